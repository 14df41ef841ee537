"""The cheapest base stocks for new parts under one service target (Doumen 2017)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spareflow.baselines.planners.new_products.service import Parts, Performance, ServiceTables
from spareflow.baselines.planners.shared.deadline import Deadline
from spareflow.baselines.planners.shared.highs import relative_gap
from spareflow.baselines.planners.shared.level_tables import (
    LevelTables,
    add_greedily,
    cheapest_levels,
    closed,
    level_entries,
    within,
)
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import finite, fraction, non_negative, one_of, positive, whole
from spareflow.envs.core.errors import InputError

Measure = Literal["fill_rate", "served_share", "unavailability", "waiting"]
_SHORTFALLS = {
    "fill_rate": "unfilled",
    "served_share": "unserved",
    "unavailability": "unavailability",
    "waiting": "extra_waiting",
}


class Target(NamedTuple):
    """A field of `Performance`, and the least (for a share) or the most (for downtime) that it may be."""

    measure: Measure
    value: float


@dataclass(frozen=True, eq=False)
class Rules:
    """imposed: levels that a customer insists on, by part from 0. They take precedence over the rest.

    in_place: stock that is there already, which the plan does not go below.
    upstream: parts whose repair takes longer to prepare than a shipment from the next warehouse up.
        They are planned as usual, and their stock is then held there.
    """

    imposed: Mapping[int, int] = field(default_factory=dict)
    in_place: ArrayLike = 0
    upstream: ArrayLike = False


class Curve(NamedTuple):
    """The efficient plans that marginal analysis passes. Point k + 1 is point k with a unit of `added[k]`."""

    start: Ints  # each part at its own least cost
    added: Ints
    yearly_cost: Floats
    investment: Floats
    service: Floats  # in the target's measure


@dataclass(frozen=True, eq=False)
class NewProductPlan:
    """status is "optimal" within the gap asked for, "time_limit" or "heuristic"."""

    performance: Performance
    held_upstream: Ints  # the part of `base_stock` that is not kept at this warehouse
    curve: Curve
    status: Literal["optimal", "time_limit", "heuristic"]
    lower_bound: float | None  # on the yearly cost; only the exact method has one

    @property
    def base_stock(self) -> Ints:
        return self.performance.base_stock

    @property
    def gap(self) -> float | None:
        return (
            None if self.lower_bound is None else relative_gap(self.performance.yearly_cost, self.lower_bound)
        )


def plan(
    parts: Parts,
    target: Target,
    *,
    rules: Rules | None = None,
    method: Literal["exact", "greedy"] = "exact",
    time_limit: float = 60.0,
    gap: float = 1e-4,
) -> NewProductPlan:
    """The base stocks of least yearly cost that meet the target. The plan is feasible at any time limit.

    The greedy method is the thesis's. Its last unit overshoots, so it can cost more than is needed.

    >>> from spareflow.baselines.planners.new_products import RateRange
    >>> rates = RateRange.around([0.5, 0.05, 1.0, 0.2], spread=[0.1, 12.5, 1, 2.5])
    >>> parts = Parts(rates, [40000, 9000, 150000, 600], [5, 5, 3, 2], lead_time_days=30, emergency_cost=900)
    >>> plan(parts, Target("fill_rate", 0.95)).base_stock
    array([2, 1, 2, 1])
    >>> plan(parts, Target("fill_rate", 0.95), method="greedy").base_stock
    array([2, 2, 2, 2])
    """
    one_of("method", method, ("exact", "greedy"))
    non_negative("gap", gap, ())
    deadline, service = Deadline(float(positive("time_limit", time_limit, ()))), ServiceTables(parts)
    limit, rules = _limit(service, target), rules or Rules()
    floor, sizes = _open_levels(service, rules)
    totals = service.totals(*level_entries(sizes, floor))
    tables = LevelTables(totals.yearly_cost, getattr(totals, _SHORTFALLS[target.measure]), sizes)
    if not within(tables.usage_at(sizes - 1), limit):
        best = getattr(service.performance(floor + sizes - 1), target.measure)
        cause = " with the imposed levels" if rules.imposed else ""
        raise InputError(
            f"a {target.measure} of {target.value} is out of reach{cause}; the best is {best:.6g}"
        )
    start = tables.best_levels()
    levels, added = add_greedily(tables, start, limit)
    upstream = fraction("upstream", rules.upstream, floor.shape) > 0
    upstream[list(rules.imposed)] = False
    status: Literal["optimal", "time_limit", "heuristic"] = "heuristic"
    bound = None
    if method == "exact":
        levels, bound = cheapest_levels(tables, limit, deadline, gap)
        status = "optimal" if closed(tables.cost_at(levels), bound, gap) else "time_limit"
    curve = _curve(service, target.measure, floor + start, added)
    return NewProductPlan(
        service.performance(floor + levels), (floor + levels) * upstream, curve, status, bound
    )


def _limit(service: ServiceTables, target: Target) -> float:
    """The target as a limit on a sum over parts that falls to zero with stock."""
    one_of("the target's measure", target.measure, _SHORTFALLS)
    value = float(finite(f"the target for {target.measure}", target.value, ()))
    if target.measure in ("fill_rate", "served_share"):
        if not 0 <= value < 1:
            raise InputError(f"the target for {target.measure} must be at least 0 and below 1, not {value:g}")
        return 1 - value
    least = service.least_waiting if target.measure == "waiting" else 0.0
    if value <= least:
        raise InputError(
            f"the target for {target.measure} must be above {least:.6g}, "
            f"which endless stock gives, not {value:g}"
        )
    return value - least


def _open_levels(service: ServiceTables, rules: Rules) -> tuple[Ints, Ints]:
    """Per part, the lowest level that the plan may choose, and how many there are from it up."""
    floor = whole("in_place", rules.in_place, service.sizes.shape)
    sizes = np.maximum(service.sizes - floor, 1)
    for part, level in rules.imposed.items():
        if not (isinstance(part, int | np.integer) and 0 <= part < floor.size):
            raise InputError(f"imposed names part {part!r}, but the parts are 0 to {floor.size - 1}")
        floor[part], sizes[part] = whole(f"imposed[{part}]", level, ()), 1
    return floor, sizes


def _curve(service: ServiceTables, measure: Measure, start: Ints, added: Ints) -> Curve:
    order = np.argsort(added, kind="stable")
    earlier = np.empty_like(added)  # how many units the part of each step had been given before it
    earlier[order] = np.arange(added.size) - np.searchsorted(added[order], added[order])
    before, after = (service.totals(added, start[added] + earlier + step) for step in (0, 1))
    first = service.performance(start)

    def change(name: str) -> Floats:
        return np.append(0.0, np.cumsum(getattr(after, name) - getattr(before, name)))

    sign = -1 if measure in ("fill_rate", "served_share") else 1
    reached = getattr(first, measure) + sign * change(_SHORTFALLS[measure])
    cost, investment = first.yearly_cost + change("yearly_cost"), first.investment + change("investment")
    return Curve(start, added, cost, investment, reached)
