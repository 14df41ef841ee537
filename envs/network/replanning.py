"""Replaying orders while the plan changes from time to time."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.demand_model import sku_traits
from spareflow.envs.network.dynamics import revise, run_until
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Outcome, begin, close_period
from spareflow.envs.network.world import TALLY, build_world, set_traits


@dataclass(frozen=True)
class Replayed:
    outcome: Outcome
    units_owned: Floats  # [SKU, period]: on hand, in transit and on order; the mean of its start and end


def replay_plans(
    plans: Mapping[int, Scenario],
    policy: Policy,
    orders: Sequence[Any],
    edges: Sequence[int],
    threads: int | None = None,
    report: Callable[[float], None] = lambda share: None,
) -> Replayed:
    """Periods lie between `edges`, and the days before the first are a warm-up.

    `plans` are by the day on which they take over: 0, and any of the edges. `orders` is `Demand.replay`.
    """
    first, periods = plans[0], len(edges) - 1
    stated = {
        day: (
            sku_traits(plan),
            np.ascontiguousarray(plan.demand_per_day),
            np.ascontiguousarray(plan.require_base_stock()),
        )
        for day, plan in plans.items()
    }
    roomy = replace(first, base_stock=np.max([stock for _, _, stock in stated.values()], axis=0))
    shape, downtime = first.demand_per_day.shape, first.network.downtime_cost_per_hour
    outcome = Outcome(
        np.zeros((shape[0], periods), TALLY), np.zeros(shape, np.int64), np.zeros(shape), downtime
    )
    owned, local, run = np.zeros((shape[0], periods)), threading.local(), policy.runner(run_until)

    def replay(sku: int) -> None:
        if not hasattr(local, "world"):
            local.world = build_world(roomy, keep_history=policy.needs_history)
            local.compiled_policy = policy.compile(first.network)
        world = local.world._replace(replay=orders[sku])
        traits, rates, stock = (part[sku] for part in stated[0])
        begin(world, traits, rates, stock, int(first.lead_time_days[sku]), (rates, 1.0, 0, True))
        position = world.sites["position"]
        for period, day in enumerate(edges, start=-1):
            before = position.sum()
            run(world, local.compiled_policy, int(day))
            close_period(world, period, outcome.tallies[sku])
            if period >= 0:
                owned[sku, period] = (before + position.sum()) / 2
            if day > 0 and day in stated:
                traits, rates, stock = (part[sku] for part in stated[day])
                set_traits(world, traits)
                revise(world, rates, stock)
        outcome.demands[sku], outcome.wait_hours[sku] = world.sites["demands"], world.sites["wait_hours"]

    for done, _ in enumerate(map_on_threads(replay, range(shape[0]), threads if policy.is_compiled else 1)):
        report((done + 1) / shape[0])
    return Replayed(outcome, owned)
