"""A researcher's own rule, in plain Python."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.actions import action_count, mark_legal_actions
from spareflow.envs.network.dynamics import STOP
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.world import NOBODY, World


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


Decide = Callable[[SkuState], tuple[int, int] | None]


class Rule(Policy):
    """A policy from a function that returns one (source, destination), or None to stop for today.

    It is asked again after each shipment, and on each morning on which the stock has changed.
    """

    is_compiled = False

    def __init__(self, decide: Decide, name: str | None = None) -> None:
        self._decide = decide
        self.name = name or str(getattr(decide, "__name__", "rule"))

    def compile(self, network: Network) -> "_Asker":
        own = copy.deepcopy(network)  # so that even a rule that unlocks the arrays changes no cost
        for array in (*vars(own).values(), own.has_lane, own.path_cost, *own.emergency_sequences):
            if isinstance(array, np.ndarray):
                array.setflags(write=False)
        return _Asker(self._decide, self.name, own)


@dataclass(frozen=True)
class _Asker:
    decide: Decide
    name: str
    network: Network

    def choose_shipment(self, world: World) -> tuple[int, int]:
        size, sites = len(world.sites), world.sites
        mask = np.empty(action_count(True, size), dtype=bool)
        chosen, world.now.source = world.now.source, NOBODY  # `predict` also asks after a source is chosen
        mark_legal_actions(world, True, mask)
        world.now.source = chosen
        legal, may_stop = mask[:-1].reshape(size, size), bool(mask[-1])
        if not legal.any():
            return STOP
        columns = (sites[field].copy() for field in ("rate", "base_stock", "on_hand", "position"))
        rates, base_stock, on_hand, position = columns
        lead_time = int(world.now.lead_time)
        state = SkuState(
            self.network, lead_time, rates, base_stock, on_hand, position, legal.copy(), may_stop
        )
        answer = self.decide(state)
        if answer is None:
            if not may_stop:
                raise InputError(f"rule {self.name} stopped while the centre held more than its base stock")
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
