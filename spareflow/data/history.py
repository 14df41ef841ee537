"""A demand history: a row per demand, or a row per stock point with a column per month or week."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from spareflow.data.exports.completeness import check_history
from spareflow.data.exports.declarations import own_reports
from spareflow.data.exports.export import Export
from spareflow.data.exports.names import note_lookalikes, rows_of
from spareflow.data.exports.reader import ExportReader, is_file
from spareflow.data.exports.units import reject_other_units
from spareflow.data.history_columns import WEEK, Periods, period_columns
from spareflow.data.history_gaps import NO_SPANS, Spans, looks_unfinished, unreported
from spareflow.data.history_rows import demanded, net_of_returns, period_ends, reject_stray_dates
from spareflow.data.plain_history import plain_history
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.dates import Dates
from spareflow.io.tables.faults import Faults
from spareflow.io.tables.grid import CellGrid, Cells
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.reader import accepted, joined
from spareflow.io.tables.sources import Source
from spareflow.io.tables.spec import TableSpec, simplified
from spareflow.io.tables.tally import LEFT_OUT, Tally
from spareflow.io.tables.weeks import read_weeks
from spareflow.io.terminal import tell, warn

ONLY_LOCATION = "all"  # the name that a history without a location column gets
SHORTEST_DAYS = 28  # fewer say next to nothing of a spare part
_OUTSIDE = "outside the period"
UNSAID, RECURS, ONCE = range(3)  # what the user says of a demand

Day = datetime.date | None


@dataclass(frozen=True, eq=False)
class History:
    """Demands in order of date. The four arrays have one entry per demand, and no quantity is 0."""

    skus: tuple[str, ...]
    locations: tuple[str, ...]
    sku: Ints  # index into `skus`
    location: Ints  # index into `locations`
    day: Ints  # days since `start`
    quantity: Ints
    start: np.datetime64  # the first day that the history covers
    days: int  # how many days it covers
    monthly: bool  # only the month of a demand is known, and `day` is the first of that month
    file: str = "history"
    weekly: bool = False  # likewise for weeks, which begin on the weekday of `start`
    # Per SKU, the day of its first cell with a number, 0 included. None unless there is a column per period.
    known_from: Ints | None = None
    tally: Tally = field(default_factory=Tally)  # of the export as it was read
    row: Ints | None = None  # per demand, its row in the file
    recurs: Ints | None = None  # per demand: UNSAID, RECURS or ONCE
    stockouts: Spans = NO_SPANS  # from a column of the file
    unreported: Spans = NO_SPANS
    unseen_days: tuple[int, int] = (0, 0)  # of the first and the last period, which the totals do not cover

    @property
    def dates(self) -> Dates:
        return self.start + self.day

    @property
    def last_day(self) -> np.datetime64:
        return self.start + np.timedelta64(self.days - 1, "D")

    @property
    def span(self) -> str:
        length = f"{len(self.months):,} months" if self.monthly else f"{self.days:,} days"
        length = f"{self.days // 7:,} weeks" if self.weekly else length
        return f"{length}, from {self.start} to {self.last_day}"

    @property
    def months(self) -> Dates:
        """The calendar months covered; the first and last perhaps only in part."""
        return np.arange(self.start.astype("datetime64[M]"), self.last_day.astype("datetime64[M]") + 1)

    @property
    def month(self) -> Ints:
        """Each demand's index into `months`."""
        return (self.dates.astype("datetime64[M]") - self.months[0]).astype(np.int64)

    def period(self, period_days: int) -> tuple[Ints, int]:
        """Each demand's period, and the number of periods. Days left over at the start get −1."""
        periods, left_over = divmod(self.days, period_days)
        return (self.day - left_over) // period_days, periods

    def between(self, first_day: Day, last_day: Day) -> "History":
        """Cut or widen the period covered; a monthly or weekly history keeps whole months or weeks."""
        unit = "datetime64[M]" if self.monthly else "datetime64[D]"
        start = np.array([first_day or self.start], dtype=unit).astype("datetime64[D]")[0]
        end = (np.array(last_day or self.last_day, dtype=unit) + 1).astype("datetime64[D]")
        if self.weekly:
            start, end = start - (start - self.start) % WEEK, end + (self.start - end) % WEEK
        if start >= end or start > self.last_day or end <= self.start:
            raise InputError(f"{self.file}: covers {self.span}, and so no day from {start} to {end - 1}")
        days, shift = int((end - start).astype(np.int64)), int((self.start - start).astype(np.int64))
        known_from = None if self.known_from is None else np.clip(self.known_from + shift, 0, days)
        unseen = self.unseen_days[0] * (shift == 0), self.unseen_days[1] * (days - shift == self.days)
        day = self.day + shift if shift else self.day
        moved = replace(self, start=start, days=days, day=day, known_from=known_from, unseen_days=unseen)
        return moved.rows((moved.day >= 0) & (moved.day < days))

    def split(self, day: np.datetime64) -> tuple["History", "History"]:
        """What came before `day`, and from then on. A month or week that holds `day` goes to the second."""
        later = self.between(day.astype("datetime64[D]").item(), None)
        return self.between(None, (later.start - 1).astype(datetime.date)), later

    def only(self, skus: tuple[str, ...]) -> "History":
        """These of its SKUs, in this order."""
        row_of = {sku: row for row, sku in enumerate(self.skus)}
        rows, new_row = [row_of[sku] for sku in skus], np.full(len(self.skus), -1)
        new_row[rows] = np.arange(len(rows))
        known_from = None if self.known_from is None else self.known_from[rows]
        renumbered = replace(self, skus=skus, sku=new_row[self.sku], known_from=known_from)
        stockouts, missing = (
            each._replace(sku=new_row[each.sku]).where(new_row[each.sku] >= 0)
            for each in (self.stockouts, self.unreported)
        )
        renumbered = replace(renumbered, stockouts=stockouts, unreported=missing)
        return renumbered.rows(renumbered.sku >= 0)

    def rows(self, kept: Bools) -> "History":
        """Only the marked demands."""
        if kept.all():
            return self
        columns = {
            name: getattr(self, name) for name in ("sku", "location", "day", "quantity", "row", "recurs")
        }
        return replace(self, **{name: each[kept] for name, each in columns.items() if each is not None})


