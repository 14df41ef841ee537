"""What the service answers: the morning's tables for programs, and more for the page."""

import datetime
from collections import Counter
from dataclasses import fields
from typing import Any, NamedTuple

from pydantic_core import to_json

from spareflow.data.snapshots import SnapshotOptions
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.sources import Upload, unpacked_bytes
from spareflow.io.tables.tally import Tally
from spareflow.io.tables.writer import table_bytes
from spareflow.operations.morning.day import Day, Lines
from spareflow.operations.morning.edits import edited_lines, edited_tables
from spareflow.operations.morning.opening import open_day
from spareflow.operations.morning.order_edits import edited_orders
from spareflow.operations.morning.reasons import costed_columns
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import Restrictions
from spareflow.operations.morning.results import COLUMN_TYPES, Columns, as_frame, as_run, result_bytes
from spareflow.operations.morning.tables import answer_tables
from spareflow.operations.service.bodies import Body
from spareflow.operations.service.histories import Histories
from spareflow.operations.service.queues import Budget, OverBudget
from spareflow.operations.service.schemas import EDIT, ROWS, TALLY_COLUMNS, WORKBOOK, RequestOptions, parse
from spareflow.operations.service.swapped_files import refuse_if_swapped
from spareflow.operations.service.uploads import Submission, unpack

Json = dict[str, Any]

_ROWS_AT_ONCE = 500
# Never `reports`, which is a path.
_READING = [field.name for field in fields(ReadOptions) if field.name in RequestOptions.model_fields]


class Served(NamedTuple):
    recommender: Recommender
    histories: Histories


def recommendation(served: Served, body: Body, budget: Budget) -> bytes:
    return _encoded(_answer(_open(served, unpack(body), budget)[0]))


def comparison(served: Served, body: Body, budget: Budget) -> bytes:
    """The answer, with NORA's shipments and the snapshot. The page needs those for its maps and edits."""
    day, history_key = _open(served, unpack(body), budget)
    snapshot = day.snapshot
    more = {
        "nora_shipments": _rows(costed_columns(day, day.nora_shipments)),
        "differences": _differences(day, day.shipments),
        "tally": day.tally.as_json(),
        "today": snapshot.today.isoformat(),
        "history_key": history_key,
        "skus": list(day.scenario.skus),
        "parts": day.part_names,
        "first_part": snapshot.first_part.tolist(),
        "shelves": [row.tolist() for row in snapshot.shelves],
        "in_repair": snapshot.in_repair.tolist(),
        "base_stock": [row.tolist() for row in day.morning.base_stock],
        "waiting": snapshot.waiting.tolist(),
        "arrivals": snapshot.arrivals.tolist(),
    }
    return _encoded(_answer(day) | more)


def edit(served: Served, body: Body, budget: Budget) -> bytes:
    """Some SKUs' tables with a planner's quantities. Each of `refused` is a table, a place and a cause."""
    submission = unpack(body, EDIT)
    given, (day, _) = submission.options, _open(served, submission, budget)
    lines, refused_lines = edited_lines(day, {row[:-1]: row[-1] for row in getattr(given, "shipments", ())})
    tables = edited_tables(day, lines)
    orders, refused_orders = edited_orders(day, tables["orders"], dict(getattr(given, "orders", ())))
    of_orders = {(sku,): cause for sku, cause in refused_orders.items()}
    causes: dict[str, dict[Any, str]] = {"shipments": refused_lines, "orders": of_orders}
    refused = [
        (table, place, cause)
        for table, by_key in causes.items()
        for place, row in enumerate(getattr(given, table, ()))
        if (cause := by_key.get(row[:-1]))
    ]
    tables |= {"proposed_orders": tables["orders"], "orders": orders}
    more = {"differences": _differences(day, lines), "refused": refused}
    return _encoded({name: _rows(columns) for name, columns in tables.items()} | more)


def description(served: Served) -> Json:
    recommender, network = served.recommender, served.recommender.scenario.network
    roles = ["hub" if is_supplier else "" for is_supplier in network.is_supplier]
    roles[network.centre] = "centre"
    return {
        "scenario": recommender.scenario.name,
        "policy": recommender.policy.name,
        "buys": recommender.buys,
        "has_history": served.histories.file is not None,
        "sku_count": len(recommender.scenario.skus),
        "locations": network.locations,
        "roles": roles,
        "suppliers": network.suppliers.tolist(),
        "regions": network.regions,
        "continents": network.continents,
        "coordinates": None if network.coordinates is None else network.coordinates.tolist(),
    }


