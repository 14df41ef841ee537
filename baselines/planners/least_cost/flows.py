"""The cost of a SKU's levels: its order lines are followed from shelf to shelf, in each state of the centre.

Within a state, shelves are taken to be independent. What they have in common is in the states: when the
centre owes many units, all refills wait.
"""

import math
from typing import Any

from spareflow.baselines.planners.least_cost.amounts import Amount, beyond_level, spread_evenly
from spareflow.baselines.planners.least_cost.case import Case, line_at
from spareflow.baselines.planners.least_cost.pool import Shortage, with_backorders, with_factory
from spareflow.baselines.planners.least_cost.shelves import Service, mixed, service, uncertain_service
from spareflow.baselines.planners.least_cost.suppliers import (
    EITHER,
    HAS_STOCK,
    IS_OUT,
    add_up_asks,
    describe_hub,
    lay_out_states,
)
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import clear_record
from spareflow.envs.network.backlog import HOURS_PER_DAY

# Shares of a location's lines that are not followed further: those that may be stranded, and all others.
_NEGLIGIBLE, _SMALL = 1e-4, 4e-3
_BALANCING_ROUNDS, _BALANCED = 3, 0.03
_MOST_OVERFLOW_FACTOR = 40.0


@kernel
def total_cost(case: Case) -> float:
    """Per day, with the prices on waiting, stock and change. The parts are left in `served` and `costs`."""
    part, costs, centre = case.part, case.costs, case.shelves[case.centre]
    add_up_asks(case)
    _list_stocked_sources(case)
    clear_record(costs)
    position, variance = 0.0, 0.0
    for site in range(len(case.points)):
        clear_record(case.served[site])
        position, variance = (
            position + case.shelves[site].position,
            variance + case.shelves[site].position_variance,
        )
    shortage = shortage_at(case, position, variance)
    empty = lay_out_states(case, position - centre.position)
    for state in range(len(case.states)):
        if case.states[state].chance > 0.0:
            _settle(case, state)
    _add_shortage(case, shortage, empty)
    _add_refills(case, shortage)
    total = part.holding * costs.held + costs.freight + costs.ordering + costs.surcharges
    for site in range(len(case.points)):
        point, served, shelf = case.points[site], case.served[site], case.shelves[site]
        total += point.hour_price * served.wait_hours + point.miss_price * served.unfilled
        total += level_price(case, site, shelf.base_stock, shelf.reorder_point)
    return total


@inlined
def level_price(case: Case, site: int, base_stock: int, reorder_point: int) -> float:
    point, price = case.points[site], case.part.stock_price * base_stock
    if base_stock == point.old_stock and reorder_point == point.old_point:
        return price
    return price + point.change_price + case.part.change_per_unit * abs(base_stock - point.old_stock)


@kernel
def shortage_at(case: Case, position: float, variance: float) -> Shortage:
    total, counts = spread_evenly(position, variance), case.counts[: case.pool.counts]
    if case.part.has_factory:
        return with_factory(case.part, total, case.pool, counts)
    return with_backorders(case.part, total, counts)


@inlined
def shortage_hours(case: Case, shortage: Shortage) -> float:
    """Per line, beyond those of its emergency lane."""
    return shortage.lines * case.part.factory_hours + HOURS_PER_DAY * shortage.waiting / case.part.lines


@inlined
def service_at(case: Case, state: int, site: int, shelf: Any, known: int, is_own: bool) -> Service:
    """Of a location that supplies nobody, for its own customers or for others'."""
    point, location = case.points[site], case.locations[site]
    delay = case.flows[state, location.supplier].delay if known == IS_OUT else 0.0
    overflow = case.flows[state, site].overflow * case.states[state].overflow_factor
    if not is_own:
        return service(shelf, point, (point.lines + overflow) * (location.refill_days + delay))
    days = location.refill_days * case.part.seen_rate + delay
    bursts = point.burst_lines * location.refill_days
    return uncertain_service(shelf, point, (point.lines * point.own_factor + overflow) * days + bursts)


@inlined
def supplier_is_out(case: Case, state: int, site: int) -> float:
    return 1.0 - case.flows[state, case.locations[site].supplier].some[EITHER]


@inlined
def mean_service(case: Case, state: int, site: int, shelf: Any, is_own: bool) -> Service:
    out = supplier_is_out(case, state, site)
    found = service_at(case, state, site, shelf, IS_OUT if out > 0.0 else HAS_STOCK, is_own)
    if 0.0 < out < 1.0:
        found = mixed(service_at(case, state, site, shelf, HAS_STOCK, is_own), found, out)
    return found


@inlined
def stranded_days(case: Case, state: int, site: int, known: int) -> float:
    """How long a line waits that reaches no stock, although the network has some."""
    location = case.locations[site]
    above = case.flows[state, site if location.is_supplier else location.supplier]
    if location.reaches_all:
        return 0.5 * location.refill_days
    days = above.next_arrival if known == IS_OUT else 0.5 * location.refill_days
    if location.reaches_centre and state > 0:
        days = min(days, case.flows[state, case.centre].next_arrival)
    return days


