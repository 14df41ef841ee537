"""What a day costs at least, once rents and fines have replaced the limits on stock."""

import math

import numpy as np

from spareflow.baselines.bounds.mornings import KNOTS, Mornings
from spareflow.baselines.bounds.sku import Sku
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array

# The rows of `Days.charges`: the rents of the two counts of the network's units, and then each window's fine.
COUNT_RENT, POSITION_RENT, FIRST_FINE = range(3)
_FACTORY = -1


class Days(Struct):
    """Each morning's problem. Its positions and prices are kept, as the start for the next charges."""

    sku: Sku
    mornings: Mornings
    charges: Floats = array(np.float64, "charge", "knot")
    slopes: Floats = array(np.float64, "charge", "knot")  # of the weighted sum of the costs
    costs: Floats = array(np.float64, "morning")
    positions: Ints = array(np.int64, "morning", "shelf")
    prices: Floats = array(np.float64, "morning", "customer")
    # Scratch space for one morning:
    fines: Floats = array(np.float64, "window")
    use_cost: Floats = array(np.float64, "shelf")  # of a unit that is taken from it
    profits: Floats = array(
        np.float64, "shelf"
    )  # of having stock: what it earns at the prices, less its cost
    served_by: Ints = array(np.int64, "customer")

    @staticmethod
    def create(sku: Sku, mornings: Mornings) -> "Days":
        sizes = {"charge": FIRST_FINE + len(sku.window_days), "knot": KNOTS, "window": len(sku.window_days)}
        sizes |= {"morning": len(mornings.weights), "shelf": len(sku.limits), "customer": len(sku.rates)}
        return Days.zeros(sizes, sku=sku, mornings=mornings)


@kernel
def solve_days(days: Days, first: int, end: int, sweeps: int) -> None:
    """Fill in these mornings' costs, and the slopes. More `sweeps` over the prices give higher costs."""
    days.slopes[:] = 0.0
    for morning in range(first, end):
        days.costs[morning] = _position_costs(days, morning) + _service_cost(days, morning, sweeps)


@inlined
def _charge(days: Days, row: int, factors: Floats) -> float:
    total = 0.0
    for knot in range(KNOTS):
        total += days.charges[row, knot] * factors[knot]
    return total


@inlined
def _add_slope(days: Days, row: int, factors: Floats, amount: float) -> None:
    for knot in range(KNOTS):
        days.slopes[row, knot] += amount * factors[knot]


@inlined
def _position_costs(days: Days, morning: int) -> float:
    """The least rent and fines of this morning's positions, less the rents that the network gets back."""
    sku, today, weight = days.sku, days.mornings.on_day[morning, 0], days.mornings.weights[morning]
    rent, unordered = _charge(days, POSITION_RENT, today), days.mornings.unordered[morning]
    cost, units = -unordered * (rent + _charge(days, COUNT_RENT, today)), 0
    for shelf in range(len(sku.limits)):
        first, end, position = (
            sku.first_window[shelf],
            sku.first_window[shelf + 1],
            days.positions[morning, shelf],
        )
        for window in range(first, end):
            days.fines[window] = _charge(days, FIRST_FINE + window, today)
        while position < sku.limits[shelf] and _fines_saved(days, first, end, position) > rent:
            position += 1
        while position > 0 and _fines_saved(days, first, end, position - 1) < rent:
            position -= 1
        for window in range(first, end):
            cost += days.fines[window] * sku.shortages[window, position]
            _add_slope(days, FIRST_FINE + window, today, weight * sku.shortages[window, position])
        days.positions[morning, shelf], units = position, units + position
    _add_slope(days, POSITION_RENT, today, weight * (units - unordered))
    _add_slope(days, COUNT_RENT, today, -weight * unordered)
    return cost + rent * units


@inlined
def _fines_saved(days: Days, first: int, end: int, position: int) -> float:
    """By one more unit. That falls with the position, so a local search finds the best."""
    saved, shortages = 0.0, days.sku.shortages
    for window in range(first, end):
        saved += days.fines[window] * (shortages[window, position] - shortages[window, position + 1])
    return saved


