"""One repairable: its exact backorders at every stock level, and its best policy at given prices.

A failed unit is expedited if it finds `threshold` units with more than the expedited repair time to
go. Their number is a truncated Poisson, and the number with less to go an independent Poisson.
"""

from typing import NamedTuple

import numpy as np

from spareflow.baselines.planners.shared.laws import convolve, poisson_law, truncated_poisson_law
from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.compiling import compiled, kernel
from spareflow.envs.core.probability import erlang_loss, erlang_step

NEVER = -1  # the threshold of a part that is never expedited
_NEGLIGIBLE_SHARE = 1e-10


class Part(NamedTuple):
    rates: Floats  # [site]
    ship_times: Floats  # [site]
    may_stock: Bools  # [site]
    total_rate: float
    regular_time: float
    expedited_time: float


@kernel
def skippable_load(part: Part) -> float:
    """The mean number of units in the stage of repair that expediting skips, if none does."""
    return part.total_rate * (part.regular_time - part.expedited_time)


@kernel
def expedited_share(part: Part, threshold: int) -> float:
    return 0.0 if threshold == NEVER else erlang_loss(threshold, skippable_load(part))


@compiled
def useful_thresholds(part: Part) -> int:
    """How many thresholds, from 0 up, can be told from `NEVER`."""
    load = skippable_load(part)
    count, share = 0, 1.0 if load > 0.0 else 0.0
    while share > _NEGLIGIBLE_SHARE:
        count += 1
        share = erlang_step(share, count, load)
    return count


@compiled
def in_repair(part: Part, threshold: int) -> Floats:
    """The law of the number of units in repair."""
    load = skippable_load(part)
    early = poisson_law(load)
    if threshold != NEVER and threshold < early.size:
        early = truncated_poisson_law(load, threshold)
    return convolve(early, poisson_law(part.total_rate * part.expedited_time))


@compiled
def backorder_table(part: Part, threshold: int, first: int, count: int) -> Floats:
    """Expected backorders as [depot stock − `first`, site, site stock], for `count` depot stocks.

    A `count` of 0 asks for every depot stock that matters. The last site stock has no backorders.
    """
    repair = in_repair(part, threshold)
    widths = np.zeros(part.rates.size, np.int64)
    for site in range(widths.size):
        widths[site] = poisson_law(part.rates[site] * (part.ship_times[site] + part.regular_time)).size
    rows = count if count > 0 else repair.size
    table = np.zeros((rows, widths.size, max(widths)))
    for site in range(widths.size):
        if part.rates[site] > 0.0:
            transit = np.zeros(widths[site])
            law = poisson_law(part.rates[site] * part.ship_times[site])
            for units in range(min(law.size, transit.size)):
                transit[units] = law[units]
            _sweep_depot_stock(repair, part.rates[site] / part.total_rate, transit, first, table, site)
    return table


@compiled
def _sweep_depot_stock(
    repair: Floats, share: float, transit: Floats, first: int, table: Floats, site: int
) -> None:
    """Fill in one site, from the highest depot stock down.

    `waiting` is the law of the site's open orders on the event that the depot's shelf is empty. A unit
    less at the depot adds one backorder on that event, which is this site's with chance `share`. So a
    depot stock takes one pass over the law, where a fresh binomial split would take one per backorder.
    """
    waiting = np.zeros(transit.size)
    in_stock = 1.0
    for depot in range(max(repair.size, first + table.shape[0]) - 1, first - 1, -1):
        chance = repair[depot] if depot < repair.size else 0.0
        in_stock = max(in_stock - chance, 0.0)
        for units in range(waiting.size - 1, 0, -1):
            waiting[units] += share * (waiting[units - 1] - waiting[units]) + chance * transit[units]
        waiting[0] += chance * transit[0] - share * waiting[0]
        if depot - first < table.shape[0]:
            above = backorders = 0.0
            for stock in range(waiting.size - 2, -1, -1):
                above += waiting[stock + 1] + in_stock * transit[stock + 1]
                backorders += above
                table[depot - first, site, stock] = backorders


@compiled
def site_backorders(part: Part, threshold: int, stock: Ints) -> Floats:
    """Expected backorders per site. `stock` has the depot first."""
    table = backorder_table(part, threshold, stock[0], 1)
    result = np.zeros(part.rates.size)
    for site in range(result.size):
        result[site] = table[0, site, min(stock[site + 1], table.shape[2] - 1)]
    return result


@compiled
def best_policy(
    part: Part, unit_cost: float, penalties: Floats, fee: float, thresholds: int, guess: int
) -> tuple[int, Ints]:
    """The threshold and stock with the least unit_cost × stock + penalties · backorders + fee × share.

    It is exact over `NEVER` and the first `thresholds` thresholds. The cost of stock and backorders
    never falls as the threshold rises, so that of a lower threshold bounds all higher ones. A good
    `guess` makes that bound bite sooner.
    """
    best = guess
    least, best_stock = _best_stock(backorder_table(part, guess, 0, 0), part, unit_cost, penalties)
    least += fee * expedited_share(part, guess)
    floor = 0.0
    for position in range(thresholds + 1):
        threshold = position if position < thresholds else NEVER
        fees = fee * expedited_share(part, threshold)
        if threshold != guess and floor + fees < least:
            floor, stock = _best_stock(backorder_table(part, threshold, 0, 0), part, unit_cost, penalties)
            if floor + fees < least:
                best, best_stock, least = threshold, stock, floor + fees
    return best, best_stock


@compiled
def _best_stock(table: Floats, part: Part, unit_cost: float, penalties: Floats) -> tuple[float, Ints]:
    """The cost is convex in each site's stock but not in the depot's, so every depot stock is tried."""
    least, best = np.inf, np.zeros(penalties.size + 1, np.int64)
    stock = np.zeros(penalties.size + 1, np.int64)
    for depot in range(table.shape[0]):
        stock[0], cost = depot, unit_cost * depot
        if cost >= least:
            break
        for site in range(penalties.size):
            units = 0
            while penalties[site] * _drop(table, part, depot, site, units) > unit_cost:
                units += 1
            stock[site + 1] = units
            cost += unit_cost * units + penalties[site] * table[depot, site, units]
        if cost < least:
            least = cost
            best, stock = stock, best
    return least, best


@compiled
def best_splits(part: Part, threshold: int, penalties: Floats, most: int) -> tuple[Floats, Ints]:
    """For each total stock up to `most`, the least penalties · backorders and the split that gives it."""
    table = backorder_table(part, threshold, 0, most + 1)
    least, splits = np.full(most + 1, np.inf), np.zeros((most + 1, penalties.size + 1), np.int64)
    for depot in range(most, -1, -1):
        stock = np.zeros(penalties.size + 1, np.int64)
        stock[0] = depot
        for total in range(depot, most + 1):
            value, best, best_gain = 0.0, -1, 0.0
            for site in range(penalties.size):
                value += penalties[site] * table[depot, site, stock[site + 1]]
                gain = penalties[site] * _drop(table, part, depot, site, stock[site + 1])
                if gain > best_gain:
                    best, best_gain = site, gain
            if value < least[total]:
                least[total] = value
                for place in range(stock.size):
                    splits[total, place] = stock[place]
            if best < 0:
                break
            stock[best + 1] += 1
    return least, splits


@kernel
def _drop(table: Floats, part: Part, depot: int, site: int, units: int) -> float:
    """The backorders that one more unit at the site removes."""
    if not part.may_stock[site] or units + 1 >= table.shape[2]:
        return 0.0
    return table[depot, site, units] - table[depot, site, units + 1]