def csv_download(rows: bytes, table: str) -> bytes:
    """The rows that the page shows, as the file that the command would write."""
    return table_bytes(as_frame(table, _columns(table, parse(ROWS[table], rows, table))), ".csv")


def workbook_download(content: bytes) -> bytes:
    answer = parse(WORKBOOK, content, "the answer")
    tables = {table: _columns(table, getattr(answer, table)) for table in COLUMN_TYPES}
    return result_bytes(as_run(tables, answer.warnings, Tally(tuple(answer.tally))), ".xlsx")


def _open(served: Served, submission: Submission, budget: Budget) -> tuple[Day, str | None]:
    """Also returns the key of the history, if the policy reads one."""
    (stock, arrivals, backorders, history, given), recommender = submission, served.recommender
    network = recommender.scenario.network
    files = [each for each in (stock, arrivals, backorders) if isinstance(each, Upload)]
    least_points = given.all_skus * len(recommender.scenario.skus) * network.size
    if sum(map(unpacked_bytes, files)) > budget.request_bytes or least_points > budget.stock_points:
        raise OverBudget
    restrictions = Restrictions.of(network, given.blocked_lanes, given.blocked_locations, given.max_units)
    options = ReadOptions(**{name: getattr(given, name) for name in _READING})
    today = as_day("today", given.today) or datetime.date.today()
    choices = SnapshotOptions(today, given.skip_unknown, given.skip_doubtful, given.all_skus)
    key, known = getattr(given, "history_key", None), None
    if key is not None:
        known = served.histories.recall(key)
    elif recommender.buys:
        key, known = served.histories.read(history, options, today, budget)
    try:
        day = open_day(
            recommender, stock, arrivals, restrictions, options, choices, backorders, known or history
        )
    except InputError:
        refuse_if_swapped(recommender.reader, stock, arrivals, options)
        raise
    if day.snapshot.shelves.size > budget.stock_points or day.movable > budget.units:
        raise OverBudget
    return day, key


def _answer(day: Day) -> Json:
    tables = {name: _rows(columns) for name, columns in answer_tables(day, day.shipments).items()}
    head = {"policy": day.recommender.policy.name, "shipments": [], "warnings": day.warnings()}
    tally = [{name: line[name] for name in TALLY_COLUMNS} for line in day.tally.as_json()]
    return head | tables | {"tally": tally}


def _rows(columns: Columns) -> list[Json]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _columns(table: str, rows: list[Any]) -> Columns:
    return {name: [getattr(row, name) for row in rows] for name in COLUMN_TYPES[table]}


def _encoded(answer: Json) -> bytes:
    """The answer as JSON. Encoding holds the GIL, so long lists go in pieces to let other requests run."""

    def text(value: Any) -> bytes:
        if not isinstance(value, list) or len(value) <= _ROWS_AT_ONCE:
            return to_json(value, inf_nan_mode="null")
        pieces = (
            text(value[first : first + _ROWS_AT_ONCE])[1:-1] for first in range(0, len(value), _ROWS_AT_ONCE)
        )
        return b"[%b]" % b",".join(pieces)

    return b"{%b}" % b",".join(b'"%b":%b' % (name.encode(), text(value)) for name, value in answer.items())


def _differences(day: Day, lines: Lines) -> list[Json]:
    """Per SKU, the units that only `lines` or only NORA send on a lane in one way; the most first."""
    surplus: Counter[tuple[int, ...]] = Counter()
    for own, sign in ((lines, 1), (day.nora_shipments, -1)):
        for *line, quantity in own[["sku", "source", "destination", "is_emergency", "quantity"]].tolist():
            surplus[tuple(line)] += sign * quantity
    units: Counter[int] = Counter()
    for (sku, *_), quantity in sorted(surplus.items()):
        units[sku] += abs(quantity)
    return [{"sku": day.scenario.skus[sku], "units": count} for sku, count in (+units).most_common()]
