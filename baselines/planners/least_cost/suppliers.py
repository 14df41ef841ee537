"""The centre and the hubs: what is asked of them, how often they are empty, and how long refills wait."""

import math
from typing import Any

from spareflow.baselines.planners.least_cost.amounts import (
    Cycle,
    amount,
    held_by,
    left_of,
    spread_evenly,
)
from spareflow.baselines.planners.least_cost.case import STATES, Case, line_at
from spareflow.baselines.planners.least_cost.pool import as_seen
from spareflow.baselines.planners.least_cost.shelves import cycle_of, set_levels
from spareflow.envs.core.compiler import inlined, kernel

HAS_STOCK, IS_OUT, EITHER = range(3)  # what is known of a location's supplier
# The states in which the centre owes units end at these multiples of its mean debt, or shares of all others'
# stock, whichever is less.
_OF_DEBT, _OF_STOCK = (0.4, 1.1, 2.4, 1e9), (0.2, 0.45, 0.72, 1.0)
_RARE = 2e-3  # a state with less chance is joined to its neighbour
_UNDER_WAY = 0.55  # the share of its trip that a refill has ahead when a line needs it


@kernel
def add_up_asks(case: Case) -> None:
    """From the lowest tier up. This also sets the cycles of the suppliers, which depend on what is asked."""
    part = case.part
    for site in range(len(case.points)):
        point, asked = case.points[site], case.asked[site]
        asked.lines, asked.units, asked.batching = point.lines, point.lines * point.size, 0.0
        asked.square = point.lines * (point.size**2 + point.size_variance)
        asked.stock = case.shelves[site].base_stock
    for site in case.top_down[::-1]:
        asked, shelf, location = case.asked[site], case.shelves[site], case.locations[site]
        size = asked.units / asked.lines if asked.lines > 0.0 else 1.0
        if location.is_supplier:
            variance = case.points[site].size_variance + max(size - part.size, 0.0) ** 2
            lot, line = (
                lot_at(case, site, shelf.base_stock, shelf.reorder_point),
                amount(1.0, size - 1.0, variance),
            )
            set_levels(shelf, shelf.base_stock, shelf.reorder_point, lot, line)
        if site != case.centre:
            above, parent = case.asked[location.supplier], case.locations[location.supplier]
            days = part.lead_days if location.supplier == case.centre else parent.refill_days
            above.lines += asked.lines / shelf.lines_per_refill
            above.units, above.square = above.units + asked.units, above.square + asked.square
            in_lots = asked.units * days * size * (shelf.lines_per_refill - 1.0)
            above.batching += min(2.0 * shelf.position_variance, in_lots) + asked.batching
            above.stock += asked.stock


