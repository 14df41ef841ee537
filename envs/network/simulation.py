"""Simulating a policy on many SKUs, on threads."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy import float64, int64

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.core.threads import thread_pool
from spareflow.envs.network.backlog import count_unfinished_waits
from spareflow.envs.network.compiled_policy import CompiledPolicy, begin_sku, run_mornings, run_until
from spareflow.envs.network.demand import set_demand, start_replay
from spareflow.envs.network.demand_model import size_factors, true_rates
from spareflow.envs.network.dynamics import clear_tally, open_morning
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.opening import Opening, load_pipeline
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.runner import rounds
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.sku_setup import revise, start, start_from
from spareflow.envs.network.state import TALLY
from spareflow.envs.network.traits import NEVER, TRAITS, sku_traits, start_date
from spareflow.envs.network.waits import WaitLog, Waits
from spareflow.envs.network.world import Listener, World, build_world

DAYS_PER_YEAR = 365.0
_MOST_DAYS = 10**9
_MOST_PERIODS = 10**5
# Ctrl-C takes effect in a pause, after which the policy is asked. So only a busy SKU, which is asked every
# morning anyway, may pause often.
_DEMANDS_BETWEEN_PAUSES, _BUSY_RATE, _BUSY_SHARE = 200_000, 20.0, 0.02
_ROUNDS_BETWEEN_REPORTS = 256
_WARM_UP = -1  # in place of a period

Report = Callable[[float], None]


@dataclass(frozen=True)
class Protocol:
    """How long to simulate. The defaults are those of Van der Haar et al. (2024)."""

    warmup: int = 10_000
    periods: int = 100
    period_days: int = 1_000
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least, most in (
            ("warmup", 0, _MOST_DAYS),
            ("periods", 1, _MOST_PERIODS),
            ("period_days", 1, _MOST_DAYS),
            ("seed", 0, 2**63),
        ):
            in_range(name, getattr(self, name), least, most, whole=True)


@dataclass(frozen=True)
class Demand:
    """What really happens, where that is not the demand that the scenario states."""

    per_day: Floats | None = None  # [SKU, location]
    units_per_order: float = 1.0  # above 1, in place of the stated mean size; the mean demand stays as it is
    replay: Sequence[Any] | None = None  # per SKU, an array of `model.REPLAYED` in order of time
    first_date: Any = None  # of a replay's day 0, which sets the weekdays and the ends of parts


@dataclass(frozen=True)
class Outcome:
    """What happened after the warm-up."""

    tallies: Any  # `state.TALLY` [SKU, period]
    lines: Ints  # [SKU, location]
    wait_hours: Floats  # [SKU, location], summed over the lines
    units_owned: Floats  # [SKU, period]: on hand, in transit and on order; the mean of its start and its end
    units_bought: Ints  # [SKU, period]: ordered from the supplier, without the factory's
    on_hand: Ints  # [SKU, location], on the morning after the last period
    position: Ints  # [SKU, location]: that, and what is then on its way
    traits: Any  # `traits.TRAITS` [SKU]
    holding_cost: Floats  # [SKU], per unit and day; 0 without a price
    waits: Waits  # over all SKUs and periods

    @staticmethod
    def join(parts: Sequence["Outcome"]) -> "Outcome":
        """One outcome from those of different SKUs."""
        per_sku = (each.name for each in fields(Outcome) if each.name != "waits")
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in per_sku}
        return Outcome(**joined, waits=Waits.join([part.waits for part in parts]))

    @property
    def transport_cost(self) -> Floats:
        """[SKU, period], with the factory's surcharges."""
        kinds = ("replenishment_cost", "lateral_cost", "emergency_cost", "factory_cost")
        return np.sum([self.tallies[kind] for kind in kinds], axis=0)

    @property
    def downtime_cost(self) -> Floats:
        """[SKU, period]"""
        return self._priced("wait_hours", "downtime_cost_per_hour")

    @property
    def paid(self) -> Floats:
        """[SKU, period]: transport, surcharges and downtime, which are what shipments change."""
        return self.transport_cost + self.downtime_cost

    @property
    def costs(self) -> dict[str, Floats]:
        """The parts of the total cost, each [SKU, period]."""
        surcharges = self._priced("factory_supplies", "factory_surcharge")
        return {
            "holding": self.tallies["unit_days"] * self.holding_cost[:, np.newaxis],
            "transport": self.transport_cost - surcharges,
            "ordering": self._priced("supplier_orders", "order_cost"),
            "repair": self._priced("repairs", "repair_cost"),
            "surcharges": surcharges,
            "downtime": self.downtime_cost,
        }

    def _priced(self, amount: str, price: str) -> Floats:
        return self.traits[price][:, np.newaxis] * self.tallies[amount]

    @property
    def above_floor(self) -> Floats:
        """[SKU, period]: what was paid, less the path costs of the demands that came."""
        return self.paid - self.tallies["floor_cost"]


