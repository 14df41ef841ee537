"""Finding the stock behind an observation, so that a rule can answer one.

An observation holds less than a rule reads: no regions, lanes or past orders. So an environment holds an
`OpenDecisions` with the state behind each of its rows, and marks the arrays that it hands out with it.
"""

import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.compiler import inlined
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.actions import SEVERAL, as_action, only_action
from spareflow.envs.network.compiled_policy import UNDECIDED, CompiledPolicy, choose_shipment
from spareflow.envs.network.features.observation import observe_world
from spareflow.envs.network.legality import may_receive
from spareflow.envs.network.runner import run
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.world import World

NOT_FOUND = -1
_PROBES = 16


class Marked(np.ndarray):
    """An array that knows which environments it came from. Slices, copies and stacks know it too."""

    shown: tuple["OpenDecisions", ...]

    @staticmethod
    def of(array: Any, shown: Sequence["OpenDecisions"]) -> "Marked":
        marked = array.view(Marked)
        marked.shown = tuple(shown)
        return marked

    def __array_finalize__(self, parent: Any) -> None:
        self.shown = getattr(parent, "shown", ())

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        result = super().__array_function__(function, types, arguments, keywords)
        if function in (np.stack, np.vstack, np.concatenate) and arguments:
            return Marked.of(result, decisions_behind(*arguments[0]))
        return result

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from it is a plain array or number."""
        return np.asarray(result)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def decisions_behind(*arrays: Any) -> tuple["OpenDecisions", ...]:
    """Those of any `Marked` among the arrays, or in a list among them."""
    rows = (row for each in arrays for row in (each if isinstance(each, list | tuple) else [each]))
    return tuple(dict.fromkeys(shown for row in rows if isinstance(row, Marked) for shown in row.shown))


@dataclass(eq=False)
class OpenDecisions:
    """A row per decision. The arrays belong to an environment or a simulation, which keeps them current."""

    network: Network
    joint: bool
    world: World  # to load the memories into
    memories: Ints
    observations: Singles
    masks: Bools
    problem: Any = None  # an environment's `NetworkProblem`; a simulation has none
    advisers: Any = field(default_factory=weakref.WeakKeyDictionary)  # compiled, by policy
    _lock: Any = field(default_factory=threading.RLock)

    def mark(self, array: Any) -> Any:
        """A copy of the array that leads back here."""
        return Marked.of(array.copy(), [self])

    def fits(self, observations: Singles, masks: Bools | None) -> bool:
        same_actions = masks is None or masks.shape[1] == self.masks.shape[1]
        return same_actions and observations.shape[1] == self.observations.shape[1]

    def rows_of(self, observations: Singles, masks: Bools | None) -> Ints:
        """The row that shows each of these, or NOT_FOUND."""
        if np.array_equal(observations, self.observations):
            rows = np.arange(len(observations))
        else:
            known = {observation.tobytes(): row for row, observation in enumerate(self.observations)}
            rows = np.array([known.get(each.tobytes(), NOT_FOUND) for each in observations], np.int64)
        own = self.masks[rows]
        return np.where(own.any(axis=1) if masks is None else (own == masks).all(axis=1), rows, NOT_FOUND)

    def advise(self, policy: Any, rows: Ints) -> Ints:
        if policy.needs_history and len(self.world.state.order_origins) == 0:
            raise InputError(
                f"{policy.name} needs the past orders: pass keep_history=True to make_vec, or to EnvPolicy"
            )
        with self._lock:
            if policy not in self.advisers:
                self.advisers[policy] = policy._adviser(self.network)
            job = _Advice(
                self.memories, self.joint, self.problem is None, np.empty(len(self.masks), np.int64)
            )
            run(job, rows, self.world, self.advisers[policy])
        return job.actions[rows]

    @cached_property
    def fixed_entries(self) -> tuple[Ints, Singles]:
        """The places and values in an observation that belong to the network, whatever the SKU."""
        world, draw, size = self.problem.new_process().world, np.random.default_rng(0), self.network.size
        traits = sku_traits(self.problem.scenario)
        probes = np.zeros((_PROBES, self.observations.shape[1]), np.float32)
        for probe in probes:
            rates, levels = 10 ** draw.uniform(-4, 0, size), draw.integers(0, 4, size)
            start(
                world, draw.choice(traits), rates, levels, np.ones(size, np.int64), int(draw.integers(1, 400))
            )
            observe_world(world, int(self.problem.features), probe)
        # Whole numbers are flags, and the ends of a range.
        places = np.flatnonzero((probes == probes[0]).all(axis=0) & (probes[0] % 1 != 0))
        return places, probes[0, places]


def advise(policy: Any, observations: Singles, masks: Bools | None, shown: Sequence[OpenDecisions]) -> Ints:
    """The policy's action in each decision that is still open, and NOT_FOUND for other observations."""
    actions = np.full(len(observations), NOT_FOUND)
    for decisions in shown:
        left = np.flatnonzero(actions == NOT_FOUND)
        if len(left) and decisions.fits(observations, masks):
            rows = decisions.rows_of(observations[left], None if masks is None else masks[left])
            if (found := rows != NOT_FOUND).any():
                actions[left[found]] = decisions.advise(policy, rows[found])
    return actions


