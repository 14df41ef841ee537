"""Meeting targets at the least cost, or spending a budget, by putting prices on waiting and on stock.

A target of one SKU has a price of its own, which rises until that SKU meets it. A target that SKUs share has
one price for all of them. Each price that is tried leaves a candidate per SKU, and the plan is the cheapest
choice among those that meets the targets (Dantzig and Wolfe, 1960).
"""

from dataclasses import dataclass

import numpy as np

from spareflow.baselines.planners.least_cost.problem import Prices, Solution, StockProblem
from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.shared.progress import Report, between
from spareflow.envs.core.arrays import Bools, Floats, Ints

EVERYWHERE = -1  # in place of a location
_SAMPLE = 400  # SKUs on which a large catalogue's prices are found first
_RAISES, _HALVINGS, _MOST_PRICINGS = 10, 5, 24
_WIDE, _NARROW, _SETTLED = np.log(4.0), np.log(1.25), np.log(1.12)
_OUT_OF_REACH = 3000.0  # times the price at which all allowed waiting costs as much as the stock
_NEAREST = 1.1  # a target that is out of reach becomes this multiple of the least shortage
_BUDGET_HOLDING = 3.0  # on a budget, stock counts for this many times more, so that freight hardly counts
_BUDGET_STEPS = 9


@dataclass(frozen=True, eq=False)
class SharedTargets:
    """Limits on the hours waited or the lines not filled per day, summed over SKUs."""

    members: Bools  # [SKU, target]
    site: Ints  # [target]
    counts_lines: Bools  # [target]: it limits the lines that are not filled
    allowed: Floats

    def use(self, wait_hours: Floats, unfilled: Floats, skus: Ints | slice = slice(None)) -> Floats:
        """[SKU, target], from figures [SKU, location]."""
        hours, lines = (
            np.column_stack([each, each.sum(axis=1)])[:, self.site] for each in (wait_hours, unfilled)
        )
        return np.where(self.counts_lines, lines, hours) * self.members[skus]

    def prices(self, prices: Floats, skus: Ints, locations: int) -> tuple[Floats, Floats]:
        """[SKU, location]: of an hour, and of a line that is not filled."""
        covers = (self.site[:, None] == np.arange(locations)) | (self.site[:, None] == EVERYWHERE)
        hours, lines = (
            self.members[skus] * prices * kind for kind in (~self.counts_lines, self.counts_lines)
        )
        return np.einsum("st,tl->sl", hours, covers), np.einsum("st,tl->sl", lines, covers)


def own_use(wait_hours: Floats, unfilled: Floats) -> Floats:
    """[SKU, column]: what a SKU's targets limit: each location's hours, all hours, and all lines."""
    return np.column_stack([wait_hours, wait_hours.sum(axis=1), unfilled.sum(axis=1)])


