"""The routes. Those under /page belong to the page, and may change with it."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from spareflow._recommending.recommender import Recommender
from spareflow._service import answers
from spareflow._service.gate import Gate
from spareflow._service.schemas import REQUEST_BODY, Answer, Refusal
from spareflow._service.uploads import receive
from spareflow.envs.core.errors import InputError

# Enough that a large snapshot does not hold up small ones, and few enough to bound the memory in use.
_WORKERS = 3
_PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/page/page.css": ("page.css", "text/css"),
    **{f"/page/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "parts", "map", "table")},
}
_DOWNLOADS = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": cause}
    for status, cause in {
        400: "The upload is cut off or malformed.",
        401: "The token is missing or wrong.",
        403: "There is no token, and the request is not addressed to localhost.",
        413: "The request is too large.",
        415: "The body is neither JSON nor a form with files.",
        422: "The snapshot or an option cannot be used.",
    }.items()
}


def build_app(recommender: Recommender, token: str | None = None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="spareflow", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(Gate, token=token, open_paths={"/health", *_PAGE_FILES})
    app.add_exception_handler(InputError, lambda _, error: JSONResponse({"detail": str(error)}, 422))
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=400))
    workers = ThreadPoolExecutor(_WORKERS)

    async def respond(work: Callable[[], bytes], media_type: str = "application/json") -> Response:
        return Response(await asyncio.wrap_future(workers.submit(work)), media_type=media_type)

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answers once the policy is loaded. It needs no token."""
        return {"status": "ok"}

    @app.post(
        "/v1/recommend",
        response_model=Answer,
        responses=_REFUSALS,
        openapi_extra={"requestBody": REQUEST_BODY},
    )
    async def recommend(request: Request) -> Response:
        """Today's shipments for a snapshot of any of the scenario's SKUs. Risks and savings are estimates."""
        content = await receive(request)
        return await respond(lambda: _encoded(answers.recommendation(recommender, content)))

    @app.get("/page/scenario", include_in_schema=False)
    async def scenario() -> Response:
        return JSONResponse(answers.description(recommender))

    @app.post("/page/comparison", include_in_schema=False)
    async def comparison(request: Request) -> Response:
        content = await receive(request)
        return await respond(lambda: _encoded(answers.comparison(recommender, content)))

    @app.post("/page/shipments.{suffix}", include_in_schema=False)
    async def download(request: Request, suffix: str) -> Response:
        if suffix not in _DOWNLOADS:
            raise HTTPException(404)
        content = await request.body()
        return await respond(lambda: answers.download(content, f".{suffix}"), _DOWNLOADS[suffix])

    for path, (name, media_type) in _PAGE_FILES.items():
        app.get(path, include_in_schema=False)(_page_file(name, media_type))
    return app


def _page_file(name: str, media_type: str) -> Callable[[], Awaitable[Response]]:
    content = files("spareflow._service").joinpath("page", name).read_bytes()

    async def send() -> Response:
        return Response(content, media_type=media_type)

    return send


def _encoded(answer: answers.Json) -> bytes:
    return json.dumps(answer, separators=(",", ":"), allow_nan=False).encode()