@inlined
def _list_stocked_sources(case: Case) -> None:
    for site in range(len(case.points)):
        count = 0
        for rank in range(case.locations[site].sources if case.points[site].lines > 0.0 else 0):
            source, case.stocked[site, count] = case.sequence[site, rank].site, rank
            count += case.shelves[source].position > 0.0
        case.stocked_count[site] = count


@kernel
def _settle(case: Case, state: int) -> None:
    """Find the overflow in one state from shelves that have none, and count what follows from it."""
    case.states[state].overflow_factor = 1.0
    for flow in case.flows[state]:
        flow.overflow, flow.share = 0.0, 1.0
    alone = _describe_locations(case, state)
    for is_last in (False, True):
        for taken in case.taken:
            clear_record(taken)
        for site in range(len(case.points)):
            if case.points[site].lines > 0.0:
                _follow_lines(case, state, site, case.states[state].chance if is_last else 0.0)
        if not is_last:
            _take_overflow(case, state)
            served = _describe_locations(case, state)
            # All lines are served from somewhere, which fixes how empty the shelves must be.
            for _ in range(_BALANCING_ROUNDS if case.is_one_pool and state > 0 else 0):
                wanted = (case.part.lines * case.part.size - alone) / max(served - alone, 1e-300)
                if abs(wanted - 1.0) < _BALANCED:
                    break
                factor = case.states[state].overflow_factor * min(max(wanted, 0.2), 5.0) ** 1.3
                case.states[state].overflow_factor = min(factor, _MOST_OVERFLOW_FACTOR)
                served = _describe_locations(case, state)
    for site in range(len(case.points)):
        taken, served_here, chance = case.taken[site], case.served[site], case.states[state].chance
        lines_per_refill = case.shelves[site].lines_per_refill
        served_here.refills += chance * (taken.emptying + (taken.lines - taken.emptying) / lines_per_refill)
        served_here.units += chance * taken.units


@inlined
def _take_overflow(case: Case, state: int) -> None:
    for site in case.top_down[:0:-1]:
        flow, taken, location = case.flows[state, site], case.taken[site], case.locations[site]
        flow.overflow = taken.overflow / case.points[site].size
        if location.is_supplier:
            flow.share = taken.units / max(case.asked[site].units, 1e-300)
        case.taken[location.supplier].units += taken.units


@kernel
def _describe_locations(case: Case, state: int) -> float:
    """Set what others' lines find at each. Returns the units a day that leave the shelves."""
    units = 0.0
    for site in case.top_down[1:]:
        flow, shelf = case.flows[state, site], case.shelves[site]
        if case.locations[site].is_supplier:
            describe_hub(case, state, site)
            continue
        out, on_hand = supplier_is_out(case, state, site), 0.0
        flow.some[EITHER], flow.units = 0.0, 0.0
        for known, chance in ((HAS_STOCK, 1.0 - out), (IS_OUT, out)):
            if chance > 0.0 and shelf.base_stock > 0:
                found = service_at(case, state, site, shelf, known, False)
                flow.some[known], flow.on_hand[known] = found.some, found.on_hand / max(found.some, 1e-12)
                flow.some[EITHER] += chance * found.some
                flow.units, on_hand = flow.units + chance * found.units, on_hand + chance * found.on_hand
        flow.on_hand[EITHER] = on_hand / max(flow.some[EITHER], 1e-12)
        units += flow.units * (case.points[site].lines + flow.overflow * case.states[state].overflow_factor)
    return units


@inlined
def _follow_lines(case: Case, state: int, site: int, chance: float) -> None:
    """`chance` is the weight with which the result is counted; with 0, only the overflow is wanted."""
    location, flow, shelf = case.locations[site], case.flows[state, site], case.shelves[site]
    if location.is_supplier:
        own = Service(flow.some[EITHER], flow.filled, flow.units, flow.some[EITHER] * flow.on_hand[EITHER])
        _follow(case, state, site, own, IS_OUT, -1, 1.0, chance)
        return
    out = supplier_is_out(case, state, site)
    for known, share in ((HAS_STOCK, 1.0 - out), (IS_OUT, out)):
        if share > 0.0:
            own = service_at(case, state, site, shelf, known, chance > 0.0)
            _follow(case, state, site, own, known, location.supplier, share, chance)


