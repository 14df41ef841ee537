"""Take a snapshot out of a request. It arrives as bytes; nothing in a request is ever used as a path."""

from dataclasses import dataclass

from fastapi import HTTPException, Request
from python_multipart.multipart import parse_options_header
from starlette.datastructures import FormData, UploadFile

from spareflow._service.schemas import OPTIONS, QUESTION, Options, parse
from spareflow._tables.faults import quoted
from spareflow._tables.sources import Upload
from spareflow.envs.core.errors import InputError

_FIELDS = ("stock", "arrivals", "options")


@dataclass(frozen=True)
class Submission:
    stock: Upload
    arrivals: Upload | None
    options: Options


async def receive(request: Request) -> Submission | bytes:
    """A form's files, or a JSON body for `unpack`, which may take too long for the event loop."""
    kind, parameters = parse_options_header(request.headers.get("content-type", ""))
    if kind.lower() not in (b"application/json", b"multipart/form-data"):
        raise HTTPException(415, "send the snapshot as application/json or multipart/form-data")
    body = await request.body()
    if kind.lower() == b"application/json":
        return body
    # The form's parser would drop an unfinished last file in silence.
    if body.rfind(b"--" + parameters.get(b"boundary", b"") + b"--") < 0:
        raise HTTPException(400, "the upload is cut off: the form has no end")
    try:
        async with request.form(max_files=len(_FIELDS), max_fields=len(_FIELDS)) as form:
            return await _submission(form)
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise HTTPException(400, f"the upload is malformed ({quoted(str(error))})") from None


def unpack(content: Submission | bytes) -> Submission:
    if isinstance(content, Submission):
        return content
    question = parse(QUESTION, content, "the request")
    # The reader finds each table in the body by its name.
    arrivals = None if question.arrivals is None else Upload("arrivals", content)
    return Submission(Upload("stock", content), arrivals, question)


async def _submission(form: FormData) -> Submission:
    for name in form:
        if name not in _FIELDS or len(form.getlist(name)) > 1:
            raise InputError(f"the form takes {', '.join(_FIELDS)}, each once; not {quoted(name)}")
    stock = await _file(form, "stock")
    if stock is None:
        raise InputError("stock: the form has no such file")
    options = form.get("options") or "{}"
    text = options if isinstance(options, str) else await options.read()
    return Submission(stock, await _file(form, "arrivals"), parse(OPTIONS, text, "options"))


async def _file(form: FormData, name: str) -> Upload | None:
    part = form.get(name)
    if isinstance(part, UploadFile):
        content = await part.read()
        # A browser sends a nameless, empty file where none was chosen.
        return Upload((part.filename or name)[:100], content) if part.filename or content else None
    if part:
        raise InputError(f"{name}: expected an uploaded file, not text")
    return None
