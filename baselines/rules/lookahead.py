"""What other shipments than a policy's own would save, on futures that are drawn from the stated demand."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.compiler import compiled, inlined, kernel
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.randomness import STREAM, draw_seed, fold, seed_stream
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.compiled_policy import STOP, UNDECIDED, CompiledPolicy, next_shipment, run_until
from spareflow.envs.network.demand import set_demand
from spareflow.envs.network.demand_model import draw_rates
from spareflow.envs.network.dynamics import advance, ship
from spareflow.envs.network.expected_cost import UnbiasedSmoothing
from spareflow.envs.network.features import cover
from spareflow.envs.network.model import LANE_COST
from spareflow.envs.network.pipeline import END, fingerprint, send, take_first
from spareflow.envs.network.runner import run
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.traits import NEVER
from spareflow.envs.network.world import World

_HORIZON_ORDERS, _LEAST_DAYS, _MOST_LEAD_TIMES = 45.0, 45.0, 4.0
_STAGES = 8
_WEIGHTS = 1.0 - (np.arange(_STAGES) / _STAGES) ** 2  # late costs are mostly noise
_FIRST_FUTURES, _MOST_AT_ONCE = 16, 1_024
_ERRORS_TO_STAY, _ERRORS_TO_WIN = -1.0, 1.5  # standard errors by which a candidate's saving must exceed 0


class Lookahead:
    """The decision that is open in `world`, whose memory this overwrites. `legal` is the joint actions' mask.

    `shipments` are the candidates. The policy's own comes first. Then come a stop, and the `width` most
    promising other shipments from suppliers, and as many laterals.
    """

    def __init__(self, world: World, policy: CompiledPolicy, legal: Bools, width: int = 3) -> None:
        self._world, self._policy = replace(world, listener=UnbiasedSmoothing(True)), policy
        self._rates = world.state.sites["rate"].copy()
        self._seed = _forget_future(self._world)
        asking = _Asking.zeros({"end": 2})
        run(asking, [0], self._world, policy)
        own = tuple(asking.shipment.tolist())
        others = [STOP] * bool(legal[-1] and own != STOP) + _shortlist(world, legal, own, width)
        self.shipments = np.array([own, *others] if self._rates.any() else [own], np.int64)
        self._start = np.empty_like(world.memory)
        copy_memory(world.memory, self._start)

    def race(self, futures: int) -> int:
        """The row of the best shipment. A candidate gets more futures for as long as it may still win."""
        rows = np.arange(1, len(self.shipments))
        savings = np.zeros((len(rows), 0))
        while len(rows) > 0 and (done := savings.shape[1]) < futures:
            more = range(done, min(done + min(max(done, _FIRST_FUTURES), _MOST_AT_ONCE), futures))
            savings = np.hstack([savings, self.savings(rows, more)])
            errors = _ERRORS_TO_STAY if more.stop < futures else _ERRORS_TO_WIN
            stays = savings.mean(axis=1) > errors * savings.std(axis=1, ddof=1) / math.sqrt(more.stop)
            rows, savings = rows[stays], savings[stays]
        return int(rows[savings.mean(axis=1).argmax()]) if len(rows) > 0 else 0

    def savings(self, rows: Ints, futures: range) -> Floats:
        """[row, future]: what these shipments save against the policy's own, at a freight factor of 1."""
        state, count = self._world.state, len(futures)
        days = _HORIZON_ORDERS * state.traits["units_per_order"] / state.sku["total_rate"]
        days = min(max(days, _LEAST_DAYS), _LEAST_DAYS + _MOST_LEAD_TIMES * state.sku["lead_time"])
        trials = _Trials.zeros(
            {"trial": (len(rows) + 1) * count, "stage": _STAGES, "location": len(self._rates)},
            start=self._start,
            shipments=self.shipments[[0, *rows]],
            rates=self._rates,
            order=state.demand_cdf["site"].copy(),
            size_factors=np.ones(len(self._rates)),
            seed=self._seed,
            first_future=futures.start,
            futures=count,
            stage_days=math.ceil(days / _STAGES),
        )
        run(trials, np.arange(count), self._world, self._policy)  # the others need the policy's own
        run(trials, np.arange(count, len(trials.costs)), self._world, self._policy)
        costs = trials.costs.reshape(-1, count, _STAGES)
        differences = costs[0] - costs[1:]
        # Shipments in another order end alike, but for the rounding of sums.
        return np.where(np.isclose(costs[0], costs[1:], rtol=1e-9, atol=0.0), 0.0, differences) @ _WEIGHTS

    def restore(self, memory: Ints) -> None:
        """Bring back the true state, in which the simulator must ask whenever the policy wants."""
        _restore(self._world, self._start, memory)


@compiled
def _forget_future(world: World) -> int:
    """Erase the next customer, the true rates and the true arrival days. Returns a seed for what is left."""
    state, size = world.state, world.model.size
    state.decision.is_deferred, state.decision.source = 0, NOBODY
    if state.traits.lead_time_sd_days > 0.0:
        _trust_promises(world)
    set_demand(world, np.zeros(size), 1.0, 1.0, np.ones(size), 0)
    return fold(fingerprint(world), state.sku.rates_mark)


