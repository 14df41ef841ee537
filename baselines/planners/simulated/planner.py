"""Meeting waiting targets by simulation. A future is one simulated stream of demand.

A coarse search over ever larger stocks (the ladders) gives the first candidates, and a finer search improves
on them. Its plan is then checked on futures that did not shape it, and its aims are corrected by the result.
"""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.baselines.planners.shared.progress import Report
from spareflow.baselines.planners.simulated.futures import HELD, TRANSPORT, Futures
from spareflow.baselines.planners.simulated.search import Goal, StockSearch
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario

_ORDERS_IN_ALL = 1.5e6  # per candidate, over all SKUs
_ORDERS_PER_SKU = (500.0, 10_000.0)
_ROUNDS = 2  # before the first check, and again after it
_LADDER_EFFORT = 0.2
_CHECK_EFFORT = 4.0
_MOST_CHECKS = 8
_ROUNDS_FOR_COST = 6
_ENOUGH = 0.03  # a SKU that waits only this share of the target needs no larger stocks tried
_MOST_UNITS = 1_000_000


@dataclass(frozen=True)
class SimulationSettings:
    effort: float = 1.0  # multiplies the demands simulated
    seed: int = 0
    transport_value: float = 0.0  # see `Goal`
    counts_held: bool = False  # likewise
    most_cover_days: float | None = None
    threads: int | None = None


@dataclass(frozen=True, eq=False)
class SimulatedPlan:
    """Figures are per day, from futures that did not shape the plan."""

    base_stock: Ints
    wait_hours: Floats  # [SKU, location], summed over the order lines
    units_held: Floats  # [SKU], on hand or between locations
    transport_cost: float
    hour_value: Floats  # [location]: the stock value that saves an hour of waiting a day there


