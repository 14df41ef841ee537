"""Meeting targets at the least cost, or spending a budget, by putting prices on waiting and on stock.

A target of one SKU has a price of its own, which rises until that SKU meets it. A target that SKUs share has
one price for all of them. Each price that is tried leaves a candidate per SKU, and the plan is the cheapest
choice among those that meets the targets (Dantzig and Wolfe, 1960).
"""

from dataclasses import dataclass

import numpy as np

from spareflow.baselines.planners.least_cost.problem import Prices, Solution, StockProblem
from spareflow.baselines.planners.least_cost.search import ALL_ROUNDS, FEW_ROUNDS
from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.shared.progress import Report, between
from spareflow.envs.core.arrays import Bools, Floats, Ints

EVERYWHERE = -1  # in place of a location
_SAMPLE = 200  # SKUs on which a large catalogue's prices are found first
_MOVING_SHARE = 0.75  # there, the SKUs with this share of the shortage make up for that sample's error
_RAISES, _HALVINGS, _MOST_PRICINGS = 10, 4, 24
_LONGEST_STEP, _NEAR, _SETTLED = np.log([8.0, 1.8, 1.25])  # of prices
_ELASTICITY = 0.7  # a shortage falls by about this power of its price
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
    """[SKU, column]: what own targets limit: each location's hours, all hours, and all lines."""
    return np.column_stack([wait_hours, wait_hours.sum(axis=1), unfilled.sum(axis=1)])


