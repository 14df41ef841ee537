"""Random decisions for a policy that buys, on which its export is checked. They need no history."""

import numpy as np

from spareflow.agents.buying_policy import NO_PAST, BuyingPolicy
from spareflow.agents.inference.corrections import Corrections, best_action
from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.compiler import kernel
from spareflow.envs.network.buying.actions import ACTIONS
from spareflow.envs.network.buying.feature_names import FEATURES, OF_ORDER
from spareflow.envs.network.buying.observation import KINDS, OBSERVATION_SIZE, write_mask, write_observation
from spareflow.envs.network.buying.state import KNOWN_TRAITS, Buyer
from spareflow.envs.network.state import PICK_SOURCE


def drawn_decisions(policy: BuyingPolicy, count: int) -> tuple[Singles, Bools, Ints]:
    """Observations, masks and the compiled policy's actions. Quantities reach billions of units."""
    random, corrections = np.random.default_rng(0), policy.corrections()
    buyer = policy.new_buyer(NO_PAST)
    choice, forecast = buyer.choice, buyer.forecast
    observations, masks = np.zeros((count, OBSERVATION_SIZE), np.float32), np.zeros((count, ACTIONS), bool)
    actions, ranges = np.zeros(count, np.int64), policy.training_range.ranges
    largest = np.array([ranges.get(name, (0.0, 1.0))[1] for name in KNOWN_TRAITS])
    for row in range(count):
        choice["kind"], first = KINDS[random.choice(policy.model.design.actions.split())]
        end = min((mark for _, mark in KINDS.values() if mark > first), default=len(FEATURES))
        buyer.features[:] = random.standard_normal(len(FEATURES))
        buyer.features[OF_ORDER : first + 1], buyer.features[end:], buyer.features[first] = 0.0, 0.0, 1.0
        pack, least, span = np.exp(random.exponential([1.0, 3.0, 3.0]).clip(max=14.0)).astype(np.int64)
        span = (span - 1) * (choice["kind"] != PICK_SOURCE)
        choice["pack"], choice["least"], choice["most"] = pack, least * pack, (least + span) * pack
        choice["is_required"], choice["margin"] = random.random() < 0.2, random.normal(0.5, 1.0)
        gap, choice["scale"], choice["lot"] = random.random(3) * (span + 1) * pack / 3.0
        choice["gap"] = choice["least"] * (random.random() < 0.8) + gap
        # Some parts are unfamiliar.
        forecast["rate"], forecast["days"], forecast["shortage_cost"] = largest * random.lognormal(size=3)
        actions[row] = _decide(corrections, buyer, observations[row], masks[row])
    return observations, masks, actions


@kernel
def _decide(corrections: Corrections, buyer: Buyer, observation: Singles, mask: Bools) -> int:
    write_observation(buyer, observation)
    write_mask(buyer, mask)
    return best_action(corrections, buyer)
