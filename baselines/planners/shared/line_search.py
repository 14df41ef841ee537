"""The least of a cost over a range of whole numbers, when it is close to unimodal."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

_TRY_ALL = 24
_COARSE_POINTS = 7
_GOLDEN = 0.381966
_TIE = 1e-9


def least(cost: Callable[[int], float], low: int, high: int) -> int:
    """A coarse grid, golden section around its best point, and a walk to the best near neighbour.

    The grid is there because these costs level off at one end, where golden section alone would stray.
    """
    cost = functools.cache(cost)
    if high - low <= _TRY_ALL:
        return first_best(cost, range(low, high + 1))
    grid = np.linspace(low, high, _COARSE_POINTS).astype(int).tolist()
    best = first_best(cost, grid)
    place = grid.index(best)
    left, right = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
    while right - left > 4:
        side = right - best if right - best > best - left else left - best
        lower, upper = sorted((best, best + round(_GOLDEN * side)))
        best = first_best(cost, (lower, upper))
        left, right = (left, upper) if best == lower else (lower, right)
    for _ in range(_TRY_ALL):
        best, previous = first_best(cost, range(max(best - 2, low), min(best + 2, high) + 1)), best
        if best == previous:
            break
    return best


def first_best(cost: Callable[[int], float], points: Iterable[int]) -> int:
    costs = {point: cost(point) for point in points}
    lowest = min(costs.values())
    return next(point for point, value in costs.items() if value <= lowest + _TIE * abs(lowest))
