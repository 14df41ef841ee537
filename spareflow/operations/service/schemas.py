"""The bodies of requests and answers, as they are checked and as OpenAPI shows them."""

from typing import Annotated, Any, Literal, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, WithJsonSchema, create_model

from spareflow.data.exports.specs import ARRIVALS, BACKORDERS, HISTORY, STOCK
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.faults import quoted
from spareflow.io.tables.limits import MAX_NUMBER
from spareflow.io.tables.spec import TableSpec
from spareflow.io.tables.tally import TallyLine
from spareflow.operations.morning.results import COLUMN_TYPES

Parsed = TypeVar("Parsed")
_Texts = Annotated[list[Annotated[str, Field(max_length=500)]], Field(fail_fast=True, max_length=10_000)]


def _rows_of(spec: TableSpec) -> WithJsonSchema:
    """For OpenAPI only. The rows themselves are checked by the reader of tables, as a file's are."""
    cells = {each.name: {"type": "integer" if each.kind == "whole" else "string"} for each in spec.columns}
    required = [each.name for each in spec.columns if not each.optional]
    row = {"type": "object", "properties": cells, "required": required}
    return WithJsonSchema({"type": "array", "items": row})


class RequestOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    blocked_lanes: list[tuple[str, str]] = Field(
        [], description="[source, destination] pairs.", fail_fast=True
    )
    blocked_locations: list[str] = Field([], description="These neither send nor receive.", fail_fast=True)
    max_units: int | None = Field(None, description="A cap on the units shipped of each SKU.")
    decimal: Literal["point", "comma"] | None = Field(None, description="Where a table leaves it open.")
    encoding: str | None = Field(None, description="The code page of text files.", max_length=40)
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Where a column leaves it open."
    )
    today: str | None = Field(None, description="What due dates count from, as YYYY-MM-DD.", max_length=40)
    skip_unknown: bool = Field(False, description="Leave out rows whose SKU or location the scenario lacks.")
    skip_doubtful: bool = Field(False, description="Leave out arrivals that are far off or long overdue.")
    all_skus: bool = Field(False, description="Take a SKU without any row to be out of stock, and order it.")
    sheets: _Texts = Field([], description="The sheets to read, where several of a workbook fit.")
    meanings: _Texts = Field([], description="What a column or a value means, such as Status:Z1=skip.")
    units: _Texts = Field([], description="Conversions, such as BOX=12, or for one SKU P1:BOX=12.")
    accept_fractions: bool = Field(False, description="Round quantities that are not whole numbers.")
    skip_repeats: bool = Field(False, description="Count rows once that a table repeats.")
    confirm: list[Literal["stock", "arrivals", "backorders", "history"]] = Field(
        [],
        description="The tables that are true although they look incomplete or repeat rows.",
        fail_fast=True,
    )


class JsonRequest(RequestOptions):
    model_config = ConfigDict(title="Question")

    stock: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(STOCK)]
    arrivals: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(ARRIVALS)] | None = None
    backorders: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(BACKORDERS)] | None = None
    history: Annotated[list[dict[str, Any]], Field(fail_fast=True), _rows_of(HISTORY)] | None = None


class EditRequest(JsonRequest):
    """The snapshot of some SKUs, and the planner's quantities for them."""

    shipments: list[tuple[str, str, str, str, int]] = Field(fail_fast=True)  # an `edits.LineKey` comes first
    orders: list[tuple[str, int]] = Field(fail_fast=True)
    history_key: str | None = Field(None, max_length=64)  # from the answer that is being edited


_CELLS: dict[type, Any] = {
    str: (str, ...),
    int: (int, Field(ge=0, le=int(MAX_NUMBER))),
    float: (float, Field(allow_inf_nan=False)),
}
_UNPRICED = (float | None, Field(allow_inf_nan=False, description="Null if the scenario has no prices."))


def _rows_model(title: str, table: str) -> Any:
    cells: dict[str, Any] = {
        name: _UNPRICED if name == "value" else _CELLS[kind] for name, kind in COLUMN_TYPES[table].items()
    }
    row: Any = create_model(title, **cells)
    return Annotated[list[row], Field(fail_fast=True)]


_TITLES = {"shipments": "Shipment", "orders": "Order", "shortages": "Shortage", "excess": "Excess"}
_TABLES = {table: _rows_model(title, table) for table, title in _TITLES.items()}
_ANSWER_FIELDS: dict[str, Any] = {"policy": str, "shipments": None, "warnings": list[str]} | _TABLES
# A client knows its files' names. Without them, an answer is the same in whatever form the tables came.
TALLY_COLUMNS: dict[str, Any] = {
    name: kind for name, kind in get_type_hints(TallyLine).items() if name != "file"
}
_TALLY_LINE: Any = create_model("TallyLine", **TALLY_COLUMNS)
Answer: Any = create_model("Answer", **_ANSWER_FIELDS, tally=list[_TALLY_LINE])
_Workbook: Any = create_model(
    "Workbook", **_ANSWER_FIELDS, tally=Annotated[list[TallyLine], Field(fail_fast=True)]
)


class Refusal(BaseModel):
    detail: str


OPTIONS, QUESTION, EDIT = TypeAdapter(RequestOptions), TypeAdapter(JsonRequest), TypeAdapter(EditRequest)
WORKBOOK: TypeAdapter[Any] = TypeAdapter(_Workbook)
ROWS: dict[str, TypeAdapter[Any]] = {table: TypeAdapter(rows) for table, rows in _TABLES.items()}

_FILE = {"type": "string", "format": "binary", "description": "CSV, Excel, Parquet or JSON."}
_OTHER_FIELDS = {"type": "string", "description": "The other fields of the JSON body, as JSON."}
_PARTS = dict.fromkeys(("stock", "arrivals", "backorders", "history"), _FILE) | {"options": _OTHER_FIELDS}
_FORM = {"type": "object", "properties": _PARTS, "required": ["stock"]}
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
