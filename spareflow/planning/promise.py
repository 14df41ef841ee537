"""Testing a planner's promise on the last part of a history, and what follows for the plan."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spareflow.data.history import SHORTEST_DAYS, History
from spareflow.data.replay import replayed_orders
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
    hours, lines = tallies["wait_hours"], tallies["lines"]
    replayed = float(hours.sum() / max(lines.sum(), 1))
    # One line's wait is added to both sides, so that a replay in which nobody waited says something too.
    one_wait = float(max(scenario.network.emergency_hours.max(), 1.0) / 2)
    deviations = hours - replayed * lines
    variance = max(np.sum(deviations**2), np.sum(deviations.sum(axis=1) ** 2)) + one_wait**2
    promised = plan.service if plan.service_name == "mean_wait_hours" else None
    expected = (replayed if promised is None else promised) * lines.sum()
    unfilled, promised_fill = lines - tallies["filled"], plan.figures.get("fill_rate")
    assert not isinstance(promised_fill, str)
    missed = float(unfilled.sum() / max(lines.sum(), 1))
    deviations = unfilled - missed * lines
    fill_variance = max(np.sum(deviations**2), np.sum(deviations.sum(axis=1) ** 2)) + 1.0
    expected_unfilled = (missed if promised_fill is None else 1.0 - promised_fill) * lines.sum()
    return Replay(
        policy=policy.name,
        first_day=str(last.start),
        days=last.days,
        skus=len(scenario.skus),
        units=int(tallies["demands"].sum()),
        promised_wait_hours=promised,
        mean_wait_hours=replayed,
        error=math.sqrt(variance) / float(hours.sum() + one_wait),
        miss=float((hours.sum() + one_wait) / (expected + one_wait)),
        promised_fill_rate=promised_fill,
        fill_rate=1.0 - missed,
        unfilled_error=math.sqrt(fill_variance) / float(unfilled.sum() + 1.0),
        unfilled_miss=float((unfilled.sum() + 1.0) / (expected_unfilled + 1.0)),
    )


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
