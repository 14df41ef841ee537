"""A snapshot: the stock on hand and on its way on one morning, after arrivals."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.data.exports.completeness import check_no_arrivals, check_stock
from spareflow.data.exports.declarations import Report, own_reports
from spareflow.data.exports.export import Account, Export
from spareflow.data.exports.names import rows_of
from spareflow.data.exports.reader import ExportReader
from spareflow.data.exports.specs import MEANINGS, MEASURES, OWN
from spareflow.data.exports.units import reject_other_units
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.snapshot_rows import (
    FREE,
    IN_TRANSIT,
    days_until_due,
    days_waited,
    open_units,
    reliable_arrivals,
    stock_units,
    take_planned,
)
from spareflow.data.supersession import current_skus, oldest_first
from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.network.morning.stock import ARRIVAL, BACKORDER
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.faults import Faults, quoted
from spareflow.io.tables.limits import MAX_STOCK
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.plain import plain_table
from spareflow.io.tables.sources import Source
from spareflow.io.tables.table import Table

_TABLES = ("stock", "arrivals", "backorders")
_KINDS = {kind: MEANINGS["arrivals"].index(kind) for kind in ("order", "repair", "shipment")}
_INSPECTION_DAYS = 1
_USUAL_DEVIATIONS = 3


@dataclass(frozen=True)
class SnapshotOptions:
    today: datetime.date | None = None  # what due dates count from; None is this machine's date
    skip_unknown: bool = False  # leave out rows whose SKU or location the scenario lacks
    skip_doubtful: bool = False  # leave out arrivals that are far off or long overdue
    all_skus: bool = False  # take a SKU without any row as out of stock, instead of leaving it out


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state of the SKUs that the tables list.

    Without a table of waiting order lines, each location has already served its own backorders.
    A part is one part number. A SKU is a current part number together with all those that it supersedes.
    """

    skus: Ints  # rows of the scenario, in order
    parts: Ints  # rows of the scenario: by SKU, and the oldest number first
    first_part: Ints  # [SKU + 1]: where each SKU's part numbers begin in `parts`
    shelves: Ints  # [part, location]: free to ship
    on_hand: Ints  # [SKU, location]: the sum of those
    backorders: Ints  # [SKU, location]
    on_the_way: Ints  # [SKU, location]; overdue arrivals too, and for the centre the open supplier orders
    arrivals: Any  # ARRIVAL, by SKU and then by day; `sku` is an index into `skus`
    waiting: Any  # BACKORDER: the lines of `backorders`, by SKU and then the oldest first
    in_repair: Ints  # [SKU]: defective units at or on their way to repair
    today: datetime.date