def simulate(
    scenario: Scenario,
    policy: Policy,
    protocol: Protocol,
    *,
    demand: Demand | None = None,
    threads: int | None = None,
    report: Report | None = None,
    new_world: Callable[..., World] = build_world,
) -> Outcome:
    """A SKU's demands depend on the seed and its name alone: not on the policy, other SKUs or threads."""
    demand = demand or Demand()
    per_day = true_rates(scenario, protocol.seed) if demand.per_day is None else demand.per_day
    effort = np.ascontiguousarray(per_day, dtype=float).sum(axis=1) + 1e-3
    demands = _DEMANDS_BETWEEN_PAUSES * np.where(effort > _BUSY_RATE, _BUSY_SHARE, 1.0)
    edges = int(protocol.warmup) + int(protocol.period_days) * np.arange(int(protocol.periods) + 1)
    if demand.first_date is None and (first_measured := start_date(scenario)):
        demand = replace(demand, first_date=np.datetime64(first_measured, "D") - int(protocol.warmup))
    job = _Simulation.create({0: scenario}, edges, replace(demand, per_day=per_day), protocol.seed)
    if policy.is_compiled:
        job.pause_days[:] = 1 + (demands / effort).astype(int64)
    # Busy SKUs go first, so that no thread is left alone with one at the end.
    return _run(job, scenario, policy, np.argsort(-effort), effort, demand, threads, report, new_world)


def replay_plans(
    plans: Mapping[int, Scenario],
    policy: Policy,
    orders: Sequence[Any],
    edges: Sequence[int],
    threads: int | None = None,
    report: Report | None = None,
    first_date: Any = None,
    opening: Opening | None = None,
) -> Outcome:
    """Replay `orders`, as in `Demand.replay`, while the plan changes from time to time.

    The periods lie between the days in `edges`, and the days before the first are a warm-up. `plans` are by
    the day on which they take over: day 0, and any of the edges. Without an `opening`, the first plan's base
    stocks are on hand. With one, what is lacking is ordered, and a surplus is used up by demand.
    """
    first, demand = plans[0], Demand(plans[0].demand_per_day, replay=orders, first_date=first_date)
    roomy = replace(first, base_stock=np.max([plan.require_base_stock() for plan in plans.values()], axis=0))
    job, skus = _Simulation.create(plans, edges, demand, 0, opening), np.arange(len(first.skus))
    return _run(job, roomy, policy, skus, np.ones(len(skus)), demand, threads, report, build_world)


