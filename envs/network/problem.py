"""The network as a learner meets it: a new SKU in each episode, and one decision per step."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import (
    derive_seed,
    draw_seed,
    lognormal_factor,
    normal,
    seed_stream,
    uniform,
)
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.core.user_code import UserCode
from spareflow.envs.network.actions import SEVERAL, action_count, mark_legal_actions, only_action, take_action
from spareflow.envs.network.batched.open_decisions import OpenDecisions
from spareflow.envs.network.compiled_policy import CompiledPolicy, run_until
from spareflow.envs.network.costs import line_share
from spareflow.envs.network.demand import redraw_demand, set_demand
from spareflow.envs.network.demand_model import by_name, draw_rates, size_factors
from spareflow.envs.network.dynamics import clear_tally
from spareflow.envs.network.expected_cost import Smoothing
from spareflow.envs.network.features.observation import Features, observation_size
from spareflow.envs.network.pipeline import fingerprint
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.state import DEMANDS, SETUP
from spareflow.envs.network.traits import TRAITS, sku_traits
from spareflow.envs.network.user.cost import Cost, pricing_of
from spareflow.envs.network.user.demand import (
    NO_RECORDINGS,
    DemandProcess,
    Recordings,
    play_recording,
    recorded_sku,
)
from spareflow.envs.network.user.feature import (
    ROLE,
    CompiledFeature,
    Feature,
    compile_feature,
    observe_with,
    width_of,
)
from spareflow.envs.network.world import World, build_world
from spareflow.envs.process import ANY_SKU, Problem

Choice = TypeVar("Choice", bound=IntEnum)

_TRIES_TO_FIND_A_CHOICE = 20
_DEMANDS_TO_FIND_A_CHOICE = 10.0
_MOST_DAYS, _MOST_BURSTS = 1e12, 1e4
_RECORDED_TIME_SCALES = 40.0  # longer than most episodes
_RATE_ERRORS = ("rate_error", "units_per_order", "location_error", "rate_factor")


@dataclass(frozen=True)
class NetworkOptions:
    """How the problem is put to a learner. See docs/guides/training.md."""

    features: str = "locations"
    actions: str = "decomposed"
    smoothing: str = "unbiased"
    shaping: bool = True
    sampling_power: float = 0.7
    rate_error: float = 0.0
    units_per_order: float = 1.0
    location_error: float = 0.0
    rate_factor: float = 1.0  # multiplies every true rate

    def __post_init__(self) -> None:
        features_and_joint(self)
        choose(Smoothing, self.smoothing)
        for name in ("sampling_power", "rate_error", "location_error", "units_per_order"):
            in_range(name, getattr(self, name), int(name == "units_per_order"), 100)
        in_range("rate_factor", self.rate_factor, 0.01, 100)


@dataclass(frozen=True)
class Changes:
    """What a user has changed about the network's problem. See docs/guides/extending.md."""

    cost: Cost | None = None
    demand_process: DemandProcess | None = None
    feature: Any = None  # a `UserCode`, until `on` has made a `Feature` of it
    recordings: int = 1000  # of the demand process, over all SKUs; each SKU has one at least

    @staticmethod
    def of(cost: Any = None, demand_process: Any = None, feature: Any = None) -> "Changes":
        """Each is what `UserCode.of` takes."""
        feature = feature if isinstance(feature, Feature) else UserCode.of(ROLE, feature)
        return Changes(Cost.of(cost), DemandProcess.of(demand_process), feature)

    def refuse(self, env: str) -> None:
        """For a problem that is not a network."""
        for given in (self.cost, self.demand_process, self.feature):
            if given is not None:
                code = getattr(given, "code", given)
                raise InputError(f"{code} is for spare-parts networks, and env={env} is none")

    def on(self, scenario: Scenario) -> "Changes":
        """With the feature compiled, and tried on this scenario."""
        return replace(self, feature=Feature.of(self.feature, scenario))


NO_CHANGES = Changes()


def choose(choices: type[Choice], name: str) -> Choice:
    names = [choice.name.lower() for choice in choices]
    return choices[one_of(choices.__name__.lower(), name, names).upper()]