@inlined
def lot_at(case: Case, site: int, base_stock: int, reorder_point: int) -> int:
    """A refill from the reorder point. A location without a base stock gets none."""
    least = case.part.least_order if site == case.centre else 1
    if base_stock == 0 and site != case.centre:
        return 1
    return -(-max(base_stock - reorder_point, least) // case.part.pack) * case.part.pack


@kernel
def lay_out_states(case: Case, elsewhere: float) -> float:
    """Set the states of the centre. Returns the chance of the rest, in which the network is empty.

    `elsewhere` is the sum of the other locations' mean positions.
    """
    part, centre, counts = case.part, case.shelves[case.centre], case.counts[: case.pool.counts]
    position = spread_evenly(centre.position, centre.position_variance + case.asked[case.centre].batching)
    some, fits, left = as_seen(position, counts)
    for state in case.states:
        state.chance, state.hole = 0.0, 0.0
    case.states[0].chance, flow = some, case.flows[0, case.centre]
    _set_supplier(flow, 1.0, left / max(some, 1e-12), fits / max(some, 1e-12))
    flow.units, flow.delay, flow.next_arrival = _units_of(case, case.centre, flow.on_hand[EITHER]), 0.0, 0.0
    on_order = 0.0
    for count in counts:
        on_order += count.seen * count.lines * part.size
    debt = max(on_order - centre.position + left, 0.0) / max(1.0 - some, 1e-12)
    edge, below, owed, filled = 0.0, some, 0.0, 0
    for band in range(STATES - 2):
        upper = min(float(math.ceil(min(_OF_DEBT[band] * debt, _OF_STOCK[band] * elsewhere))), elsewhere)
        if upper <= edge or 1.0 - below < 1e-7:
            continue
        shifted = Cycle(position.point + upper, position.top + upper, position.at_top)
        within, _, more_left = as_seen(shifted, counts)
        chance, all_owed = max(within - below, 0.0), upper * within - (more_left - left)
        filled += filled == 0 or min(case.states[filled].chance, 1.0 - below) > _RARE
        state = case.states[filled]
        hole = min(max((all_owed - owed) / max(chance, 1e-12), edge), upper)
        state.hole += (hole - state.hole) * chance / max(state.chance + chance, 1e-300)
        state.chance += chance
        edge, below, owed = upper, max(within, below), all_owed
    for index in range(1, filled + 1):
        flow, hole = case.flows[index, case.centre], case.states[index].hole
        _set_supplier(flow, 0.0, 0.0, 0.0)
        flow.units, flow.delay = 0.0, hole / (part.lines * part.size)
        lot = part.size * max(part.lines / case.asked[case.centre].lines, 1.0) * centre.lines_per_refill
        flow.next_arrival = part.lead_days / (1.0 + (centre.position + hole) / lot)
    return max(1.0 - below, 0.0)


@kernel
def describe_hub(case: Case, state: int, site: int) -> None:
    """A hub keeps what it cannot ship on its books, so it is a stock with backorders."""
    location, flow = case.locations[site], case.flows[state, site]
    above = case.flows[state, location.supplier]
    out, rate = 1.0 - above.some[EITHER], case.asked[site].units * flow.share
    some, left, owed = 0.0, 0.0, 0.0
    for chance, days in ((1.0 - out, location.refill_days), (out, location.refill_days + above.delay)):
        if chance > 0.0:
            own_some, own_left = _hub_stock(case, site, days, flow.share)
            some, left = some + chance * own_some, left + chance * own_left
            owed += chance * max(rate * days - case.shelves[site].position + own_left, 0.0)
    on_hand = left / max(some, 1e-12)
    line = line_at(case.points[site])
    _set_supplier(flow, some, on_hand, some * (left_of(line, on_hand + 1.0) - left_of(line, on_hand)))
    flow.units = some * _units_of(case, site, on_hand)
    flow.delay = owed / max(rate * (1.0 - some), 1e-12) if rate > 0.0 else location.refill_days
    trip = location.refill_days * (_UNDER_WAY if case.asked[site].stock > 0 else 1.0)
    # An empty hub is evidence that its own supplier is empty too.
    flow.next_arrival = trip + above.next_arrival * min(out / max(1.0 - some, 1e-12), 1.0)


@inlined
def _hub_stock(case: Case, site: int, days: float, share: float) -> tuple[float, float]:
    """The chance of any stock, and the units on hand, if a refill takes so many days."""
    asked, shelf = case.asked[site], case.shelves[site]
    if shelf.base_stock == 0:
        return 0.0, 0.0
    asks, mean = asked.lines * share * days, asked.units * share * days
    if asks < 1e-9:
        return 1.0, shelf.position
    if days == case.locations[site].refill_days:
        mean *= case.part.seen_rate
    any_ask = -math.expm1(-asks)
    variance = (
        asked.square * share * days + asked.batching + mean * mean * math.expm1(case.part.rate_error**2)
    )
    if_any = mean / any_ask
    taken = amount(1.0, if_any - 1.0, max((variance + mean * mean) / any_ask - if_any**2, 0.0))
    some, _, left = held_by(cycle_of(shelf), taken)
    return 1.0 - any_ask * (1.0 - some), shelf.position + any_ask * (left - shelf.position)


@inlined
def _units_of(case: Case, site: int, on_hand: float) -> float:
    return on_hand - left_of(line_at(case.points[site]), on_hand)


@inlined
def _set_supplier(flow: Any, some: float, on_hand: float, filled: float) -> None:
    flow.filled = filled
    for known in range(3):
        flow.some[known], flow.on_hand[known] = some, on_hand
