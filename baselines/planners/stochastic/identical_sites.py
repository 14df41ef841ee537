"""Separate stocks, a joint warehouse or laterals, for one SKU at identical sites (Kranenburg 2006, ch. 5).

Total stock R may be fractional: a mix of the two adjacent whole numbers, as over many similar SKUs.
With p the Erlang loss of the pooled demand M and a = 1 + m t_reg, the mean wait is

    separate   L(R / J, m t_reg) t_em
    joint      t_joint + p (t_em − t_joint)
    lateral    (a − R / J) t_lat + p (t_em − a t_lat),   R ≤ J

and the cost is h R + M × the same with costs for times. Laterals assume at most one unit per site,
stocking sites drawn at random, and a random donor.

>>> sites = IdenticalSites(
...     sites=10, demand=0.001, holding_cost=10, lead_time=10, target_wait=0.2,
...     emergency_time=2, emergency_cost=1000, lateral_time=0.5, lateral_cost=500,
...     joint_time=0.45, joint_cost=450,
... )
>>> designs = compare_designs(sites)
>>> round(designs.separate.cost, 2), round(designs.lateral.cost, 2), designs.joint, designs.best
(91.9, 63.0, None, 'lateral')
"""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from spareflow.baselines.planners.stochastic.plans import check_load
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import non_negative, positive, whole
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.probability import erlang_step

_MAX_LOAD = 100_000
_MAX_SITES = 100_000


@dataclass(frozen=True)
class IdenticalSites:
    """Costs of shipments are those over a regular one."""

    sites: int  # J
    demand: float  # m, at each site
    holding_cost: float  # h
    lead_time: float  # t_reg
    target_wait: float
    emergency_time: float
    emergency_cost: float
    lateral_time: float
    lateral_cost: float
    joint_time: float  # of a delivery from the joint warehouse
    joint_cost: float


@dataclass(frozen=True)
class Design:
    stock: float  # over all sites
    cost: float
    waiting: float


@dataclass(frozen=True)
class DesignComparison:
    """`joint` is None if it cannot meet the target, `lateral` if that takes over one unit per site."""

    separate: Design
    joint: Design | None
    lateral: Design | None

    @property
    def best(self) -> str:
        designs = {"separate": self.separate, "joint": self.joint, "lateral": self.lateral}
        costs = {name: design.cost for name, design in designs.items() if design}
        return min(costs, key=costs.__getitem__)


class Curve(NamedTuple):
    """A design at its break points; it is linear between them."""

    stock: Floats
    cost: Floats
    waiting: Floats

    def at(self, stock: float) -> Design:
        cost, waiting = (float(np.interp(stock, self.stock, values)) for values in (self.cost, self.waiting))
        return Design(float(stock), cost, waiting)


class Dominance(NamedTuple):
    """What the thesis's sufficient conditions prove. False means not proved."""

    targets_bind: bool
    lateral_beats_separate: bool
    separate_beats_lateral: bool
    lateral_beats_joint: bool


def compare_designs(sites: IdenticalSites, *, whole_units: bool = False) -> DesignComparison:
    """The cheapest stock of each design that meets the target. `whole_units` applies to the total."""
    separate, joint, lateral = (_cheapest(curve, sites.target_wait, whole_units) for curve in curves(sites))
    if separate is None:
        raise InputError(f"target_wait {sites.target_wait:g} cannot be reached")
    # The joint warehouse only tends to its delivery time, whatever rounding says.
    unreachable = (
        sites.target_wait <= sites.joint_time < sites.emergency_time and sites.demand * sites.lead_time
    )
    return DesignComparison(separate, None if unreachable else joint, lateral)