def read_history(
    source: Source,
    scenario: Scenario | None = None,
    options: ReadOptions = NO_OPTIONS,
    *,
    first_day: Day = None,
    last_day: Day = None,
    signed: bool = False,
    expected: Scenario | None = None,
) -> History:
    """Read a demand history, or raise one `InputError` with what is wrong.

    With a scenario, the indices are the scenario's, the demand of a superseded SKU or a closed location
    counts towards its successor, and unknown names are refused unless the options skip them. Returns are
    subtracted after the period is cut, so one after `last_day` changes nothing. With `signed` they stay
    negative quantities, for `netted`. A file is refused if it lacks most of the SKUs that the rates of
    `expected` call for.
    """
    faults = Faults()
    reader = HistoryReader(scenario, options, faults, first_day, last_day, expected)
    history = accepted(reader.collect(source, signed), faults)
    unasked = (line for line in history.tally.lines if line.outcome == LEFT_OUT and line.reason != _OUTSIDE)
    if not tell(str(history.tally)) and any(unasked):
        warn(str(history.tally))
    return history


@dataclass(frozen=True)
class _Bookings:
    """The quantities of a file in either layout."""

    export: Export
    row: Ints  # index into the table
    date: Dates
    quantity: Ints  # negative for a return
    covered: Dates  # all dates that the file has, with or without demand
    weekly: bool
    known_from: Dates | None = None  # per row of the table


