"""A researcher's own rule, compiled into the simulator."""

from typing import Any

from numba.core import types

from spareflow.envs.core.compiler import kernel, method
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.structs import Struct
from spareflow.envs.core.user_code import UserCode, implement
from spareflow.envs.network.compiled_policy import STOP, CompiledPolicy
from spareflow.envs.network.legality import is_legal_shipment, may_stop
from spareflow.envs.network.user.view import SkuView, as_state, show, state_type
from spareflow.envs.network.world import World


class Decider(Struct):
    late_bound = ("decide",)

    sku: SkuView

    def decide(self, world: World) -> tuple[int, int]:
        """The user's legal shipment for `sku`, or STOP."""
        raise NotImplementedError


_decide = method("decide")


class CompiledFunction(CompiledPolicy):
    """Like a rule in Python, it is asked only while some shipment is legal."""

    decider: Decider

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        return _decide(self.decider, world) if show(world, self.decider.sku) else STOP


def compile_decider(code: UserCode) -> Any:
    """A subclass of `Decider`. It checks each answer against the world, which the user cannot write to."""
    function, result = code.compile(state=state_type())
    pair = result.type if isinstance(result, types.Optional) else result
    is_pair = isinstance(pair, types.BaseTuple) and len(pair) == 2
    if not (is_pair and all(isinstance(each, types.Integer) for each in pair)):
        raise code.wrong_result("(source, destination) as whole numbers, or at times None", result)
    stopped = f"{code} stopped while the centre or a hub held more than its base stock"
    illegal = f"{code} chose a shipment that state.legal forbids"

    def decide(self: Any, world: World) -> tuple[int, int]:
        answer = function(as_state(self.sku))
        if answer is None:
            if not may_stop(world):
                raise InputError(stopped)
            return STOP
        source, destination = answer
        if not is_legal_shipment(world, int(source), int(destination)):
            raise InputError(illegal)
        return int(source), int(destination)

    return implement(Decider, decide=decide)
