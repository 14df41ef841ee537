"""Searching for the base stocks of least value at which a policy keeps within limits on the whole network.

SKUs are independent, so each has its own candidates, all simulated on the same demands. Marginal analysis
picks one per SKU, the neighbours of those become candidates too, and so on.
"""

import contextlib
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spareflow._study.stock_moves import neighbours
from spareflow.baselines.planners.shared.marginal_analysis import marginal_analysis
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.world import World, build_world

_DEMANDS_PER_SKU = 1_500
_FEWEST_SKUS = 200  # a smaller scenario gets the demands of this many
_WARMUP_LEAD_TIMES = 4
_MOST_DAYS = 10**9


class SkuSimulator:
    """Measures one SKU's use at any base stocks: hours of waiting, and transport above the floor, per day."""

    def __init__(self, scenario: Scenario, policy: Policy, effort: float, seed: int) -> None:
        self.scenario, self._policy, self._seed = scenario, policy, seed
        self.most_stock = 2 * scenario.require_base_stock() + 1  # candidates stay within its row sums
        self._local = threading.local()
        self._cycle = scenario.lead_time_days + scenario.network.routine_days.max()
        # Demands in proportion to the root of the rate: busy SKUs matter most, but each unit is a decision.
        roots = np.sqrt(scenario.demand_per_day.sum(axis=1))
        demands = effort * _DEMANDS_PER_SKU * max(len(roots), _FEWEST_SKUS)
        days = demands / np.maximum(roots * roots.sum(), demands / _MOST_DAYS)
        self._days = np.maximum(days, _WARMUP_LEAD_TIMES * self._cycle).astype(np.int64)

    def use(self, sku: int, stocks: Sequence[Ints]) -> Floats:
        """[candidate, (waiting, transport)]. Rows of one name meet the same demands."""
        candidates = replace(self.scenario.select([sku] * len(stocks)), base_stock=np.array(stocks))
        protocol = Protocol(_WARMUP_LEAD_TIMES * self._cycle[sku], 1, self._days[sku], self._seed)
        outcome = simulate(candidates, self._policy, protocol, threads=1, new_world=self._world)
        transport = outcome.transport_cost - outcome.tallies["floor_cost"]
        return np.hstack([outcome.tallies["wait_hours"], transport]) / self._days[sku]

    def original_use(self, threads: int) -> Floats:
        """[SKU, (waiting, transport)], at the scenario's own base stocks."""
        stock = self.scenario.require_base_stock()
        uses = map_on_threads(lambda sku: self.use(sku, [stock[sku]])[0], range(len(stock)), threads)
        return np.array(list(uses))

    def _world(self, _: Scenario, keep_history: bool) -> World:
        if not hasattr(self._local, "world"):
            roomy = replace(self.scenario, base_stock=self.most_stock)
            self._local.world = build_world(roomy, keep_history=keep_history)
        return self._local.world


@dataclass
class _Candidates:
    """Of one SKU."""

    stocks: list[Ints]
    use: Floats  # [candidate, (waiting, transport)], of those simulated so far
    step: float
    least_step: float
    chosen: int = 0

    def propose(self, stock: Ints) -> None:
        if not any(np.array_equal(stock, known) for known in self.stocks):
            self.stocks.append(stock)

    def choose(self, candidate: int) -> None:
        """Steps grow while the choice keeps moving, and shrink once it rests."""
        self.step = max(self.step * (0.5 if candidate == self.chosen else 1.5), self.least_step)
        self.chosen = candidate


class StockSearch:
    """`most_waiting` caps each SKU's hours per day, as far as any of its candidates allows.

    SKUs with a `unit_value` of 0 keep their stock: cutting it frees nothing, and more would be free.
    """

    def __init__(
        self, simulator: SkuSimulator, unit_value: Floats, most_waiting: Floats, threads: int
    ) -> None:
        self._most_waiting = most_waiting
        self._simulator, self._unit_value, self._threads = simulator, unit_value, threads
        self._skus = []
        for stock, value in zip(simulator.scenario.require_base_stock(), unit_value, strict=True):
            step = float(np.sqrt(stock.sum())) / 2
            self._skus.append(_Candidates([stock], np.zeros((0, 2)), max(step, 1.0), max(step / 3, 1.0)))
            if value > 0:
                self._skus[-1].propose(np.zeros_like(stock))

    @property
    def stock(self) -> Ints:
        return np.array([sku.stocks[sku.chosen] for sku in self._skus])

    @property
    def use(self) -> Floats:
        """Of `stock`, on the demands of the search. It is optimistic, since they shaped it."""
        return np.sum([sku.use[sku.chosen] for sku in self._skus], axis=0)

    def improve(self, limits: Floats, rounds: int, report: Callable[[float], None]) -> None:
        """If no choice keeps within `limits`, take the one that comes nearest."""
        for done in range(rounds):
            for count, _ in enumerate(map_on_threads(self._explore, range(len(self._skus)), self._threads)):
                report((done + count / len(self._skus)) / rounds)
            values = [self._values(index) for index in range(len(self._skus))]
            choice = cheapest_choice(values, [sku.use for sku in self._skus], limits)
            for sku, candidate in zip(self._skus, choice, strict=True):
                sku.choose(candidate)

    def _values(self, index: int) -> Floats:
        """Infinite for a candidate that waits too long."""
        sku = self._skus[index]
        allowed = sku.use[:, 0] <= max(self._most_waiting[index], sku.use[:, 0].min())
        return np.where(allowed, self._unit_value[index] * np.sum(sku.stocks, axis=1), np.inf)

    def _explore(self, index: int) -> None:
        sku, scenario = self._skus[index], self._simulator.scenario
        if self._unit_value[index] > 0:
            rates, most = scenario.demand_per_day[index], self._simulator.most_stock[index].sum()
            for stock in neighbours(scenario.network, rates, sku.stocks[sku.chosen], round(sku.step)):
                if stock.sum() <= most:
                    sku.propose(stock)
        if untried := sku.stocks[len(sku.use) :]:
            sku.use = np.vstack([sku.use, self._simulator.use(index, untried)])


@dataclass
class _Choice:
    """A `marginal_analysis.Problem` whose moves swap one SKU's candidate for any other."""

    values: Sequence[Floats]
    uses: Sequence[Floats]
    chosen: list[int]

    def list_moves(self, item: int, rise: Floats, drop: Floats) -> None:
        values, uses, now = self.values[item], self.uses[item], self.chosen[item]
        rise[: len(values)], drop[: len(values)] = values - values[now], uses[now] - uses

    def make_move(self, item: int, option: int) -> None:
        self.chosen[item] = option


def cheapest_choice(values: Sequence[Floats], uses: Sequence[Floats], limits: Floats) -> list[int]:
    """A candidate per SKU, from `values[sku][candidate]` and `uses[sku][candidate, row]`."""
    scale = np.where(limits > 0, limits, 1.0)
    choice = _Choice(values, [use / scale for use in uses], [int(value.argmin()) for value in values])
    excess = sum(use[at] for use, at in zip(choice.uses, choice.chosen, strict=True)) - limits / scale
    with contextlib.suppress(InputError):  # out of reach with these candidates
        marginal_analysis(choice, items=len(values), options=max(map(len, values)), excess=excess - 1e-9)
    return choice.chosen
