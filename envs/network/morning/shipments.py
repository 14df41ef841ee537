"""One morning's shipments: the simulator's own, with each unit given a part number on the shelf."""

from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import array
from spareflow.envs.network.backlog import join_backlog
from spareflow.envs.network.compiled_policy import UNDECIDED, CompiledPolicy, next_shipment
from spareflow.envs.network.dynamics import open_morning, ship_units
from spareflow.envs.network.legality import find_forced_source, is_legal_shipment, lot_size
from spareflow.envs.network.model import NetworkModel
from spareflow.envs.network.morning.stock import LINE, Morning, load_stock
from spareflow.envs.network.sku_setup import order_and_lot
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import Listener, World

NO_LINE = -1


class Dispatch(Listener):
    """A job for `runner`, which must also be the world's listener: open the morning, and follow the policy.

    Shipments of one part and kind on one lane make one line. A SKU's lines are in the order in which they
    were first chosen, so the emergencies come first. They may lie between those of other SKUs.
    """

    morning: Morning
    allowed: Ints = array(np.int64, "SKU")  # the units that may still be sent
    left: Ints = array(np.int64, "part", "location")  # on the shelves
    lines: Any = array(LINE, "line")
    count: Ints = array(np.int64, "one")  # of the lines
    sku: Ints = array(np.int64, "one")  # whose turn it is
    latest: Ints = array(np.int64, "source", "destination")  # the last line on each lane, or NO_LINE

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, sku: int, is_new: bool) -> bool:
        self.sku[0] = sku
        if is_new:
            _open(world, self.morning, sku)
        for index in range(0 if is_new else self.count[0]):  # other SKUs have had their turn
            if self.lines[index].sku == sku:
                self.latest[self.lines[index].source, self.lines[index].destination] = index
        while self.allowed[sku] > 0:
            source, destination = next_shipment(policy, world)
            if source == UNDECIDED:
                return False
            if source == NOBODY:
                break
            _send_lot(world, self, source, destination)
        return True

    @kernel
    def on_relief(self, world: World, source: int, destination: int, units: int, is_routine: bool) -> None:
        sku, waiting, is_new = self.sku[0], world.state.needs[destination].short, True
        for part in range(self.morning.first_part[sku], self.morning.first_part[sku + 1]):
            taken = min(units, self.left[part, source])
            self.left[part, source] -= taken
            units, sent = units - taken, min(taken, self.allowed[sku])
            if sent > 0 and source != destination:
                line = _enter(self, part, source, destination, sent, not is_routine)
                line.backorders += min(sent, waiting) if is_routine else sent
                line.line_costs += is_new and not is_routine
                waiting, is_new = max(waiting - sent, 0), False


@kernel
def bound_work(morning: Morning, model: NetworkModel, lots: Ints, movable: Ints, most_lines: Ints) -> None:
    """Per SKU: its usual lot, the units that are both on hand and wanted, and the most lines it can get."""
    size = morning.on_hand.shape[1]
    for sku in range(len(movable)):
        on_hand = wanted = 0
        for site in range(size):
            room = morning.base_stock[sku, site] + model.overfill - morning.position[sku, site]
            wanted += max(room, 0) * (site != model.centre)
            on_hand += morning.on_hand[sku, site]
        for line in morning.waiting[morning.first_waiting[sku] : morning.first_waiting[sku + 1]]:
            wanted += line.quantity
        parts = morning.first_part[sku + 1] - morning.first_part[sku]
        lots[sku], movable[sku] = order_and_lot(morning.traits[sku])[1], min(on_hand, wanted)
        most_lines[sku] = min(on_hand, 2 * size * size * parts)


@kernel
def load_shelves(world: World, morning: Morning, sku: int) -> None:
    """`load_stock` for a policy that is about to decide."""
    load_stock(world, morning, sku)
    traits = world.state.traits
    for part in range(morning.first_part[sku], morning.first_part[sku + 1]):
        if morning.pack_size[part] < traits.pack_size and morning.shelves[part].any():
            traits.pack_size = morning.pack_size[part]  # an older number in smaller packs can still go
            world.state.sku.lot = order_and_lot(traits)[1]


@kernel
def send_packs(world: World, dispatch: Dispatch, source: int, destination: int, wanted: int) -> int:
    """Send about so many units, in whole packs of the oldest numbers. Returns how many could go."""
    morning, sku, site, sent = dispatch.morning, dispatch.sku[0], world.state.sites[source], 0
    for part in range(morning.first_part[sku], morning.first_part[sku + 1]):
        pack = morning.pack_size[part]
        free = min(dispatch.left[part, source], dispatch.allowed[sku], site.on_hand - site.kept - sent)
        units = pack * min(-((sent - wanted) // pack), free // pack)
        if units > 0:
            dispatch.left[part, source] -= units
            _enter(dispatch, part, source, destination, units, False)
            sent += units
    if sent > 0:
        ship_units(world, source, destination, sent)
    return sent


@kernel
def _open(world: World, morning: Morning, sku: int) -> None:
    load_shelves(world, morning, sku)
    for line in morning.waiting[morning.first_waiting[sku] : morning.first_waiting[sku + 1]]:
        join_backlog(world, line.location, line.quantity, -line.days, 0.0)
    open_morning(world, True)


@kernel
def _send_lot(world: World, dispatch: Dispatch, source: int, destination: int) -> None:
    """If no pack can go, the source gives no more today."""
    if not is_legal_shipment(world, source, destination):
        raise ValueError("illegal shipment")
    if send_packs(world, dispatch, source, destination, lot_size(world, source, destination)) == 0:
        world.state.sites[source].on_hand, world.state.decision.source = 0, NOBODY
        find_forced_source(world)


@inlined
def _enter(
    dispatch: Dispatch, part: int, source: int, destination: int, units: int, is_emergency: bool
) -> Any:
    """Add units to the last line on their lane if that is of the same part and kind, or to a new one."""
    sku, latest = dispatch.sku[0], dispatch.latest[source, destination]
    dispatch.allowed[sku] -= units
    last = dispatch.lines[max(latest, 0)]
    is_same_kind = latest != NO_LINE and last.sku == sku and last.is_emergency == is_emergency
    if not is_same_kind or last.part != part:
        latest = dispatch.latest[source, destination] = dispatch.count[0]
        dispatch.count[0] += 1
        new = dispatch.lines[latest]
        new.sku, new.part, new.source, new.destination = sku, part, source, destination
        new.quantity, new.backorders, new.is_emergency = 0, 0, is_emergency
        new.line_costs = not (is_emergency or is_same_kind)
    dispatch.lines[latest].quantity += units
    return dispatch.lines[latest]