def features_and_joint(options: Any) -> tuple[Features, bool]:
    """From the names in `options.features` and `options.actions`: the features, and if actions are joint."""
    features = choose(Features, options.features)
    return features, one_of("actions", options.actions, ("decomposed", "joint")) == "joint"


class Catalogue(Struct):
    """The SKUs to draw from, and how far their real demand may stray from their rates."""

    rates: Floats = array(np.float64, "SKU", "location")
    size_factors: Floats = array(np.float64, "SKU", "location")
    base_stock: Ints = array(np.int64, "SKU", "location")
    gaps: Ints = array(np.int64, "SKU", "location")
    lead_time: Ints = array(np.int64, "SKU")
    traits: Any = array(TRAITS, "SKU")
    order: Ints = array(np.int64, "location")  # in which the locations get their draws
    cumulative_chance: Floats = array(np.float64, "SKU")
    rate_error: float
    units_per_order: float
    location_error: float
    rate_factor: float


class NetworkProcess(Struct):
    """The kernels that `envs.process` lists. Costs are in mean emergency costs, and the clock counts days."""

    memory: Ints = array(np.int64, "word")
    world: World
    catalogue: Catalogue
    drawn_rates: Floats = array(np.float64, "location")  # scratch space
    warm_up_policy: CompiledPolicy
    features: int
    joint: bool
    feature: CompiledFeature
    recordings: Recordings

    @inlined
    def restart(self, seed: int) -> None:
        _restart(self, seed, ANY_SKU)

    @inlined
    def restart_with(self, seed: int, sku: int) -> int:
        return _restart(self, seed, sku)

    @inlined
    def reseed(self, seed: int) -> None:
        world, recordings = self.world, self.recordings
        redraw_demand(world, seed)
        if len(recordings.first_of_sku) > 0:
            play_recording(world, recordings, recorded_sku(world, recordings), world.state.streams[DEMANDS])

    @inlined
    def observe(self, out: Singles) -> None:
        observe_with(self.world, self.features, self.feature, out)

    @inlined
    def mark_legal(self, mask: Bools) -> None:
        mark_legal_actions(self.world, self.joint, mask)

    @inlined
    def act(self, action: int, until: int) -> float:
        state = self.world.state
        state.tally.charged = 0.0
        take_action(self.world, self.joint, action, until)
        _skip_forced(self.world, self.joint, until)
        return _in_mean_emergencies(self.world)

    @inlined
    def follow(self, compiled_policy: Any, until: int) -> float:
        state = self.world.state
        state.tally.charged = 0.0
        run_until(self.world, compiled_policy.interface, until)
        return _in_mean_emergencies(self.world)

    @inlined
    def take_figures(self, out: Floats) -> None:
        tally = self.world.state.tally
        transport = tally.replenishment_cost + tally.lateral_cost + tally.emergency_cost + tally.factory_cost
        out[0] = transport + self.world.state.traits.downtime_cost_per_hour * tally.wait_hours
        if self.world.pricing.is_given:
            out[0] = tally.own_cost
        out[1], out[2] = tally.lines, tally.wait_hours
        clear_tally(self.world)

    @inlined
    def clock(self) -> int:
        return self.world.state.now.day

    @inlined
    def time_scale(self) -> float:
        return _time_scale(self.world)

    @inlined
    def fingerprint(self) -> int:
        return fingerprint(self.world)


