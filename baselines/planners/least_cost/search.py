"""The levels of one SKU with the least `flows.total_cost`, by local search.

Each round moves the suppliers' levels one at a time, and then the shelves' together, as `proposals` suggests.
If that does not pay, fewer shelves move, down to single ones and swaps. The search ends when nothing pays.
"""

import math
from typing import Any

import numpy as np

from spareflow.baselines.planners.least_cost.case import (
    COSTS,
    PART,
    POINT,
    SERVED,
    STATES,
    Case,
    Routes,
    describe_line,
    line_at,
)
from spareflow.baselines.planners.least_cost.flows import shortage_at, shortage_hours, total_cost
from spareflow.baselines.planners.least_cost.pool import describe_pool
from spareflow.baselines.planners.least_cost.proposals import (
    FALL,
    MOVES,
    PROPOSAL,
    RISE,
    WORTH,
    allowed,
    price_shelves,
    propose,
)
from spareflow.baselines.planners.least_cost.shelves import SHELF, set_levels
from spareflow.baselines.planners.least_cost.suppliers import lot_at
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import copy_record
from spareflow.envs.core.structs import Struct, array

STOCK, REORDER = range(2)  # the columns of levels
ALL_ROUNDS, FEW_ROUNDS = 40, 4
_EITHER = 2
_SINGLES, _SWAPS = 2, 2
_MANY = 12  # shelves with stock, from which on the proposals' gains can be trusted
_FINEST = 20
_WORTH_A_MOVE, _WORTH_A_ROUND = 2e-5, 5e-4  # of the cost
_REACHES = (1.5, 0.3)
_LEAST_PRICE = 0.4  # of the holding cost


class Search(Struct):
    """One thread's tools. The caller fills in the case's `part` and `points`, and `levels`."""

    case: Case
    levels: Ints = array(np.int64, "location", "level")  # the best so far
    trial: Ints = array(np.int64, "location", "level")
    best: Floats = array(np.float64, "one")  # their cost
    worth: Any = array(WORTH, "state", "location")
    ahead: Floats = array(np.float64, "location", "four")
    spare: Any = array(SHELF)
    proposals: Any = array(PROPOSAL, "location", "RISE and FALL")
    order: Ints = array(np.int64, "RISE, FALL and _EITHER", "location")  # of the sites, the best gain first
    listed: Ints = array(np.int64, "RISE, FALL and _EITHER")  # how many of those there are

    @staticmethod
    def on(routes: Routes) -> "Search":
        sizes = {"location": len(routes.locations), "level": 2, "one": 1, "state": STATES, "four": 4}
        sizes |= {"RISE and FALL": 2, "RISE, FALL and _EITHER": 3}
        return Search.zeros(sizes, case=Case.on(routes))


class Batch(Struct):
    """Some SKUs, each with the levels to start from. Those are replaced, and the results filled in."""

    parts: Any = array(PART, "SKU")
    points: Any = array(POINT, "SKU", "location")
    levels: Ints = array(np.int64, "SKU", "location", "level")
    served: Any = array(SERVED, "SKU", "location")
    costs: Any = array(COSTS, "SKU")
    total: Floats = array(np.float64, "SKU")


