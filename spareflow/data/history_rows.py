"""From an ERP's bookings to demand: signs, returns, and dates that are typing errors."""

import datetime

import numpy as np

from spareflow.data.exports.declarations import meaning_option
from spareflow.data.exports.export import Export
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.dates import Dates
from spareflow.io.tables.table import Table

_SHORTEST_GAP_DAYS, _LONG_GAP_DAYS = 20, 300
_SURELY_STRAY_GAP_DAYS = 3_650
_STRAY_CHANCE, _ODD_CHANCE = 0.01, 1e-3  # for a long gap, and for a shorter one
_FEW_ROWS, _FEWEST_DATES = 5, 10
_STRAY_SHARE = 0.02


def demanded(export: Export) -> Ints:
    """Per row the units demanded, which are negative for a return."""
    table, layout = export.table, export.layout
    assert layout is not None
    quantity, is_demand, is_return = table["quantity"], export.means("demand"), export.means("return")
    is_plain = layout.measure != "change" and "returned" not in table and not is_return.any()
    if is_plain and quantity.min(initial=0) >= 0:
        return quantity
    returned = np.abs(table["returned"]) if "returned" in table else 0 * quantity
    unsorted = ~is_demand & ~is_return
    if layout.measure == "change":
        units = -quantity
    elif layout.measure == "issued":
        if returned[unsorted].any():
            raise _undecided(table, "has receipts as well as issues", f"{table.titles['returned']}=ignore")
        units = np.abs(quantity)
    else:
        sorted_units = np.abs(quantity) if layout.is_unsigned else quantity * _usual_sign(quantity[is_demand])
        units = np.where(is_demand, sorted_units, quantity * _sign_of_demand(export, quantity[unsorted]))
    units = np.where(is_return, -np.abs(quantity), units) - returned
    export.account.leave_out("in and out in one row", np.abs(quantity) + returned - np.abs(units))
    return units


def _usual_sign(quantity: Ints) -> int:
    return -1 if np.count_nonzero(quantity < 0) > np.count_nonzero(quantity > 0) or quantity.sum() < 0 else 1


def _sign_of_demand(export: Export, quantity: Ints) -> int:
    """For rows that no column calls an issue or a return. In a ledger, the others may be receipts."""
    table, taken, given = export.table, np.count_nonzero(quantity < 0), np.count_nonzero(quantity > 0)
    is_ledger = export.layout is not None and export.layout.is_ledger
    if taken and is_ledger and not given:
        table.faults.notes.append(
            f"{table.file}: all quantities are negative, as goods issues are; each counts as demand"
        )
        return -1
    if taken > given or (taken and is_ledger):
        cause = (
            "most quantities are negative" if taken > given else "is a ledger with quantities of both signs"
        )
        raise _undecided(table, cause, f"{table.titles['quantity']}=change")
    return 1


def _undecided(table: Table, cause: str, meaning: str) -> InputError:
    return InputError(
        f"{table.file}: {cause}, and no column tells demand from receipts and transfers; export the type of "
        f"movement with it, or if all that went out is demand, give {meaning_option(meaning)}"
    )


def period_ends(dates: Dates, others: Dates | None) -> Dates:
    """The dates of other movements that show the period to be longer than its demands, without stray ones."""
    if others is None or not len(dates):
        return dates[:0]
    days = np.unique(np.r_[others[~np.isnat(others)], dates.min(), dates.max()])
    usual = np.diff(np.unique(dates)).astype(np.int64)
    longest = (
        np.clip(3 * usual.max(), 3 * _SHORTEST_GAP_DAYS, _LONG_GAP_DAYS)
        if len(usual) > 30
        else _LONG_GAP_DAYS
    )
    stretch = np.r_[0, np.cumsum(np.diff(days).astype(np.int64) > longest)]
    return days[np.isin(stretch, stretch[days.searchsorted([dates.min(), dates.max()])])][[0, -1]]


def reject_stray_dates(table: Table, first_day: datetime.date | None, last_day: datetime.date | None) -> None:
    """Refuse a few dates that lie far from all others, which would stretch the period and lower every rate.

    Among n random dates, a given gap exceeds the share g of their span with probability (1 − g)^(n − 2).
    A gap of weeks or months must also be twice any between the other dates, as weekends and holidays leave.
    """
    inside = table.filled["date"].copy()
    if first_day:
        inside &= table["date"] >= np.datetime64(first_day, "D")
    if last_day:
        inside &= table["date"] <= np.datetime64(last_day, "D")
    days, rows = np.unique(table["date"][inside].astype(np.int64), return_counts=True)
    few = max(1, _STRAY_SHARE * rows.sum())
    low, high = 0, len(days)
    before = np.cumsum(rows)[:-1]
    gaps = np.diff(days)
    beyond = np.minimum(before, rows.sum() - before)
    usual = gaps[beyond > few].max(initial=0)
    for gap in np.flatnonzero(gaps > _SHORTEST_GAP_DAYS).tolist():
        span, length = days[-1] - days[0], gaps[gap]
        is_long = length > _LONG_GAP_DAYS and (1 - length / span) ** (len(days) - 2) < _STRAY_CHANCE
        is_odd = len(days) >= _FEWEST_DATES and length > 2 * usual and beyond[gap] <= _FEW_ROWS
        is_odd = is_odd and (1 - (length - usual) / span) ** (rows.sum() - 2) < _ODD_CHANCE
        if is_long or is_odd or length > _SURELY_STRAY_GAP_DAYS:
            if not last_day and rows.sum() - before[gap] <= few:
                high = min(high, gap + 1)
            elif not first_day and before[gap] <= few:
                low = gap + 1
    if high - low < len(days):
        first, last = days[[low, high - 1]].astype("datetime64[D]")
        table.reject(
            inside & ((table["date"] < first) | (table["date"] > last)),
            "date",
            lambda index: (
                f"{table['date'][index]} lies far from the other dates, {first} to {last}; "
                "correct it, or give the period with --first-day and --last-day"
            ),
        )


def net_of_returns(point: Ints, day: Ints, quantity: Ints) -> Ints:
    """Take each return off the latest demands at its stock point, up to its own day."""
    net = np.maximum(quantity, 0)
    rows = np.flatnonzero(np.isin(point, point[quantity < 0]))
    rows = rows[np.lexsort((quantity[rows], -day[rows], point[rows]))]  # backwards in time
    owed, current = 0, -1
    for row, place, units in zip(rows.tolist(), point[rows].tolist(), quantity[rows].tolist(), strict=True):
        owed = owed if place == current else 0
        net[row], owed, current = max(units - owed, 0), max(owed - units, 0), place
    return net
