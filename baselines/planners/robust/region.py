"""An uncertainty set in the form that the solvers use: tight bounds per SKU, and rows that couple SKUs.

Every region has two periods. For a set over one lead time, the previous demand is zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spareflow.baselines.planners.robust.demand_sets import (
    DemandSet,
    SumBound,
    TwoPeriodSet,
    Windows,
    round_down,
    round_up,
)
from spareflow.baselines.planners.shared.highs import Program, solve
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import require
from spareflow.envs.core.errors import InputError

CURRENT, PREVIOUS = 0, 1
MOST_LISTED_SKUS = 10  # 1,013 subsets
_MOST_PAIRED_WINDOWS = 1500
_SLACK = 1e-9
_EMPTY = "the uncertainty set is empty"


@dataclass(frozen=True, eq=False)
class Region:
    lower: Floats  # [period, SKU]
    upper: Floats
    both_lower: Floats  # [SKU], on previous + current
    both_upper: Floats
    matrix: sparse.csr_array  # [row, period × SKU]
    row_lower: Floats
    row_upper: Floats
    whole: bool  # demand comes in whole units
    windows: Windows | None  # of the current period
    scale: Floats  # a SKU's weight in the windows' sums
    by_pairs: bool  # there are no rows, and pairs of windows bound the subsets
    conservative: bool  # there were too many subsets to list, so the region is wider than the set

    @property
    def size(self) -> int:
        return self.both_upper.size

    @property
    def is_box(self) -> bool:
        return not self.by_pairs and self.row_lower.size == 0

    @cached_property
    def coupled(self) -> Ints:
        """The SKUs that stand in a row."""
        return np.unique(self.matrix.indices % self.size).astype(np.int64)

    @property
    def linked(self) -> Ints:
        """The SKUs whose worst demand depends on that of others."""
        return self.windows.skus if self.windows and self.by_pairs else self.coupled

    @cached_property
    def polytope(self) -> Program:
        """The constraints on the coupled SKUs. Its variables are their current, then previous, demands."""
        skus = self.coupled
        carried = self.upper[PREVIOUS, skus] > 0
        both = sparse.hstack([sparse.eye_array(skus.size)] * 2, format="csr")[np.flatnonzero(carried)]
        return Program(
            cost=0.0,
            matrix=sparse.vstack([self.matrix[:, np.append(skus, skus + self.size)], both], format="coo"),
            row_lower=np.append(self.row_lower, self.both_lower[skus][carried]),
            row_upper=np.append(self.row_upper, self.both_upper[skus][carried]),
            lower=self.lower[:, skus].ravel(),
            upper=self.upper[:, skus].ravel(),
            integer=self.whole,
        )

    def outer_box(self) -> "Region":
        nothing = np.empty(0)
        unbound = replace(self, matrix=self.matrix[:0], row_lower=nothing, row_upper=nothing)
        return replace(unbound, windows=None, by_pairs=False)

    def maximiser(self, gain: Floats) -> Floats:
        """The demands [period, coupled SKU] with the largest Σ gain × demand."""
        solution = solve(replace(self.polytope, cost=-gain.ravel() / (np.abs(gain).max() or 1.0)))
        if not solution.found:
            units = " in whole units" if self.whole else ""
            raise InputError(f"{_EMPTY}: no demand{units} meets all its bounds on sums; widen one of them")
        return solution.values.reshape(2, -1)


def region_of(demand: DemandSet | TwoPeriodSet, whole: bool = False) -> Region:
    """Raises `InputError` if the set is empty."""
    if isinstance(demand, DemandSet):
        demand = TwoPeriodSet(DemandSet(0, np.zeros(demand.size)), demand)
    periods = demand.current, demand.previous
    by_pairs = _suits_pairs(demand.current) and not demand.previous.sums
    sums = [[] if by_pairs else _sums_of(period) for period in periods]
    bounds = [bound for period in sums for bound in period]
    blocks = [_matrix_of(rows, 1 / period.lead_time) for rows, period in zip(sums, periods, strict=True)]
    region = Region(
        lower=np.array([period.lower for period in periods]),
        upper=np.array([period.upper for period in periods]),
        both_lower=demand.both_lower,
        both_upper=demand.both_upper,
        matrix=sparse.csr_array(sparse.block_diag(blocks)),
        row_lower=np.array([bound.lower for bound in bounds]),
        row_upper=np.array([bound.upper for bound in bounds]),
        whole=whole,
        windows=demand.current.windows,
        scale=1 / demand.current.lead_time,
        by_pairs=by_pairs,
        conservative=any(map(_is_too_large_to_list, periods)),
    )
    region = _tighten_each(region)
    return _tighten_each(_tighten_coupled(region)) if bounds else region


def _is_too_large_to_list(demand: DemandSet) -> bool:
    return demand.windows is not None and demand.windows.skus.size > MOST_LISTED_SKUS


def _suits_pairs(demand: DemandSet) -> bool:
    if demand.windows is None or demand.sums or not _is_too_large_to_list(demand):
        return False
    return demand.windows.coverage == 1 and len(demand.windows.low) <= _MOST_PAIRED_WINDOWS


def _sums_of(demand: DemandSet) -> list[SumBound]:
    if demand.windows is None:
        return list(demand.sums)
    if _is_too_large_to_list(demand):
        return [*demand.sums, demand.windows.bound(np.arange(demand.windows.skus.size), 1 / demand.lead_time)]
    return [*demand.sums, *demand.windows.listed(1 / demand.lead_time)]


def _matrix_of(sums: list[SumBound], scale: Floats) -> sparse.csr_array:
    skus = np.concatenate([np.empty(0, np.int64), *(bound.skus for bound in sums)])
    require("an SKU in sums", skus, (skus >= 0) & (skus < scale.size), f"from 0 to {scale.size - 1}")
    ends = np.cumsum([0, *(len(bound.skus) for bound in sums)])
    return sparse.csr_array((scale[skus], skus, ends), shape=(len(sums), scale.size))


def _tighten_each(region: Region) -> Region:
    """Make each SKU's bounds agree with one another."""
    lower = np.maximum(region.lower, region.both_lower - region.upper[::-1])
    upper = np.minimum(region.upper, region.both_upper - region.lower[::-1])
    if region.whole:
        lower, upper = round_up(lower).astype(float), round_down(upper).astype(float)
    for sku in np.flatnonzero((lower > upper + _SLACK).any(axis=0))[:1]:
        cause = "holds no whole number" if region.whole else "contradicts the bounds over both lead times"
        raise InputError(f"{_EMPTY}: the range of SKU {sku} {cause}")
    both = np.maximum(region.both_lower, lower.sum(axis=0)), np.minimum(region.both_upper, upper.sum(axis=0))
    return replace(
        region, lower=np.minimum(lower, upper), upper=upper, both_lower=both[0], both_upper=both[1]
    )


def _tighten_coupled(region: Region) -> Region:
    """Lower each upper bound to the most that the rows allow, and let no row be unbounded."""
    region = replace(region, row_upper=np.minimum(region.row_upper, region.matrix @ region.upper.ravel()))
    skus, upper = region.coupled, region.upper.copy()
    reached = region.maximiser(np.ones((2, skus.size)))
    rows = region.matrix.tocoo()
    if np.unique(rows.col).size == rows.nnz and (not region.whole or np.all(rows.data == 1)):
        # In rows that share no demand, one demand peaks when the others in its row are at their lowest.
        room = (region.row_upper - region.matrix @ region.lower.ravel())[rows.row] / rows.data
        upper.flat[rows.col] = np.minimum(upper.flat[rows.col], region.lower.flat[rows.col] + room)
        return replace(region, upper=upper)
    for period, member in np.ndindex(2, skus.size):
        if reached[period, member] < upper[period, skus[member]] - _SLACK:
            gain = np.zeros((2, skus.size))
            gain[period, member] = 1.0
            reached = np.maximum(reached, region.maximiser(gain))
            upper[period, skus[member]] = reached[period, member]
    return replace(region, upper=upper)
