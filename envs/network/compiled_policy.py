"""A policy in the form that kernels call, and the loop that follows it."""

from dataclasses import field
from typing import Any, ClassVar

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import inlined, kernel, method
from spareflow.envs.core.structs import Struct
from spareflow.envs.network.actions import SEVERAL, as_action, only_action, stop_action
from spareflow.envs.network.dynamics import advance, pick_source, place_order, ship
from spareflow.envs.network.state import NOBODY, ORDER, PICK_SOURCE
from spareflow.envs.network.world import World

STOP = (NOBODY, NOBODY)
# From a policy that decides in Python, in place of an action or a shipment: ask again once it has answered.
UNDECIDED = -2
DEFERRED = (UNDECIDED, UNDECIDED)


class CompiledPolicy(Struct):
    """One thread's copy of a policy. A subclass has a kernel for each kind of decision that it makes.

    It must have `choose_shipment`. For a kind that it leaves out, the simulator's default applies.
    """

    late_bound = ("choose_shipment", "choose_order", "choose_source", "begin_sku", "run_mornings")
    # The most SKUs whose decisions `answer` takes in one call. A policy that never defers has no limit.
    skus_at_once: ClassVar[int | None] = None

    makes_orders: bool = field(init=False)
    picks_sources: bool = field(init=False)

    def __post_init__(self) -> None:
        orders, sources = map(bool, self._numba_type_.method_addresses[1:3])
        vars(self).update(makes_orders=orders, picks_sources=sources)
        super().__post_init__()

    def choose_shipment(self, world: World) -> tuple[int, int]:
        """The (source, destination) of one lot, or STOP for today. It is asked again after each."""
        raise NotImplementedError

    def choose_order(self, world: World) -> int:
        """The units to order from the supplier this morning."""
        raise NotImplementedError

    def choose_source(self, world: World) -> int:
        """Who serves the line at `demand.site`, whose shelf is empty. See `dynamics.pick_source`."""
        raise NotImplementedError

    def begin_sku(self, world: World, sku: int) -> None:
        """A simulation has put this row of its scenario in the world."""

    def run_mornings(self, world: World, until: int) -> bool:
        """In a simulation, take the place of `run_until`, and return True. It is for a policy that buys."""
        raise NotImplementedError

    def answer(self, world: World, memories: Ints) -> None:
        """Make the decisions that were deferred, one for each row of `memories`. It may overwrite `world`."""

    @inlined
    def choose_action(self, process: Any) -> int:
        """The policy as learners ask it: for one action of the Gymnasium environment."""
        return as_action(process.world, process.joint, choose_shipment(self, process.world))


choose_shipment, choose_order, choose_source, begin_sku, run_mornings = map(method, CompiledPolicy.late_bound)
_next_action = method("next_action")


@inlined
def next_shipment(policy: CompiledPolicy, world: World) -> tuple[int, int]:
    """A policy is not asked while no location has room, or on a day without departures."""
    can_ship = world.state.now.open_sites > 0 and (world.model.departure_days >> world.state.now.weekday) & 1
    return choose_shipment(policy, world) if can_ship else STOP


@kernel
def run_until(world: World, policy: CompiledPolicy, until: int) -> bool:
    """Follow a policy up to the morning of day `until`. Returns False if it has deferred a decision."""
    now, decision = world.state.now, world.state.decision
    decision.asks_orders, decision.asks_sources = policy.makes_orders, policy.picks_sources
    while now.day < until:
        if decision.kind == ORDER:
            place_order(world, choose_order(policy, world))
        elif decision.kind == PICK_SOURCE:
            pick_source(world, choose_source(policy, world))
        else:
            source, destination = next_shipment(policy, world)
            if source == UNDECIDED:
                return False
            if source == NOBODY:
                advance(world, until)
            else:
                ship(world, source, destination)
    decision.asks_orders = decision.asks_sources = 0  # whoever goes on from here may know only shipments
    return True


@inlined
def shipment_from_actions(policy: Any, world: World) -> tuple[int, int]:
    """`choose_shipment` for a policy that picks actions, as in the Gymnasium environment.

    The policy has `joint`, and a kernel `next_action(world)`. As in the environment, that is called only
    where there is a choice.
    """
    decision, size, source = world.state.decision, world.model.size, world.state.decision.source
    while True:
        action = only_action(world, policy.joint)
        action = _next_action(policy, world) if action == SEVERAL else action
        if action == UNDECIDED:
            return DEFERRED
        if action == stop_action(world, policy.joint):
            return STOP
        if policy.joint:
            return action // size, action % size
        if action < size:
            source, decision.source = decision.source, source
            return source, action
        decision.source = action - size - 1
