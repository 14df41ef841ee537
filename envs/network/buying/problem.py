"""Buying and shipping on replays of a history, as a problem for learners and for Gymnasium."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import draw_seed, fold, normal, seed_stream, uniform
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.actions import ACTIONS
from spareflow.envs.network.buying.decisions import begin, carry_out, go_on, look_ahead
from spareflow.envs.network.buying.episodes import SYNTHETIC_DAYS, Episodes
from spareflow.envs.network.buying.forecast import catch_up, forget, has_news, today
from spareflow.envs.network.buying.observation import OBSERVATION_SIZE, write_mask, write_observation
from spareflow.envs.network.buying.orders import demand_within
from spareflow.envs.network.buying.shelves import level, prepaid_freight
from spareflow.envs.network.buying.smoothing import OverLocations
from spareflow.envs.network.buying.state import NO_DECISION, Buyer
from spareflow.envs.network.demand import next_demand, redraw_demand
from spareflow.envs.network.dynamics import clear_tally, open_morning
from spareflow.envs.network.needs import change_position
from spareflow.envs.network.pipeline import fingerprint
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.sku_setup import keep_needs, start_from
from spareflow.envs.network.state import DEMANDS, NOT_REPLAYED, PICK_SOURCE, SETUP
from spareflow.envs.network.world import World, is_centre, world_with
from spareflow.envs.process import ANY_SKU, Problem, choose_action

_TRIES_FOR_A_PRICE = 20
_STOCKED_OPENINGS = 0.25  # the share of episodes that open with stock at random, and not empty


@dataclass(frozen=True)
class BuyingOptions:
    """What the agent decides and pays. conf/env/history.yaml explains the keys."""

    ships: bool = True
    sources: bool = False
    smoothing: bool = True
    review_days: int = 84
    first_fill: float = 0.2

    def __post_init__(self) -> None:
        in_range("env.review_days", self.review_days, 1, 364, whole=True)
        in_range("env.first_fill", self.first_fill, 0, 1)


class BuyingProcess(Struct):
    """One SKU from some day of its history. See `envs.process` for the methods."""

    memory: Ints = array(np.int64, "word")
    world: World
    buyer: Buyer
    episodes: Episodes
    nothing: Ints = array(np.int64, "location")
    no_rates: Floats = array(np.float64, "location")
    first_fill: float
    cost_unit: float

    @inlined
    def restart(self, seed: int) -> None:
        begin_episode(self, seed, ANY_SKU)
        go_on(self.world, self.buyer, end_of_episode(self))

    @inlined
    def restart_with(self, seed: int, sku: int) -> int:
        begin_episode(self, seed, sku)
        go_on(self.world, self.buyer, end_of_episode(self))
        return self.buyer.turn.sku

    @inlined
    def reseed(self, seed: int) -> None:
        """A replay has no other future, so it skips a random number of weeks: up to half of what is left."""
        demand = self.world.state.demand
        kept = demand.time, demand.site, demand.units, demand.served, demand.hours, demand.replay_next
        redraw_demand(self.world, seed)
        demand.time, demand.site, demand.units, demand.served, demand.hours, demand.replay_next = kept
        weeks = (end_of_episode(self) - self.world.state.now.day) // (2 * WEEK)
        if weeks > 0:
            _skip(self.world, self.buyer, WEEK * (1 + draw_seed(self.world.state.streams[DEMANDS]) % weeks))

    @inlined
    def observe(self, out: Singles) -> None:
        write_observation(self.buyer, out)

    @inlined
    def mark_legal(self, mask: Bools) -> None:
        write_mask(self.buyer, mask)

    @inlined
    def act(self, action: int, until: int) -> float:
        before = charged(self)
        carry_out(self.world, self.buyer, action)
        go_on(self.world, self.buyer, min(until, end_of_episode(self)))
        return (charged(self) - before) / self.cost_unit

    @inlined
    def follow(self, compiled_policy: Any, until: int) -> float:
        """Stock at the locations is credited a part of its freight, since it will still be of use."""
        before, until = value_spent(self), min(until, end_of_episode(self))
        while self.buyer.choice.kind != NO_DECISION or go_on(self.world, self.buyer, until):
            carry_out(self.world, self.buyer, choose_action(compiled_policy, self))
            if not go_on(self.world, self.buyer, until):
                break
        return (value_spent(self) - before) / self.cost_unit

    @inlined
    def take_figures(self, out: Floats) -> None:
        tally = self.world.state.tally
        out[0], out[1], out[2] = _paid(self) / self.cost_unit, tally.lines, tally.wait_hours
        out[3] = end_of_episode(self) - self.world.state.now.day
        clear_tally(self.world)

    @inlined
    def clock(self) -> int:
        return self.world.state.now.day

    @inlined
    def time_scale(self) -> float:
        forecast = self.buyer.forecast
        return forecast.days + min(10.0 / forecast.rate, 365.0)

    @inlined
    def fingerprint(self) -> int:
        choice = self.buyer.choice
        is_open = choice.kind != NO_DECISION
        return fold(fold(fingerprint(self.world), choice.kind), choice.destination * is_open)


class BuyingProblem(Problem):
    figures = ("cost", "demands", "wait_hours", "days_left")
    observation_size, action_count, is_replayed = OBSERVATION_SIZE, ACTIONS, True

    def __init__(self, scenario: Scenario, episodes: Episodes, options: BuyingOptions) -> None:
        self.scenario, self.episodes, self.options = scenario, episodes, options
        self.network, self.skus = scenario.network, scenario.skus
        # About what a mistake costs: a typical line's stock for a quarter, and an emergency.
        lanes, holding = self.network.has_lane, episodes.past.parts["holding"] * episodes.line_size
        emergency = (
            self.network.line_costs[1] + self.network.downtime_cost_per_hour * self.network.emergency_hours
        )
        self.cost_unit = float(91.0 * np.median(holding) + (emergency[lanes].mean() if lanes.any() else 0.0))

    def sku_number(self, sku: Any) -> int:
        row = self._row_of(sku)
        if row not in self.episodes.in_use:
            raise InputError(f"SKU {self.skus[row]!r} is superseded or discontinued, so it has no decisions")
        return row

    def new_process(self) -> BuyingProcess:
        episodes, options, size = self.episodes, self.options, self.network.size
        past, longest = episodes.past, int(np.diff(episodes.past.first_line).max())
        layout = Buyer.layout(Buyer.sizes(size))
        world, arrays = world_with(
            layout, self.scenario, replay=past.lines, waiting_lines=min(longest, 20_000)
        )
        buyer = Buyer(past, options.review_days, options.ships, options.sources, **arrays)
        if options.smoothing:
            world = replace(world, listener=OverLocations(False, buyer.turn, episodes.drawn_shares))
        scratch = np.zeros(size, np.int64), np.zeros(size)
        return BuyingProcess(
            world.memory, world, buyer, episodes, *scratch, options.first_fill, self.cost_unit
        )


@inlined
def charged(process: BuyingProcess) -> float:
    """To a learner, in money, since the tally was cleared."""
    turn = process.buyer.turn
    return _paid(process) + turn.smoothing - (1.0 - process.first_fill) * turn.first_freight


@kernel
def value_spent(process: BuyingProcess) -> float:
    return charged(process) - 0.5 * process.first_fill * prepaid_freight(process.world, process.buyer)


@inlined
def end_of_episode(process: BuyingProcess) -> int:
    """The day of the world on which its lines run out."""
    return process.episodes.real_days + SYNTHETIC_DAYS - process.buyer.turn.first_day


@kernel
def begin_episode(process: BuyingProcess, seed: int, wanted: int) -> None:
    """Draw a SKU, a variation, a first day and the stock on that morning."""
    world, buyer, episodes, past = process.world, process.buyer, process.episodes, process.episodes.past
    stream, count, in_use = world.state.streams[SETUP], len(episodes.traits), episodes.in_use
    seed_stream(stream, seed)
    sku = in_use[draw_seed(stream) % len(in_use)]
    sku = sku if wanted == ANY_SKU else wanted
    series = draw_seed(stream) % episodes.variations * count + sku
    if uniform(stream) < episodes.never_alive and wanted == ANY_SKU:
        series = episodes.variations * count
    first_day = episodes.first_start + draw_seed(stream) % (episodes.last_start - episodes.first_start + 1)
    forget(buyer, sku, series, first_day)
    priced, supplied = _of_like_size(episodes, sku, stream), in_use[draw_seed(stream) % len(in_use)]
    if uniform(stream) < episodes.swapped_terms:
        buyer.turn.holding = past.parts[priced].holding
    lead_time = episodes.lead_time[supplied if uniform(stream) < episodes.swapped_terms else sku]
    nothing = process.nothing
    start_from(world, episodes.traits[sku], process.no_rates, nothing, nothing, lead_time, nothing, nothing)
    world.state.traits.first_weekday = (world.state.traits.first_weekday + first_day) % WEEK
    for need in world.state.needs:
        need.reorder_point = -1
    keep_needs(world)
    open_morning(world, False)
    look_ahead(world, buyer)
    demand = world.state.demand
    demand.replay_next, demand.replay_end, demand.replay_first = 0, 0, NOT_REPLAYED
    redraw_demand(world, draw_seed(stream))
    demand.replay_next, demand.replay_end = buyer.sums.next, buyer.sums.end
    demand.replay_shift = world.state.now.day - today(world, buyer)
    next_demand(world)
    begin(world, buyer)
    buyer.turn.is_opening = uniform(stream) >= _STOCKED_OPENINGS
    if not buyer.turn.is_opening:
        _stock_at_random(world, buyer, stream)


@inlined
def _skip(world: World, buyer: Buyer, days: int) -> None:
    """Go on with the lines of so many days later. The forecast stays, and a line that is being served too."""
    demand, sums, is_serving = world.state.demand, buyer.sums, world.state.decision.kind == PICK_SOURCE
    morning, end = today(world, buyer) + is_serving, sums.end
    sums.end = demand.replay_next
    catch_up(buyer, morning)
    sums.end, is_silent = end, sums.next == sums.first
    while has_news(buyer, morning + days):
        sums.next += 1
    sums.first = sums.next if is_silent else sums.first
    sums.first_day, sums.last_day = sums.first_day + days, sums.last_day + days
    buyer.turn.first_day += days
    demand.replay_next, demand.replay_shift = sums.next, demand.replay_shift - days
    if not is_serving:
        next_demand(world)


@inlined
def _of_like_size(episodes: Episodes, sku: int, stream: Any) -> int:
    """A SKU whose price would suit this one's lines, or else itself."""
    for _ in range(_TRIES_FOR_A_PRICE):
        other = episodes.in_use[draw_seed(stream) % len(episodes.in_use)]
        if 0.6 < episodes.line_size[other] / episodes.line_size[sku] < 1.0 / 0.6:
            return other
    return sku


@inlined
def _stock_at_random(world: World, buyer: Buyer, stream: Any) -> None:
    """As a user's may be, who has planned in another way."""
    plenty = math.exp(0.6 * normal(stream))
    for site in range(world.model.size):
        shelf = buyer.shelves[site]
        usual = demand_within(world, buyer, buyer.forecast.days)[1] + buyer.forecast.size
        if not is_centre(world, site):
            usual = min(
                level(shelf) * min(math.exp(shelf.worth), 1.0), 2.0 * buyer.forecast.cap / world.model.size
            )
        units = int(usual * plenty * math.exp(0.6 * normal(stream)) + uniform(stream))
        world.state.sites[site].on_hand += units
        world.state.now.units += units
        change_position(world, site, units)


@inlined
def _paid(process: BuyingProcess) -> float:
    """The total cost."""
    tally, traits = process.world.state.tally, process.world.state.traits
    transport = tally.replenishment_cost + tally.lateral_cost + tally.emergency_cost + tally.factory_cost
    supply = tally.supplier_orders * traits.order_cost + tally.repairs * traits.repair_cost
    holding = tally.unit_days * process.buyer.turn.holding
    return transport + supply + holding + tally.wait_hours * traits.downtime_cost_per_hour