class NetworkProblem(Problem):
    """`warm_up` is the compiled policy that brings each new SKU to its steady state."""

    figures = ("cost", "demands", "wait_hours")
    has_picture = True

    def __init__(
        self, scenario: Scenario, warm_up: Policy, options: NetworkOptions, changes: Changes = NO_CHANGES
    ) -> None:
        self.scenario, self.options, self._warm_up = scenario, options, warm_up
        self.network, self.changes = scenario.network, changes.on(scenario)
        self.is_replayed = changes.demand_process is not None
        self.features, self.joint = features_and_joint(options)
        self.observation_size = observation_size(self.features, scenario.network.size)
        self.observation_size += scenario.network.size * width_of(self.changes.feature)
        self.action_count = action_count(self.joint, scenario.network.size)
        self.skus, self._catalogue = scenario.skus, _catalogue(scenario, options)
        self._recordings, self._replay = NO_RECORDINGS, None
        if changes.demand_process is not None:
            self._recordings, self._replay = self._record(changes.demand_process, changes.recordings)

    def _record(self, process: DemandProcess, count: int) -> tuple[Recordings, Any]:
        """A SKU gets recordings in proportion to how often episodes draw it."""
        for name in _RATE_ERRORS:
            if getattr(self.options, name) != getattr(NetworkOptions, name):
                raise InputError(f"{process.code} draws all the demand, so it cannot go with env.{name}")
        scenario, catalogue = self.scenario, self._catalogue
        shares = np.rint(count * np.diff(catalogue.cumulative_chance, prepend=0.0)).astype(np.int64)
        owners = np.repeat(np.arange(len(shares)), np.maximum(shares, 1) * _has_decisions(scenario))
        sizes, rates = catalogue.traits["units_per_order"], catalogue.rates.sum(axis=1)
        scales = np.array([_days_of_effect(sizes[at], rates[at], catalogue.lead_time[at]) for at in owners])
        days = 1.5 * catalogue.lead_time[owners] + _RECORDED_TIME_SCALES * scales
        weeks = np.ceil(days / WEEK).astype(np.int64)
        numbers = np.arange(len(owners)) - np.searchsorted(owners, owners)
        seeds = (derive_seed("episodes", scenario.name, number) for number in numbers)
        orders = process.draw(scenario, zip(owners, WEEK * weeks, seeds, strict=True))
        return Recordings.create(len(shares), owners, weeks, orders)

    def new_process(self) -> NetworkProcess:
        # Smoothing integrates the built-in model of demand, so replayed orders are charged as they come.
        smoothing = choose(Smoothing, "none" if self.is_replayed else self.options.smoothing)
        network = self.network
        world = build_world(
            self.scenario,
            shaping=self.options.shaping,
            new_listener=smoothing.listener,
            keep_history=self.keep_history,
            pricing=pricing_of(self.changes.cost),
            replay=self._replay,
        )
        parts = world.memory, world, self._catalogue, np.zeros(network.size), self._warm_up.compile(network)
        feature = compile_feature(self.changes.feature, network, self.features)
        return NetworkProcess(*parts, self.features, self.joint, feature, self._recordings)

    def sku_number(self, sku: Any) -> int:
        hint = "Of a split scenario it has the training part, unless it is given load_scenario(name, 'test')"
        row = self._row_of(sku, f". {hint}")
        if not _has_decisions(self.scenario)[row]:
            raise InputError(f"SKU {self.skus[row]!r} lacks demand or local stock, so it has no decisions")
        return row

    def draw(self, process: NetworkProcess, sku: int) -> Any:
        from spareflow.envs.network.picture import draw_world  # only this needs Pillow

        return draw_world(process.world, self.scenario.network, self.skus[sku])

    def show(self, memories: Ints, observations: Singles, masks: Bools) -> OpenDecisions:
        world = self.new_process().world
        return OpenDecisions(self.scenario.network, self.joint, world, memories, observations, masks, self)


def _has_decisions(scenario: Scenario) -> Bools:
    local_stock = scenario.require_base_stock()[:, scenario.network.local_warehouses].sum(axis=1)
    is_alive = True if scenario.discontinued is None else ~scenario.discontinued
    return (scenario.demand_per_day.sum(axis=1) > 0) & (local_stock > 0) & is_alive


