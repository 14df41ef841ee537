"""A per-location policy whose encoder is asked about many SKUs in one call, for simulation and serving."""

import numpy as np

from spareflow.agents.inference.added_inputs import Encode, describe_rows
from spareflow.agents.inference.per_location import CompiledLocationPolicy, best_posted, score_all
from spareflow.envs.core.arrays import Ints, Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import array, python_only
from spareflow.envs.network.compiled_policy import DEFERRED, STOP, UNDECIDED, CompiledPolicy
from spareflow.envs.network.features.worth_rows import update_rows
from spareflow.envs.network.legality import may_give, may_receive, may_stop
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import World

_SKUS_AT_ONCE = 512
_ROWS_PER_CALL = 2048  # so that the encoder's work stays in the processor's cache
_ASKED, _ANSWERED = range(2)


class BatchedEncoderPolicy(CompiledPolicy):
    """Writes down each decision's rows and defers it. The SKUs come back for their answers in that order."""

    skus_at_once = _SKUS_AT_ONCE

    scorer: CompiledLocationPolicy
    rows: Singles = array(np.float32, "decision", "location", "input")
    encoded: Singles = array(np.float32, "decision", "location", "output")
    counts: Ints = array(np.int64, "count")  # _ASKED and _ANSWERED
    encode: Encode = python_only()

    @staticmethod
    def create(scorer: CompiledLocationPolicy, encode: Encode) -> "BatchedEncoderPolicy":
        (locations, inputs), outputs = scorer.added.rows.shape, scorer.added.encoded.shape[1]
        sizes = {"decision": _SKUS_AT_ONCE, "location": locations, "input": inputs, "output": outputs}
        return BatchedEncoderPolicy.zeros(sizes | {"count": 2}, scorer=scorer, encode=encode)

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        decision = world.state.decision
        update_rows(world, self.scorer.has_worth)
        if not decision.is_deferred:
            source, destination = _only_choice(world)
            if source != UNDECIDED:
                return source, destination
        decision.is_deferred = not decision.is_deferred
        turn = _ASKED if decision.is_deferred else _ANSWERED
        row = self.counts[turn]
        self.counts[turn] += 1
        if turn == _ASKED:
            describe_rows(self.scorer.added.feature, world, self.scorer.has_worth, self.rows[row])
            return DEFERRED
        score_all(self.scorer, world, self.rows[row], self.encoded[row])
        return best_posted(world)

    def answer(self, world: World, memories: Ints) -> None:
        self.counts[:], step = 0, max(_ROWS_PER_CALL // self.rows.shape[1], 1)
        for first in range(0, len(memories), step):
            part = slice(first, min(first + step, len(memories)))
            self.encoded[part] = self.encode(self.rows[part])


@inlined
def _only_choice(world: World) -> tuple[int, int]:
    """The one thing that is legal, which needs no encoder; or else DEFERRED."""
    only, count = STOP, int(may_stop(world))
    for source in range(world.model.size):
        for destination in range(world.model.size if may_give(world, source) else 0):
            if may_receive(world, source, destination):
                only, count = (source, destination), count + 1
                if count > 1:
                    return DEFERRED
    return only if world.state.decision.source == NOBODY else DEFERRED