class _Simulation(Struct):
    """A job for `runner`. A period ends on the morning of each edge, and a plan may take over there."""

    traits: Any = array(TRAITS, "plan", "SKU")
    rates: Floats = array(float64, "plan", "SKU", "location")
    base_stock: Ints = array(int64, "plan", "SKU", "location")
    gaps: Ints = array(int64, "plan", "SKU", "location")
    lead_time: Ints = array(int64, "SKU")
    edges: Ints = array(int64, "edge")
    new_plan: Ints = array(int64, "edge")  # the plan that takes over; 0 for none
    true_rates: Floats = array(float64, "SKU", "location")
    units_per_order: float
    size_factors: Floats = array(float64, "SKU", "location")
    seeds: Ints = array(int64, "SKU")
    first_order: Ints = array(int64, "SKU + 1")  # in the model's `replay`; empty for random demand
    opening: Opening  # of no SKUs, if they start with their base stocks
    pause_days: Ints = array(int64, "SKU")
    period: Ints = array(int64, "SKU")  # that each has reached
    tallies: Any = array(TALLY, "SKU", "period")
    lines: Ints = array(int64, "SKU", "location")
    wait_hours: Floats = array(float64, "SKU", "location")
    units_owned: Floats = array(float64, "SKU", "period")
    ordered: Ints = array(int64, "SKU", "edge")  # since day 0
    on_hand: Ints = array(int64, "SKU", "location")
    position: Ints = array(int64, "SKU", "location")

    @staticmethod
    def create(
        plans: Mapping[int, Scenario], edges: Any, demand: Demand, seed: int, opening: Opening | None = None
    ) -> "_Simulation":
        days, first, count = sorted(plans), plans[0], len(plans[0].skus)
        return _Simulation.zeros(
            {"SKU": count, "location": first.network.size, "period": len(edges) - 1, "edge": len(edges)},
            traits=np.array([sku_traits(plans[day], demand.first_date) for day in days], TRAITS),
            rates=np.array([plans[day].demand_per_day for day in days], float64, order="C"),
            base_stock=np.array([plans[day].require_base_stock() for day in days], int64, order="C"),
            gaps=np.array([plans[day].refill_gaps for day in days], int64, order="C"),
            lead_time=np.array(first.lead_time_days, int64),
            edges=np.array(edges, int64),
            new_plan=np.array([days.index(day) if day in plans else 0 for day in edges], int64),
            true_rates=np.ascontiguousarray(demand.per_day, float64),
            units_per_order=demand.units_per_order,
            size_factors=size_factors(first),
            seeds=np.array([derive_seed(seed, sku) for sku in first.skus], int64),
            first_order=np.cumsum(
                [] if demand.replay is None else [0, *map(len, demand.replay)], dtype=int64
            ),
            opening=opening or Opening.create(np.zeros((0, first.network.size), int64)),
            pause_days=np.full(count, NEVER),
            period=np.full(count, _WARM_UP),
        )

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, sku: int, is_new: bool) -> bool:
        if is_new:
            _begin(self, world, sku)
            begin_sku(policy, world, sku)
        pause = world.state.now.day + self.pause_days[sku]
        while self.period[sku] < self.tallies.shape[1]:
            end = self.edges[self.period[sku] + 1]
            until = min(end, pause)
            if not (run_mornings(policy, world, until) or run_until(world, policy, until)) or pause < end:
                return False
            _close_period(self, world, sku)
        count_unfinished_waits(world, 1)
        for index in range(world.model.size):
            site = world.state.sites[index]
            self.lines[sku, index], self.wait_hours[sku, index] = site.lines, site.wait_hours
            self.on_hand[sku, index], self.position[sku, index] = site.on_hand, site.position
        return True


