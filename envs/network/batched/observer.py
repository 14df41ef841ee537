"""A policy that decides as in the Gymnasium environment, from observations and masks, many in one call."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import array, python_only
from spareflow.envs.forks import ChooseActions
from spareflow.envs.network.actions import action_count, mark_legal_actions
from spareflow.envs.network.batched.open_decisions import Marked, OpenDecisions
from spareflow.envs.network.compiled_policy import UNDECIDED, CompiledPolicy, shipment_from_actions
from spareflow.envs.network.features.observation import Features, observation_size
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.user.feature import CompiledFeature, Feature, compile_feature, observe_with
from spareflow.envs.network.world import World

_SKUS_AT_ONCE = 1024
_ASKED, _ANSWERED = range(2)


class Observer(CompiledPolicy):
    """Writes down each decision and defers it. The SKUs come back for their answers in the same order."""

    skus_at_once = _SKUS_AT_ONCE

    features: int
    joint: bool
    feature: CompiledFeature
    observations: Singles = array(np.float32, "decision", "feature")
    masks: Bools = array(bool, "decision", "action")
    actions: Ints = array(np.int64, "decision")
    counts: Ints = array(np.int64, "count")  # _ASKED and _ANSWERED
    # For Python alone:
    network: Network = python_only()
    choose_actions: ChooseActions = python_only()
    batched: bool = python_only()  # if not, `choose_actions` gets one row at a time
    advisers: Any = python_only()

    @staticmethod
    def create(
        choose_actions: ChooseActions,
        features: Features,
        joint: bool,
        network: Network,
        batched: bool = True,
        feature: Feature | None = None,
    ) -> "Observer":
        own = compile_feature(feature, network, features)
        sizes = {
            "decision": _SKUS_AT_ONCE,
            "feature": observation_size(features, network.size) + own.columns.size,
        }
        sizes |= {"action": action_count(joint, network.size), "count": 2}
        asking = {"network": network, "choose_actions": choose_actions, "batched": batched}
        return Observer.zeros(
            sizes, features=features, joint=joint, feature=own, advisers=WeakKeyDictionary(), **asking
        )

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        return shipment_from_actions(self, world)

    @inlined
    def next_action(self, world: World) -> int:
        decision = world.state.decision
        decision.is_deferred = not decision.is_deferred
        turn = _ASKED if decision.is_deferred else _ANSWERED
        row = self.counts[turn]
        self.counts[turn] += 1
        if turn == _ANSWERED:
            return self.actions[row]
        observe_with(world, self.features, self.feature, self.observations[row])
        mark_legal_actions(world, self.joint, self.masks[row])
        return UNDECIDED

    def answer(self, world: World, memories: Ints) -> None:
        """The arrays are marked, so that `choose_actions` can pass them on to one of our rules."""
        self.counts[:], step = 0, len(memories) if self.batched else 1
        for rows in (slice(first, first + step) for first in range(0, len(memories), step)):
            arrays = memories[rows], self.observations[rows], self.masks[rows]
            shown = OpenDecisions(self.network, self.joint, world, *arrays, advisers=self.advisers)
            marked = Marked.of(shown.observations, [shown]), Marked.of(shown.masks, [shown])
            self.actions[rows] = self.choose_actions(*marked)