class SnapshotReader:
    """Reads snapshots of one scenario. The work for each grows with its rows, and not with the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        network = scenario.network
        self.scenario, self.names = scenario, rows_of(scenario.skus, network.locations)
        self.current, self._rank = current_skus(scenario), oldest_first(scenario)
        self.current_count = len(np.unique(self.current))
        self._by_rank = np.argsort(self._rank)
        self.slowest_lane = network.routine_days.max(axis=0)
        self.open = open_locations(network)
        self.closed = np.flatnonzero(self.open != np.arange(network.size))
        self._usual_days = _usual_days(scenario)
        self._known = {
            "sku": (scenario.skus, self.names["sku"]),
            "location": (network.locations, self.names["location"]),
            "kind": (MEANINGS["arrivals"], _KINDS),
        }
        self._declared = own_reports(scenario, NO_OPTIONS)
        self._plain = _plain_tables(self._declared)

    def collect(
        self,
        stock: Source | None,
        arrivals: Source | None,
        options: ReadOptions,
        choices: SnapshotOptions,
        faults: Faults,
        backorders: Source | None = None,
        expected: Scenario | None = None,
    ) -> Snapshot:
        """Absent rows mean 0, and the rows of one stock point add up. What is wrong goes to `faults`.

        Whether a file looks incomplete is judged by `expected`, or else by the scenario.
        """
        if choices.skip_unknown and not options.skip_unknown:
            options = replace(options, skip_unknown=True)
        own, plain = self._declared, self._plain
        if options.meanings or options.units or options.reports:
            plain = _plain_tables(own := own_reports(self.scenario, options))
        held, coming, lines = exports = [
            None if source is None else self._read(name, source, name in plain, own, options, faults)
            for name, source in zip(_TABLES, (stock, arrivals, backorders), strict=True)
        ]
        given = [export for export in exports if export is not None]
        sums = _Sums(self, *self._listed(given, choices.all_skus), choices.today or datetime.date.today())
        if held is not None:
            sums.add_stock(held)
        if coming is not None:
            sums.add_arrivals(coming, held, choices.skip_doubtful)
        snapshot = sums.snapshot(held, lines)
        for export in given:
            faults.tally += export.account.lines()
            if export is not held:
                reject_other_units(export, held)
        if held is not None and held.is_file and not faults.found and "stock" not in options.confirm:
            check_stock(held, expected or self.scenario, snapshot.skus, choices.all_skus, len(sums.due) > 0)
        if (
            held
            and coming
            and coming.is_file
            and not (faults.found or len(sums.due) or "arrivals" in options.confirm)
        ):
            at_hand = (snapshot.on_hand + snapshot.on_the_way).sum(axis=1) + snapshot.in_repair
            check_no_arrivals(coming, expected or self.scenario, snapshot.skus, at_hand)
        return snapshot

    def _read(
        self,
        name: str,
        source: Source,
        may_be_plain: bool,
        own: tuple[Report, ...],
        options: ReadOptions,
        faults: Faults,
    ) -> Export | None:
        table = plain_table(source, OWN[name], self._known, faults) if may_be_plain else None
        if table is None:
            return ExportReader(name, self.names, own, options, faults).collect(source)
        units = table[MEASURES[name][0]]
        units = units + table["in_repair"] if "in_repair" in table else units
        account, names = Account(name, name, "", len(table), sum(units.tolist())), table.names
        kinds = names["kind"].codes if "kind" in names else None
        return Export(name, table, account, names["sku"].codes, names["location"].codes, kinds)

    def _listed(self, exports: list[Export], all_skus: bool) -> tuple[Ints, Ints, Ints]:
        """The snapshot's `skus`, `parts` and `first_part`."""
        rows = set(range(len(self._rank)) if all_skus else ())
        for export in exports:
            named = export.seen.get("sku", export.part)
            rows.update(
                (named if len(named) < 1_000 else np.flatnonzero(np.bincount(named + 1)) - 1).tolist()
            )
        if self.current_count == len(self.current):  # no part has a successor
            parts = np.array(sorted(rows - {-1}), np.int64)
            return parts, parts, np.arange(len(parts) + 1)
        ranks = self._rank[list(rows - {-1})]
        ranks.sort()
        parts = self._by_rank[ranks]
        skus = self.current[parts].tolist()
        starts = [index for index, sku in enumerate(skus) if index == 0 or sku != skus[index - 1]]
        return self.current[parts[starts]], parts, np.array([*starts, len(parts)], np.int64)

    def part_index(self, parts: Ints, rows: Ints) -> Ints:
        """Where these rows of the scenario stand among a snapshot's `parts`."""
        if self.current_count == len(self.current):
            return parts.searchsorted(rows)
        return self._rank[parts].searchsorted(self._rank[rows])

    def usual_days(self, arrivals: Export) -> Ints:
        """Per row, the most days that such an arrival takes as a rule."""
        site, part, kind = self.open[arrivals.site], arrivals.part, arrivals.meaning
        at_centre, by_lane = site == self.scenario.network.centre, self.slowest_lane[site]
        if kind is None:
            return np.where(at_centre, self._usual_days[0, part], by_lane)
        is_order, is_repair = kind == _KINDS["order"], kind == _KINDS["repair"]
        from_outside = is_order | is_repair | (at_centre & (kind != _KINDS["shipment"]))
        outside = self._usual_days[is_order + 2 * is_repair, part]
        return outside * from_outside + by_lane * ~(at_centre & from_outside)