@dataclass(frozen=True)
class HistoryReader:
    """Reads a history in either layout, and adds what is wrong to `faults` instead of raising it."""

    scenario: Scenario | None
    options: ReadOptions
    faults: Faults
    first_day: Day = None
    last_day: Day = None
    expected: Scenario | None = None
    # Cuts the whole file in place of the two days. It then also judges stray dates and unfinished periods.
    period: Callable[[History], History] | None = None

    def collect(self, source: Source, signed: bool = False) -> History | None:
        scenario = self.scenario
        names = rows_of(scenario.skus, scenario.network.locations) if scenario else None
        with self.faults.catching():
            reader = ExportReader(
                "history", names, own_reports(scenario, self.options), self.options, self.faults
            )
            bookings = self._bookings(reader, source)
            if bookings is None or (whole := _assemble(bookings, scenario)) is None:
                return None
            history = self.period(whole) if self.period else whole.between(self.first_day, self.last_day)
            export = bookings.export
            self._close_account(bookings, history)
            history = self._with_unseen_days(history, whole)
            if "large-lines" in self.options.confirm:
                said = np.full(len(history.sku), UNSAID) if history.recurs is None else history.recurs
                history = replace(history, recurs=np.where(said == ONCE, ONCE, RECURS))
            if (
                self.expected
                and export.is_file
                and not self.faults.found
                and "history" not in self.options.confirm
            ):
                named = {history.skus[row] for row in pd.unique(_skus(export, scenario)[1]).tolist()}
                has_rows = np.array([sku in named for sku in self.expected.skus], bool)
                check_history(history.file, self.expected, has_rows, whole.days, self.faults)
            history = replace(history, tally=Tally(tuple(export.account.lines())))
            self.faults.tally += history.tally.lines
            return history if signed else netted(history, self.faults.notes)
        return None

    def _with_unseen_days(self, history: History, whole: History) -> History:
        """The file's first or last total holds only the days that the user names. The others are whole."""
        if self.period or not (history.monthly or history.weekly):
            return history
        before = after = 0
        first, last = (day.astype(datetime.date) for day in (history.start, history.last_day))
        if self.first_day and history.start == whole.start:
            before = (self.first_day - first).days
        if self.last_day and history.last_day == whole.last_day:
            after = (last - self.last_day).days
        period, periods = (history.month, len(history.months)) if history.monthly else history.period(7)
        if not self.last_day and looks_unfinished(history.sku, period, history.quantity, periods):
            after, name = (last.day, "month") if history.monthly else (7, "week")
            self.faults.notes.append(
                f"{history.file}: the last {name} has far less demand than any before it, so a forecast "
                "leaves it out as unfinished; to count it, give its last day with --last-day"
            )
        if before + after >= history.days:
            raise InputError(
                f"{history.file}: --last-day {self.last_day} is before --first-day {self.first_day}"
            )
        return replace(history, unseen_days=(before, after))

    def _bookings(self, reader: ExportReader, source: Source) -> _Bookings | None:
        if self.scenario and (export := plain_history(source, self.scenario, reader)):
            return self._dated_bookings(export, False)
        if (grid := reader.grid(source)) is None:
            return None
        is_long = not {"date", "quantity"} & set(reader.spec.missing(grid.header))
        if not is_long and (periods := period_columns(grid, self.options)):
            # Dates replace the titles, since 1/11/2026 and 11/1/2026 look alike without punctuation.
            renamed = dict(zip(periods.titles, map(str, periods.first_days), strict=True))
            grid = replace(grid, header=[renamed.get(title, title) for title in grid.header])
            export = reader.read(grid, is_file(source), sorted(renamed.values()))
            from_sheets = grid.sheets > 1 and "history" not in self.options.confirm
            return _bookings_of_periods(export, periods, from_sheets) if export else None
        by_week = _with_mondays(grid, reader.spec)
        if (export := reader.read(by_week or grid, is_file(source))) is None:
            return None
        return self._dated_bookings(export, by_week is not None)

    def _dated_bookings(self, export: Export, weekly: bool) -> _Bookings:
        table = export.table
        if not self.period:
            reject_stray_dates(table, self.first_day, self.last_day)
        dated = np.flatnonzero(table.filled["date"])
        dates, units = table["date"], demanded(export)
        if len(dated) < len(table):
            dates, units = dates[dated], units[dated]
        days = pd.unique(dates.view(np.int64)).view(dates.dtype)
        return _Bookings(
            export, dated, dates, units, np.r_[days, period_ends(days, export.other_dates)], weekly
        )

    def _close_account(self, bookings: _Bookings, history: History) -> None:
        account, units = bookings.export.account, bookings.quantity
        inside = (bookings.date >= history.start) & (bookings.date <= history.last_day)
        if "date" in bookings.export.table:
            account.count("demand", units, inside & (units >= 0))
            if units.min(initial=0) < 0 or not inside.all():
                account.count("returns", -units, inside & (units < 0))
                account.leave_out(_OUTSIDE, np.abs(units), ~inside)
            return
        # A row has many periods here, so it counts as a whole.
        account.count(
            "demand", np.zeros(len(bookings.export.table)), np.ones(len(bookings.export.table), bool)
        )
        account.count("demand", units[inside & (units > 0)])
        account.count("returns", -units[inside & (units < 0)])
        account.leave_out(_OUTSIDE, np.abs(units[~inside]))