def _catalogue(scenario: Scenario, options: NetworkOptions) -> Catalogue:
    base_stock = scenario.require_base_stock()
    total_rate = scenario.demand_per_day.sum(axis=1)
    usable = _has_decisions(scenario)
    if not usable.any():
        raise InputError(
            f"{scenario.name}: no SKU has both demand and local stock, so there is nothing to learn"
        )
    traits, per_line = sku_traits(scenario), line_share(scenario.network)
    per_unit = (1.0 - per_line) * traits["freight_factor"] + per_line / traits["units_per_order"]
    freight = usable * np.maximum(total_rate * per_unit, 1e-300)  # keeps the chances finite
    chance = np.cumsum(usable * (freight / freight[usable].max()) ** options.sampling_power)
    return Catalogue(
        np.ascontiguousarray(scenario.demand_per_day, np.float64),
        size_factors(scenario),
        np.ascontiguousarray(base_stock, np.int64),
        scenario.refill_gaps,
        np.ascontiguousarray(scenario.lead_time_days, np.int64),
        traits,
        by_name(scenario.network),
        chance / chance[-1],
        options.rate_error,
        options.units_per_order,
        options.location_error,
        options.rate_factor,
    )


@kernel
def _restart(process: NetworkProcess, seed: int, wanted: int) -> int:
    """Draw a SKU, warm it up, and go on to its first real choice. If none comes soon, draw another."""
    world, state = process.world, process.world.state
    seed_stream(state.streams[SETUP], seed)
    for _ in range(_TRIES_TO_FIND_A_CHOICE):
        sku = _draw_sku(process, wanted)
        run_until(world, process.warm_up_policy, int(1.5 * state.sku.lead_time + 2.0 * _time_scale(world)))
        # Each burst is a step of the simulation, however rare the demand.
        most_days = _MOST_BURSTS * state.traits.burst_days if state.traits.burstiness > 0.0 else _MOST_DAYS
        usual_days = _DEMANDS_TO_FIND_A_CHOICE * state.traits.units_per_order / state.sku.total_rate
        patience = state.sku.lead_time + min(usual_days, most_days)
        _skip_forced(world, process.joint, state.now.day + int(patience))
        if only_action(world, process.joint) == SEVERAL:
            break
        state.streams[SETUP].random = state.streams[DEMANDS].random  # seeds the next try
    return sku


@inlined
def _draw_sku(process: NetworkProcess, wanted: int) -> int:
    world, catalogue, stream = process.world, process.catalogue, process.world.state.streams[SETUP]
    drawn = int(np.searchsorted(catalogue.cumulative_chance, uniform(stream), side="right"))
    sku = drawn if wanted == ANY_SKU else wanted
    factor = catalogue.rate_factor * lognormal_factor(catalogue.rate_error * uniform(stream), normal(stream))
    units_per_order = 1.0 + (catalogue.units_per_order - 1.0) * uniform(stream)
    traits, rates = catalogue.traits[sku], process.drawn_rates
    draw_rates(traits, catalogue.rates[sku], catalogue.order, stream, math.nan, rates)
    if catalogue.location_error > 0.0:
        sigma = catalogue.location_error * uniform(stream)
        for site in catalogue.order:
            rates[site] *= lognormal_factor(sigma, normal(stream))
    plan = catalogue.rates[sku], catalogue.base_stock[sku], catalogue.gaps[sku]
    start(world, traits, plan[0], plan[1], plan[2], catalogue.lead_time[sku])
    units_per_order = max(units_per_order, traits.units_per_order)
    set_demand(world, rates, factor, units_per_order, catalogue.size_factors[sku], draw_seed(stream))
    if len(process.recordings.first_of_sku) > 0:
        play_recording(world, process.recordings, sku, stream)
    return sku


@inlined
def _in_mean_emergencies(world: World) -> float:
    """What has been charged, over the mean cost of an emergency line."""
    return world.state.tally.charged / (world.state.sku.cost_scale * world.state.sku.order_units)


@inlined
def _time_scale(world: World) -> float:
    return _days_of_effect(
        world.state.traits.units_per_order, world.state.sku.total_rate, world.state.sku.lead_time
    )


@inlined
def _days_of_effect(order_size: float, rate: float, lead_time: int) -> float:
    """The days of thirty orders, but at least a month, and at most three lead times and a month."""
    return min(max(30.0 * order_size / rate, 30.0), 3.0 * lead_time + 30.0)


@kernel
def _skip_forced(world: World, joint: bool, until: int) -> None:
    while world.state.now.day < until:
        action = only_action(world, joint)
        if action == SEVERAL:
            return
        take_action(world, joint, action, until)
