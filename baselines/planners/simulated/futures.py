"""What one SKU waits and pays at any base stocks, over futures that all its candidates share."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from spareflow.baselines.planners.shared.levels import Levels, has_ended
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import record
from spareflow.envs.core.randomness import derive_seed, draw_seed, seed_stream
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.backlog import count_unfinished_waits
from spareflow.envs.network.compiled_policy import CompiledPolicy, run_until
from spareflow.envs.network.demand import set_demand
from spareflow.envs.network.demand_model import by_name, draw_rates, is_uncertain, line_sizes, size_factors
from spareflow.envs.network.dynamics import clear_tally
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.runner import run
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.state import SETUP
from spareflow.envs.network.traits import TRAITS, sku_traits
from spareflow.envs.network.world import World, build_world

FUTURE = record(seed=np.int64, deviate=np.float64, warmup=np.int64, days=np.int64, weight=np.float64)
# The columns of a use that follow the hours of waiting at each location.
TRANSPORT, HELD = -2, -1

_FEWEST_ORDERS = 150.0
_ORDERS_PER_FUTURE = 6.0
_MOST_FUTURES = 400
_BEYOND_BUDGET = 0.3  # futures
_WARMUP_CYCLES = 1.5
_WIDER = 1.2  # than the rate's law, since the waiting comes from its upper tail
_MOST_DAYS = 1e12
_LONGEST_REFILL_DAYS = 1500.0
_STAGE, _SEED = range(2)


class Futures:
    """`orders` is how many to simulate for each candidate of a SKU. Large orders count for several."""

    def __init__(self, scenario: Scenario, policy: Policy, orders: Floats | float, seed: int) -> None:
        self.scenario, self.policy, self._seed = scenario, policy, seed
        self.traits = sku_traits(scenario)
        self.rates = np.ascontiguousarray(
            scenario.demand_per_day * ~has_ended(scenario)[:, np.newaxis], float
        )
        self._size_factors = size_factors(scenario)
        # The units a day of lines of the SKU's mean size, if those came as often as its lines do.
        self._even_rates = self.rates * (self.traits["units_per_order"][:, np.newaxis] / line_sizes(scenario))
        self._orders = np.maximum(orders / self.traits["units_per_order"] ** 0.75, _FEWEST_ORDERS)
        self._order, self.levels = by_name(scenario.network), Levels.of(scenario)
        network = scenario.network
        trips = network.along_supply_lanes(network.routine_days + WEEK * network.has_departure_days)
        self._longest_trip = max(network.routine_days.max(), trips.max())
        self._local = threading.local()

    def use(self, sku: int, stocks: Sequence[Ints]) -> Floats:
        """[candidate, column], per day: hours waited by location, transport above the floor, units held."""
        return self.outcomes(sku, stocks)[0]

    def outcomes(self, sku: int, stocks: Sequence[Ints]) -> tuple[Floats, Floats]:
        """`use`, and [candidate, (lines, lines filled, supplier orders)] per day."""
        counts = np.zeros((len(stocks), 3))
        rates, use = self.rates[sku], np.zeros((len(stocks), self.scenario.network.size + 2))
        if rates.any():
            candidates = np.array(stocks, np.int64, order="C")
            world, compiled_policy = self._tools(int(candidates.sum(axis=1).max()))
            stated = (
                self.traits[sku],
                rates,
                self._size_factors[sku],
                np.ascontiguousarray(self.levels.gaps[sku]),
                int(self.scenario.lead_time_days[sku]),
                self._order,
            )
            futures = self._draw(sku)
            scratch = np.empty_like(rates), np.zeros(2, np.int64)
            run(_Trials(*stated, futures, candidates, use, counts, *scratch), [sku], world, compiled_policy)
            # The mean demand is known, so the luck of the draw in that is taken out.
            scale = self._lines_per_day(sku) / (counts[0, 0] or 1.0)
            use[:, :HELD] *= scale
            counts *= scale
            use[:, HELD] /= (futures["weight"] * futures["days"]).sum()
        else:
            use[:, HELD] = np.sum(stocks, axis=1)
        return use, counts

    def _lines_per_day(self, sku: int) -> float:
        return self._even_rates[sku].sum() / self.traits[sku]["units_per_order"]

    def _draw(self, sku: int) -> Any:
        """Rate errors are stratified, and each future gets about as many orders."""
        traits, orders = self.traits[sku], self._orders[sku]
        sigma, rate = float(traits["rate_error"]), self._lines_per_day(sku)
        cycle = float(max(self.scenario.lead_time_days[sku], traits["repair_days"]) + 1)
        warmup = _WARMUP_CYCLES * cycle + 2.0 * (self._longest_trip + traits["lead_time_sd_days"])
        refill_days = self._refill_days(sku)
        count = 1
        if is_uncertain(traits):
            affordable = orders / (rate * (warmup + refill_days + 2.0 * cycle) + _ORDERS_PER_FUTURE)
            # A SKU so busy that one future is beyond the budget has few doubts about its rate.
            fewest = (4.0 if affordable > _BEYOND_BUDGET else 2.0) + 20.0 * sigma
            count = int(min(max(affordable, fewest), _MOST_FUTURES))
        else:
            warmup *= 2.5
        spread = _WIDER * ndtri((np.arange(count) + 0.5) / count)
        factor = np.exp(sigma * (sigma + spread) - 0.5 * sigma**2)
        # Stock that starts full runs in waves of one lead time, so whole ones are measured.
        days = cycle * np.ceil(np.minimum(orders / (count * rate * factor), _MOST_DAYS) / cycle)
        futures = np.zeros(count, FUTURE)
        # All locations start full. The futures begin at points spread over the time until their next refill.
        warmup += refill_days * (0.5 + np.random.default_rng(0).permutation(count) / count)
        futures["seed"] = (derive_seed(self._seed, self.scenario.skus[sku]) >> 1) + np.arange(count)
        futures["deviate"], futures["warmup"], futures["days"] = sigma + spread, warmup, days
        weight = np.exp(-0.5 * spread**2 * (1.0 - _WIDER**-2)) if sigma > 0.0 else 1.0
        futures["weight"] = weight / (factor * days)
        return futures

    def _refill_days(self, sku: int) -> float:
        """For how long a refill beyond one unit lasts, as a mean over the demands."""
        traits, rates, centre = self.traits[sku], self.rates[sku], self.scenario.network.centre
        beyond_one = np.maximum(self.levels.gaps[sku], traits["pack_size"]) - 1
        bought = max(beyond_one[centre], traits["min_order_quantity"] - 1)
        return min(max(beyond_one[rates > 0].sum(), bought) / rates.sum(), _LONGEST_REFILL_DAYS)

    def _tools(self, units: int) -> tuple[World, CompiledPolicy]:
        local, has_history = self._local, self.policy.needs_history
        if not hasattr(local, "world") or (has_history and 2 * units >= len(local.world.state.order_origins)):
            roomy = replace(self.scenario, base_stock=np.array([[2 * units]]), reorder_point=None)
            local.world = build_world(roomy, keep_history=has_history)
            local.compiled_policy = self.policy.compile(self.scenario.network)
        return local.world, local.compiled_policy


class _Trials(Struct):
    """A job for `runner`: each candidate on each future, first through a warm-up and then measured."""

    traits: Any = array(TRAITS)
    rates: Floats = array(np.float64, "location")
    size_factors: Floats = array(np.float64, "location")
    gaps: Ints = array(np.int64, "location")
    lead_time: int
    order: Ints = array(np.int64, "location")
    futures: Any = array(FUTURE, "future")
    stocks: Ints = array(np.int64, "candidate", "location")
    use: Floats = array(np.float64, "candidate", "column")
    counts: Floats = array(np.float64, "candidate", "count")
    true_rates: Floats = array(np.float64, "location")  # in the current future
    progress: Ints = array(np.int64, "_STAGE and _SEED")

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, sku: int, is_new: bool) -> bool:
        for stage in range(self.progress[_STAGE], 2 * len(self.futures) * len(self.stocks)):
            trial, is_measured = divmod(stage, 2)
            future, candidate = self.futures[trial // len(self.stocks)], trial % len(self.stocks)
            if is_new or not (is_measured or world.state.decision.is_deferred):
                _begin(self, world, future, candidate)
            self.progress[_STAGE], is_new = stage, False
            if not run_until(world, policy, future.warmup + is_measured * future.days):
                return False
            tally = world.state.tally
            for column, count in enumerate((tally.lines, tally.filled, tally.supplier_orders)):
                self.counts[candidate, column] += is_measured * future.weight * count
            _collect(world, is_measured * future.weight, self.use[candidate])
        return True


@inlined
def _begin(trials: _Trials, world: World, future: Any, candidate: int) -> None:
    if candidate == 0:
        stream = world.state.streams[SETUP]
        seed_stream(stream, future.seed)
        draw_rates(trials.traits, trials.rates, trials.order, stream, future.deviate, trials.true_rates)
        trials.progress[_SEED] = draw_seed(stream)
    start(world, trials.traits, trials.rates, trials.stocks[candidate], trials.gaps, trials.lead_time)
    size = trials.traits.units_per_order
    set_demand(world, trials.true_rates, 1.0, size, trials.size_factors, trials.progress[_SEED])


@kernel
def _collect(world: World, weight: float, use: Floats) -> None:
    tally = world.state.tally
    count_unfinished_waits(world, 1)
    for index in range(world.model.size):
        use[index] += weight * world.state.sites[index].wait_hours
        world.state.sites[index].wait_hours = 0.0
    count_unfinished_waits(world, -1)
    routine, urgent = tally.replenishment_cost + tally.lateral_cost, tally.emergency_cost + tally.factory_cost
    use[TRANSPORT] += weight * (routine + urgent - tally.floor_cost)
    use[HELD] += weight * tally.unit_days
    clear_tally(world)
