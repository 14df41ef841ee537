"""A decision as the Gymnasium environment shows it: its features, and the terms that lead to an action."""

import math

import numpy as np

from spareflow.envs.core.arrays import Bools, Singles
from spareflow.envs.core.compiler import inlined
from spareflow.envs.network.buying.actions import last_action
from spareflow.envs.network.buying.feature_names import FEATURES, OF_ORDER, OF_SHIPMENT, OF_SOURCE
from spareflow.envs.network.buying.state import KNOWN_TRAITS, NO_DECISION, Buyer, known_traits
from spareflow.envs.network.state import ORDER, PICK_SOURCE, SHIP

# See `state.CHOICE`. Each is given as its asinh, so that a learner meets no large numbers. `span` and
# `gap_over_least` are differences, which float32 would lose between large quantities.
CHOICE_TERMS = ("least", "pack", "span", "margin", "gap_over_least", "scale", "lot")
TERMS = CHOICE_TERMS + KNOWN_TRAITS
OBSERVATION_SIZE = len(FEATURES) + len(TERMS)
# Each kind of decision by its word in a policy's design, with the first of its features, which marks it.
KINDS = {"orders": (ORDER, OF_ORDER), "shipments": (SHIP, OF_SHIPMENT), "sources": (PICK_SOURCE, OF_SOURCE)}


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


@inlined
def read_decision(observation: Singles, mask: Bools, buyer: Buyer) -> None:
    """Undo `write_observation` and `write_mask`, as far as a policy reads the buyer."""
    features, choice, forecast, first = buyer.features, buyer.choice, buyer.forecast, len(buyer.features)
    for at in range(first):
        features[at] = observation[at]
    choice.kind = ORDER if features[OF_ORDER] else SHIP if features[OF_SHIPMENT] else PICK_SOURCE
    choice.kind, choice.is_required = choice.kind if mask[1] else NO_DECISION, not mask[0]
    terms = observation[first:]
    choice.least, choice.pack = round(_term(terms, 0)), max(round(_term(terms, 1)), 1)
    choice.most = choice.least + choice.pack * round(_term(terms, 2))
    choice.margin, choice.gap = _term(terms, 3), choice.least + _term(terms, 4)
    choice.scale, choice.lot = _term(terms, 5), _term(terms, 6)
    forecast.rate, forecast.days, forecast.shortage_cost = _term(terms, 7), _term(terms, 8), _term(terms, 9)


@inlined
def _term(terms: Singles, at: int) -> float:
    return math.sinh(np.float64(terms[at]))