@kernel
def improve(search: Search, batch: Batch, sku: int, rounds: int) -> None:
    """With no rounds, the levels are only evaluated, limits or not. `FEW_ROUNDS` is for good ones."""
    case = search.case
    copy_record(batch.parts[sku], case.part)
    for site in range(len(case.points)):
        copy_record(batch.points[sku, site], case.points[site])
        describe_line(case.points[site])
        case.shelves[site].base_stock = -1
        stock, point = batch.levels[sku, site, STOCK], batch.levels[sku, site, REORDER]
        is_kept = rounds == 0 or case.points[site].least <= stock <= case.points[site].most
        _put(search.levels, site, (stock, point) if is_kept else allowed(case, site, stock, point))
    describe_pool(case.part, case.pool, case.counts)
    if rounds > 0:
        _shrink_to_cap(search)
    search.best[0] = _cost_of(case, search.levels)
    narrowed, has_gained = int(rounds == FEW_ROUNDS), True
    for number in range(rounds):
        if number == 0:
            _cover_lead_time(search)
        for site in case.top_down:
            if has_gained and case.locations[site].is_supplier:
                _move_supplier(search, site, number < 3 and narrowed == 0)
        before = search.best[0]
        _move_shelves(search, _REACHES[narrowed])
        if search.best[0] > before * (1.0 - _WORTH_A_ROUND):
            _shift_tiers(search)
        has_gained = search.best[0] < before * (1.0 - _WORTH_A_ROUND)
        narrowed += not has_gained
        if narrowed == len(_REACHES):
            break
    batch.total[sku] = _cost_of(case, search.levels)
    copy_record(case.costs, batch.costs[sku])
    for site in range(len(case.points)):
        copy_record(case.served[site], batch.served[sku, site])
        _put(batch.levels[sku], site, _get(search.levels, site))


@inlined
def _get(levels: Ints, site: int) -> tuple[int, int]:
    return levels[site, STOCK], levels[site, REORDER]


@inlined
def _put(levels: Ints, site: int, pair: tuple[int, int]) -> None:
    levels[site, STOCK], levels[site, REORDER] = pair


@inlined
def _units(levels: Ints) -> int:
    units = 0
    for site in range(len(levels)):
        units += levels[site, STOCK]
    return units


@kernel
def _shrink_to_cap(search: Search) -> None:
    case, levels = search.case, search.levels
    share = case.part.most_units / max(_units(levels), 1)
    for _ in range(64):
        if _units(levels) <= case.part.most_units:
            return
        for site in range(len(levels)):
            stock, point = _get(levels, site)
            smaller = allowed(case, site, int(share * stock), int(share * point))
            _put(levels, site, smaller if smaller[0] < stock else allowed(case, site, 0, -1))
        share *= 0.9
    for site in range(len(levels)):  # the minimums in whole packs are above the cap
        least = case.points[site].least
        _put(levels, site, (least, min(levels[site, REORDER], least - 1)))


@kernel
def _cost_of(case: Case, levels: Ints) -> float:
    for site in range(len(levels)):
        (stock, point), shelf = _get(levels, site), case.shelves[site]
        if shelf.base_stock != stock or shelf.reorder_point != point:
            set_levels(shelf, stock, point, lot_at(case, site, stock, point), line_at(case.points[site]))
    return total_cost(case)


@inlined
def _begin_trial(search: Search) -> None:
    for site in range(len(search.levels)):
        _put(search.trial, site, _get(search.levels, site))


@kernel
def _try(search: Search, from_centre: int) -> bool:
    """Take the trial's levels if they are better. The centre gives up these units, or what the cap asks."""
    case, trial = search.case, search.trial
    kept = stock, point = _get(trial, case.centre)
    fewer = max(from_centre, _units(trial) - max(case.part.most_units, _units(search.levels)))
    if fewer != 0:
        _put(trial, case.centre, allowed(case, case.centre, stock - fewer, point - fewer))
    is_better = _units(trial) <= max(case.part.most_units, _units(search.levels))
    if is_better:
        cost = _cost_of(case, trial)
        is_better = cost < search.best[0] * (1.0 - _WORTH_A_MOVE)
        if is_better:
            search.best[0] = cost
            for site in range(len(trial)):
                _put(search.levels, site, _get(trial, site))
    _put(trial, case.centre, kept)
    return is_better


@kernel
def _cover_lead_time(search: Search) -> None:
    """A network far below its demand on order gains little from a small step, so try a large one."""
    case, part = search.case, search.case.part
    wanted = min(int(1.2 * part.lines * part.size * part.lead_days) + 1, part.most_units)
    (stock, point), lacking = _get(search.levels, case.centre), wanted - _units(search.levels)
    if lacking > 1:
        _try_at(search, case.centre, allowed(case, case.centre, stock + lacking, point + lacking))