@inlined
def _begin(job: _Simulation, world: World, sku: int) -> None:
    traits, rates, opening = job.traits[0, sku], job.rates[0, sku], job.opening
    levels, gaps, lead_time = job.base_stock[0, sku], job.gaps[0, sku], job.lead_time[sku]
    has_opening = len(opening.on_hand) > 0
    if has_opening:
        start_from(world, traits, rates, levels, gaps, lead_time, opening.on_hand[sku], opening.position[sku])
        load_pipeline(world, opening, sku)
    else:
        start(world, traits, rates, levels, gaps, lead_time)
    units_per_order = job.units_per_order if job.units_per_order > 1.0 else traits.units_per_order
    set_demand(world, job.true_rates[sku], 1.0, units_per_order, job.size_factors[sku], job.seeds[sku])
    if len(job.first_order) > 0:
        start_replay(world, job.first_order[sku], job.first_order[sku + 1])
    if has_opening:
        if job.edges[0] == 0:  # without a warm-up, what the first morning costs must count
            _close_period(job, world, sku)
        if world.state.now.keeps_needs:
            open_morning(world, True)
        else:
            revise(world, traits, rates, levels, gaps)


@kernel
def _close_period(job: _Simulation, world: World, sku: int) -> None:
    period, plan = job.period[sku], job.new_plan[job.period[sku] + 1]
    if period == _WARM_UP:
        for site in world.state.sites:
            site.lines, site.wait_hours = 0, 0.0
        count_unfinished_waits(world, -1)
    else:
        job.tallies[sku, period] = world.state.tally
        job.units_owned[sku, period] += _units_owned(world) / 2
    clear_tally(world)
    job.ordered[sku, period + 1] = world.state.supply.ordered
    if plan > 0:
        revise(
            world, job.traits[plan, sku], job.rates[plan, sku], job.base_stock[plan, sku], job.gaps[plan, sku]
        )
    job.period[sku] += 1
    if period + 1 < job.tallies.shape[1]:
        job.units_owned[sku, period + 1] = _units_owned(world) / 2


@inlined
def _units_owned(world: World) -> int:
    units = 0
    for site in world.state.sites:
        units += site.position
    return units


def _run(
    job: _Simulation,
    scenario: Scenario,
    policy: Policy,
    order: Ints,
    effort: Floats,
    demand: Demand,
    threads: int | None,
    report: Report | None,
    new_world: Callable[..., World],
) -> Outcome:
    """A compiled policy gets the SKUs one by one on threads. Any other gets all of them, on this thread."""
    replay = None if demand.replay is None else np.concatenate([np.zeros(0, REPLAYED), *demand.replay])
    most_lines = max(map(len, demand.replay or ()), default=0) * (not job.traits["in_paper_world"].all())
    most_lines += int(np.diff(job.opening.first_waiting).max(initial=0))
    local, stopped, logs = threading.local(), threading.Event(), list[WaitLog]()

    report, done, total = report or (lambda fraction: None), 0.0, effort.sum()

    def work(skus: Ints) -> float:
        if not hasattr(local, "world"):
            local.world = new_world(
                scenario, keep_history=policy.needs_history, replay=replay, waiting_lines=most_lines
            )
            if type(local.world.listener) is Listener:  # the caller has none of its own
                logs.append(log := WaitLog.create(int(job.edges[0])))
                local.world = replace(local.world, listener=log)
            local.policy = policy.compile(scenario.network)
        for number, _ in enumerate(rounds(job, skus, local.world, local.policy), start=1):
            if stopped.is_set():
                break
            if not policy.is_compiled and number % _ROUNDS_BETWEEN_REPORTS == 0:
                report(effort @ (job.period + 1) / (len(job.edges) * total))
        return effort[skus].sum()

    with thread_pool(threads if policy.is_compiled else 1) as mapper:
        try:
            for finished in mapper(work, order[:, np.newaxis] if policy.is_compiled else [order]):
                done += finished
                report(done / total)
        finally:
            stopped.set()
    price = np.zeros(len(scenario.skus)) if scenario.price is None else scenario.price
    holding_cost, waits = price * scenario.network.holding_rate / DAYS_PER_YEAR, Waits.join(logs)
    stock = job.units_owned, np.diff(job.ordered), job.on_hand, job.position
    return Outcome(job.tallies, job.lines, job.wait_hours, *stock, job.traits[0], holding_cost, waits)
