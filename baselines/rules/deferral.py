"""The compiled form of a policy that chooses each shipment in Python."""

from typing import Any, Self

import numpy as np

from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.structs import array
from spareflow.envs.network.actions import action_count, mark_legal_actions
from spareflow.envs.network.compiled_policy import DEFERRED, STOP, CompiledPolicy
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import World


class AskedInPython(CompiledPolicy):
    """Defers whenever a shipment is legal. A subclass's `answer` reads `mask`, and fills in `shipment`.

    One SKU is finished before the next, as a rule may keep notes. So the world still holds that SKU.
    """

    skus_at_once = 1

    mask: Bools = array(bool, "joint action")
    shipment: Ints = array(np.int64, "end")  # its source and destination

    @classmethod
    def create(cls, size: int, **fields: Any) -> Self:
        return cls.zeros({"joint action": action_count(True, size), "end": 2}, **fields)

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        decision = world.state.decision
        if decision.is_deferred:
            decision.is_deferred = 0
            return self.shipment[0], self.shipment[1]
        chosen, decision.source = decision.source, NOBODY  # `predict` also asks after a source is chosen
        mark_legal_actions(world, True, self.mask)
        decision.source = chosen
        for is_legal in self.mask[:-1]:
            decision.is_deferred |= is_legal
        return DEFERRED if decision.is_deferred else STOP
