"""What a backtest says in words: its answer, what was compared, and the notes."""

from collections.abc import Callable

import numpy as np

from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.evaluation.backtest.plans import MATCHED, OURS, OWN, POISSON
from spareflow.evaluation.backtest.replay import Backtest
from spareflow.evaluation.backtest.runs import Buying, Saving
from spareflow.evaluation.backtest.start import EXPORTS, SCENARIO
from spareflow.evaluation.figures import PARTS
from spareflow.io.reports.grids import money_format
from spareflow.policies.stand_ins import stand_in_notes
from spareflow.tasks.catalogue import has_targets

SHORT_DAYS = 90  # the answer does not scale a shorter replay up to a year
_SO_SHORT = " So short a replay shows mostly the changeover, and not a year."
_TARGETS = ("target_hours", "fill_rate", "budget")
PART_NAMES = {part: part for part in (*PARTS, "total")} | {"transport": "freight"}
# What the plan is compared with, by where those levels come from.
_BASELINES = {SCENARIO: "your own levels", EXPORTS: "keeping the stock as it was"}
_MEANINGS = {
    POISSON: "is a textbook plan for the waiting target, which takes past means for Poisson rates",
    MATCHED: f"is that plan, with the base stock value of '{OURS}'",
    OWN: "is the stock of a policy that buys. It starts from the same stock as the plan, and decides each "
    "morning from the history before that day",
}


def money(found: Backtest) -> Callable[[float], str]:
    """Amounts a year or in stock, in one format. None is shown as minus zero."""
    form = money_format(10 * float(found.ours.yearly_costs.sum()))
    return lambda amount: format(amount, f"z{form}")


def in_days(count: int) -> str:
    return "1 day" if count == 1 else f"{count:,} days"


def answer(found: Backtest) -> list[str]:
    return [*_of_plan(found), *(sentence for each in found.buying for sentence in _of_buying(found, each))]


def _of_buying(found: Backtest, buying: Buying) -> list[str]:
    text, figures, who = money(found), buying.run.figures, f"The policy {buying.run.policy}"
    if buying.over_current is None:
        said = [_verdict(buying.over_plan, "the plan", text, who)]
    else:
        said = [_verdict(buying.over_current, _BASELINES[str(found.start.levels_from)], text, who)]
        said.append(_verdict(buying.over_plan, "the plan", text, "It").removesuffix(_SO_SHORT))
    if figures["mean_wait_hours"] is not None:
        said.append(
            f"It filled {figures['local_fill_rate']:.1%} of the lines, and the mean wait was "
            f"{figures['mean_wait_hours']:,.1f} hours."
        )
    return [" ".join(said), *buying.hindsight]


def _of_plan(found: Backtest) -> list[str]:
    saving, ours, text = found.saving, found.ours.figures, money(found)
    if saving is None:
        first = (
            f"The plan would have cost {text(found.ours.yearly_costs.sum())} a year. No saving can be given, "
            "since the scenario has no base stocks to compare with; add them, or give --stock."
        )
    else:
        first = _verdict(saving, _BASELINES[str(found.start.levels_from)], text)
    if ours["mean_wait_hours"] is None:
        return [first, "No demand came after the split, so this says nothing of service."]
    fill, wait = f"{ours['local_fill_rate']:.1%} of the lines", f"{ours['mean_wait_hours']:,.1f} hours"
    if saving is None:
        return [first, f"It filled {fill}, and the mean wait was {wait}."]
    own = saving.own.figures
    second = (
        f"The plan filled {fill} against {own['local_fill_rate']:.1%}, and the mean wait was {wait} against "
        f"{own['mean_wait_hours']:,.1f}."
    )
    if not found.ours.outcome.traits["downtime_cost_per_hour"].any():
        second += " The scenario has no downtime cost, so waiting does not count in the money."
    return [first, second]


