"""The stock that a policy frees, while it matches NORA's waiting and transport at the original stocks."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spareflow.baselines.planners.shared.levels import has_ended, restocked
from spareflow.baselines.planners.simulated.futures import TRANSPORT, Futures
from spareflow.baselines.planners.simulated.search import Goal, StockSearch
from spareflow.baselines.rules import BASELINE, RULES
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.statistics import half_width
from spareflow.envs.core.threads import map_on_threads, thread_count
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Demand, Protocol
from spareflow.evaluation.compare.measurement import Measurement, Trial, measure
from spareflow.io.terminal import progress_bar

_ORDERS_PER_SKU = 1_500
_FEWEST_SKUS = 200  # a smaller scenario gets the orders of this many
_FIRST_ROUNDS = 6
_LATER_ROUNDS = 2
_MOST_CHECKS = 5
_CHECK_DEMANDS = 1.5e6
_CHECK_PERIODS = 20
_WARMUP_LEAD_TIMES = 6
_LONGEST_PERIOD = 10**7
_MARGIN = 2.0  # half-widths to aim below NORA after a failed check: one to pass, and one for noise


def use_by_period(run: Measurement) -> Floats:
    """[(hours of waiting, transport cost), period], per day."""
    return np.array([run.by_period["wait_hours"], run.cost - run.by_period["downtime_cost"]])


@dataclass(frozen=True, eq=False)
class Check:
    """A policy at new base stocks against NORA at the original ones, on demands that shaped neither."""

    trial: Trial  # holds the new base stocks
    found: Measurement
    original: Measurement
    number: int  # of the checks made, this one included

    @property
    def stock(self) -> Ints:
        return self.trial.scenario.require_base_stock()

    @property
    def gaps(self) -> Floats:
        return use_by_period(self.found) - use_by_period(self.original)

    @property
    def half_widths(self) -> Floats:
        return np.array([half_width(gap) for gap in self.gaps])

    @property
    def passed(self) -> bool:
        """Whether both paired intervals lie wholly at or below zero."""
        return bool((self.gaps.mean(axis=1) + self.half_widths <= 0).all())


@dataclass(frozen=True)
class SearchSettings:
    effort: float = 1.0  # multiplies the demands simulated
    max_wait_rise: float | None = None  # hours by which one SKU's mean wait may exceed NORA's
    seed: int = 0

    def __post_init__(self) -> None:
        Protocol(seed=self.seed)
        in_range("--effort", self.effort, 0.01, 1000)
        in_range("--max-wait-rise", self.max_wait_rise or 0)


class Rightsizer:
    """Searches a scenario for lower base stocks, and checks what it finds on fresh demands."""

    def __init__(self, scenario: Scenario, settings: SearchSettings, threads: int | None = None) -> None:
        self.stated, ended = scenario, has_ended(scenario)
        if scenario.end_date is not None:  # a check runs for ages, and is of the parts that are in use now
            scenario = replace(scenario, end_date=None, discontinued=ended)
        if not scenario.demand_per_day[~ended].any():
            raise InputError(f"{scenario.name}: has no demand, so there is no service to match")
        self.scenario, self.settings = scenario, settings
        self.has_prices = scenario.price is not None and bool(scenario.price.any())
        self.unit_value = np.asarray(scenario.price) if self.has_prices else np.ones(len(scenario.skus))
        self._threads = thread_count(threads)
        self._originals: dict[int, Measurement] = {}
        if self.value(scenario.require_base_stock()) == 0:
            raise InputError(f"{scenario.name}: its base stocks have no value, so there is nothing to free")
        self._trial(scenario.require_base_stock(), 1)  # refuses a scenario that is too busy

    def value(self, stock: Ints) -> float:
        return float(self.unit_value @ stock.sum(axis=1))

    def freed(self, stock: Ints) -> float:
        return 1 - self.value(stock) / self.value(self.scenario.require_base_stock())

    def rightsize(self, policy: Policy) -> Check | None:
        """The first stocks that pass a check, or None if none of a lower value do.

        A check that fails shows how optimistic the search was, and the limits are tightened by that.
        """
        stock, rates = self.scenario.require_base_stock(), line_rates(self.scenario).sum(axis=1)
        rows = np.zeros((self.scenario.network.size + 2, 2))
        rows[:TRANSPORT, 0] = rows[TRANSPORT, 1] = 1.0
        nora = self._futures(RULES[BASELINE])
        uses = map_on_threads(lambda sku: nora.use(sku, [stock[sku]])[0], range(len(stock)), self._threads)
        original, rise = np.einsum("su,ur->sr", list(uses), rows), self.settings.max_wait_rise
        most_waiting = None if rise is None else original[:, 0] + rise * rates
        goal = Goal(self.unit_value, rows, (2 * stock + 1).sum(axis=1), most_first_row=most_waiting)
        search, limits = StockSearch(self._futures(policy), goal, self._threads), original.sum(axis=0)
        search.offer([stock], lambda _: None)
        for number in range(1, _MOST_CHECKS + 1):
            with progress_bar(f"Searching for {policy.name}") as report:
                search.choose(limits)
                search.improve(limits, _FIRST_ROUNDS if number == 1 else _LATER_ROUNDS, report)
            if self.freed(search.stock) <= 0:
                break
            check = self._check(policy, search.stock, number)
            if check.passed:
                return check
            limits = search.use - check.gaps.mean(axis=1) - _MARGIN * check.half_widths
        return None

    def _futures(self, policy: Policy) -> Futures:
        """Give each SKU simulated orders in proportion to the square root of its rate.

        Busy SKUs weigh most in the totals, but a slow one also needs enough orders to judge its stock.
        """
        roots = np.sqrt(self.scenario.demand_per_day.sum(axis=1))
        orders = self.settings.effort * _ORDERS_PER_SKU * max(len(roots), _FEWEST_SKUS) * roots / roots.sum()
        return Futures(self.scenario, policy, orders, derive_seed(self.settings.seed, "search"))

    def _trial(self, stock: Ints, number: int) -> Trial:
        scenario = self.scenario
        cycle = int(scenario.lead_time_days.max() + scenario.network.routine_days.max())
        days = self.settings.effort * _CHECK_DEMANDS / _CHECK_PERIODS / float(scenario.demand_per_day.sum())
        period_days = math.ceil(min(max(days, cycle), _LONGEST_PERIOD))
        seed = derive_seed(self.settings.seed, "check", number)
        protocol = Protocol(_WARMUP_LEAD_TIMES * cycle, _CHECK_PERIODS, period_days, seed)
        return Trial(restocked(scenario, stock), protocol, Demand())

    def _check(self, policy: Policy, stock: Ints, number: int) -> Check:
        trial = self._trial(stock, number)
        with progress_bar(f"Check {number} of {policy.name}, on fresh demands") as report:
            if number not in self._originals:
                original = replace(trial, scenario=self.scenario)
                self._originals[number] = measure(original, RULES[BASELINE], self._threads, report)
            found = measure(trial, policy, self._threads, report)
        return Check(trial, found, self._originals[number], number)