@kernel
def _shift_tiers(search: Search) -> None:
    """Move a share of all shelves' stock to the centre, or the other way."""
    case = search.case
    for factor in (0.8, 1.2, 0.4):
        _begin_trial(search)
        for site in range(len(search.levels)):
            stock, point = _get(search.levels, site)
            if stock > 0 and not case.locations[site].is_supplier:
                _put(search.trial, site, allowed(case, site, round(factor * stock), round(factor * point)))
        units = _units(search.trial) - _units(search.levels)
        if units != 0 and _try(search, units):
            return


@kernel
def _move_supplier(search: Search, site: int, is_early: bool) -> None:
    case, last = search.case, 0
    part, asked, point = case.part, case.asked[site], case.points[site]
    may_batch = (part.order_cost if site == case.centre else case.locations[site].line_cost) > 0.0
    stock, reorder_point = _get(search.levels, site)
    moves = len(MOVES) if may_batch or stock - reorder_point > 1 else 2
    size = asked.units / asked.lines if asked.lines > 0.0 else 1.0
    step = max(stock // (5 if is_early else _FINEST // 2), 1) if stock > 0 else max(int(2.0 * size), 1)
    finest = _FINEST * 2 if site == case.centre and not is_early else _FINEST // 2
    while step >= max(search.levels[site, STOCK] // finest, 1) and point.least < point.most:
        has_moved = False
        for turn in range(moves):
            move, now = (last + turn) % moves, _get(search.levels, site)
            other = allowed(case, site, now[0] + step * MOVES[move][0], now[1] + step * MOVES[move][1])
            if other != now and _try_at(search, site, other):
                has_moved, last, step = True, move, step + step * (turn == 0)
                break
        step = step if has_moved else step // 2
    if point.least == point.most and moves > 2:
        stock, reorder_point = _get(search.levels, site)
        for change in (-max(stock // 8, 1), max(stock // 8, 1)):
            _try_at(search, site, allowed(case, site, stock, reorder_point + change))
    if point.change_price > 0.0 and point.least <= point.old_stock <= point.most:
        _try_at(search, site, (point.old_stock, point.old_point))
    if site != case.centre and search.levels[site, STOCK] > 0:
        _try_at(search, site, allowed(case, site, 0, -1))


@kernel
def _try_at(search: Search, site: int, levels: tuple[int, int]) -> bool:
    if levels == _get(search.levels, site):
        return False
    _begin_trial(search)
    _put(search.trial, site, levels)
    if site == search.case.centre:
        return _units(search.trial) <= max(search.case.part.most_units, _units(search.levels)) and _try(
            search, 0
        )
    return _try_both_ways(search)


@kernel
def _try_both_ways(search: Search) -> bool:
    """What the other locations gain in mean position comes from the centre, or is bought."""
    change = 0.0
    for level in range(2):
        for site in range(len(search.trial)):
            change += 0.5 * (search.trial[site, level] - search.levels[site, level])
    units = round(change)
    at_centre = search.levels[search.case.centre, STOCK]
    if units == 0 or (units > 0 and at_centre == 0):
        return _try(search, 0)
    # A centre with much stock is flat about its best level, so its own next move will do the rest.
    is_better = _try(search, units)
    return (at_centre < _FINEST * abs(units) // 4 and _try(search, 0)) or is_better


@kernel
def _move_shelves(search: Search, reach: float) -> None:
    case, (in_pool, from_centre) = search.case, _prices(search)
    if reach == _REACHES[0]:  # the first units to leave a full centre seem free, but many would not be
        in_pool = max(in_pool, _LEAST_PRICE * case.part.holding - from_centre)
    prices = in_pool, from_centre
    price_shelves(case, search.worth, search.ahead)
    search.listed[RISE], search.listed[FALL], search.listed[_EITHER] = 0, 0, 0
    for site in range(len(case.points)):
        if not case.locations[site].is_supplier and case.points[site].most > 0:
            propose(case, search.worth, search.spare, prices, reach, site, search.proposals[site])
            for way in (RISE, FALL, _EITHER):
                if _proposal(search, site, way).gain > (0.0 if way == _EITHER else -math.inf):
                    _insert(search, way, site)
    paying = search.listed[_EITHER]
    while paying > 1:
        _begin_trial(search)
        for site in search.order[_EITHER, :paying]:
            _put(search.trial, site, _proposed(search, site, _EITHER))
        if _try_both_ways(search):
            return
        paying //= 2
    _try_one_by_one(search)


@inlined
def _proposal(search: Search, site: int, way: int) -> Any:
    own = search.proposals[site]
    return own[way if way != _EITHER else RISE if own[RISE].gain > own[FALL].gain else FALL]


@inlined
def _proposed(search: Search, site: int, way: int) -> tuple[int, int]:
    return _proposal(search, site, way).base_stock, _proposal(search, site, way).reorder_point


@kernel
def _insert(search: Search, way: int, site: int) -> None:
    order, place = search.order[way], search.listed[way]
    while place > 0 and _proposal(search, order[place - 1], way).gain < _proposal(search, site, way).gain:
        order[place], place = order[place - 1], place - 1
    order[place] = site
    search.listed[way] += 1


@kernel
def _try_one_by_one(search: Search) -> None:
    """The best rises and the best falls, until a few of each have failed; then one of each together."""
    before, rises, falls = search.best[0], search.order[RISE], search.order[FALL]
    stocked = 0
    for site in range(len(search.levels)):
        stocked += search.levels[site, STOCK] > 0
    least_gain = _WORTH_A_ROUND * before / 4.0 if stocked > _MANY else -math.inf
    for way in (RISE, FALL):
        failures = 0
        for site in search.order[way, : search.listed[way]]:
            if failures < _SINGLES and _proposal(search, site, way).gain > least_gain:
                failures += not _try_at(search, site, _proposed(search, site, way))
    if stocked > _MANY or search.best[0] < before * (1.0 - _WORTH_A_ROUND):
        return
    for rising in rises[: min(search.listed[RISE], _SWAPS + 1)]:
        for falling in falls[: min(search.listed[FALL], _SWAPS)]:
            _begin_trial(search)
            _put(search.trial, rising, _proposed(search, rising, RISE))
            _put(search.trial, falling, _proposed(search, falling, FALL))
            if rising != falling and _try(search, _units(search.trial) - _units(search.levels)):
                return


@kernel
def _prices(search: Search) -> tuple[float, float]:
    """What a shelf pays for a unit more: in the pool, and at the centre if it comes from there.

    This leaves the case as `total_cost` does for the best levels.
    """
    case, centre = search.case, search.case.centre
    stock, point = _get(search.levels, centre)
    step, from_centre = max(stock // 16, int(0.3 * case.part.size), 1), 0.0
    if stock > case.points[centre].least or _units(search.levels) >= case.part.most_units:
        lower = max(stock - step, 0)
        _begin_trial(search)
        change_price, case.points[centre].change_price = case.points[centre].change_price, 0.0
        _put(search.trial, centre, (lower, max(min(point - step, lower - 1), min(lower - 1, 0))))
        from_centre = _cost_of(case, search.trial)
        _put(search.trial, centre, (stock + step, point + step))
        from_centre = (from_centre - _cost_of(case, search.trial)) / (stock + step - lower)
        case.points[centre].change_price = change_price
    _cost_of(case, search.levels)
    position, variance, hour_price = 0.0, 0.0, 0.0
    for site in range(len(case.points)):
        position, variance = (
            position + case.shelves[site].position,
            variance + case.shelves[site].position_variance,
        )
        hour_price += case.points[site].lines * case.points[site].hour_price
    lower_position, in_pool = max(position - step, 0.0), 0.0
    for sign, total in ((1.0, position + step), (-1.0, lower_position)):
        shortage = shortage_at(case, total, variance)
        cost = case.part.holding * shortage.held + hour_price * shortage_hours(case, shortage)
        in_pool += sign * (cost + case.part.lines * shortage.units * case.part.surcharge)
    return in_pool / (position + step - lower_position), from_centre