def _verdict(saving: Saving, baseline: str, text: Callable[[float], str], who: str = "The plan") -> str:
    days = saving.ours.days
    scale, span = (days / DAYS_PER_YEAR, f"in {in_days(days)}") if days < SHORT_DAYS else (1.0, "a year")
    whole, _, amount, low, high = (scale * each for each in saving.total.values())
    if amount == 0:
        return f"{who} would have cost the same as {baseline}: {text(whole)} {span}."
    share = f" ({abs(amount) / whole:.1%})" if whole else ""
    if amount > 0:
        found = f"{who} would have saved {text(amount)} {span}{share} against {baseline}"
    else:
        found = f"{who} would have cost {text(-amount)} more {span}{share} than {baseline}"
    if low < 0 < high:
        found += (
            f", but that may be luck: the {CONFIDENCE:.0%} interval runs from a loss of {text(-low)} to a "
            f"saving of {text(high)}."
        )
    else:
        ends = " to ".join(map(text, sorted((abs(low), abs(high)))))
        found += f", with a {CONFIDENCE:.0%} interval of {ends}."
    return found + _SO_SHORT * (days < SHORT_DAYS)


def comparison(found: Backtest) -> list[str]:
    """What was replayed, and from which stock."""
    start, later = found.start, found.dates[1:]
    again = f", and again on {later[0]}" if later else ""
    again = f", and again on {len(later):,} later days" if len(later) > 1 else again
    if start.stock_from is None:
        sides = "The replay starts with the plan's own base stocks on hand, and NORA ships."
    elif start.stock_from == SCENARIO:
        sides = (
            "No --stock was given, so both sides start with the scenario's base stocks on hand and nothing "
            "on order. Both ship by NORA."
        )
    else:
        sides = "Both sides start from your stock of that morning, and ship by NORA."
    if start.levels_from == EXPORTS:
        sides += (
            " The scenario has no base stocks, so 'current' replaces what is used, up to the stock that each "
            "location had. Add your real levels to compare with those."
        )
    return [
        f"The plan was made on {found.dates[0]} from the history since {found.history.start}{again}. "
        f"The replay covers {in_days(found.ours.days)}, up to {found.history.last_day}. {sides}"
    ]


def notes(found: Backtest) -> list[str]:
    said = [*_short_replay(found), *_promise(found), *stand_in_notes(found.stand_ins), *_buying_notes(found)]
    if found.saving:
        saved, text, first_days = found.saving.by_period(), money(found), found.ours.periods()["days"][0]
        said.append(
            f"The saving over the whole replay is {text(saved.sum())}, of which {text(saved[0])} in the "
            f"first {in_days(first_days)}. It is scaled to a year, changeover included: a surplus pays "
            "holding until demand uses it up, and more stock arrives a lead time after it is ordered. What "
            "is bought is no cost in itself. The interval is for the luck of which orders came when."
        )
    said.append(
        "A stock value is of what is on hand, on its way and on order. An order line is filled if its own "
        "shelf had all of it, and waits are hours per line."
    )
    return said + [
        f"'{stock}' {text}." for stock, text in _MEANINGS.items() if stock in {*found.runs["stock"]}
    ]


def _buying_notes(found: Backtest) -> list[str]:
    said, skus = [], found.plan.scenario.skus
    if found.buying and (has_targets(found.plan.scenario) or any(map(found.plan.options.get, _TARGETS))):
        said.append(
            "A policy that buys aims at the least total cost, and not at the plan's targets or budget."
        )
    for each in found.buying:
        if first := next(iter(each.unfamiliar.items()), None):
            said.append(
                f"At the end, {len(each.unfamiliar):,} of the {len(skus):,} SKUs were unlike any that the "
                f"policy {each.run.policy} was trained on, such as {skus[first[0]]}: {first[1]}. For those "
                "it keeps to the levels that its forecast gives, and corrects nothing."
            )
    return said


def _short_replay(found: Backtest) -> list[str]:
    lead_times = found.plan.scenario.lead_time_days
    if found.saving is None or not (slow := np.count_nonzero(lead_times >= found.ours.days)):
        return []
    return [
        f"For {slow:,} of the {len(lead_times):,} SKUs the replay is shorter than the lead time, so nothing "
        "that the plan buys or saves buying has arrived yet. An earlier split shows more of its effect."
    ]


def _promise(found: Backtest) -> list[str]:
    ours = found.ours.figures
    forms = {
        "promised_fill_rate": "{:.1%} of the lines filled",
        "promised_wait_hours": "a mean wait of {:,.1f} hours",
    }
    promised = [form.format(ours[key]) for key, form in forms.items() if not np.isnan(ours[key])]
    doubt = ", and said that this could not be trusted" * (ours["trusted"] is False)
    return [f"The plan promised {' and '.join(promised)}{doubt}."] if promised else []
