"""A decision as the Gymnasium environment shows it: its features, and the terms that lead to an action."""

import math

from spareflow.envs.core.arrays import Bools, Singles
from spareflow.envs.core.compiler import inlined
from spareflow.envs.network.buying.actions import last_action
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.state import KNOWN_TRAITS, NO_DECISION, Buyer, known_traits

# See `state.CHOICE`. Each is given as its asinh, so that a learner meets no large numbers. `span` and
# `gap_over_least` are differences, which float32 would lose between large quantities.
CHOICE_TERMS = ("least", "pack", "span", "margin", "gap_over_least", "scale", "lot")
TERMS = CHOICE_TERMS + KNOWN_TRAITS
OBSERVATION_SIZE = len(FEATURES) + len(TERMS)


@inlined
def write_observation(buyer: Buyer, out: Singles) -> None:
    """Without a decision, all is 0."""
    features, choice = buyer.features, buyer.choice
    if choice.kind == NO_DECISION:
        for at in range(len(out)):
            out[at] = 0.0
        return
    for at in range(len(features)):
        out[at] = features[at]
    ladder = float(choice.least), float(choice.pack), float((choice.most - choice.least) // choice.pack)
    answer = choice.margin, choice.gap - choice.least, choice.scale, choice.lot
    for at, value in enumerate(ladder + answer + known_traits(buyer), len(features)):
        out[at] = math.asinh(value)


@inlined
def write_mask(buyer: Buyer, mask: Bools) -> None:
    choice = buyer.choice
    for action in range(len(mask)):
        mask[action] = action <= last_action(choice)
    mask[0] = choice.kind == NO_DECISION or not choice.is_required
