"""The routes. Those under /page belong to the page, and may change with it."""

from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from typing import Any

from anyio import CapacityLimiter
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from starlette.datastructures import FormData
from starlette.requests import ClientDisconnect
from starlette.routing import Route

from spareflow.envs.core.errors import InputError
from spareflow.operations.morning.results import COLUMN_TYPES
from spareflow.operations.service import answers, bodies
from spareflow.operations.service.answers import Served
from spareflow.operations.service.bodies import Body, content_of, received
from spareflow.operations.service.gate import Gate
from spareflow.operations.service.queues import Budget, Queues
from spareflow.operations.service.schemas import REQUEST_BODY, Answer, Refusal
from spareflow.operations.service.uploads import is_form

_PAGE = files("spareflow.operations.service") / "page"
_PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/page/page.css": ("page.css", "text/css"),
    **{f"/page/{js.name}": (js.name, "text/javascript") for js in _PAGE.iterdir() if js.name.endswith(".js")},
}
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": cause}
    for status, cause in {
        400: "The upload is cut off or malformed.",
        401: "The token is missing or wrong.",
        403: "There is no token, and the request is not addressed to localhost.",
        408: "The upload is too slow.",
        413: "The request is too large.",
        415: "The body is neither JSON nor a form with files.",
        422: "The snapshot or an option cannot be used.",
        503: "Too many large requests are waiting.",
    }.items()
}


def build_app(served: Served, token: str | None = None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="spareflow", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(Gate, token=token, open_paths={"/health", *_PAGE_FILES})
    app.add_exception_handler(InputError, lambda _, error: JSONResponse({"detail": str(error)}, 422))
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=400))
    large_bodies, queues = CapacityLimiter(bodies.MOST_LARGE_BODIES), Queues()

    async def answer(request: Request, work: Callable[[Served, Body, Budget], bytes]) -> Response:
        as_form = is_form(request.headers.get("content-type", ""))
        # Reading a file, or a policy in Python, may take too long to hold up the event loop.
        at_once = not as_form and served.recommender.policy.is_compiled
        async with received(request, as_form, large_bodies) as (body, size):
            content = await queues.run(partial(work, served, body), size, at_once)
        return Response(content, media_type="application/json")

    async def download(request: Request, work: Callable[[bytes], bytes], kind: str) -> Response:
        async with received(request, False, large_bodies) as (body, size):
            assert not isinstance(body, FormData)
            return Response(await queues.run(lambda _: work(content_of(body)), size, False), media_type=kind)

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
        """Shipments, orders, shortages and excess for any of the SKUs. Risks and savings are estimates."""
        return await answer(request, answers.recommendation)

    # The route above describes it. This one answers, without FastAPI's search for dependencies.
    app.router.routes.insert(0, Route("/v1/recommend", recommend, methods=["POST"], include_in_schema=False))

    @app.get("/page/scenario", include_in_schema=False)
    async def scenario() -> Response:
        return JSONResponse(answers.description(served))

    @app.post("/page/{table}.csv", include_in_schema=False)
    async def csv(request: Request, table: str) -> Response:
        if table not in COLUMN_TYPES:
            raise HTTPException(404)
        return await download(request, partial(answers.csv_download, table=table), "text/csv")

    for path, (name, kind) in _PAGE_FILES.items():
        app.get(path, include_in_schema=False)(_page_file(name, kind))
    post = partial(app.add_route, methods=["POST"], include_in_schema=False)
    post("/page/comparison", partial(answer, work=answers.comparison))
    post("/page/edit", partial(answer, work=answers.edit))
    post("/page/shipments.xlsx", partial(download, work=answers.workbook_download, kind=_WORKBOOK))
    return app


def _page_file(name: str, kind: str) -> Callable[[], Awaitable[Response]]:
    content = (_PAGE / name).read_bytes()

    async def send() -> Response:
        return Response(content, media_type=kind)

    return send