class LevelPlanner:
    """`downtime` is each SKU's real cost of an hour. `value_price` is charged per day on stock value."""

    def __init__(
        self, problem: StockProblem, downtime: Floats, targets: SharedTargets, value_price: float = 0.0
    ) -> None:
        self.problem, self._downtime, self._value_price = problem, downtime, value_price
        count, self._size = problem.lines.shape
        self._every, self._own_prices = np.arange(count), np.zeros((count, self._size + 2))
        self._targets, self.shared_prices = targets, np.zeros(len(targets.allowed))
        # The SKUs whose levels follow the shared prices, what those have given, and the prices of all others.
        self._moving, self._tried = self._every, list[tuple[Floats, Solution]]()
        self._resting_prices = self.shared_prices

    def start(self, allowed: Floats, report: Report) -> Solution:
        """Levels at the first shared prices. Those are 0, unless a sample says what they will be."""
        problem, is_large = self.problem, len(self._every) > 3 * _SAMPLE and len(allowed) > 0
        if is_large:
            by_demand = np.lexsort((problem.step_price, problem.lines.sum(axis=1)))
            self._moving = by_demand[((np.arange(_SAMPLE) + 0.5) * len(by_demand) / _SAMPLE).astype(int)]
            first = problem.solve_afresh(self._moving, self._prices(self._moving))
            lines = self._targets.use(problem.lines, problem.lines)
            share = (lines[self._moving].sum(axis=0) + 1e-300) / lines.sum(axis=0)
            self._price(
                first, allowed * share, np.full(self._own_prices.shape, np.inf), between(report, 0, 0.2)
            )
        found = problem.solve_afresh(self._every, self._prices(self._every), between(report, 0.2, 1.0))
        self._begin(found, is_large)
        return found

    def _begin(self, found: Solution, is_large: bool) -> None:
        use = self._targets.use(found.wait_hours, found.unfilled)
        largest = np.sort(use, axis=0)[::-1]
        last = (largest.cumsum(axis=0) < _MOVING_SHARE * use.sum(axis=0)).sum(axis=0).clip(max=len(use) - 1)
        is_moving = (use >= largest[last, np.arange(use.shape[1])]).any(axis=1)
        self._moving = np.flatnonzero(is_moving) if is_large else self._every
        self._tried, self._resting_prices = [], self.shared_prices

    def meet_own(self, found: Solution, allowed: Floats, report: Report) -> Floats:
        """Change `found` so that `own_use` is within `allowed`. Returns that, eased where out of reach."""
        for is_first in (True, False):
            skus = np.flatnonzero((own_use(found.wait_hours, found.unfilled) > allowed).any(axis=1))
            if len(skus) == 0:
                break
            start, prices = found[skus], self._own_prices[skus]
            use = self._raise_own(found, skus, allowed[skus], report)
            if not (is_beyond := use > allowed[skus]).any():
                break
            allowed, stuck = allowed.copy(), is_beyond.any(axis=1)
            allowed[skus] = np.where(is_beyond, _NEAREST * use, allowed[skus])
            if is_first:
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
            trial = self._solve(skus, found.levels[skus], is_near=number > 0)
            misses = own_use(trial.wait_hours, trial.unfilled) > allowed
            is_cheaper = ~misses.any(axis=1) & (self._cost(trial, skus) <= self._cost(found[skus], skus))
            found[skus[is_cheaper]] = trial[is_cheaper]
            self._own_prices[skus] = np.where(is_cheaper[:, None], middle, kept)
            low, high = np.where(misses, middle, low), np.where(misses, high, middle)
            report(0.6 + 0.4 * (number + 1) / _HALVINGS)
        return use

    def meet_shared(self, found: Solution, allowed: Floats, own_allowed: Floats, report: Report) -> Floats:
        """Change `found` to the cheapest levels within both kinds of target. Returns `allowed`, eased."""
        for number in range(3 if len(allowed) else 0):
            resting = self._targets.use(found.wait_hours, found.unfilled)
            resting[self._moving] = 0.0
            left = np.maximum(allowed - resting.sum(axis=0), 0.05 * allowed)
            found[self._moving], reached = self._price(found[self._moving], left, own_allowed, report)
            ratios = (self.shared_prices + 1e-300) / (self._resting_prices + 1e-300)
            if len(self._moving) == len(self._every) or (abs(np.log(ratios)) < _NEAR).all():
                return np.maximum(allowed, (reached + resting.sum(axis=0)) * (1 - 1e-9))
            # The sample was far off, so all SKUs follow.
            self.shared_prices = np.where(ratios < 1e6, self.shared_prices / ratios**0.3, self.shared_prices)
            followed = self._solve(self._every, found.levels)
            is_allowed = _is_within(followed, own_allowed)
            found[is_allowed] = followed[is_allowed]
            self._begin(found, is_large=number == 0)
        return allowed

    def _price(
        self, found: Solution, allowed: Floats, own_allowed: Floats, report: Report
    ) -> tuple[Solution, Floats]:
        """For the moving SKUs, which have the levels `found` at today's shared prices."""
        skus, targets, tried = self._moving, self._targets, self._tried
        holding = self.problem.line_holding[skus] + self.problem.holding_cost(found, skus)
        scale = np.maximum(holding @ targets.members[skus], 1e-300) / allowed
        tried.append((self.shared_prices, found))
        for number in range(_MOST_PRICINGS):
            prices, columns = self.shared_prices, [column for _, column in tried]
            costs = [
                np.where(
                    _is_within(each, own_allowed[skus]) | (each is found), self._cost(each, skus), np.inf
                )
                for each in columns
            ]
            uses = [targets.use(each.wait_hours, each.unfilled, skus) for each in columns]
            menu, last = Menu(np.column_stack(costs), np.stack(uses, axis=1)), uses[-1].sum(axis=0)
            allowed = np.where((prices > _OUT_OF_REACH * scale) & (last > allowed), _NEAREST * last, allowed)
            wanted, lowest = menu.prices(allowed), 0.003 * scale
            choice = menu.cheapest(allowed, wanted)
            logs = np.log(np.maximum([wanted, *(each for each, _ in tried)], lowest))
            is_met = menu.used(choice) <= allowed
            is_settled = (abs(logs[1:] - logs[0]).min(axis=0) < _SETTLED) | (
                abs(last / allowed - 0.99) <= 0.01
            )
            if (is_met & is_settled).all() or number == _MOST_PRICINGS - 1:
                break
            # The menu's prices mean something only between those that have been tried.
            is_between = is_met & (logs[1:].min(axis=0) <= logs[0]) & (logs[0] <= logs[1:].max(axis=0))
            miss = np.log((last + 1e-300) / allowed)
            step = (miss / _ELASTICITY + _SETTLED * np.sign(miss) / 2) * (1 + number / 2)
            beyond = np.where(prices > 0, prices, 0.05 * scale * (miss > 0)) * np.exp(
                step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            )
            self.shared_prices = np.where(is_between, wanted, beyond)
            self.shared_prices[self.shared_prices < lowest] = 0.0
            is_near = abs(np.log(np.maximum(self.shared_prices, lowest)) - logs[-1]).max() < _NEAR
            tried.append((self.shared_prices, self._solve(skus, columns[-1].levels, is_near)))
            report(1.0 - 0.7 ** (number + 1))
        known = np.exp(logs[0].clip(logs[1:].min(axis=0), logs[1:].max(axis=0)))
        self.shared_prices = np.where(known > 1.01 * lowest, known, 0.0)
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

    def _prices(self, skus: Ints) -> Prices:
        own, (hour, miss) = self._own_prices[skus], self._targets.prices(self.shared_prices, skus, self._size)
        hour += self._downtime[skus, None] + own[:, :-2] + own[:, -2:-1]
        return Prices(hour, miss + own[:, -1:], self._value_price)

    def _solve(self, skus: Ints, start: Ints, is_near: bool = False) -> Solution:
        return self.problem.solve(
            skus, self._prices(skus), start, rounds=FEW_ROUNDS if is_near else ALL_ROUNDS
        )

    def _cost(self, solution: Solution, skus: Ints) -> Floats:
        """All but the prices of the targets."""
        waiting = self._downtime[skus] * solution.wait_hours.sum(axis=1)
        return solution.outlay + waiting + self._value_price * self.problem.value(solution, skus)


def _is_within(solution: Solution, allowed: Floats) -> Bools:
    return np.all(own_use(solution.wait_hours, solution.unfilled) <= allowed, axis=1)


def _chosen(columns: list[Solution], choice: Ints) -> Solution:
    found = columns[0][:]
    for number, column in enumerate(columns):
        found[choice == number] = column[choice == number]
    return found
