"""Testing a planner's promise on the last part of a history, and what follows for the plan."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spareflow.data.history import SHORTEST_DAYS, History
from spareflow.data.replay import replayed_orders
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.simulation import replay_plans
from spareflow.io.terminal import progress_bar
from spareflow.planning.result import Plan, Replay

_TESTED_SHARE = 1 / 3
_PERIODS = 4
_NINE_IN_TEN = 1.645
_DRIFT = 0.15  # the standard deviation of the log of a wait from one period to the next, beyond chance
_SURPRISE = 0.3  # a plan with a margin is less sure still, by this share of the log of the replay's miss
_MOST_CORRECTION = 2.0
_WIDEST_RANGE = 3.0


def replay_last_part(
    history: History, plan_from: Callable[[History, int], Plan], policy: Policy, threads: int | None
) -> Replay:
    """Plan from the history's first two thirds, and replay that plan on the rest.

    `plan_from` takes the first part, which also warms the replay up, and the days of the last.
    """
    if history.days < 3 * SHORTEST_DAYS:
        raise InputError(f"{history.file} covers only {history.span}")
    first, last = history.split(history.start + round((1 - _TESTED_SHARE) * history.days))
    if not (len(first.sku) and len(last.sku)):
        side = "from" if len(first.sku) else "before"
        raise InputError(f"{history.file} has no demand {side} {last.start}")
    plan = plan_from(first, last.days)
    scenario, edges = plan.scenario, np.linspace(first.days, history.days, _PERIODS + 1).astype(int).tolist()
    with progress_bar("Replaying") as report:
        orders = replayed_orders(history, scenario, seed=0)
        tallies = replay_plans({0: scenario}, policy, orders, edges, threads, report, history.start).tallies
    lines, promised_fill = tallies["lines"], plan.figures.get("fill_rate")
    assert not isinstance(promised_fill, str)
    promised = plan.service if plan.service_name == "mean_wait_hours" else None
    one_wait = float(max(scenario.network.emergency_hours.max(), 1.0) / 2)
    replayed, error, miss = _against_promise(tallies["wait_hours"], lines, promised, one_wait)
    unfilled, unfilled_error, unfilled_miss = _against_promise(
        lines - tallies["filled"], lines, None if promised_fill is None else 1.0 - promised_fill, 1.0
    )
    return Replay(
        policy=policy.name,
        first_day=str(last.start),
        days=last.days,
        skus=len(scenario.skus),
        units=int(tallies["demands"].sum()),
        promised_wait_hours=promised,
        mean_wait_hours=replayed,
        error=error,
        miss=miss,
        promised_fill_rate=promised_fill,
        fill_rate=1.0 - unfilled,
        unfilled_error=unfilled_error,
        unfilled_miss=unfilled_miss,
    )


def _against_promise(
    shortage: Floats, lines: Floats, promised: float | None, of_one_line: float
) -> tuple[float, float, float]:
    """From figures [SKU, period]: the shortage per line, and a `Replay`'s error and miss for it.

    One line's shortage is added to both sides, so that a replay without any says something too.
    """
    mean = float(shortage.sum() / max(lines.sum(), 1))
    deviations = shortage - mean * lines
    variance = max(np.sum(deviations**2), np.sum(deviations.sum(axis=1) ** 2)) + of_one_line**2
    total, expected = (
        float(shortage.sum() + of_one_line),
        (mean if promised is None else promised) * lines.sum(),
    )
    return mean, math.sqrt(variance) / total, float(total / (expected + of_one_line))


def expected_miss(replay: Replay) -> tuple[float, float]:
    """The margins for a planner that models demand, as factors on its waits and on its lines not filled.

    A miss in the replay is partly bad luck, so one standard error is taken off. Waits come mostly from a few
    parts that ran out, which need not recur, so only the square root of their miss is expected again. A
    replay that went better than promised does not lower the stock.
    """
    misses = np.array([replay.miss, replay.unfilled_miss]) / np.exp([replay.error, replay.unfilled_error])
    waits, unfilled = (misses ** [0.5, 1.0]).clip(1.0, _MOST_CORRECTION).tolist()
    return waits, unfilled


def with_verdict(plan: Plan, replay: Replay, is_corrected: bool) -> Plan:
    promise = plan.service if replay.promised_wait_hours is not None else None
    if is_corrected:
        middle = plan.service
        variance = 1.25 * replay.error**2 + (_SURPRISE * math.log(replay.miss)) ** 2
    else:
        middle = replay.mean_wait_hours if promise is None else promise * replay.miss
        middle = max(middle, replay.mean_wait_hours) if replay.miss > _WIDEST_RANGE else middle
        variance = 2.0 * replay.error**2
    reach = math.exp(_NINE_IN_TEN * math.sqrt(variance + _DRIFT**2))
    low, high = middle / reach, middle * reach
    doubts = ["the replay missed it by too much"] * (promise is not None and promise < low)
    doubts = doubts or ["the top of that range is over three times its bottom"] * (high > _WIDEST_RANGE * low)
    promised = "" if promise is None else f", where it promised {replay.promised_wait_hours:.3g}"
    notes = [
        f"Planned in the same way before {replay.first_day}, and replayed under {replay.policy} on the "
        f"{replay.days:,} days since, the mean wait was {replay.mean_wait_hours:.3g} hours{promised}."
    ]
    if replay.promised_fill_rate is not None:
        notes[0] += (
            f" It filled {replay.fill_rate:.1%} of the lines, and promised {replay.promised_fill_rate:.1%}."
        )
    faults = ("customers waited longer", "more lines went unfilled")
    for fault, margin in zip(faults, expected_miss(replay), strict=True):
        if is_corrected and margin > 1.005:
            notes.append(
                f"On your history, {fault} than the forecast said. The promise allows a margin of "
                f"{margin - 1:.0%} for that."
            )
    notes.append(f"Expect a mean wait between {low:.3g} and {high:.3g} hours, nine times in ten.")
    if doubts:
        remedy = "Plan again often; see backtest." if is_corrected else "Try --planner simulation."
        notes.append(f"The promise cannot be trusted: {doubts[0]}. {remedy}")
    return replace(
        plan, wait_range_hours=(low, high), trusted=not doubts, _replay=replay, notes=[*plan.notes, *notes]
    )
