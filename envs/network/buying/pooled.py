"""What a whole catalogue says about any one of its parts, week by week. No week reads a later line."""

from typing import Any, NamedTuple

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import compiled
from spareflow.envs.core.memory import record
from spareflow.envs.network.scenario import WEEK

YEAR_WEEKS = 52
POOLED = record(
    rate=np.float64,  # the lines a day of the mean part, if none counts for more than about 20 a year
    spread=np.float64,  # the squared coefficient of variation of the parts' lasting rates,
    drift=np.float64,  # and that of the change in one part's rate from year to year
    dispersion=np.float64,  # the variance of a part's lines in two months, over their mean
    silent_rate=np.float64,  # the lines a day of a part that has had none
    log_size=np.float64,  # of a line, for a part of the mean log price
    log_price=np.float64,
    size_slope=np.float64,  # of the log size on the log price
    size_between=np.float64,  # the variance of log sizes between parts,
    size_within=np.float64,  # and within one
    concentration=np.float64,  # the lines that the network's shares count for, against a part's own
)
_MOST_LINES = 40.0  # of one part in a comparison, so that a busy part counts like any other
_BURST_WEEKS, _BURST_WINDOWS = 8, 6


class WeeklyLines(NamedTuple):
    """Order lines, by SKU and then in order of time."""

    sku: Ints
    week: Ints
    site: Ints
    units: Floats
    skus: int
    weeks: int

    def before_each_week(self, values: Any = None) -> Floats:
        """[week + 1, SKU]: the sum of `values`, or the number of lines, in all earlier weeks."""
        sums = np.bincount((self.week + 1) * self.skus + self.sku, values, (self.weeks + 1) * self.skus)
        return sums.reshape(-1, self.skus).cumsum(axis=0, dtype=float)


def pool(lines: WeeklyLines, price: Floats, usual_shares: Floats, first_week: int) -> tuple[Any, Floats]:
    """POOLED and the shares of the locations, as each week from `first_week` begins, and after the last."""
    logs = np.log(lines.units)
    counts, sums, squares = map(lines.before_each_week, (None, logs, logs**2))
    pairs = lines.before_each_week(_earlier_at_site(lines.sku, lines.site, len(usual_shares)))
    shares = _shares(lines, usual_shares)[first_week:]
    pooled, log_price = np.zeros(len(shares), POOLED), log_prices(price)
    for row, week in enumerate(range(first_week, lines.weeks + 1)):
        sizes = _sizes(counts[week], sums[week], squares[week], log_price)
        concentration = _concentration(counts[week], pairs[week], shares[row])
        pooled[row] = (*_rates(counts[: week + 1]), *sizes, concentration)
    return pooled, shares


def log_prices(price: Floats) -> Floats:
    """A price of 0 says nothing of a part's lines, so it gets the mean."""
    logs = np.log(np.where(price > 0.0, price, 1.0))
    return np.where(price > 0.0, logs, logs.sum() / max(np.count_nonzero(price > 0.0), 1))


def _rates(counts: Floats) -> tuple[float, ...]:
    """From the last year against the one before, or from the two halves of a shorter history."""
    weeks = min((len(counts) - 1) // 2, YEAR_WEEKS)
    late, early = counts[-1] - counts[-1 - weeks], counts[-1 - weeks] - counts[-1 - 2 * weeks]
    days, was_silent, parts = max(WEEK * weeks, WEEK), counts[-1 - weeks] == 0, len(late)
    kept = np.minimum(_MOST_LINES / np.maximum(late + early, 1.0), 1.0)
    late, early = late * kept, early * kept
    late_mean, early_mean = (late.sum() + 0.5) / parts, (early.sum() + 0.5) / parts
    silent = (late[was_silent].sum() + min(0.3 * late_mean, 0.5 * weeks / len(counts)) + 1e-3) / (
        was_silent.sum() + 1.0
    )
    dispersion, growth = _dispersion(counts), late_mean / early_mean
    together = late @ early / growth
    evidence = min(parts, parts * late_mean * early_mean)
    spread = (evidence * (together / (parts * early_mean**2) - 1.0) + 20.0) / (evidence + 15.0)
    changes = np.sum((late / growth - early) ** 2 - dispersion * kept * (late / growth**2 + early))
    drift = (changes + 10.0) / (2.0 * together + 100.0)
    rate, silent_rate = late_mean / days, min(silent, late_mean) / days
    return rate, np.clip(spread, 0.03, 4.0), np.clip(drift, 3e-4, 2.0), dispersion, silent_rate


def _dispersion(counts: Floats) -> float:
    windows = np.diff(counts[::-_BURST_WEEKS][: _BURST_WINDOWS + 1], axis=0)
    both = -(windows[1:] + windows[:-1])
    weights = np.minimum(10.0 / np.maximum(both, 1.0), 1.0) ** 2
    found = (np.sum(weights * np.diff(windows, axis=0) ** 2) + 26.0) / (np.sum(weights * both) + 20.0)
    return float(np.clip(found, 1.0, 6.0))


def _sizes(counts: Floats, sums: Floats, squares: Floats, log_price: Floats) -> tuple[float, ...]:
    """A line through the parts' mean log sizes. Few parts give a wide spread, so each keeps its own size."""
    seen = counts > 0
    if not seen.any():
        return 0.0, 0.0, 0.0, 4.0, 0.3
    counts, means, log_price = counts[seen], sums[seen] / counts[seen], log_price[seen]
    weights = np.minimum(10.0 / counts, 1.0)
    within = (weights @ (squares[seen] - counts * means**2) + 0.5) / (weights @ (counts - 1.0) + 3.0)
    across = log_price - log_price.mean()
    slope = across @ means / (across @ across + 30.0)
    left = np.sum((means - means.mean() - slope * across) ** 2 - within / counts)
    between = (max(left, 0.0) + 8.0 / np.sqrt(len(counts))) / (len(counts) + 1.0)
    return means.mean(), log_price.mean(), slope, between, max(float(within), 0.0)


def _concentration(counts: Floats, pairs: Floats, shares: Floats) -> float:
    """Of a Dirichlet law, from how often two lines of one part fell at one location."""
    possible = counts * (counts - 1.0) / 2.0
    weights, by_chance = 1.0 / (1.0 + possible / 30.0), shares @ shares
    beyond = (weights @ (pairs - by_chance * possible) + 3.0) / (
        weights @ possible * (1.0 - by_chance) + 20.0
    )
    return float(1.0 / np.clip(beyond, 0.005, 0.8) - 1.0)


@compiled
def _earlier_at_site(sku: Ints, site: Ints, sites: int) -> Floats:
    """Per line, the earlier ones of its SKU at its location."""
    earlier, seen, seen_of = np.empty(len(sku)), np.zeros(sites), np.full(sites, -1)
    for line in range(len(sku)):
        at = site[line]
        earlier[line] = seen[at] if seen_of[at] == sku[line] else 0.0
        seen[at], seen_of[at] = earlier[line] + 1.0, sku[line]
    return earlier


def _shares(lines: WeeklyLines, usual: Floats) -> Floats:
    """[week + 1, location]. Lines count with a half-life of a year."""
    sites = len(usual)
    cells = np.bincount((lines.week + 1) * sites + lines.site, minlength=(lines.weeks + 1) * sites)
    counts = cells.reshape(-1, sites).astype(float)
    for week in range(1, len(counts)):
        counts[week] += counts[week - 1] * 0.5 ** (1 / YEAR_WEEKS)
    counts = (counts + usual) * (usual > 0)
    return counts / counts.sum(axis=1, keepdims=True)