def problem_behind(observations: Singles, masks: Bools, shown: Sequence[OpenDecisions]) -> Any:
    """The `NetworkProblem` of the environment that showed these, though it has gone on since."""
    fitting = [
        each
        for each in shown
        if each.problem is not None
        and each.fits(observations, masks)
        and np.allclose(observations[:, each.fixed_entries[0]], each.fixed_entries[1])
    ]
    if not fitting:
        raise InputError(
            "the policy needs the lanes behind these observations. Pass them as they came from the "
            "environment, without scaling; and for copies, also pass an environment of their network as env="
        )
    for lanes in ("routine_cost", "routine_days"):
        if any(
            (getattr(each.network, lanes) != getattr(fitting[0].network, lanes)).any() for each in fitting
        ):
            raise InputError("these observations are of environments with different lanes; pass them apart")
    return fitting[0].problem


class _Advice(Struct):
    """A job for `runner`: one action for each of some states, which stay as they are."""

    memories: Ints = array(np.int64, "row", "word")
    joint: bool
    in_simulation: bool
    actions: Ints = array(np.int64, "row")

    @inlined
    def resume(self, world: World, policy: CompiledPolicy, row: int, is_new: bool) -> bool:
        if is_new:
            copy_memory(self.memories[row], world.memory)
            world.state.decision.is_deferred = 0
        self.actions[row] = only_action(world, self.joint)
        if self.actions[row] != SEVERAL:
            return True
        shipment = choose_shipment(policy, world)
        if shipment[0] == UNDECIDED:
            return False
        self.actions[row] = _towards(world, self.joint, shipment)
        watches_arrivals = world.state.decision.watches_arrivals
        if self.in_simulation and watches_arrivals:
            # The simulation must then ask on the mornings on which this policy wants to be asked.
            copy_memory(self.memories[row], world.memory)
            world.state.decision.watches_arrivals = watches_arrivals
            copy_memory(world.memory, self.memories[row])
        return True


@inlined
def _towards(world: World, joint: bool, shipment: tuple[int, int]) -> int:
    """If somebody else chose a source that the policy would not, the unit goes where it is used soonest."""
    source = world.state.decision.source
    if source in (NOBODY, shipment[0]):
        return as_action(world, joint, shipment)
    chosen, best = NOBODY, -1.0
    for index in range(world.model.size):
        need = world.state.sites[index].rate / (world.state.sites[index].position + 1)
        if may_receive(world, source, index) and need > best:
            chosen, best = index, need
    return chosen
