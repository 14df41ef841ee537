"""Choosing one candidate per SKU, at the least cost that keeps each row's summed use within its limit."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spareflow.baselines.planners.shared.marginal_analysis import marginal_analysis
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError

_PRICE_ROUNDS = 120
_PRICE_RANGE = 30.0  # in logs, about the first guess


class Menu:
    """All candidates, from `costs[sku][candidate]` and `uses[sku][candidate, row]`. Costs may be inf."""

    def __init__(self, costs: Sequence[Floats] | Floats, uses: Sequence[Floats] | Floats) -> None:
        self.cost = np.full((len(costs), max(map(len, costs))), np.inf)
        self.use = np.zeros((*self.cost.shape, uses[0].shape[1]))
        for sku, (cost, use) in enumerate(zip(costs, uses, strict=True)):
            self.cost[sku, : len(cost)], self.use[sku, : len(cost)] = cost, use
        self._skus = np.arange(len(costs))

    def at_prices(self, prices: Floats) -> Ints:
        # Not by BLAS, whose sums may depend on the number of threads.
        return (self.cost + np.einsum("scr,r->sc", self.use, prices)).argmin(axis=1)

    def used(self, choice: Ints) -> Floats:
        return self.use[self._skus, choice].sum(axis=0)

    def prices(self, limits: Floats, start: Floats | None = None) -> Floats:
        """The prices of the rows at which the SKUs' own choices just meet the limits.

        Each price moves towards that by a step that grows while it points one way, and halves when it turns.
        """
        guess = np.log((self.cost[np.isfinite(self.cost)].mean() * len(self.cost) or 1.0) / _scale(limits))
        logs = guess if start is None else np.log(start)
        steps, last = np.full(len(limits), 1.0 if start is None else 0.1), np.zeros(len(limits))
        for _ in range(_PRICE_ROUNDS):
            way = np.where(self.used(self.at_prices(np.exp(logs))) > limits, 1.0, -1.0)
            steps = np.minimum(steps * np.where(way * last < 0, 0.5, 1.2), 2.0)
            logs, last = np.clip(logs + way * steps, guess - _PRICE_RANGE, guess + _PRICE_RANGE), way
            if steps.max() < 1e-3:
                break
        return np.exp(logs)

    def cheapest(self, limits: Floats, prices: Floats) -> Ints:
        """If no choice keeps within the limits, one that comes near."""
        scale = _scale(limits)
        choice = _Choice(self.cost, self.use, scale, self.at_prices(0.99 * prices))
        excess = (self.used(choice.chosen) - limits) / scale
        with contextlib.suppress(InputError):  # out of reach with these candidates
            marginal_analysis(choice, items=len(self.cost), options=self.cost.shape[1], excess=excess - 1e-9)
        return self._spend_slack(choice.chosen, limits, prices)

    def _spend_slack(self, choice: Ints, limits: Floats, prices: Floats) -> Ints:
        """Whole units overshoot. Take cheaper candidates that still fit, the best bargains first."""
        used = self.used(choice)
        slack = np.maximum(limits - used, 0.0)
        saved = self.cost[self._skus, choice][:, None] - self.cost
        skus, candidates = np.nonzero(saved > 0)
        more = self.use[skus, candidates] - self.use[skus, choice[skus]]
        fits = np.flatnonzero((more <= slack).all(axis=1))
        bargain = (more[fits] * prices).sum(axis=1) / saved[skus[fits], candidates[fits]]
        for index in fits[np.argsort(bargain, kind="stable")]:
            sku, candidate = skus[index], candidates[index]
            extra = self.use[sku, candidate] - self.use[sku, choice[sku]]
            if self.cost[sku, candidate] < self.cost[sku, choice[sku]] and (extra <= slack).all():
                choice[sku], slack = candidate, slack - extra
        return choice


def _scale(limits: Floats) -> Floats:
    return np.where(limits > 0, limits, 1.0)


@dataclass
class _Choice:
    """The `marginal_analysis.Moves` that swap one SKU's candidate for any other."""

    cost: Floats
    use: Floats
    scale: Floats
    chosen: Ints

    def list_moves(self, item: int, rise: Floats, drop: Floats) -> None:
        cost, use, now = self.cost[item], self.use[item], self.chosen[item]
        rise[:], drop[:] = cost - cost[now], (use[now] - use) / self.scale

    def make_move(self, item: int, option: int) -> None:
        self.chosen[item] = option