def expected_repairs(traits: Any, in_repair: Ints, centre: int) -> Any:
    """The share that will be good, to the nearest unit. Nobody has said when, so they take the full time."""
    good = np.floor(in_repair * traits["repair_yield"] + 0.5) * (traits["repair_days"] > 0)
    repairs = np.zeros(len(skus := np.flatnonzero(good)), ARRIVAL)
    repairs["sku"], repairs["location"] = skus, centre
    repairs["quantity"], repairs["days"] = good[skus], traits["repair_days"][skus]
    return repairs


def _usual_days(scenario: Scenario) -> Ints:
    """[(either, an order, a repair), SKU]: the most days that it takes to reach the centre, as a rule."""
    spread, repair = (
        np.nan_to_num(np.zeros(len(scenario.skus)) if days is None else days)
        for days in (scenario.lead_time_sd_days, scenario.repair_days)
    )
    order = np.ceil(scenario.lead_time_days + _USUAL_DEVIATIONS * spread)
    return np.array([np.maximum(order, repair), order, np.where(repair > 0, repair, order)], np.int64)


def _plain_tables(own: tuple[Report, ...]) -> set[str]:
    """The tables whose own headers no declaration of the user's gives another meaning."""

    def touches(report: Report, table: str) -> bool:
        named = {*report.headers, *report.ignore, *(title for rule in report.rows for title in rule.column)}
        ours = (spelling for column in OWN[table].columns for spelling in column.spellings)
        return bool(report.fill) or not named.isdisjoint(ours) or any("*" in title for title in report.ignore)

    return {name for name in _TABLES if not any(name in each.tables and touches(each, name) for each in own)}