@kernel
def _follow(
    case: Case, state: int, site: int, own: Service, known: int, supplier: int, share: float, chance: float
) -> None:
    """The lines of one location, of which `fresh` have got nothing yet, and `begun` have got `got` units."""
    point, location, line = case.points[site], case.locations[site], line_at(case.points[site])
    lines, taken = point.lines * share, case.taken[site]
    taken.lines, taken.units = taken.lines + lines * own.some, taken.units + lines * own.units
    fresh, begun = 1.0 - own.some, max(own.some - own.filled, 0.0)
    got, units = own.on_hand / max(own.some, 1e-12), max(point.size - own.units, 0.0)
    unit_cost, line_cost, hours = own.units * location.path_cost, 0.0, 0.0
    least_begun = _SMALL if location.reaches_all or chance == 0.0 else _NEGLIGIBLE
    for rank in case.stocked[site, : case.stocked_count[site]]:
        if fresh < (_NEGLIGIBLE if chance > 0.0 else _SMALL) and begun < least_begun:
            break
        lane = case.sequence[site, rank]
        flow, taken = case.flows[state, lane.site], case.taken[lane.site]
        view = known if case.locations[lane.site].supplier == supplier else EITHER
        some, on_hand = flow.some[view], flow.on_hand[view]
        if lane.site == supplier:
            some = 1.0 if known == HAS_STOCK else 0.0
        taken.overflow += lines * (fresh + begun) * point.size
        if some > 0.0:
            fresh_on, begun_on, units_on = _go_on(line, fresh * some, begun * some, got, on_hand)
            stay = (1.0 - some) * units
            moved = max(units - stay - min(units_on, some * units), 0.0)
            line_cost += (fresh + begun) * some * lane.line_cost
            hours += ((fresh + begun) * some - fresh_on - begun_on) * lane.hours
            unit_cost, units = unit_cost + moved * lane.unit_cost, units - moved
            taken.lines += lines * (fresh + begun) * some
            taken.emptying, taken.units = taken.emptying + lines * begun_on, taken.units + lines * moved
            passed = begun * (1.0 - some)
            fresh, begun = fresh * (1.0 - some), passed + fresh_on + begun_on
            if begun > 0.0:
                got = (passed * got + fresh_on * on_hand + begun_on * (got + on_hand)) / begun
    if chance == 0.0:
        return
    # What is left of a line that has begun is more than the network has, which the pool has counted.
    stranded = fresh + begun * (not location.reaches_all)
    if location.reaches_all and state > 0:
        stranded *= location.refill_days / (location.refill_days + case.flows[state, case.centre].delay)
    if case.part.has_factory:
        hours += stranded * case.part.factory_hours
        case.costs.surcharges += chance * lines * stranded * point.size * case.part.surcharge
    else:
        hours += stranded * HOURS_PER_DAY * stranded_days(case, state, site, known)
    served, weight = case.served[site], chance * lines
    served.unfilled += weight * (1.0 - own.filled)
    served.wait_hours += weight * (hours + (fresh + begun) * location.last_hours)
    case.costs.freight += weight * (line_cost + (fresh + begun) * location.last_line_cost)
    case.costs.freight += weight * case.part.freight * (unit_cost + units * location.last_unit_cost)


@inlined
def _go_on(
    line: Amount, fresh: float, begun: float, got: float, on_hand: float
) -> tuple[float, float, float]:
    """Of the lines that find `on_hand`: the fresh and the begun ones that need more, and the units."""
    if line.beyond == 0.0:
        return 0.0, 0.0, 0.0
    more, lacking = beyond_level(line, on_hand) if fresh > _NEGLIGIBLE else (0.0, 0.0)
    if begun < _NEGLIGIBLE:
        return fresh * more, 0.0, fresh * lacking
    reached, (beyond, still) = max(beyond_level(line, got)[0], 1e-9), beyond_level(line, got + on_hand)
    share = begun / reached
    return fresh * more, share * min(beyond, reached), fresh * lacking + share * still


@inlined
def _add_shortage(case: Case, shortage: Shortage, empty: float) -> None:
    part, costs, hours = case.part, case.costs, shortage_hours(case, shortage)
    costs.held = shortage.held
    costs.surcharges += part.lines * shortage.units * part.surcharge
    for site in range(len(case.points)):
        point, location, served = case.points[site], case.locations[site], case.served[site]
        own_hours, above = location.last_hours, location.supplier
        while not (location.reaches_centre or part.has_factory) and above != case.centre:
            own_hours += HOURS_PER_DAY * case.locations[above].refill_days
            above = case.locations[above].supplier
        served.unfilled += empty * point.lines
        served.wait_hours += point.lines * (hours + empty * own_hours)
        per_line = location.last_line_cost + part.freight * point.size * location.last_unit_cost
        costs.freight += empty * point.lines * per_line


@inlined
def _add_refills(case: Case, shortage: Shortage) -> None:
    """All that is asked on one day goes in one line."""
    part = case.part
    for site in case.top_down[:0:-1]:
        location, served = case.locations[site], case.served[site]
        refills = -math.expm1(-served.refills * location.days_apart) / location.days_apart
        case.costs.freight += refills * location.line_cost
        above = case.served[location.supplier]
        above.refills += served.refills / case.shelves[location.supplier].lines_per_refill
    centre = case.shelves[case.centre]
    orders = case.asked[case.centre].lines * part.bought / centre.lines_per_refill
    orders *= 1.0 - shortage.lines * part.has_factory
    case.costs.ordering = (
        part.order_cost * -math.expm1(-orders * part.order_days_apart) / part.order_days_apart
    )
