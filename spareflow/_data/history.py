"""A demand history: a row per demand, or a row per stock point with a column per month."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from spareflow._tables.dates import Dates, could_be_date, read_dates, without_time
from spareflow._tables.faults import Faults, quoted
from spareflow._tables.grid import Grid
from spareflow._tables.limits import MAX_CELLS, MAX_STOCK
from spareflow._tables.options import NO_OPTIONS, ReadOptions
from spareflow._tables.reading import accepted, interpret
from spareflow._tables.sources import Source, read_grid
from spareflow._tables.spec import LOCATION, SKU, Column, TableSpec
from spareflow._tables.table import Table
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario

ONLY_LOCATION = "all"  # the name that a history without a location column gets

_QUANTITY = Column("quantity", "whole", maximum=MAX_STOCK, aliases=("qty", "demand"))
_STOCK_POINT = (SKU, replace(LOCATION, optional=True))
HISTORY = TableSpec("history", (*_STOCK_POINT, Column("date", "date", aliases=("month", "day")), _QUANTITY))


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

    @property
    def dates(self) -> Dates:
        return self.start + self.day

    @property
    def last_day(self) -> np.datetime64:
        return self.start + np.timedelta64(self.days - 1, "D")

    @property
    def span(self) -> str:
        length = f"{len(self.months):,} months" if self.monthly else f"{self.days:,} days"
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

    def per_period(self, period_days: int) -> Ints:
        """Demand as [SKU, location, period]. Days left over at the start are dropped."""
        return self._totals(*self.period(period_days))

    def per_month(self) -> Ints:
        """Demand as [SKU, location, index into `months`]."""
        return self._totals(self.month, len(self.months))

    def between(self, first_day: datetime.date | None, last_day: datetime.date | None) -> "History":
        """Cut or widen the period covered; a monthly history keeps whole months."""
        unit = "datetime64[M]" if self.monthly else "datetime64[D]"
        start = np.array([first_day or self.start], dtype=unit).astype("datetime64[D]")[0]
        end = (np.array(last_day or self.last_day, dtype=unit) + 1).astype("datetime64[D]")
        if start >= end or start > self.last_day or end <= self.start:
            raise InputError(f"{self.file}: covers {self.span}, and so no day from {start} to {end - 1}")
        kept = (self.dates >= start) & (self.dates < end)
        return replace(
            self,
            sku=self.sku[kept],
            location=self.location[kept],
            day=(self.dates[kept] - start).astype(np.int64),
            quantity=self.quantity[kept],
            start=start,
            days=int((end - start).astype(np.int64)),
        )

    def _totals(self, period: Ints, periods: int) -> Ints:
        shape = len(self.skus), len(self.locations), periods
        if shape[0] * shape[1] * periods > MAX_CELLS:
            raise InputError(f"{self.file}: SKUs × locations × periods exceed the limit of {MAX_CELLS:,}")
        totals = np.zeros(shape, dtype=np.int64)
        inside = period >= 0
        np.add.at(totals, (self.sku[inside], self.location[inside], period[inside]), self.quantity[inside])
        return totals


def read_history(
    source: Source, scenario: Scenario | None = None, options: ReadOptions = NO_OPTIONS
) -> History:
    """With a scenario, indices are the scenario's and other names are refused. Raises `InputError`."""
    faults = Faults()
    return accepted(collect_history(source, scenario, options, faults), faults)


def collect_history(
    source: Source, scenario: Scenario | None, options: ReadOptions, faults: Faults
) -> History | None:
    """Read what can be read, and add the rest to `faults`."""
    with faults.catching():
        grid = read_grid(source, HISTORY, options, faults)
        is_long = not {"date", "quantity"} & set(HISTORY.missing(grid.header))
        titles = [] if is_long else [title for title in grid.header if could_be_date(title)]
        if titles:
            return _read_wide(grid, titles, scenario, options, faults)
        table = interpret(grid, HISTORY, options, faults)
        if table is not None:
            dated = np.flatnonzero(table.filled["date"])
            dates = table["date"][dated]
            return _assemble(table, scenario, _Demands(dated, dates, table["quantity"][dated]), dates)
    return None


@dataclass(frozen=True)
class _Demands:
    row: Ints  # index into the table
    date: Dates
    quantity: Ints