class SimulationPlanner:
    """`targets` are mean hours per line: one for the whole network, or one per location with NaN for none.

    Real waits are taken to be `miss` times the simulated ones.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: Policy,
        unit_value: Floats,
        targets: Floats | float,
        miss: float,
        settings: SimulationSettings,
    ) -> None:
        self._scenario, self._unit_value, self._miss, self._settings = scenario, unit_value, miss, settings
        demand = line_rates(scenario).sum(axis=0)
        if np.ndim(targets) == 0:
            self._rows, self._hours = np.ones((len(demand), 1)), np.array([targets])
        else:
            limited = np.flatnonzero(np.isfinite(targets) & (demand > 0))
            self._rows, self._hours = np.eye(len(demand))[:, limited], np.asarray(targets)[limited]
        self._demand = demand @ self._rows
        if not self._demand.any():
            raise InputError(f"{scenario.name}: has no demand with a target, so there is nothing to plan")
        self._limits = self._hours * self._demand / miss
        orders = _orders(scenario, settings)
        check_orders = _CHECK_EFFORT * len(self._hours) ** 0.5 * orders
        self._fresh = Futures(scenario, policy, check_orders, derive_seed(settings.seed, "check"))
        self._checked: dict[int, tuple[Ints, Floats]] = {}
        rows = np.vstack([self._rows, np.zeros((2, len(self._hours)))])
        goal = Goal(
            unit_value,
            rows,
            _most_units(scenario, settings),
            settings.transport_value,
            None,
            settings.counts_held,
        )
        futures = (
            Futures(scenario, policy, share * orders, derive_seed(settings.seed, share))
            for share in (_LADDER_EFFORT, 1.0)
        )
        self._ladders, self._search = (StockSearch(each, goal, settings.threads) for each in futures)

    def plan(self, report: Report) -> SimulatedPlan:
        """Raises `InputError` if no stock is found that meets the targets."""
        ladders, search, limits = self._ladders, self._search, self._limits
        ladders.climb_ladders(_ENOUGH * self._hours.min() / self._miss, lambda share: report(0.2 * share))
        ladders.choose(limits)
        assert ladders.prices is not None
        rungs = [ladders.at_prices(factor * ladders.prices) for factor in (0.3, 2.0, 6.0)]
        search.offer([ladders.stock, *rungs], lambda share: report(0.2 + 0.15 * share))
        search.choose(limits)
        search.improve(limits, _ROUNDS, lambda share: report(0.35 + 0.25 * share))
        # A search is too hopeful about what it picks. Fresh futures say by how much.
        aims = limits * self._correction(search.use, self._used(self._check()))
        search.choose(aims)
        search.improve(aims, _ROUNDS, lambda share: report(0.65 + 0.25 * share))
        best: SimulatedPlan | None = None
        for number in range(_MOST_CHECKS):
            found = self._check()
            used = self._used(found)
            if (used <= limits).all():
                best = found
                if number > 1 or (used / limits).max() > 0.99:
                    break
            elif best is not None and number > 1:
                break
            margin = np.where(used > limits, 1.0 - 0.002 * 2**number, 0.998)
            wanted = np.minimum(aims, search.use) * self._correction(limits * margin, used)
            aims = wanted if len(aims) == 1 else np.minimum(aims, np.where(used > limits, wanted, aims))
            search.choose(aims)
            if (search.use > aims).any():
                search.improve(aims, 1, lambda _: None)
            report(0.9 + 0.1 * number / _MOST_CHECKS)
        if best is None:
            raise InputError(self._out_of_reach(used, limits))
        return replace(best, wait_hours=self._miss * best.wait_hours, hour_value=best.hour_value / self._miss)

    def sketch(self, scale: float) -> tuple[float, float, float]:
        """After `plan`: roughly the units, their value and the waiting, at `scale` times the targets."""
        self._ladders.choose(scale * self._limits)
        units = self._ladders.stock.sum(axis=1)
        return units.sum(), self._unit_value @ units, self._ladders.use.sum()

    def _correction(self, hoped: Floats, found: Floats) -> Floats:
        return np.clip((hoped + 1e-300) / (found + 1e-300), 0.25, 1.5)

    def _used(self, plan: SimulatedPlan) -> Floats:
        return (plan.wait_hours.sum(axis=0)[:, None] * self._rows).sum(axis=0)

    def _check(self) -> SimulatedPlan:
        stock, prices = self._search.stock, self._search.prices
        assert prices is not None

        def use(sku: int) -> Floats:
            if sku not in self._checked or not np.array_equal(self._checked[sku][0], stock[sku]):
                self._checked[sku] = stock[sku].copy(), self._fresh.use(sku, [stock[sku]])[0]
            return self._checked[sku][1]

        threads = self._settings.threads if self._fresh.policy.is_compiled else 1
        uses = np.array(list(map_on_threads(use, range(len(stock)), threads)))
        transport = float(uses[:, TRANSPORT].sum()) + self._scenario.floor_per_day
        hour_value = (self._rows * prices).sum(axis=1)
        return SimulatedPlan(stock, uses[:, :TRANSPORT], uses[:, HELD], transport, hour_value)

    def _out_of_reach(self, used: Floats, limits: Floats) -> str:
        row = int(np.argmax(used / limits))
        where = self._scenario.network.locations[int(self._rows[:, row].argmax())]
        place = f" at {where}" if self._rows[:, row].sum() == 1 else ""
        cover = self._settings.most_cover_days
        within, remedy = ("", "") if cover is None else (f" within {cover:g} days of cover", " or the cover")
        if self._scenario.max_stock is not None:
            within, remedy = f"{within} up to max_stock", f"{remedy} or max_stock"
        return (
            f"no stock{within} was found that meets {self._hours[row]:.3g} hours{place}: "
            f"the best waits {self._miss * used[row] / self._demand[row]:.3g}; raise the target{remedy}"
        )


def plan_for_downtime(
    scenario: Scenario,
    policy: Policy,
    unit_value: Floats,
    hour_value: Floats,
    miss: float,
    settings: SimulationSettings,
    report: Report,
) -> SimulatedPlan:
    """The plan without a target: `hour_value` prices each SKU's waiting, as in `Goal`."""
    rows, most = np.ones((scenario.network.size + 2, 1)), _most_units(scenario, settings)
    goal = Goal(
        unit_value, rows, most, settings.transport_value, None, settings.counts_held, miss * hour_value
    )
    coarse, fine, fresh = (
        Futures(scenario, policy, share * _orders(scenario, settings), derive_seed(settings.seed, share))
        for share in (_LADDER_EFFORT, 1.0, _CHECK_EFFORT)
    )
    ladders, search = (StockSearch(each, goal, settings.threads) for each in (coarse, fine))
    ladders.climb_ladders(0.0, lambda share: report(0.15 * share))
    ladders.choose(None)
    ladders.improve(None, _ROUNDS, lambda share: report(0.15 + 0.1 * share))
    search.offer([ladders.stock], lambda _: None)
    search.choose(None)
    search.improve(None, _ROUNDS_FOR_COST, lambda share: report(0.25 + 0.7 * share))
    stock, threads = search.stock, settings.threads if policy.is_compiled else 1
    uses = np.array(
        list(map_on_threads(lambda sku: fresh.use(sku, [stock[sku]])[0], range(len(stock)), threads))
    )
    lines = line_rates(scenario)
    by_location = hour_value @ lines / np.maximum(lines.sum(axis=0), 1e-300)
    transport = float(uses[:, TRANSPORT].sum()) + scenario.floor_per_day
    return SimulatedPlan(stock, miss * uses[:, :TRANSPORT], uses[:, HELD], transport, by_location)


def _orders(scenario: Scenario, settings: SimulationSettings) -> float:
    return settings.effort * float(np.clip(_ORDERS_IN_ALL / len(scenario.skus), *_ORDERS_PER_SKU))


def _most_units(scenario: Scenario, settings: SimulationSettings) -> Ints:
    rates, cover = scenario.demand_per_day.sum(axis=1), settings.most_cover_days
    units = np.full(len(rates), np.inf) if cover is None else np.ceil(cover * rates)
    return np.minimum(units, _MOST_UNITS).astype(np.int64)
