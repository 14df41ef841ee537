"""The source of an emergency shipment. Locations are offered one by one, the likely cheapest first."""

import math

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.buying.feature_names import OF_SOURCE, SourceFeatures, write_features
from spareflow.envs.network.buying.shelves import emergency_cost
from spareflow.envs.network.buying.state import Buyer
from spareflow.envs.network.state import NOBODY, PICK_SOURCE
from spareflow.envs.network.world import World, is_centre, is_supplier


@kernel
def offer_source(world: World, buyer: Buyer, site: int, units: int, passed: float) -> bool:
    """Open the decision on the best source whose score is above `passed`.

    If no other is left to compare it with, there is no decision, and `choice.source` must serve the line.
    That is the model's size if none has stock.
    """
    model, choice = world.model, buyer.choice
    best, second, best_score, second_score = model.size, NOBODY, math.inf, math.inf
    for rank in range(1, model.size):
        source = model.sequence[site, rank].source
        if source == model.size:
            break
        if world.state.sites[source].on_hand > 0 and not model.emergency_lanes[source, site].is_blocked:
            score = _score(world, buyer, source, site, units) + 1e-7 * rank
            if passed < score < best_score:
                second, second_score, best, best_score = best, best_score, source, score
            elif passed < score < second_score:
                second, second_score = source, score
    choice.kind, choice.source, choice.destination, choice.score = PICK_SOURCE, best, site, best_score
    if second_score == math.inf:
        return False
    choice.is_required, choice.least, choice.most, choice.pack = False, 1, 1, 1
    choice.margin = 4.0 * (second_score - best_score) / (buyer.forecast.miss_cost + 1e-9)
    choice.gap, choice.scale, choice.lot = 0.0, 0.0, 1.0
    own, other = _traits(world, buyer, best, units), _traits(world, buyer, second, units)
    values = SourceFeatures(
        1.0, choice.margin, own[0], own[1], own[2], own[3], other[0], other[1], other[2], other[3]
    )
    write_features(buyer.features, OF_SOURCE, values)
    return True


@inlined
def _score(world: World, buyer: Buyer, source: int, site: int, units: int) -> float:
    """The shipment's cost, that of a further one if it is too small, and that of refilling the source."""
    on_hand, shelf = world.state.sites[source].on_hand, buyer.shelves[source]
    taken = min(units, on_hand)
    score = emergency_cost(world, source, site, units) + buyer.forecast.miss_cost * 0.8 * (taken < units)
    if is_centre(world, source):
        return score
    refill = world.model.lanes[world.model.locations[source].supplier, source].line_cost
    return score + refill * min(taken / shelf.lot, 1.0) * min(math.exp(shelf.worth), 1.0)


@inlined
def _traits(world: World, buyer: Buyer, source: int, units: int) -> tuple[float, float, float, float]:
    on_hand = world.state.sites[source].on_hand
    worth = 0.0 if is_centre(world, source) else buyer.shelves[source].worth
    return 1.0 * is_supplier(world, source), 1.0 * (on_hand >= units), 1.0 * (on_hand <= units), worth