def _read_wide(
    grid: Grid, titles: list[str], scenario: Scenario | None, options: ReadOptions, faults: Faults
) -> History | None:
    dates = _column_dates(grid.file, titles, options)
    # Dates take the place of the titles, since 1/11/2026 and 11/1/2026 look alike without punctuation.
    renamed = dict(zip(titles, map(str, dates), strict=True))
    months = [replace(_QUANTITY, name=name, aliases=(), blank=True) for name in renamed.values()]
    spec = TableSpec(HISTORY.name, (*_STOCK_POINT, *months), key=("sku", "location"))
    grid = replace(grid, header=[renamed.get(title, title) for title in grid.header])
    table = interpret(grid, spec, options, faults)
    if table is None:
        return None
    filled = np.column_stack([table.filled[month.name] for month in months])
    if not filled.any():
        raise InputError(f"{grid.file}: no month has a number")
    # A template may have columns for months that are yet to come.
    in_use = dates[filled.any(axis=0)]
    covered = (dates >= in_use.min()) & (dates <= in_use.max())
    if not covered.all():
        faults.notes.append(f"{grid.file}: empty columns at the start or end are left out")
    if empty := np.count_nonzero(~filled[:, covered]):
        faults.notes.append(f"{grid.file}: {empty:,} cells without a number count as no demand")
    quantities = np.column_stack([table[month.name] for month in months])
    row, column = np.nonzero(quantities)
    return _assemble(table, scenario, _Demands(row, dates[column], quantities[row, column]), in_use)


def _column_dates(file: str, titles: list[str], options: ReadOptions) -> Dates:
    reading = read_dates([without_time(title) for title in titles], options.date_order)
    if reading.ambiguous.any():
        title = quoted(titles[int(reading.ambiguous.argmax())])
        raise InputError(f"{file}: the header {title} is ambiguous; give --date-order dmy, mdy or ymd")
    if np.isnat(reading.dates).any():
        title = quoted(titles[int(np.isnat(reading.dates).argmax())])
        raise InputError(f"{file}: the header {title} is not a date like the others")
    months = np.unique(reading.dates.astype("datetime64[M]"))
    if len(months) < len(titles):
        raise InputError(
            f"{file}: two columns lie in one month; give a column per month, or a row per demand"
        )
    if len(gaps := np.setdiff1d(np.arange(months[0], months[-1]), months)):
        raise InputError(f"{file}: the column for {gaps[0]} is missing; add it, with 0 if it had no demand")
    return reading.dates.astype("datetime64[M]").astype("datetime64[D]")


def _assemble(table: Table, scenario: Scenario | None, demands: _Demands, covered: Dates) -> History | None:
    skus = scenario.skus if scenario else table.names["sku"].distinct
    sku = table.lookup("sku", skus, "the scenario's SKUs")
    locations, location = _locations(table, scenario)
    if not len(covered):
        return None
    months = covered.astype("datetime64[M]")
    monthly = bool((covered == months).all() or (covered + 1 == months + 1).all())
    dates = demands.date.astype("datetime64[M]") if monthly else demands.date
    periods = months if monthly else covered
    start, end = periods.min().astype("datetime64[D]"), (periods.max() + 1).astype("datetime64[D]")
    day = (dates.astype("datetime64[D]") - start).astype(np.int64)
    sku, location = sku[demands.row], location[demands.row]
    order = np.lexsort((demands.quantity, location, sku, day))
    order = order[((demands.quantity > 0) & (sku >= 0) & (location >= 0))[order]]
    return History(
        skus=skus,
        locations=locations,
        sku=sku[order],
        location=location[order],
        day=day[order],
        quantity=demands.quantity[order],
        start=start,
        days=int((end - start).astype(np.int64)),
        monthly=monthly,
        file=table.file,
    )


def _locations(table: Table, scenario: Scenario | None) -> tuple[tuple[str, ...], Ints]:
    if "location" in table:
        names = scenario.network.locations if scenario else table.names["location"].distinct
        return names, table.lookup("location", names, "the scenario's locations")
    if scenario and scenario.network.size > 1:
        raise InputError(f"{table.file}: the column location is missing, and the scenario has several")
    return scenario.network.locations if scenario else (ONLY_LOCATION,), np.zeros(len(table), dtype=np.int64)
