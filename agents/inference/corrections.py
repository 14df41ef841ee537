"""A policy that buys: one network corrects the start's reorder point and lot in each decision."""

from typing import Any

import numpy as np

from spareflow.agents.inference.dense import Perceptron, forward_row
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.actions import corrected_action, first_output
from spareflow.envs.network.buying.decisions import begin, carry_out, go_on
from spareflow.envs.network.buying.forecast import forget
from spareflow.envs.network.buying.state import KNOWN_TRAITS, Buyer, known_traits
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.dynamics import open_morning
from spareflow.envs.network.sku_setup import keep_needs
from spareflow.envs.network.world import World


class Corrections(Struct):
    net: Perceptron
    known: Floats = array(np.float64, "KNOWN_TRAITS", "least and most")  # any other part gets no corrections

    @staticmethod
    def create(net: Perceptron) -> "Corrections":
        return Corrections(net, np.array([[0.0, np.inf]] * len(KNOWN_TRAITS)))

    @inlined
    def choose_action(self, process: Any) -> int:
        return best_action(self, process.buyer)


@kernel
def corrections_for(policy: Corrections, buyer: Buyer) -> tuple[float, float]:
    """To the reorder point and to the lot of the open decision."""
    for at, value in enumerate(known_traits(buyer)):
        if not policy.known[at, 0] <= value <= policy.known[at, 1]:
            return 0.0, 0.0
    values = policy.net.values
    for at in range(len(buyer.features)):
        values[at] = buyer.features[at]
    first = forward_row(policy.net) + first_output(buyer.choice.kind)
    return float(values[first]), float(values[first + 1])


@inlined
def best_action(policy: Corrections, buyer: Buyer) -> int:
    point, lot = corrections_for(policy, buyer)
    return corrected_action(buyer.choice, point, lot)


class CompiledBuyingPolicy(CompiledPolicy):
    """For a replay of the SKUs of `buyer.past`, in their order."""

    corrections: Corrections
    buyer: Buyer
    first_day: int  # of the history, on which the replay begins
    first_order_arrives: bool  # at once

    @kernel
    def begin_sku(self, world: World, sku: int) -> None:
        forget(self.buyer, sku, sku, self.first_day)
        keep_needs(world)
        open_morning(world, True)
        begin(world, self.buyer)
        self.buyer.turn.is_opening = self.first_order_arrives

    @kernel
    def run_mornings(self, world: World, until: int) -> bool:
        while go_on(world, self.buyer, until):
            carry_out(world, self.buyer, best_action(self.corrections, self.buyer))
        return True