def curves(sites: IdenticalSites) -> tuple[Curve, Curve, Curve]:
    """Separate stocks, the joint warehouse and laterals."""
    _check(sites)
    count, load = int(sites.sites), sites.demand * sites.lead_time
    alone, pooled = _erlang_losses(load, 2), _erlang_losses(load * count, count + 1)

    def curve(stock: Floats, emergencies: Floats, others: Floats | float, time: float, cost: float) -> Curve:
        per_demand = emergencies * sites.emergency_cost + others * cost
        waiting = emergencies * sites.emergency_time + others * time
        return Curve(stock, sites.holding_cost * stock + count * sites.demand * per_demand, waiting)

    stock = np.arange(pooled.size, dtype=float)
    sparse_stock, sparse_loss = stock[: count + 1], pooled[: count + 1]
    laterals = (1 + load) * (1 - sparse_loss) - sparse_stock / count
    return (
        curve(np.arange(alone.size, dtype=float) * count, alone, 0.0, 0.0, 0.0),
        curve(stock, pooled, 1 - pooled, sites.joint_time, sites.joint_cost),
        curve(sparse_stock, sparse_loss, laterals, sites.lateral_time, sites.lateral_cost),
    )


def dominance(sites: IdenticalSites) -> Dominance:
    """Lemmas 5.2 to 5.7. "Beats" is "costs no more than", and needs both designs to be feasible."""
    designs, count = compare_designs(sites), sites.sites
    separate, joint, lateral = curves(sites)
    scale = 1 + sites.demand * sites.lead_time
    convex = (
        scale * sites.lateral_time <= sites.emergency_time,
        scale * sites.lateral_cost <= sites.emergency_cost,
    )
    bind = sites.holding_cost >= count * sites.demand * sites.emergency_cost
    bind = bind and sites.target_wait <= sites.emergency_time
    if designs.lateral is None:
        return Dominance(bind, False, False, False)
    beats_separate = all(convex) and (designs.separate.stock <= count or _rises_after(separate, count))
    beats_joint = False
    if designs.joint and designs.joint.stock <= count:
        rival = lateral.at(designs.joint.stock)
        beats_joint = rival.cost <= designs.joint.cost and rival.waiting <= designs.joint.waiting
    elif designs.joint:
        beats_joint = _rises_after(joint, count) and joint.at(count).cost >= lateral.at(count).cost
    return Dominance(bind, beats_separate, not any(convex), beats_joint)


def break_even_ratio(sites: IdenticalSites, stock: float) -> float:
    """g(R), for 0 < R ≤ J: laterals wait no longer than a joint warehouse iff t_joint ≥ g(R) t_lat.

    The same test holds for their costs (Lemmas 5.8 to 5.11).
    """
    _check(sites)
    if not 0 < stock <= sites.sites:
        raise InputError(f"stock must be above 0 and at most one unit per site, not {stock:g}")
    load = sites.demand * sites.lead_time
    losses = _erlang_losses(load * sites.sites, sites.sites + 1)
    return 1 + load - stock / (sites.sites * (1 - float(np.interp(stock, np.arange(losses.size), losses))))


def _rises_after(curve: Curve, stock: int) -> bool:
    return curve.at(stock + 1).cost >= curve.at(stock).cost


def _cheapest(curve: Curve, target: float, whole_units: bool) -> Design | None:
    met = np.flatnonzero(curve.waiting <= target)
    if met.size == 0:
        return None
    segment = [met[0], max(met[0] - 1, 0)]
    least = float(np.interp(target, curve.waiting[segment], curve.stock[segment]))
    first = curve.at(math.ceil(least - 1e-9) if whole_units else least)
    corner = curve.at(curve.stock[met[np.argmin(curve.cost[met])]])
    return first if first.cost <= corner.cost else corner


def _erlang_losses(load: float, least: int) -> Floats:
    """L(0), L(1), … until it has underflowed, and at least `least` of them."""
    losses = [1.0]
    while losses[-1] > 0 or len(losses) < least:
        losses.append(erlang_step(losses[-1], len(losses), float(load)))
    return np.array(losses)


def _check(sites: IdenticalSites) -> None:
    for field in fields(sites):
        check = positive if field.name in ("holding_cost", "target_wait") else non_negative
        check(field.name, getattr(sites, field.name), ())
    if whole("sites", sites.sites, (), minimum=1) > _MAX_SITES:
        raise InputError(f"sites must be at most {_MAX_SITES:,}, not {sites.sites}")
    check_load(np.asarray(sites.sites * sites.demand * sites.lead_time), _MAX_LOAD)
    for name in ("lateral_time", "joint_time"):
        if getattr(sites, name) > sites.emergency_time:
            raise InputError(f"{name} must be at most emergency_time, not {getattr(sites, name):g}")
