"""The history as a morning run takes it: all that came before today, and nothing that is out of date."""

import datetime
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.data.history import SHORTEST_DAYS, History, HistoryReader
from spareflow.data.known_past import known_past
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.past import Past
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.traits import sku_traits
from spareflow.io.tables.faults import Faults
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.tables.tally import TallyLine

_YEAR, _MONTH = 365, 31
_STRAY_SHARE, _SURELY_STRAY_GAP_DAYS = 0.02, 3_650
_HOLIDAYS = 14  # so many quiet days in a row are never refused
_DOUBTFUL_LINES, _MISSING_LINES = 10, 30  # that a gap should have held, for a warning and for a refusal


@dataclass(frozen=True, eq=False)
class KnownDemand:
    """What a policy that buys knows on one morning."""

    past: Past
    day: int  # of `past`, as of which it decides
    expected: Scenario  # with the last year's mean rates and no base stocks, to judge other exports by
    notes: list[str]
    tally: tuple[TallyLine, ...]


def read_known_demand(
    source: Source, scenario: Scenario, options: ReadOptions, today: datetime.date
) -> KnownDemand:
    """Quiet days up to yesterday count as days without demand. Totals count up to their last whole period."""
    faults = Faults()
    period = partial(_before, today, faults.notes)
    history = HistoryReader(scenario, options, faults, expected=scenario, period=period).collect(source)
    faults.raise_if_any()
    assert history is not None
    if "history" not in options.confirm:
        _require_recent(history, scenario, today, faults.notes)
    if not (history.monthly or history.weekly):
        history = history.between(None, today - datetime.timedelta(1))
    if history.days < SHORTEST_DAYS or not len(history.sku):
        raise InputError(
            f"{history.file}: has {len(history.sku):,} demands in {history.span}, and a policy that buys "
            f"needs some demand and at least {SHORTEST_DAYS} days. Export a longer history; until there is "
            "one, set base stocks from stated rates with `spareflow plan`, and ship with a rule"
        )
    past = known_past(history, scenario, (history.days, history.days))
    return KnownDemand(past, history.days, _expected(history, scenario), faults.notes, history.tally.lines)


def _before(today: datetime.date, notes: list[str], whole: History) -> History:
    """The days, weeks or months that are over, without a few dates that lie long before all others."""
    end: np.datetime64 = np.datetime64(today, "D")
    if whole.monthly:
        end = end.astype("datetime64[M]").astype("datetime64[D]")
    elif whole.weekly:
        end -= (end - whole.start) % np.timedelta64(WEEK, "D")
    name = "month" if whole.monthly else "week" if whole.weekly else ""
    if end <= whole.start:
        raise InputError(
            f"{whole.file}: covers {whole.span}, and so no {f'whole {name}' if name else 'day'} before "
            f"today, {today}; export the earlier demand too, or give the right date with --today"
        )
    known = int(whole.day.searchsorted((end - whole.start).astype(np.int64)))
    if later := len(whole.day) - known:
        when = f"in a {name} that is not over by today" if name else "dated today or later"
        notes.append(f"{whole.file}: {_demands(later)} {when} ({today}), and not used")
    days, first_day = np.flatnonzero(counts := np.bincount(whole.day[:known])), None
    gaps, earlier, dates = np.diff(days), counts[days[:-1]].cumsum(), whole.start + days
    is_stray = (gaps > _SURELY_STRAY_GAP_DAYS) | ((gaps > _YEAR) & (earlier <= _STRAY_SHARE * known))
    for gap in np.flatnonzero(is_stray)[-1:]:
        first_day = dates[gap + 1].item()
        notes.append(
            f"{whole.file}: {_demands(earlier[gap])} dated {dates[gap]} or earlier, long before the others "
            f"begin on {first_day}, and not used"
        )
    # A mistyped year in the future must not hide that the other rows stop early.
    last_day = dates[-1] if 0 < later <= _STRAY_SHARE * known and not name else whole.last_day
    return whole.between(first_day, min(last_day, end - 1).astype(datetime.date))


def _demands(count: int) -> str:
    return "1 demand is" if count == 1 else f"{count:,} demands are"


def _require_recent(history: History, scenario: Scenario, today: datetime.date, notes: list[str]) -> None:
    """A gap is judged by the lines that it should have held, beyond the longest gap of the last year."""
    gap = int((np.datetime64(today, "D") - history.last_day).astype(np.int64)) - 1
    recent = _last_year(history)
    period = _MONTH if history.monthly else WEEK if history.weekly else 0
    usual = period or int(np.diff(history.day[recent]).max(initial=1))
    if gap <= usual:
        return
    is_in_use = sku_traits(scenario, today)["last_day"] >= 0
    lines = int(np.count_nonzero(is_in_use[history.sku[recent]]))
    per_day = lines / min(history.days, _YEAR)
    missing = min(per_day * (gap - usual), lines)  # a few lines in a few days set no pace
    cause = (
        f"{history.file}: stops on {history.last_day}, and today is {today}; at its usual pace, the {gap:,} "
        f"days between would have had about {per_day * gap:,.0f} demands"
    )
    if missing >= _MISSING_LINES and gap > max(_HOLIDAYS, (3 if period else 2) * usual):
        raise InputError(
            f"{cause}. Export the history up to yesterday, or give the date of the snapshot with --today; "
            "if there really was no demand, give --confirm history"
        )
    if missing >= _DOUBTFUL_LINES:
        effect = "The forecast is as of that day" if period else "They count as days without demand"
        notes.append(f"{cause}. {effect}.")


def _expected(history: History, scenario: Scenario) -> Scenario:
    recent, stated = _last_year(history), scenario.demand_per_day
    point = history.sku[recent] * scenario.network.size + history.location[recent]
    units = np.bincount(point, history.quantity[recent], stated.size).reshape(stated.shape)
    rates = units / min(history.days, _YEAR)
    rates[:, scenario.network.centre] += 1e-9 * rates.any(axis=1)  # all that is used passes through there
    return replace(scenario, demand_per_day=rates, base_stock=None, reorder_point=None)


def _last_year(history: History) -> slice:
    return slice(history.day.searchsorted(history.days - _YEAR), None)
