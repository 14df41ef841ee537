"""The flat policy: one perceptron from the whole observation to a score for each action."""

from typing import Any

import numpy as np

from spareflow.agents.inference.dense import Perceptron, forward_row
from spareflow.envs.core.arrays import Bools, Singles
from spareflow.envs.core.callback import Callback, call_back
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.actions import mark_legal_actions
from spareflow.envs.network.compiled_policy import CompiledPolicy, shipment_from_actions
from spareflow.envs.network.user.feature import CompiledFeature, observe_with
from spareflow.envs.network.world import World
from spareflow.envs.process import mark_legal, observe


class FlatActor(Struct):
    """On any process."""

    net: Perceptron
    legal: Bools = array(bool, "action")  # scratch space
    # A user's module in place of the perceptron. It reads `net.values`, and writes from `net.stride` on.
    module: Callback

    @inlined
    def choose_action(self, process: Any) -> int:
        observe(process, self.net.values)
        mark_legal(process, self.legal)
        return _best_legal(self)

    @inlined
    def score_actions(self, process: Any, logits: Singles) -> None:
        observe(process, self.net.values)
        at = _forward(self)
        for action in range(len(logits)):
            logits[action] = self.net.values[at + action]


class CompiledFlatPolicy(FlatActor, CompiledPolicy):
    """On a spare-parts network, where it also decides outside a process. So it knows its own features."""

    features: int
    joint: bool
    feature: CompiledFeature

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        return shipment_from_actions(self, world)

    @kernel
    def next_action(self, world: World) -> int:
        observe_with(world, self.features, self.feature, self.net.values)
        mark_legal_actions(world, self.joint, self.legal)
        return _best_legal(self)


@inlined
def _forward(compiled_policy: FlatActor) -> int:
    """Returns where the scores start in `net.values`."""
    if compiled_policy.module.address == 0:
        return forward_row(compiled_policy.net)
    call_back(compiled_policy.module)
    return compiled_policy.net.stride


@inlined
def _best_legal(compiled_policy: FlatActor) -> int:
    scores = compiled_policy.net.values[_forward(compiled_policy) :]
    chosen, best = -1, np.float32(0.0)
    for action in range(len(compiled_policy.legal)):
        if compiled_policy.legal[action] and (chosen < 0 or scores[action] > best):
            chosen, best = action, scores[action]
    return chosen