def _bookings_of_periods(export: Export, periods: Periods, from_sheets: bool) -> _Bookings:
    table = export.table
    dates, notes = periods.first_days, table.faults.notes
    filled = np.column_stack([table.filled[str(date)] for date in dates])
    if not filled.any():
        raise InputError(f"{table.file}: no {'week' if periods.weekly else 'month'} has a number")
    if from_sheets:
        _reject_periods_given_twice(export, filled, dates)
    # A template may have columns for months that are yet to come.
    in_use = dates[filled.any(axis=0)]
    covered = (dates >= in_use.min()) & (dates <= in_use.max())
    if not covered.all():
        notes.append(f"{table.file}: empty columns at the start or end are left out")
    quantities = np.column_stack([table[str(date)] for date in dates])
    if np.count_nonzero(quantities < 0) > np.count_nonzero(quantities > 0):
        raise InputError(f"{table.file}: most quantities are negative; write demand as positive numbers")
    quantities = np.where(export.means("return")[:, None], -np.abs(quantities), quantities)
    row, column = np.nonzero(quantities)
    by_date = np.argsort(dates)
    known_from = np.where(filled.any(axis=1), dates[by_date][filled[:, by_date].argmax(axis=1)], in_use.max())
    # A pivot table leaves a period without demand empty, so its empty cells say nothing of a part's start.
    has_gaps = (np.diff(filled[:, by_date].astype(int), prepend=0) > 0).sum(axis=1).max() > 1
    starts = None if has_gaps and quantities[filled].all() else known_from
    if not from_sheets and (empty := np.count_nonzero(~filled[:, covered])):
        begins_late = starts is not None and (starts > in_use.min()).any()
        rest = ", but a SKU's history begins with its first number" if begins_late else ""
        notes.append(f"{table.file}: {empty:,} cells without a number count as no demand{rest}")
    return _Bookings(export, row, dates[column], quantities[row, column], in_use, periods.weekly, starts)


def _reject_periods_given_twice(export: Export, filled: Bools, dates: Dates) -> None:
    """A stock point has a row in each sheet, but only one of them may hold any one period."""
    row, column = np.nonzero(filled)
    twice = pd.Index(joined(export.part[row] + 1, export.site[row] + 1, column)).duplicated()
    period = dict(zip(row[twice].tolist(), dates[column[twice]], strict=True))
    export.table.reject(
        np.isin(np.arange(len(filled)), row[twice]) & (export.part >= 0),
        None,
        lambda index: f"gives {period[index]} again for its stock point; --confirm history adds such rows up",
    )


def _with_mondays(grid: CellGrid, spec: TableSpec) -> CellGrid | None:
    """Replace the weeks in the column of dates by their Mondays. None if it holds no weeks."""
    for place in spec.positions(grid.header).get("date", [])[:1]:
        encoded = grid.columns[place].text.dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        if mondays := read_weeks(texts, named_weeks=simplified(grid.header[place]) == "week"):
            # A date among weeks need not be a Monday, so it is made unreadable and thus refused.
            days = [str(mondays.get(text, text.strip() and f"week {text}")) for text in texts]
            columns = list(grid.columns)
            columns[place] = Cells(pa.array(days).take(encoded.indices))
            return replace(grid, columns=columns)
    return None