class LevelPlanner:
    """`downtime` is each SKU's real cost of an hour. `value_price` is charged per day on the stock's value."""

    def __init__(self, problem: StockProblem, downtime: Floats, value_price: float = 0.0) -> None:
        self.problem, self._downtime, self._value_price = problem, downtime, value_price
        count, self._size = problem.lines.shape
        self._every, self._own_prices = np.arange(count), np.zeros((count, self._size + 2))
        self.shared_prices = np.zeros(0)

    def least_cost(self, report: Report) -> Solution:
        return self.problem.solve_afresh(self._every, self._prices(self._every), report)

    def meet_own(self, found: Solution, allowed: Floats, report: Report) -> Floats:
        """Change `found` so that `own_use` is within `allowed`. Returns that, eased where out of reach."""
        for _ in range(2):
            skus = np.flatnonzero((own_use(found.wait_hours, found.unfilled) > allowed).any(axis=1))
            start, prices = found[skus], self._own_prices[skus]
            use = self._raise_own(found, skus, allowed[skus], report)
            if not (is_beyond := use > allowed[skus]).any():
                break
            allowed, stuck = allowed.copy(), is_beyond.any(axis=1)
            allowed[skus] = np.where(is_beyond, _NEAREST * use, allowed[skus])
            if _ == 0:
                found[skus[stuck]], self._own_prices[skus[stuck]] = start[stuck], prices[stuck]
        return allowed

    def _raise_own(self, found: Solution, skus: Ints, allowed: Floats, report: Report) -> Floats:
        first = 0.05 * self.problem.line_holding[skus, None] / allowed
        low, high = self._own_prices[skus].copy(), self._own_prices[skus].copy()
        use = own_use(found.wait_hours[skus], found.unfilled[skus])
        for number in range(_RAISES):
            misses = use > allowed
            low, high = np.where(misses, high, low), np.where(misses, np.maximum(4.0 * high, first), high)
            self._own_prices[skus], rows = high, np.flatnonzero(misses.any(axis=1))
            found[skus[rows]] = better = self._solve(skus[rows], found.levels[skus[rows]])
            use[rows] = own_use(better.wait_hours, better.unfilled)
            report(0.6 * (number + 1) / _RAISES)
        rows = np.flatnonzero((use <= allowed).all(axis=1))
        skus, allowed, low, high = skus[rows], allowed[rows], np.maximum(low, high / 4)[rows], high[rows]
        for number in range(_HALVINGS):
            kept, middle = self._own_prices[skus], np.sqrt(low * high)
            self._own_prices[skus] = middle
            trial = self._solve(skus, found.levels[skus])
            misses = own_use(trial.wait_hours, trial.unfilled) > allowed
            is_cheaper = ~misses.any(axis=1) & (self._cost(trial, skus) <= self._cost(found[skus], skus))
            found[skus[is_cheaper]] = trial[is_cheaper]
            self._own_prices[skus] = np.where(is_cheaper[:, None], middle, kept)
            low, high = np.where(misses, middle, low), np.where(misses, high, middle)
            report(0.6 + 0.4 * (number + 1) / _HALVINGS)
        return use

    def meet_shared(
        self, found: Solution, targets: SharedTargets, own_allowed: Floats, report: Report
    ) -> tuple[Solution, Floats]:
        """The cheapest levels within both kinds of target, and the shared limits, eased as above."""
        use, reach = targets.use(found.wait_hours, found.unfilled), _NARROW
        if len(self.shared_prices) != len(targets.allowed):
            self.shared_prices, reach = np.zeros(len(targets.allowed)), _WIDE
        if not self.shared_prices.any() and (use.sum(axis=0) <= targets.allowed).all():
            return found, targets.allowed
        if reach == _WIDE and len(self._every) > 2 * _SAMPLE:
            by_demand = np.lexsort((self.problem.step_price, self.problem.lines.sum(axis=1)))
            sample = by_demand[np.linspace(0, len(by_demand) - 1, _SAMPLE + 2).astype(int)[1:-1]]
            lines = targets.use(self.problem.lines, self.problem.lines)
            allowed = targets.allowed * (lines[sample].sum(axis=0) + 1e-300) / lines.sum(axis=0)
            self._price(
                found[sample], sample, targets, allowed, own_allowed, _WIDE, between(report, 0.0, 0.2)
            )
            reach = _NARROW
        return self._price(found, self._every, targets, targets.allowed, own_allowed, reach, report)

    def _price(
        self,
        found: Solution,
        skus: Ints,
        targets: SharedTargets,
        allowed: Floats,
        own_allowed: Floats,
        reach: float,
        report: Report,
    ) -> tuple[Solution, Floats]:
        holding = (
            self.problem.line_holding[skus] + self.problem.holding_cost(found, skus)
        ) @ targets.members[skus]
        scale, reaches = np.maximum(holding, 1e-300) / allowed, np.full(len(allowed), reach)
        columns, prices, way = [found], self.shared_prices, np.zeros(len(allowed))
        for number in range(_MOST_PRICINGS):
            if prices.any():
                columns.append(self._solve(skus, columns[-1].levels, targets, prices))
            costs = [
                np.where(
                    _is_within(each, own_allowed[skus]) | (each is found), self._cost(each, skus), np.inf
                )
                for each in columns
            ]
            uses = [targets.use(each.wait_hours, each.unfilled, skus) for each in columns]
            menu = Menu(np.column_stack(costs), np.stack(uses, axis=1))
            last = uses[-1].sum(axis=0)
            allowed = np.where((prices > _OUT_OF_REACH * scale) & (last > allowed), _NEAREST * last, allowed)
            wanted = menu.prices(allowed)
            is_free = wanted < 1e-4 * scale
            step = np.log(wanted / np.maximum(prices, 0.05 * scale * (prices == 0) + 1e-300))
            is_settled = np.where(prices > 0, abs(step) < _SETTLED, is_free)
            is_settled |= (step * way < 0) & (reaches < 1.01 * _NARROW)
            choice = menu.cheapest(allowed, wanted)
            if is_settled.all() and (menu.used(choice) <= allowed).all():
                break
            reaches = np.where(
                step * way > 0, np.minimum(2 * reaches, _WIDE), reaches / (1 + (step * way < 0))
            )
            moved = np.where(
                prices > 0, prices * np.exp(step.clip(-reaches, reaches)), 0.2 * scale * ~is_free
            )
            prices, way = np.where(is_free & (moved < 0.02 * scale), 0.0, moved), np.sign(step) * (prices > 0)
            report(1.0 - 0.7 ** (number + 1))
        self.shared_prices = np.where(is_free, 0.0, np.minimum(wanted, 4 * prices))
        return _chosen(columns, choice), np.maximum(allowed, menu.used(choice))

    def spend(self, budget: float, report: Report) -> Solution:
        """The least waiting for a stock value. Hours count by their downtime cost, where all have one."""
        problem, every = self.problem, self._every
        weights = self._downtime / self._downtime.max() if self._downtime.all() else np.ones(len(every))
        usual = problem.line_holding.sum() / max(problem.lines.sum(), 1e-300)  # of an hour, to begin with
        columns, low, high, boost = [problem.least(every)], 0.0, np.inf, 1.0
        for number in range(4 * _BUDGET_STEPS):
            hour = np.tile(usual * boost * weights[:, None], self._size)
            prices = Prices(hour, 0.0 * hour, _BUDGET_HOLDING * problem.holding_rate / min(boost, 1.0))
            is_first = len(columns) == 1
            columns.append(
                problem.solve_afresh(every, prices)
                if is_first
                else problem.solve(every, prices, columns[-1].levels)
            )
            low, high = (boost, high) if problem.value(columns[-1]).sum() <= budget else (low, boost)
            boost = np.sqrt(low * high) if low > 0 and high < np.inf else boost * (6.0 if low > 0 else 1 / 6)
            report(min((number + 1) / _BUDGET_STEPS, 1.0))
            if high < 1.15 * low or not 1e-5 < boost < 1e7:
                break
        # Of two levels that wait alike, the one that is cheaper to run is better.
        waiting = [
            weights * each.wait_hours.sum(axis=1) + 1e-6 * self._cost(each, every) / usual for each in columns
        ]
        menu = Menu(
            np.column_stack(waiting), np.stack([problem.value(each)[:, None] for each in columns], axis=1)
        )
        limit = np.array([budget])
        choice = menu.cheapest(limit, menu.prices(limit))
        return _chosen(columns, choice if menu.used(choice) <= budget else 0 * choice)

    def _prices(
        self, skus: Ints, targets: SharedTargets | None = None, shared: Floats | None = None
    ) -> Prices:
        own = self._own_prices[skus]
        hour, miss = (
            self._downtime[skus, None] + own[:, :-2] + own[:, -2:-1],
            np.tile(own[:, -1:], self._size),
        )
        if targets is not None and shared is not None:
            more_per_hour, more_per_miss = targets.prices(shared, skus, self._size)
            hour, miss = hour + more_per_hour, miss + more_per_miss
        return Prices(hour, miss, self._value_price)

    def _solve(
        self, skus: Ints, start: Ints, targets: SharedTargets | None = None, shared: Floats | None = None
    ) -> Solution:
        return self.problem.solve(skus, self._prices(skus, targets, shared), start)

    def _cost(self, solution: Solution, skus: Ints) -> Floats:
        """All but the prices of the targets."""
        waiting = self._downtime[skus] * solution.wait_hours.sum(axis=1)
        return solution.outlay + waiting + self._value_price * self.problem.value(solution, skus)


def _is_within(solution: Solution, allowed: Floats) -> Bools:
    return (own_use(solution.wait_hours, solution.unfilled) <= allowed).all(axis=1)


def _chosen(columns: list[Solution], choice: Ints) -> Solution:
    found = columns[0][:]
    for number, column in enumerate(columns):
        found[choice == number] = column[choice == number]
    return found
