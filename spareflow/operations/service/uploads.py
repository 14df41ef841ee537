"""Take a snapshot out of a request. It arrives as bytes; nothing in a request is ever used as a path."""

import json
from typing import Any, NamedTuple

from fastapi import HTTPException
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json
from starlette.datastructures import FormData

from spareflow.envs.core.errors import InputError
from spareflow.io.tables.faults import quoted
from spareflow.io.tables.sources import Records, Upload, are_records
from spareflow.operations.service.bodies import Body, content_of
from spareflow.operations.service.schemas import OPTIONS, QUESTION, parse

_TABLES = ("stock", "arrivals", "backorders", "history")
_FIELDS = (*_TABLES, "options")
_SHORT_JSON_BYTES = 1 << 16


class Submission(NamedTuple):
    stock: Upload | Records
    arrivals: Upload | Records | None
    backorders: Upload | Records | None
    history: Upload | Records | None
    options: Any  # `schemas.RequestOptions`, or a subclass


def is_form(content_type: str) -> bool:
    """Whether a snapshot comes as a form with files. The only other way is JSON."""
    kind = content_type.partition(";")[0].strip().lower()
    if kind not in ("application/json", "multipart/form-data"):
        raise HTTPException(415, "send the snapshot as application/json or multipart/form-data")
    return kind != "application/json"


def unpack(body: Body, schema: TypeAdapter[Any] = QUESTION) -> Submission:
    return _of_form(body) if isinstance(body, FormData) else _of_json(content_of(body), schema)


def _of_json(content: bytes, schema: TypeAdapter[Any]) -> Submission:
    try:
        text = content.decode("utf-8-sig")
        if len(content) <= _SHORT_JSON_BYTES:
            fields = from_json(text)
        else:  # slower, but its hook in Python lets other threads run
            fields = json.loads(text, object_hook=lambda record: record)
        names = [name for name in _TABLES if isinstance(fields, dict) and are_records(fields.get(name))]
        rest = to_json(fields | {name: [] for name in names} if names else fields)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request: Invalid JSON: {error}") from None
    options = parse(schema, rest, "the request")
    return Submission(
        fields["stock"], fields.get("arrivals"), fields.get("backorders"), fields.get("history"), options
    )


def _of_form(form: FormData) -> Submission:
    parts: dict[str, Any] = {}
    for name, part in form.multi_items():
        if name not in _FIELDS or name in parts:
            raise InputError(f"the form takes {', '.join(_FIELDS)}, each once; not {quoted(name)}")
        if isinstance(part, str):
            if part and name in _TABLES:
                raise InputError(f"{name}: expected an uploaded file, not text")
            parts[name] = part or None
        elif part.filename or part.size:
            parts[name] = Upload((part.filename or name)[:100], content_of(part.file))
        else:  # a browser sends a nameless, empty file where none was chosen
            parts[name] = None
    stock, arrivals, backorders, history, options = map(parts.get, _FIELDS)
    if stock is None:
        raise InputError("stock: the form has no such file")
    text = options.data if isinstance(options, Upload) else options
    return Submission(stock, arrivals, backorders, history, parse(OPTIONS, text or "{}", "options"))
