"""A researcher's own rule: a function that runs as plain Python, or is compiled."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from spareflow.baselines.rules.compiled_function import CompiledFunction, Decider, compile_decider
from spareflow.baselines.rules.deferral import AskedInPython
from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo
from spareflow.envs.core.structs import python_only
from spareflow.envs.core.user_code import UserCode
from spareflow.envs.network.compiled_policy import STOP, CompiledPolicy
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.user.view import SkuView
from spareflow.envs.network.world import World


@dataclass(frozen=True)
class SkuState:
    """One SKU on one morning. Arrays follow `network.locations`, where the centre comes first."""

    network: Network
    lead_time_days: int
    demand_per_day: Floats
    base_stock: Ints
    on_hand: Ints
    position: Ints  # on hand and on its way; for the centre, with its supplier orders
    legal: Bools  # [source, destination]
    may_stop: bool
    backorders: Ints | None = None  # the units that customers still wait for
    reorder_point: Ints | None = None


Decide = Callable[[SkuState], tuple[int, int] | None]


class Rule(Policy):
    """A policy from a function that returns one (source, destination), or None to stop for today.

    A shipment takes one unit in the paper's world, and else one lot: see the manual's model. The function is
    asked again after each, and on each morning on which the stock has changed.

    With `compiled=True`, Numba compiles the function into the simulator. It then runs on all threads, and
    far faster, but it can use only what Numba can, and keeps nothing from one call to the next.
    """

    def __init__(self, decide: Decide, name: str | None = None, *, compiled: bool = False) -> None:
        code = UserCode.of("the rule", decide)
        if code is None:
            raise InputError("a rule is a function, not None")
        self._code, self._kept, self.is_compiled = code, Memo(), compiled
        self.name = name or str(getattr(decide, "__name__", code.bare_name if compiled else "rule"))
        code.bind("state")
        if compiled:
            self._decider()

    def _decider(self) -> type[Decider]:
        if Decider not in self._kept:
            self._kept[Decider] = compile_decider(self._code)
        return self._kept[Decider]

    def compile(self, network: Network) -> CompiledPolicy:
        if self.is_compiled:
            return CompiledFunction(self._decider()(SkuView.of(network)))
        decide = partial(self._code.function, **self._code.arguments)
        own = copy.deepcopy(network)  # so that even a rule that unlocks the arrays changes no cost
        for values in (*vars(own).values(), own.has_lane, own.path_cost, *own.emergency_sequences):
            if isinstance(values, np.ndarray):
                values.setflags(write=False)
        return _DeferredRule.create(network.size, decide=decide, name=self.name, network=own)


class _DeferredRule(AskedInPython):
    decide: Decide = python_only()
    name: str = python_only()
    network: Network = python_only()

    def answer(self, world: World, memories: Ints) -> None:
        self.shipment[:] = self._ask(world)  # which still holds the one SKU

    def _ask(self, world: World) -> tuple[int, int]:
        size, sites = world.model.size, world.state.sites
        legal, may_stop = self.mask[:-1].reshape(size, size), bool(self.mask[-1])
        rates, base_stock, on_hand, position = (
            sites[field].copy() for field in ("rate", "base_stock", "on_hand", "position")
        )
        lead_time = int(world.state.sku["lead_time"])
        needs = (world.state.needs[field].copy() for field in ("backorders", "reorder_point"))
        stock = rates, base_stock, on_hand, position
        answer = self.decide(SkuState(self.network, lead_time, *stock, legal.copy(), may_stop, *needs))
        if answer is None:
            if not may_stop:
                raise InputError(
                    f"rule {self.name} stopped while the centre or a hub held more than its base stock"
                )
            return STOP
        try:
            source, destination = map(int, answer)
        except (TypeError, ValueError):
            raise InputError(
                f"rule {self.name} must return (source, destination) or None, not {answer!r}"
            ) from None
        if not (0 <= source < size and 0 <= destination < size and legal[source, destination]):
            raise InputError(f"rule {self.name} chose {source} -> {destination}, which state.legal forbids")
        return source, destination
