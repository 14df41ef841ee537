"""What a user's compiled function sees of a SKU: copies, under the names of `SkuState`.

So the function cannot change the simulation, and the simulator's own records are free to change.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import float64, int64

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.legality import may_give, may_receive, may_stop
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.world import World

_FACTS = record(lead_time_days=int64, may_stop=np.bool_)


class NetworkView(Struct):
    """The attributes of a `Network` that compiled code can read."""

    size: int
    suppliers: Ints = array(int64, "location")
    path_cost: Floats = array(float64, "location")
    has_lane: Bools = array(bool, "location", "location")
    routine_cost: Floats = array(float64, "location", "location")
    routine_days: Ints = array(int64, "location", "location")
    emergency_cost: Floats = array(float64, "location", "location")
    emergency_hours: Floats = array(float64, "location", "location")


class SkuView(Struct):
    """The arrays behind a `CompiledSkuState`, for one thread."""

    network: NetworkView
    facts: Any = array(_FACTS)
    demand_per_day: Floats = array(float64, "location")
    base_stock: Ints = array(int64, "location")
    on_hand: Ints = array(int64, "location")
    position: Ints = array(int64, "location")
    legal: Bools = array(bool, "location", "location")
    backorders: Ints = array(int64, "location")
    reorder_point: Ints = array(int64, "location")

    @staticmethod
    def of(network: Network | None) -> "SkuView":
        """Without a network, it has no locations."""
        sizes = {"location": 0 if network is None else network.size}
        lanes = NetworkView.zeros(sizes, size=sizes["location"])
        for name in NetworkView.layout(sizes) if network is not None else ():
            getattr(lanes, name)[:] = getattr(network, name)
        return SkuView.zeros(sizes, network=lanes)


class CompiledSkuState(NamedTuple):
    network: NetworkView
    lead_time_days: int
    demand_per_day: Floats
    base_stock: Ints
    on_hand: Ints
    position: Ints
    legal: Bools
    may_stop: bool
    backorders: Ints
    reorder_point: Ints


@kernel
def show(world: World, view: SkuView) -> bool:
    """Copy the world's SKU to the view. Returns whether any shipment is legal."""
    view.facts.lead_time_days, view.facts.may_stop = world.state.sku.lead_time, may_stop(world)
    can_ship = False
    for index in range(world.model.size):
        site, need = world.state.sites[index], world.state.needs[index]
        view.demand_per_day[index], view.base_stock[index] = site.rate, site.base_stock
        view.on_hand[index], view.position[index] = site.on_hand, site.position
        view.backorders[index], view.reorder_point[index] = need.backorders, need.reorder_point
        legal, gives = view.legal[index], may_give(world, index)
        for destination in range(len(legal)):
            legal[destination] = False
        for destination in range(len(legal) if gives else 0):
            legal[destination] = may_receive(world, index, destination)
            can_ship |= legal[destination]
    return can_ship


@inlined
def as_state(view: SkuView) -> CompiledSkuState:
    return CompiledSkuState(
        view.network,
        view.facts.lead_time_days,
        view.demand_per_day,
        view.base_stock,
        view.on_hand,
        view.position,
        view.legal,
        view.facts.may_stop,
        view.backorders,
        view.reorder_point,
    )


def state_in_python(view: SkuView) -> CompiledSkuState:
    """`as_state` is for kernels alone, since compiled code cannot hand a `Struct` back."""
    facts = {name: view.facts[name].item() for name in view.facts.dtype.names}
    arrays = {name: getattr(view, name) for name in CompiledSkuState._fields if name not in facts}
    return CompiledSkuState(**facts, **arrays)


def state_type() -> Any:
    """The type of a `CompiledSkuState` in Numba."""
    return numba.typeof(state_in_python(SkuView.of(None)))
