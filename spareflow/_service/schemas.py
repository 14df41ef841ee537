"""The bodies of requests and answers, as they are checked and as OpenAPI shows them."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, WithJsonSchema, create_model

from spareflow._data.snapshots import ARRIVALS, STOCK
from spareflow._recommending.reasons import COLUMN_TYPES, Columns
from spareflow._tables.faults import quoted
from spareflow._tables.limits import MAX_NUMBER
from spareflow._tables.spec import TableSpec
from spareflow.envs.core.errors import InputError

Parsed = TypeVar("Parsed")


def _rows_of(spec: TableSpec) -> WithJsonSchema:
    """Only for show: rows are checked by the reader that checks files."""
    cells = {each.name: {"type": "string" if each.kind == "text" else "integer"} for each in spec.columns}
    row = {"type": "object", "properties": cells, "required": list(cells)}
    return WithJsonSchema({"type": "array", "items": row})


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    blocked_lanes: list[tuple[str, str]] = Field(
        [], description="[source, destination] pairs.", fail_fast=True
    )
    blocked_locations: list[str] = Field([], description="These neither send nor receive.", fail_fast=True)
    max_units: int | None = Field(None, description="A cap on the units shipped of each SKU.")
    decimal: Literal["point", "comma"] | None = Field(None, description="Where a table leaves it open.")
    encoding: str | None = Field(None, description="The code page of text files.", max_length=40)


class Question(Options):
    stock: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(STOCK)]
    arrivals: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(ARRIVALS)] | None = None


_CELLS: dict[type, Any] = {
    str: (str, ...),
    int: (int, Field(ge=0, le=int(MAX_NUMBER))),
    float: (float, Field(allow_inf_nan=False)),
}
Shipment: Any = create_model("Shipment", **{name: _CELLS[kind] for name, kind in COLUMN_TYPES.items()})


class Answer(BaseModel):
    policy: str
    shipments: list[Shipment]
    warnings: list[str]


class Refusal(BaseModel):
    detail: str


OPTIONS = TypeAdapter(Options)
QUESTION = TypeAdapter(Question)
SHIPMENTS: TypeAdapter[list[Any]] = TypeAdapter(Annotated[list[Shipment], Field(fail_fast=True)])

_FILE = {"type": "string", "format": "binary", "description": "CSV, Excel, Parquet or JSON."}
_FORM = {
    "type": "object",
    "properties": {
        "stock": _FILE,
        "arrivals": _FILE,
        "options": {"type": "string", "description": "The other fields of the JSON body, as JSON."},
    },
    "required": ["stock"],
}
REQUEST_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": QUESTION.json_schema()},
        "multipart/form-data": {"schema": _FORM},
    },
}


def parse(schema: TypeAdapter[Parsed], content: bytes | str, what: str) -> Parsed:
    try:
        return schema.validate_json(content)
    except ValidationError as error:
        first = error.errors(include_input=False, include_url=False)[0]
        place = f", field {quoted('.'.join(map(str, first['loc'])))}" if first["loc"] else ""
        raise InputError(f"{what}{place}: {first['msg']}") from None


def as_rows(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