class _Sums:
    """A snapshot while its tables are added up."""

    def __init__(
        self, reader: SnapshotReader, skus: Ints, parts: Ints, first_part: Ints, today: datetime.date
    ) -> None:
        self.reader, self.skus, self.parts, self.first_part, self.today = (
            reader,
            skus,
            parts,
            first_part,
            today,
        )
        size = reader.scenario.network.size
        self.shelves, self.owed = (
            np.zeros((len(parts), size), np.int64),
            np.zeros((len(parts), size), np.int64),
        )
        self.on_the_way, self.due = np.zeros((len(skus), size), np.int64), np.zeros(0, ARRIVAL)
        self.in_repair = np.zeros(len(skus), np.int64)
        self.not_yet_free: dict[str, Ints] = {}  # [SKU, location], of the stock in inspection or in transit

    def add_stock(self, stock: Export) -> None:
        table, site, known = stock.table, stock.site, stock.part >= 0
        part = self.reader.part_index(self.parts, stock.part)
        free, coming = stock_units(stock, self.today)
        _add_up(table, "on_hand", free, part, site, known, self.shelves)
        if "backorders" in table:
            _add_up(table, "backorders", table["backorders"], part, site, known, self.owed)
        for name, units in coming.items():
            self.not_yet_free[name] = np.zeros_like(self.on_the_way)
            _add_up(table, name, units, self._sku(stock), site, known, self.not_yet_free[name])
        if "in_repair" in coming:
            self.in_repair = self.not_yet_free.pop("in_repair").sum(axis=1)
        if np.count_nonzero(below := self.shelves < 0):
            first = np.flatnonzero(known)[below[part[known], site[known]]][0]
            more = f", as at {below.sum() - 1:,} more stock points" if below.sum() > 1 else ""
            table.faults.notes.append(
                f"{table.file}, row {table.rows[first]}: the free stock of {table.quoted('sku', first)} at "
                f"{table.quoted('location', first)} is {self.shelves[part[first], site[first]]:,}, "
                f"which counts as backorders{more}"
            )
            self.owed[below] -= self.shelves[below]
            self.shelves[below] = 0
        if len(self.reader.closed):
            self._hand_over(self.owed)
            if "in_transit" in self.not_yet_free:
                self._hand_over(self.not_yet_free["in_transit"])

    def _hand_over(self, units: Ints) -> None:
        """What was meant for a closed location goes to its successor. Its own stock stays."""
        closed = self.reader.closed
        np.add.at(units.T, self.reader.open[closed], units.T[closed])
        units[:, closed] = 0

    def add_arrivals(self, arrivals: Export, stock: Export | None, skip_doubtful: bool) -> None:
        table, account = arrivals.table, arrivals.account
        if not len(table):
            return
        (units, counted), days = open_units(arrivals), days_until_due(table, self.today)
        counted = reliable_arrivals(
            arrivals, units, days, self.reader.usual_days(arrivals), counted, skip_doubtful
        )
        if arrivals.source is not None:
            account.leave_out(
                "moves within a location", units, inside := counted & (arrivals.source == arrivals.site)
            )
            counted = counted & ~inside
        if arrivals.source is not None and stock is not None:
            part = self.reader.part_index(self.parts, arrivals.part)
            taken, lacking = take_planned(arrivals, units, counted, part, self.shelves)
            stock.account.count(FREE, -taken)
            stock.account.leave_out("promised to shipments that have not left", taken)
            emptied = counted & (units == lacking)
            units, counted = units - lacking, counted & ~emptied
            account.leave_out("planned, but not in stock at the source", lacking)
            account.leave_out("planned, but not in stock at the source", units, emptied)
        account.count("on their way", units, counted)
        self.due = self._records(ARRIVAL, arrivals, units, days, counted, self.on_the_way)

    def snapshot(self, stock: Export | None, lines: Export | None) -> Snapshot:
        due = (
            np.concatenate([self.due, *self._from_stock(stock)]) if stock and self.not_yet_free else self.due
        )
        if lines is None and not np.count_nonzero(self.owed):
            shelves, waiting = self.shelves, np.zeros(0, BACKORDER)
            on_hand, owed = _per_sku(shelves, self.first_part), _per_sku(self.owed, self.first_part)
        elif lines is None:
            shelves, on_hand, owed = _netted(self.shelves, self.owed, self.first_part)
            waiting = _queues(owed)
        else:
            shelves, on_hand = self.shelves, _per_sku(self.shelves, self.first_part)
            (units, counted), owed = open_units(lines), np.zeros_like(on_hand)
            lines.account.count("waiting", units, counted)
            days = days_waited(lines.table, self.today)
            waiting = self._records(BACKORDER, lines, units, days, counted, owed)
            waiting = waiting[np.lexsort((-waiting["days"], waiting["sku"]))]
            if stock is not None and self.owed.any():
                self._require_agreement(stock.table, lines.table, owed)
        due = due[np.lexsort((due["days"], due["sku"]))] if len(due) > 1 else due
        held = self.skus, self.parts, self.first_part, shelves, on_hand, owed
        return Snapshot(*held, self.on_the_way, due, waiting, self.in_repair, self.today)

    def _sku(self, export: Export) -> Ints:
        return self.skus.searchsorted(self.reader.current[export.part])

    def _records(
        self, kind: Any, export: Export, units: Ints, days: Ints, counted: Bools, totals: Ints
    ) -> Any:
        """The counted rows, whose units are also added to `totals`."""
        records, sku, site = np.empty(len(units), kind), self._sku(export), self.reader.open[export.site]
        records["sku"], records["location"], records["quantity"], records["days"] = sku, site, units, days
        _add_up(export.table, "quantity", units, sku, site, counted, totals)
        return records[counted]

    def _from_stock(self, stock: Export) -> list[Any]:
        """Stock in inspection or in transit cannot be shipped, but needs no second order: it is coming."""
        network, found = self.reader.scenario.network, []
        if (in_transit := self.not_yet_free.get("in_transit")) is not None:
            # A transfer is also an open order until it is received. The centre's arrivals come from outside.
            twice = np.minimum(in_transit, self.on_the_way) * (np.arange(network.size) != network.centre)
            in_transit -= twice
            stock.account.count(IN_TRANSIT, -twice.ravel())
            stock.account.leave_out("in transit, and among the arrivals too", twice.ravel())
        for name, units in self.not_yet_free.items():
            found.append(records := _points(ARRIVAL, units))
            by_lane = np.maximum(self.reader.slowest_lane[records["location"]], 1)
            records["days"] = by_lane if name == "in_transit" else _INSPECTION_DAYS
            self.on_the_way += units
        return found

    def _require_agreement(self, stock: Table, lines: Table, owed: Ints) -> None:
        """Negative stock speaks only for its own stock point, and a column of backorders for all."""
        scenario, shown = self.reader.scenario, _per_sku(self.owed, self.first_part)
        for_all = "backorders" in stock and stock["backorders"].any()
        if len(differing := np.argwhere((shown != owed) & (for_all | (shown > 0)))):
            sku, site = differing[0]
            more = f", and {len(differing) - 1:,} more stock points differ" if len(differing) > 1 else ""
            lines.faults.add(
                lines.file,
                f"customers wait for {owed[sku, site]:,} of {quoted(scenario.skus[self.skus[sku]])} at "
                f"{quoted(scenario.network.locations[site])}, but {stock.file} shows "
                f"{shown[sku, site]:,}{more}; export both at the same time, or give backorders in only one",
            )