@inlined
def _service_cost(days: Days, morning: int, sweeps: int) -> float:
    """The least cost of serving the customers from any set of stocked shelves, or from the factory."""
    sku, mornings = days.sku, days.mornings
    on_day, since, refunds = mornings.on_day[morning], mornings.since[morning], mornings.refund[morning]
    refund = _charge(days, COUNT_RENT, refunds) + _charge(days, POSITION_RENT, refunds)
    credit = 0.0  # the fines that come back while all shelves are empty
    for shelf in range(len(sku.limits)):
        own = 0.0
        for window in range(sku.first_window[shelf], sku.first_window[shelf + 1]):
            row, length = FIRST_FINE + window, sku.window_days[window]
            own += _charge(days, row, on_day[length]) + sku.own_rates[shelf] * _charge(
                days, row, since[length]
            )
        days.use_cost[shelf] = _charge(days, COUNT_RENT, since[sku.travel_days[shelf]])
        days.profits[shelf] = -own - _charge(days, COUNT_RENT, on_day[sku.travel_days[shelf]])
        credit += own
    for customer in range(len(sku.rates)):
        _earn(days, customer, days.prices[morning, customer], 1.0)
    for _ in range(sweeps):
        for customer in range(len(sku.rates)):
            _set_price(days, morning, customer, refund)

    stocked, all_empty = 0.0 if len(sku.limits) > 0 else math.inf, 0.0
    for customer in range(len(sku.rates)):
        stocked += sku.rates[customer] * days.prices[morning, customer]
        all_empty += sku.rates[customer] * (sku.factory_excess[customer] - refund)
    for profit in days.profits:
        stocked -= max(profit, 0.0)
    if all_empty < stocked:
        days.served_by[:] = _FACTORY
    _add_service_slopes(days, morning)
    return min(stocked, all_empty) - credit


@inlined
def _earn(days: Days, customer: int, price: float, sign: float) -> None:
    """Add (or take back) what each shelf earns on this customer."""
    sku = days.sku
    for rank in range(len(sku.limits)):
        margin, shelf = price - sku.excess[customer, rank], sku.sources[customer, rank]
        if margin <= 0.0:
            break
        days.profits[shelf] += sign * sku.rates[customer] * max(margin - days.use_cost[shelf], 0.0)


@inlined
def _set_price(days: Days, morning: int, customer: int, refund: float) -> None:
    """A higher price adds to the day's cost until one shelf profits by it, and takes from it once two do.

    The middle between those two prices leaves the most room to the other customers.
    """
    sku, per_demand = days.sku, 1.0 / days.sku.rates[customer]
    _earn(days, customer, days.prices[morning, customer], -1.0)
    factory = math.inf if sku.reached_by_all[customer] else sku.factory_excess[customer] - refund
    cheapest, first, second = _FACTORY, factory, factory
    for rank in range(len(sku.limits)):
        excess, shelf = sku.excess[customer, rank], sku.sources[customer, rank]
        if excess >= second:
            break
        asked = excess + days.use_cost[shelf] + max(-days.profits[shelf], 0.0) * per_demand
        cheapest = shelf if asked < first else cheapest
        first, second = min(first, asked), min(second, max(first, asked))
    price = 0.5 * (first + second) if second < math.inf else first if first < math.inf else 0.0
    days.prices[morning, customer], days.served_by[customer] = price, cheapest
    _earn(days, customer, price, 1.0)


@inlined
def _add_service_slopes(days: Days, morning: int) -> None:
    """They follow from who serves whom. They only steer the search, so they need not be exact."""
    sku, mornings, weight = days.sku, days.mornings, days.mornings.weights[morning]
    on_day, since, taken, bought = mornings.on_day[morning], mornings.since[morning], days.use_cost, 0.0
    taken[:] = 0.0
    for customer in range(len(sku.rates)):
        if days.served_by[customer] == _FACTORY:
            bought += sku.rates[customer]
        else:
            taken[days.served_by[customer]] += sku.rates[customer]
    _add_slope(days, COUNT_RENT, mornings.refund[morning], -weight * bought)
    _add_slope(days, POSITION_RENT, mornings.refund[morning], -weight * bought)
    for shelf in range(len(sku.limits)):
        if taken[shelf] > 0.0:
            _add_slope(days, COUNT_RENT, on_day[sku.travel_days[shelf]], weight)
            _add_slope(days, COUNT_RENT, since[sku.travel_days[shelf]], weight * taken[shelf])
        else:
            for window in range(sku.first_window[shelf], sku.first_window[shelf + 1]):
                row, length = FIRST_FINE + window, sku.window_days[window]
                _add_slope(days, row, on_day[length], -weight)
                _add_slope(days, row, since[length], -weight * sku.own_rates[shelf])
