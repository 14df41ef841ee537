"""The static form of the service constraint, and the rule of Kang (2025) that fixes stocks one by one.

A plan is feasible if and only if, for every subset of SKUs,

    Σ_subset weight × S  ≥  requirement  =  worst (Σ_subset weight × demand − Σ_all credit × demand)
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from spareflow.baselines.planners.robust.demand_sets import lower_quantile, round_up, upper_quantile
from spareflow.baselines.planners.robust.region import Region
from spareflow.baselines.planners.robust.worst_case import Shortage, window_corners
from spareflow.baselines.planners.shared.deadline import Deadline
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError

_MOST_SUBSETS = 5_000_000
_BATCH = 256


def subsets_ending_in(last: int, earlier: Ints, largest: int) -> Iterator[Ints]:
    """Batches [subset, member] of the subsets of up to `largest` SKUs: some of `earlier`, then `last`."""
    for size in range(min(largest, earlier.size + 1)):
        subsets = combinations(earlier.tolist(), size)
        while batch := [(*subset, last) for subset in islice(subsets, _BATCH)]:
            yield np.array(batch)


class SubsetRows:
    """The rows of a shortage with one term.

    Requirements are exact, except that a set that keeps its history uses the safe closed form.
    """

    def __init__(self, region: Region, shortage: Shortage, deadline: Deadline) -> None:
        self.region, self.shortage, self.deadline = region, shortage, deadline
        corners = window_corners(region, shortage)
        self.gains = np.ascontiguousarray(corners.gains(shortage)[:, 0].T)  # [SKU, window]
        self.credits = np.ascontiguousarray((shortage.credit * corners.lows).T)
        self.coverage = region.windows.coverage if region.windows else 1.0
        self.needs_solver = region.windows is None and not region.is_box
        if self.needs_solver:
            self.gains[region.coupled] = self.credits[region.coupled] = 0.0
        self.allowances = self.credits.sum(axis=0)

    @property
    def is_separable(self) -> bool:
        """Whether the tightest row can be found without listing subsets."""
        return not self.needs_solver and self.coverage == 1

    def requirements(self, subsets: Ints) -> Floats:
        """For each row of `subsets`, [subset, member]."""
        gains = upper_quantile(self.gains[subsets].sum(axis=1), self.coverage)
        credits = lower_quantile(self.allowances - self.credits[subsets].sum(axis=1), self.coverage)
        if self.needs_solver:
            return gains - credits + [self._coupled_part(subset) for subset in subsets]
        return gains - credits

    def least_stock(self, subsets: Ints, stock: Ints) -> int:
        """The least stock for the last member of the subsets that meets their rows, given the others'."""
        weight, others = self.shortage.weight, subsets[:, :-1]
        missing = self.requirements(subsets) - (weight[others] * stock[others]).sum(axis=1)
        return max(0, int(round_up(missing.max() / weight[subsets[0, -1]])))

    def fix_in_order(self, order: Ints, floor: Ints, largest: int | None = None) -> Ints:
        """Give each SKU of `order` the least stock that meets the rows it shares with those before it.

        Only subsets of at most `largest` SKUs count, if that is given. Other SKUs keep their `floor`.
        """
        largest = order.size if largest is None else min(largest, order.size)
        if self.is_separable:
            return self._fix_separably(order, floor.copy(), largest)
        if sum(math.comb(order.size, size + 1) for size in range(min(largest, 30))) > _MOST_SUBSETS:
            raise InputError(
                f"{order.size} SKUs have more than {_MOST_SUBSETS:,} subsets of up to {largest}, "
                "and this set needs each worked out; use the exact method, a smaller subset_size, "
                "or groups"
            )
        stock = floor.copy()
        for position, sku in enumerate(order):
            for subsets in subsets_ending_in(sku, order[:position], largest):
                self._watch_time()
                stock[sku] = max(stock[sku], self.least_stock(subsets, stock))
        return stock

    def _fix_separably(self, order: Ints, stock: Ints, largest: int) -> Ints:
        """For each pair of windows, the tightest row takes the earlier SKUs that fall furthest short."""
        is_limited, windows = largest < order.size, self.allowances.size
        shortfalls = np.zeros((largest - 1 if is_limited else 1, windows, windows))
        for sku in order:
            if windows > 1:
                self._watch_time()
            own, weight = self.gains[sku][:, None] + self.credits[sku], self.shortage.weight[sku]
            missing = (own + shortfalls.sum(axis=0) - self.allowances).max()
            stock[sku] = max(stock[sku], round_up(missing / weight))
            shortfall = np.maximum(own - weight * stock[sku], 0.0)
            if is_limited:
                shortfalls = np.sort(np.concatenate([shortfalls, shortfall[None]]), axis=0)[1:]
            else:
                shortfalls += shortfall
        return stock

    def _coupled_part(self, subset: Ints) -> float:
        self._watch_time()
        skus = self.region.coupled
        weight = self.shortage.weight[skus] * np.isin(skus, subset)
        gain = np.array([weight - self.shortage.credit[skus], weight * self.shortage.terms[0].carries])
        return float(np.vdot(gain, self.region.maximiser(gain)))

    def _watch_time(self) -> None:
        if self.deadline.passed:
            raise InputError(
                "the heuristic ran out of time before it had a plan; raise the time limit, split the SKUs "
                "into groups, or use the exact method, which has a feasible plan from the start"
            )
