"""Better levels for each shelf, with all others held as they are. The search then checks them."""

from typing import Any

import numpy as np

from spareflow.baselines.planners.least_cost.amounts import beyond_level
from spareflow.baselines.planners.least_cost.case import FREE, Case, line_at
from spareflow.baselines.planners.least_cost.flows import level_price, mean_service, stranded_days
from spareflow.baselines.planners.least_cost.shelves import set_levels
from spareflow.baselines.planners.least_cost.suppliers import EITHER, IS_OUT, lot_at
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import clear_record, record
from spareflow.envs.network.backlog import HOURS_PER_DAY

# What a shelf saves in one state, per day and per unit of each figure of its `Service`.
WORTH = record(
    own_filled=np.float64,
    own_units=np.float64,
    some=np.float64,  # this one is a cost
    filled=np.float64,
    units=np.float64,
    overflow=np.float64,
)
RISE, FALL = range(2)
PROPOSAL = record(base_stock=np.int64, reorder_point=np.int64, gain=np.float64)
# Changes of the base stock and of the reorder point.
MOVES = ((1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_FINEST = 16  # a level is found to within this share of itself
_LINE, _UNIT, _FILLED, _SHARE = range(4)


@kernel
def price_shelves(case: Case, worth: Any, ahead: Floats) -> None:
    """After `total_cost`. `worth` is [state, location], and `ahead` is scratch memory, [rank, 4]."""
    for state in range(len(case.states)):
        for site in range(len(case.points)):
            clear_record(worth[state, site])
        for site in range(len(case.points) if case.states[state].chance > 0.0 else 0):
            if case.points[site].lines > 0.0:
                _price_sequence(case, state, site, worth[state], ahead)
        for site in range(len(case.points)):
            if case.shelves[site].base_stock == 0:
                case.flows[state, site].overflow = worth[state, site].overflow / case.points[site].size


@inlined
def _price_sequence(case: Case, state: int, site: int, worth: Any, ahead: Floats) -> None:
    """From the end of the sequence: what a line and a unit still cost after each source."""
    part, point, location, line = (
        case.part,
        case.points[site],
        case.locations[site],
        line_at(case.points[site]),
    )
    hours = location.last_hours
    if not location.reaches_all or state == 0:
        hours += (
            part.factory_hours
            if part.has_factory
            else HOURS_PER_DAY * stranded_days(case, state, site, IS_OUT)
        )
    per_line, per_unit = location.last_line_cost + point.hour_price * hours, location.last_unit_cost
    for rank in range(location.sources - 1, -1, -1):
        lane, row = case.sequence[site, rank], ahead[rank]
        row[_LINE], row[_UNIT], row[_FILLED], row[_SHARE] = per_line, per_unit, 0.0, 0.0
        if case.shelves[lane.site].position > 0.0:
            flow, shelf = case.flows[state, lane.site], case.shelves[lane.site]
            more, lacking = beyond_level(line, flow.on_hand[EITHER])
            some = flow.some[EITHER]
            row[_FILLED], row[_SHARE] = some * (1.0 - more), some * (1.0 - lacking / point.size)
            per_line += row[_FILLED] * (point.hour_price * lane.hours - per_line)
            per_line += some * (lane.line_cost + case.locations[lane.site].line_cost / shelf.lines_per_refill)
            per_unit += row[_SHARE] * (lane.unit_cost - per_unit)
    lines, flow = case.states[state].chance * point.lines, case.flows[state, site]
    worth[site].own_filled = lines * (per_line + point.miss_price)
    worth[site].own_units = lines * part.freight * (per_unit - location.path_cost)
    if location.is_supplier:
        filled, units = flow.filled, flow.units
    else:
        _, filled, units, _ = mean_service(case, state, site, case.shelves[site], False)
    unfilled, unserved = 1.0 - filled, 1.0 - units / point.size
    for rank in range(location.sources):
        lane, row = case.sequence[site, rank], ahead[rank]
        there = worth[lane.site]
        there.some += lines * unfilled * lane.line_cost
        there.filled += lines * unfilled * (row[_LINE] - point.hour_price * lane.hours)
        there.units += lines * unserved * part.freight * (row[_UNIT] - lane.unit_cost)
        there.overflow += point.lines * point.size * unfilled
        unfilled, unserved = unfilled * (1.0 - row[_FILLED]), unserved * (1.0 - row[_SHARE])


@inlined
def allowed(case: Case, site: int, base_stock: int, reorder_point: int) -> tuple[int, int]:
    """The nearest levels within the location's limits. A shelf's refill is whole packs, if it may be."""
    point, pack = case.points[site], case.part.pack
    base_stock = min(max(base_stock, point.least), point.most)
    if point.imposed_point != FREE:
        return base_stock, min(point.imposed_point, base_stock - 1)
    reorder_point = min(max(reorder_point, 0), base_stock - 1)
    if base_stock > 0 and site != case.centre and pack > 1:
        lot = -(-(base_stock - reorder_point) // pack) * pack
        if reorder_point + lot <= point.most:
            return reorder_point + lot, reorder_point
        return base_stock, max(base_stock - lot, 0)
    return base_stock, reorder_point


@kernel
def propose(
    case: Case, worth: Any, trial: Any, prices: tuple[float, float], reach: float, site: int, best: Any
) -> None:
    """Set `best` to the site's best rise and its best fall, and to what they gain, perhaps less than nothing.

    `prices` are those of a unit of mean position and of a unit of base stock. They hold only for small
    changes, so the base stock changes by at most `reach` times itself, or by one pack. `trial` is scratch.
    """
    shelf, point, pack = case.shelves[site], case.points[site], case.part.pack
    now = shelf.base_stock, shelf.reorder_point
    start, best[RISE].gain, best[FALL].gain = _value(case, worth, trial, prices, site, now), -np.inf, -np.inf
    levels, value = now, start
    if now[0] == 0:  # a small stock can be worse than none, so look further than one step
        levels, value, step = allowed(case, site, 1, 0), -np.inf, max(int(0.4 * point.size), 1)
        for stock in (step, int((1.0 + reach) * step)):
            other = allowed(case, site, stock, stock - 1)
            other_value = _value(case, worth, trial, prices, site, other)
            _offer(best, other, other_value - start, now)
            if other_value < value:
                break
            levels, value = other, other_value
    most_change = max(int(reach * levels[0]), pack * (now[0] > 0))
    lowest, highest = max(levels[0] - most_change, 1), levels[0] + most_change
    step, last = max(min(levels[0] // 4, most_change), 1), 0
    while step >= max(levels[0] // _FINEST, 1):
        has_moved = False
        for turn in range(len(MOVES) if _may_batch(case, site) else 2):
            move = (last + turn) % (len(MOVES) if _may_batch(case, site) else 2)
            change = step if MOVES[move][0] == MOVES[move][1] else -(-step // pack) * pack
            other = allowed(
                case, site, levels[0] + change * MOVES[move][0], levels[1] + change * MOVES[move][1]
            )
            if other != levels and lowest <= other[0] <= highest:
                other_value = _value(case, worth, trial, prices, site, other)
                _offer(best, other, other_value - start, now)
                if other_value > value:
                    step += step * (turn == 0 and levels[0] > 3 * step)
                    levels, value, has_moved, last = other, other_value, True, move
                    break
        step = step if has_moved else step // 2
    step = max(now[0] // 5, 1)
    lower = allowed(case, site, max(now[0] - step, 0), now[1] - step)
    for other in (allowed(case, site, 0, -1), lower, (point.old_stock, point.old_point)):
        if (
            other != now
            and (other[0] == 0 or other == lower or point.change_price > 0.0)
            and point.least <= other[0] <= point.most
        ):
            _offer(best, other, _value(case, worth, trial, prices, site, other) - start, now)


@inlined
def _may_batch(case: Case, site: int) -> bool:
    shelf = case.shelves[site]
    return case.locations[site].line_cost > 0.0 or shelf.base_stock - shelf.reorder_point > case.part.pack


@inlined
def _offer(best: Any, levels: tuple[int, int], gain: float, now: tuple[int, int]) -> None:
    change = levels[0] - now[0] if levels[0] != now[0] else levels[1] - now[1]
    own = best[RISE if change > 0 else FALL]
    if gain > own.gain and change != 0:
        own.base_stock, own.reorder_point, own.gain = levels[0], levels[1], gain


@kernel
def _value(
    case: Case, worth: Any, trial: Any, prices: tuple[float, float], site: int, levels: tuple[int, int]
) -> float:
    point, location, (base_stock, reorder_point) = case.points[site], case.locations[site], levels
    value = -level_price(case, site, base_stock, reorder_point)
    if base_stock == 0:
        return value
    set_levels(
        trial, base_stock, reorder_point, lot_at(case, site, base_stock, reorder_point), line_at(point)
    )
    takes = 0.0
    for state in range(len(case.states)):
        if case.states[state].chance > 0.0:
            here, own = worth[state, site], mean_service(case, state, site, trial, True)
            others = mean_service(case, state, site, trial, False)
            value += here.own_filled * own.filled + here.own_units * own.units
            value += here.filled * others.filled + here.units * others.units - here.some * others.some
            overflow = case.flows[state, site].overflow * others.some
            takes += case.states[state].chance * (point.lines * own.some + overflow)
    refills = -np.expm1(-takes / trial.lines_per_refill * location.days_apart) / location.days_apart
    return value - refills * location.line_cost - prices[0] * trial.position - prices[1] * base_stock
