"""Lines so far above a part's others that they are a typing error, or a project that will not recur."""

import numpy as np
from scipy.special import stdtr

from spareflow.envs.core.arrays import Bools, Ints

_TIMES_THE_NEXT, _SURELY_TIMES_THE_NEXT = 5.0, 200.0
_CHANCE = 5e-4
_PRIOR_LINES, _PRIOR_SPREAD = 2.0, 1.2  # of log sizes; it keeps a few equal lines from being proof
_MOST_PER_SKU = 3


def find_one_offs(sku: Ints, quantity: Ints) -> Bools:
    """Per row. Only ratios of a part's own quantities count, so neither its unit nor other parts matter.

    A part's largest line is one if it is several times the next, and if a lognormal law that is fitted to
    the others would hardly ever give it, or else if it is hundreds of times the next. The rest are then
    judged in the same way.
    """
    found, rows = np.zeros(len(sku), bool), np.lexsort((quantity, sku))
    for _ in range(_MOST_PER_SKU):
        _, first, member, lines = np.unique(sku[rows], True, True, True)
        logs, last = np.log(quantity[rows] / quantity[rows[first]][member]), first + lines - 1
        others, top = np.maximum(lines - 1, 1), logs[last]
        mean = (np.bincount(member, logs) - top) / others
        squares = np.bincount(member, logs**2) - top**2 - others * mean**2
        freedom = others - 1 + _PRIOR_LINES
        spread = np.sqrt((squares + _PRIOR_LINES * _PRIOR_SPREAD**2) / freedom * (1.0 + 1.0 / others))
        times = quantity[rows[last]] / quantity[rows[last - 1]]
        is_unlikely = stdtr(freedom, (mean - top) / spread) < _CHANCE
        is_one_off = (lines > 2) & (times >= np.where(is_unlikely, _TIMES_THE_NEXT, _SURELY_TIMES_THE_NEXT))
        found[rows[last[is_one_off]]] = True
        rows = rows[is_one_off[member] & ~found[rows]]
    return found
