"""Uncertainty sets from estimated rates, alone or blended with a history (Kang 2025, section 3.5.2).

>>> weight = estimate_weight(demand_seen=[0, 4, 9], machine_years=20)
>>> weight
array([1. , 0.5, 0. ])
>>> blend = set_from_estimates([2, 2, 2], history=DemandSet([0, 1, 2], [0, 2, 6]), weight=weight)
>>> blend.lower, blend.upper
(array([1., 1., 2.]), array([3., 3., 6.]))
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, pdtrc

from spareflow.baselines.planners.robust.demand_sets import DemandSet, round_down, round_up
from spareflow.baselines.planners.shared.level_tables import level_entries, top_levels
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import fraction, non_negative, require, with_axes

_DEMAND_STEPS = (1, 3, 6)
_MACHINE_YEAR_STEPS = (50, 100)
_WEIGHTS = ((1.0, 1.0, 0.5, 0.0), (1.0, 0.5, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))


def estimate_weight(demand_seen: ArrayLike, machine_years: ArrayLike, table: ArrayLike = _WEIGHTS) -> Floats:
    """Per SKU, how far to trust the engineers' estimate over the history: 1, ½ or 0.

    The rows of `table` are for under 50, under 100 and more machine years; its columns for under 1, 3, 6
    and more units of demand. Those steps are Kang's. The default entries are this project's assumption.
    """
    seen = with_axes("demand_seen", demand_seen, "SKU")
    row = np.digitize(non_negative("machine_years", machine_years, seen.shape), _MACHINE_YEAR_STEPS)
    return fraction("table", table, (3, 4))[row, np.digitize(seen, _DEMAND_STEPS)]


def blended_rates(estimated: ArrayLike, observed: ArrayLike, weight: ArrayLike) -> Floats:
    """The point estimate that a stochastic plan uses in place of `set_from_estimates`."""
    rates = with_axes("estimated", estimated, "SKU")
    trust = fraction("weight", weight, rates.shape)
    return trust * rates + (1 - trust) * non_negative("observed", observed, rates.shape)


def set_from_estimates(
    estimate: ArrayLike,
    *,
    history: DemandSet | None = None,
    weight: ArrayLike = 1.0,
    spread: float = 0.5,
    stock_unseen: bool = True,
) -> DemandSet:
    """Bounds of (1 ± spread) × the estimated demand per lead time, rounded outwards.

    They are averaged with those of `history`, with `weight` on the estimate. Bounds on totals come from
    the history alone. Without `stock_unseen`, SKUs that rest on the estimate alone get no demand.
    """
    guess = with_axes("estimate", estimate, "SKU")
    width = float(non_negative("spread", spread, ()))
    trust = fraction("weight", weight, guess.shape)
    if history is None:
        require("weight", trust, trust == 1, "1 when there is no history")
        history = DemandSet(0, 0 * guess)
    guess = non_negative("estimate", guess * (stock_unseen | (trust < 1)), (history.size,))
    lower = round_down(blended_rates(max(1 - width, 0) * guess, history.lower, trust))
    upper = round_up(blended_rates((1 + width) * guess, history.upper, trust))
    # An estimate above all that was seen, or below it, must not contradict the totals and empty the set.
    for skus in [bound.skus for bound in history.sums] + (
        [history.given_windows.skus] if history.given_windows else []
    ):
        lower[skus] = np.minimum(lower[skus], history.lower[skus])
    most = upper / history.lead_time
    sums = [bound._replace(lower=min(bound.lower, most[bound.skus].sum())) for bound in history.sums]
    return DemandSet(lower, upper, sums, history.lead_time, history.given_windows)


def set_around_rates(mean_demand: ArrayLike, *, spread: ArrayLike = 0.5, coverage: float = 0.95) -> DemandSet:
    """A box for Poisson demand whose mean per lead time is only known to within (1 ± spread) × mean_demand.

    All bounds are quantiles with one tail probability: the largest at which a share `coverage` of the
    demanded units, at the highest rates, falls within the upper bounds. A fixed quantile would not do,
    since for slow movers it is 0 and leaves all of their demand outside.

    >>> box = set_around_rates([0.001, 0.1, 2, 20], coverage=0.99)
    >>> box.lower, box.upper
    (array([0., 0., 0., 6.]), array([ 0.,  1.,  6., 38.]))
    """
    mean = with_axes("mean_demand", mean_demand, "SKU")
    width, share = non_negative("spread", spread, mean.shape), fraction("coverage", coverage, ())
    require("coverage", share, share < 1, "below 1, as Poisson demand has no upper limit")
    low, high = np.maximum(1 - width, 0) * mean, (1 + width) * mean
    skus, levels = level_entries(top_levels(high))
    beyond = pdtrc(levels, high[skus])  # the chance that a further unit is demanded; they add up to the mean
    ranked = np.sort(beyond)
    left_out = np.searchsorted(np.cumsum(ranked), (1 - share) * high.sum(), side="right")
    tail = ranked[min(left_out, ranked.size - 1)]
    upper = np.bincount(skus, (beyond >= tail) & (beyond > 0))
    return DemandSet(np.minimum(np.bincount(skus, pdtr(levels, low[skus]) < tail), upper), upper)