@compiled
def _trust_promises(world: World) -> None:
    """Enter the supplier's orders anew, for the days that were promised. What is overdue comes tomorrow."""
    state, centre, count = world.state, world.model.centre, 0
    days, units = (
        np.empty(state.pipeline.entries_used, np.int64),
        np.empty(state.pipeline.entries_used, np.int64),
    )
    while state.queues[centre].first != END:
        days[count] = state.entries[state.queues[centre].first].promised - state.now.day
        units[count] = take_first(world, centre)
        count += 1
    state.pipeline.next_arrival, state.pipeline.last_repair_day = NEVER, 0
    for queue in state.queues:
        state.pipeline.next_arrival = min(state.pipeline.next_arrival, queue.next_arrival)
    for entry in np.argsort(days[:count]):
        send(world, centre, units[entry], days[entry], max(1 - days[entry], 0))


@kernel
def _restore(world: World, start: Ints, memory: Ints) -> None:
    copy_memory(start, world.memory)
    watches_arrivals = world.state.decision.watches_arrivals
    copy_memory(memory, world.memory)
    world.state.decision.watches_arrivals = watches_arrivals
    copy_memory(world.memory, memory)


def _shortlist(world: World, legal: Bools, own: tuple[int, ...], width: int) -> list[tuple[int, int]]:
    size = world.model.size
    gains, losses = np.zeros((2, size))
    _worth_of_units(world, gains, losses)
    sources, destinations = np.divmod(np.flatnonzero(legal[:-1]), size)
    lane_costs = world.model.lane_terms[sources, LANE_COST, destinations] * world.state.sku["lane_rescale"]
    order = np.argsort(lane_costs + losses[sources] - gains[destinations], kind="stable")
    order = order[(sources[order] != own[0]) | (destinations[order] != own[1])]
    is_lateral = world.model.locations["supplier"][destinations[order]] != sources[order]
    chosen = np.append(order[~is_lateral][:width], order[is_lateral][:width])
    return list(zip(sources[chosen], destinations[chosen], strict=True))


@kernel
def _worth_of_units(world: World, gains: Floats, losses: Floats) -> None:
    cover.update_cover(world)
    for index in range(world.model.size):
        days = cover.LONG_HORIZONS * world.scratch.cover[index].horizon
        one_more, last = cover.chances_of_use(world, index, days)
        gains[index], losses[index] = cover.gain_of(world, index, one_more), cover.saving(world, index) * last


class _Asking(Struct):
    """A job for `runner`: the policy's own shipment."""

    shipment: Ints = array(np.int64, "end")

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, sku: int, is_new: bool) -> bool:
        self.shipment[0], self.shipment[1] = next_shipment(policy, world)
        return bool(self.shipment[0] != UNDECIDED)


class _Trials(Struct):
    """A job for `runner`: each shipment on each future, and the policy after it.

    A trial that reaches the state of the first shipment's shares its further costs.
    """

    start: Ints = array(np.int64, "word")
    shipments: Ints = array(np.int64, "shipment", "end")
    rates: Floats = array(np.float64, "location")
    order: Ints = array(np.int64, "location")
    size_factors: Floats = array(np.float64, "location")
    seed: int
    first_future: int
    futures: int
    stage_days: int
    ends: Ints = array(np.int64, "trial")  # the day on which its stage ends
    stages: Ints = array(np.int64, "trial")
    costs: Floats = array(np.float64, "trial", "stage")
    marks: Ints = array(np.int64, "trial", "stage")
    stream: Any = array(STREAM)
    drawn_rates: Floats = array(np.float64, "location")

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, trial: int, is_new: bool) -> bool:
        if is_new:
            _begin(self, world, trial)
        first = trial % self.futures
        for stage in range(self.stages[trial], _STAGES):
            if not run_until(world, policy, self.ends[trial]):
                return False
            self.costs[trial, stage], world.state.tally.charged = world.state.tally.charged, 0.0
            self.marks[trial, stage], self.stages[trial] = fingerprint(world), stage + 1
            self.ends[trial] += self.stage_days
            if trial != first and self.marks[trial, stage] == self.marks[first, stage]:
                for later in range(stage + 1, _STAGES):
                    self.costs[trial, later] = self.costs[first, later]
                break
        return True


@inlined
def _begin(trials: _Trials, world: World, trial: int) -> None:
    row, future = divmod(trial, trials.futures)
    copy_memory(trials.start, world.memory)
    traits, rates = world.state.traits, trials.drawn_rates
    seed_stream(trials.stream, fold(trials.seed, trials.first_future + future))
    draw_rates(traits, trials.rates, trials.order, trials.stream, math.nan, rates)
    set_demand(world, rates, 1.0, traits.units_per_order, trials.size_factors, draw_seed(trials.stream))
    world.state.tally.charged, trials.ends[trial] = 0.0, world.state.now.day + trials.stage_days
    if trials.shipments[row, 0] == NOBODY:
        advance(world, trials.ends[trial])
    else:
        ship(world, trials.shipments[row, 0], trials.shipments[row, 1])
