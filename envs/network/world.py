"""One SKU on one network: the model, the state and the scratch memory, with whoever listens."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import inlined, kernel, method
from spareflow.envs.core.memory import one_block, round_up
from spareflow.envs.core.simd import WIDTH
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.demand_model import by_name, line_rates
from spareflow.envs.network.features.scratch import SCORE_ROWS, Scratch, clear_scores
from spareflow.envs.network.model import LARGEST_EXCESS, NetworkModel, build_model
from spareflow.envs.network.pricing import SCENARIO_PRICES, Pricing, price
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.state import PURPOSES, WAITING, State
from spareflow.envs.network.traits import NO_FACTORY, sku_traits

_LARGEST_BACKLOG = 1_000_000


class Listener(Struct):
    """What the simulator reports as it runs. A subclass has a kernel for each event that it wants.

    A listener may add to `tally.charged` and write to scratch memory. It never changes the stock.
    """

    late_bound = ("on_start", "on_evening", "on_time", "on_stock_flip", "on_stockout", "on_wait", "on_relief")

    # Whether it charges an expected cost in place of the emergency cost of each line's first source.
    charges_emergencies: bool

    def on_start(self, world: "World") -> None:
        """A SKU has its stock and its demand."""

    def on_evening(self, world: "World") -> None:
        """Today's decisions are over. The next ones are on `now.next_morning`."""

    def on_time(self, world: "World", time: float) -> None:
        """Nothing has changed up to `time`, and now a customer or a morning comes."""

    def on_stock_flip(self, world: "World", site: int) -> None:
        """The location has just run out, or has stock again."""

    def on_stockout(self, world: "World", site: int, rank: int) -> None:
        """Units of a new line there come from this rank of its sequence, and not from its shelf."""

    def on_wait(self, world: "World", since: int, hours: float, lines: int) -> None:
        """Lines that came on the day `since`, and were not filled, have waited this long in all."""

    def on_relief(self, world: "World", source: int, destination: int, units: int, is_routine: bool) -> None:
        """Units leave a shelf for waiting customers: there, by an emergency lane, or towards a hub."""


on_start, on_evening, on_time, on_stock_flip, on_stockout, on_wait, on_relief = map(
    method, Listener.late_bound
)


class World(Struct):
    """All that a kernel needs of a simulation. `memory` is the block that holds the scratch and the state."""

    model: NetworkModel
    state: State
    scratch: Scratch
    listener: Listener
    pricing: Pricing
    memory: Ints = array(np.int64, "word")


def build_world(scenario: Scenario, **options: Any) -> World:
    """An empty world with room for any SKU of `scenario`. `options` are those of `world_with`."""
    return world_with({}, scenario, **options)[0]


def world_with(
    own: dict[str, Any],
    scenario: Scenario,
    *,
    keep_history: bool = False,
    new_listener: Callable[[], Listener] | None = None,
    waiting_lines: int = 0,
    pricing: Pricing = SCENARIO_PRICES,
    **options: Any,
) -> tuple[World, dict[str, Any]]:
    """An empty world, and the arrays of the layout `own`, which a fork of the world copies too.

    With `keep_history`, the state remembers which location each supplier order is for. The backlog has room
    for at least `waiting_lines`. `options` are those of `build_model`.
    """
    model = build_model(scenario, **options)
    most_units = int(scenario.require_base_stock().sum(axis=1).max(initial=0))
    sizes = {
        "location": model.size,
        "purpose": PURPOSES,
        "past order": 1 << (2 * most_units).bit_length() if keep_history else 0,
        "entry": model.most_travelling + model.size + max(waiting_lines, _likely_backlog(scenario)),
        "64 locations": -(-model.size // 64),
        "64 sources": -(-model.size // 64) * scenario.network.has_line_costs,
        "score": SCORE_ROWS,
        "padded location": round_up(model.size, WIDTH),
    }
    layouts = Scratch.layout(sizes), State.layout(sizes, "waiting")
    memory, views = one_block(**{f"own {name}": own[name] for name in own}, **layouts[0], **layouts[1])
    scratch = Scratch(**{name: views[name] for name in layouts[0]})
    state = State(**{name: views[name] for name in layouts[1]}, waiting=views["entries"].view(WAITING))
    state.demand_cdf["site"] = by_name(scenario.network)
    clear_scores(scratch)
    listener = new_listener() if new_listener else Listener(False)
    return World(model, state, scratch, listener, pricing, memory), {
        name: views[f"own {name}"] for name in own
    }


def _likely_backlog(scenario: Scenario) -> int:
    """Far more lines than wait for any SKU under its own model of demand. Unused room is never touched."""
    traits = sku_traits(scenario)
    days = scenario.lead_time_days + 3.0 * traits["lead_time_sd_days"] + traits["repair_days"] + WEEK
    lines = line_rates(scenario).sum(axis=1) * days
    likely = 1_000 + 10.0 * lines * np.exp(2.0 * traits["rate_error"])
    return int(min(likely[traits["factory_hours"] == NO_FACTORY].max(initial=0), _LARGEST_BACKLOG))


@kernel
def reprice(
    world: World, kind: int, source: int, destination: int, units: int, hours: float, cost: float, times: int
) -> None:
    """Count the user's price of an event that happened so many times. Call it if `pricing.is_given`.

    A learner is charged the difference on top of the scenario's cost, so smoothing and shaping stay unbiased.
    """
    tally, own = world.state.tally, price(world.pricing, kind, source, destination, units, hours, cost)
    tally.own_cost += times * own
    tally.charged += times * (own - cost) / world.state.traits.freight_factor


@inlined
def is_centre(world: World, site: int) -> bool:
    return site == world.model.centre


@inlined
def is_supplier(world: World, site: int) -> bool:
    """Whether it is the centre or a hub."""
    return world.model.locations[site].is_supplier


@inlined
def is_lateral(world: World, source: int, destination: int) -> bool:
    """Whether a shipment comes from another location than the destination's supplier."""
    return source != world.model.locations[destination].supplier


@inlined
def whole_packs(world: World, units: int) -> int:
    """Round up."""
    pack = world.state.traits.pack_size
    return units if pack == 1 else -(-units // pack) * pack


@inlined
def in_orders(world: World, units: int) -> int:
    """Units as the nearest whole number of mean orders."""
    order_units = world.state.sku.order_units
    return units if order_units == 1 else (2 * units + order_units) // (2 * order_units)


@inlined
def routine_charge(world: World, source: int, destination: int) -> float:
    """Per unit, on a line of one mean order."""
    lane = world.model.lanes[source, destination]
    return lane.routine_charge + (1.0 + world.state.sku.extra_fixed) * (lane.line_cost - lane.line_gain)


@inlined
def emergency_charge(world: World, source: int, destination: int) -> float:
    """Per unit, on a line of one mean order."""
    lane, sku = world.model.emergency_lanes[source, destination], world.state.sku
    return lane.charge + sku.extra_fixed * lane.fixed_cost + sku.extra_downtime * lane.hours


@inlined
def excess_of(world: World, entry: Any) -> float:
    """The excess of an entry of the model's `sequence`, at this SKU's freight, order size and downtime."""
    sku = world.state.sku
    if sku.extra_fixed == 0.0 and sku.extra_downtime == 0.0:
        return entry.excess
    own = sku.extra_fixed * entry.fixed_excess + sku.extra_downtime * entry.hours
    return max(min((entry.excess + own) * sku.rescale, LARGEST_EXCESS), -LARGEST_EXCESS)