def _assemble(bookings: _Bookings, scenario: Scenario | None) -> History | None:
    """Turn bookings into a history, in which returns are still negative quantities."""
    export, covered = bookings.export, bookings.covered
    table = export.table
    if scenario:
        reject_other_units(export)
    (skus, sku), (locations, location) = _skus(export, scenario), _locations(export, scenario)
    if not len(covered):
        return None
    months = covered.astype("datetime64[M]")
    monthly = not bookings.weekly and bool((covered == months).all() or (covered + 1 == months + 1).all())
    dates = bookings.date.astype("datetime64[M]") if monthly else bookings.date
    periods = months if monthly else covered
    start = periods.min().astype("datetime64[D]")
    end = (periods.max() + (7 if bookings.weekly else 1)).astype("datetime64[D]")
    day = (dates.astype("datetime64[D]", copy=False) - start).view(np.int64)
    known_from = None
    if bookings.known_from is not None:
        known_from = np.zeros(len(skus), dtype=np.int64)  # a SKU without a row had no demand all along
        first_days = (bookings.known_from - start).astype(np.int64)
        latest_first = np.argsort(-first_days)
        known_from[sku[latest_first]] = first_days[latest_first]
    if "date" not in table or len(bookings.row) < len(table):
        sku, location = sku[bookings.row], location[bookings.row]
    order = np.argsort(
        joined(day, sku + 1, location + 1, bookings.quantity - bookings.quantity.min(initial=0))
    )
    if not (is_known := (sku >= 0) & (location >= 0)).all():
        order = order[is_known[order]]
    row, recurs = bookings.row[order], None
    if "recurs" in table:
        recurs = np.where(table.filled["recurs"], np.where(table["recurs"], RECURS, ONCE), UNSAID)[row]
    stockouts = missing = NO_SPANS
    if "date" in table and (monthly or bookings.weekly or "stockout_days" in table):
        ends = dates + (7 if bookings.weekly else 1)
        days = (each.astype("datetime64[D]").astype(np.int64) for each in (dates, ends))
        stockouts, missing = _gaps(bookings, Spans(sku, location, *days), monthly or bookings.weekly)
    return History(
        skus=skus,
        locations=locations,
        sku=sku[order],
        location=location[order],
        day=day[order],
        quantity=bookings.quantity[order],
        start=start,
        days=int((end - start).astype(np.int64)),
        monthly=monthly,
        file=table.file,
        weekly=bookings.weekly,
        known_from=known_from,
        row=table.rows[row],
        recurs=recurs,
        stockouts=stockouts,
        unreported=missing,
    )


def _gaps(bookings: _Bookings, rows: Spans, are_totals: bool) -> tuple[Spans, Spans]:
    """The stockouts that the rows state, and the periods that were not reported. `rows` has their days."""
    export, table, is_known = bookings.export, bookings.export.table, (rows.sku >= 0) & (rows.location >= 0)
    stockouts = missing = NO_SPANS
    if "stockout_days" in table:
        # A closed location or a superseded part without stock says nothing of its successor.
        is_own = (rows.sku == export.part[bookings.row]) & (rows.location == export.site[bookings.row])
        end = rows.first + table["stockout_days"][bookings.row]
        end = np.minimum(end, rows.end) if are_totals else end
        stockouts = rows._replace(end=end).where(is_known & is_own & (end > rows.first))
    if are_totals:
        missing = unreported(rows.where(is_known), bookings.quantity[is_known] == 0)
    if len(missing.sku):
        table.faults.notes.append(
            f"{table.file}: writes 0 for no demand, so a forecast takes a period without a row as not "
            "reported, up to the stock point's last row"
        )
    return stockouts, missing


def netted(history: History, notes: list[str], same_day: bool = False) -> History:
    """Take returns off the demands before them; with `same_day`, only off those of their own day."""
    if history.quantity.min(initial=0) >= 0:
        return history.rows(history.quantity > 0)
    booked, point = history.quantity, history.sku * len(history.locations) + history.location
    net = net_of_returns(point * history.days + history.day if same_day else point, history.day, booked)
    if returned := -int(booked[booked < 0].sum()):
        unmatched = int(net.sum() - booked.sum())
        rest = f"; {unmatched:,} of them had none before them, and are left out" if unmatched else ""
        notes.append(
            f"{history.file}: returns and negative quantities are taken off the latest demands "
            f"at their stock points: {returned:,} {'unit' if returned == 1 else 'units'}{rest}"
        )
    return replace(history, quantity=net).rows(net > 0)


def _skus(export: Export, scenario: Scenario | None) -> tuple[tuple[str, ...], Ints]:
    if scenario is None:
        note_lookalikes(export.table, "sku")
        return export.table.names["sku"].distinct, export.part
    return scenario.skus, np.r_[current_skus(scenario), -1][export.part]


def _locations(export: Export, scenario: Scenario | None) -> tuple[tuple[str, ...], Ints]:
    table = export.table
    if "location" not in table and scenario and scenario.network.size > 1:
        raise InputError(
            f"{table.file}: the column location is missing, and the scenario has several; "
            "say which it is with --meaning HEADER=location"
        )
    if scenario is not None:
        return scenario.network.locations, np.r_[open_locations(scenario.network), -1][export.site]
    if "location" not in table:
        return (ONLY_LOCATION,), export.site
    note_lookalikes(table, "location")
    return table.names["location"].distinct, export.site