def _add_up(table: Table, column: str, units: Ints, row: Ints, site: Ints, known: Any, totals: Ints) -> None:
    rows = slice(None) if np.count_nonzero(known) == len(known) else known
    np.add.at(totals, (row[rows], site[rows]), units[rows])
    if np.count_nonzero(totals > MAX_STOCK):  # quicker than `any` on the few rows of a daily call
        table.reject(
            known & (totals[np.where(known, row, 0), site] > MAX_STOCK),
            column,
            lambda index: (
                f"the rows of {table.quoted('sku', index)} at {table.quoted('location', index)} "
                f"add up to more than the limit of {MAX_STOCK:,}"
            ),
        )


def _per_sku(units: Ints, first_part: Ints) -> Ints:
    return units if len(units) == len(first_part) - 1 else np.add.reduceat(units, first_part[:-1])


def _points(kind: Any, units: Ints) -> Any:
    """A record for each stock point that has units, with 0 days."""
    sku, site = units.nonzero()
    records = np.zeros(len(sku), kind)
    if len(sku):
        records["sku"], records["location"], records["quantity"] = sku, site, units[sku, site]
    return records


def _queues(backorders: Ints) -> Any:
    """A waiting line per stock point with backorders: by SKU, and then the longest queue first."""
    waiting = _points(BACKORDER, backorders)
    return waiting[np.lexsort((-waiting["quantity"], waiting["sku"]))] if len(waiting) > 1 else waiting


def _netted(shelves: Ints, owed: Ints, first_part: Ints) -> tuple[Ints, Ints, Ints]:
    """Serve each location's backorders, oldest part first. Return `shelves`, `on_hand` and `backorders`."""
    starts = first_part[:-1]
    if len(starts) == len(shelves):
        served = np.minimum(shelves, owed)
        shelves -= served
        return shelves, shelves, owed - served
    on_hand, backorders = np.add.reduceat(shelves, starts), np.add.reduceat(owed, starts)
    served, up_to_here = np.minimum(on_hand, backorders), np.cumsum(shelves, axis=0)
    gone = np.repeat((up_to_here - shelves)[starts] + served, np.diff(first_part), axis=0)
    return np.clip(up_to_here - gone, 0, shelves), on_hand - served, backorders - served
