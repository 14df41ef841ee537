"""A scenario in the model's terms, and the search for its SKUs' levels on threads."""

import threading
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from spareflow.baselines.planners.least_cost.case import (
    COSTS,
    FREE,
    PART,
    POINT,
    SERVED,
    routes_of,
)
from spareflow.baselines.planners.least_cost.search import ALL_ROUNDS, STOCK, Batch, Search, improve
from spareflow.baselines.planners.least_cost.shelves import rate_spread
from spareflow.baselines.planners.shared.levels import days_apart
from spareflow.baselines.planners.shared.progress import Report, between
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.demand_model import line_rates, line_sizes
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import GEOMETRIC, NO_FACTORY, sku_traits

_MOST_RELUCTANCE = 5.0
_BUSY = 10.0  # lines on order


@dataclass(frozen=True, eq=False)
class Bounds:
    """What the levels may be, in units."""

    least: Ints  # [SKU, location]
    most: Ints
    reorder_point: Floats  # where one is imposed; else NaN
    most_units: Ints  # [SKU]: the cap on the sum of its base stocks


@dataclass(frozen=True, eq=False)
class Inertia:
    """What it costs, per day of the plan's life, to leave the scenario's own levels."""

    per_level: Floats  # [SKU, location]
    per_value: float  # of the units by which a base stock changes
    owned: Ints  # [SKU]: today's units, of which a surplus lasts until demand has used it up
    days: float  # the plan's life


@dataclass(frozen=True, eq=False)
class Prices:
    """What the search charges beside the real costs. The first two are [SKU, location]."""

    hour: Floats  # that a line waits
    miss: Floats  # a line that is not filled
    value: float = 0.0  # per day, on the value of the base stocks


@dataclass(eq=False)
class Solution:
    """Levels in steps, and what the model expects of them per day."""

    levels: Ints  # [SKU, location, (base stock, reorder point)]
    wait_hours: Floats  # [SKU, location]
    unfilled: Floats
    costs: Any  # `case.COSTS` [SKU]
    outlay: Floats  # [SKU]: those costs, and that of leaving today's levels

    def spread(self, unfilled: Floats) -> Floats:
        """Each SKU's lines not filled, shared out over the locations as the model has them."""
        return self.unfilled * (unfilled / np.maximum(self.unfilled.sum(axis=1), 1e-300))[:, None]

    def __getitem__(self, skus: Any) -> "Solution":
        return Solution(*(getattr(self, each.name)[skus].copy() for each in fields(self)))

    def __setitem__(self, skus: Any, other: "Solution") -> None:
        for each in fields(self):
            getattr(self, each.name)[skus] = getattr(other, each.name)


class StockProblem:
    """The scenario must have prices. Its demand is planned for as it stands, whatever has ended."""

    def __init__(
        self, scenario: Scenario, bounds: Bounds, inertia: Inertia | None, threads: int | None
    ) -> None:
        assert scenario.price is not None
        traits = sku_traits(scenario)
        self.scenario, self.lines, self.step = scenario, line_rates(scenario), traits["order_multiple"]
        self.step_price = scenario.price * self.step
        self._bounds, self._threads, self._local = bounds, threads, threading.local()
        self._routes, self._points = routes_of(scenario.network), _points(scenario, traits, bounds)
        self._parts = _parts(scenario, traits, self._points, bounds)
        self.present = None
        if scenario.base_stock is not None:
            self.present = self.in_steps(scenario.base_stock, scenario.base_stock - scenario.refill_gaps)
            self._points["old_stock"], self._points["old_point"] = np.moveaxis(self.present, -1, 0)
        self._inertia = inertia if self.present is not None else None
        self._reluctance = np.ones(len(self.step))
        self.holding_rate = scenario.network.holding_rate / DAYS_PER_YEAR
        self.line_holding = self._parts["holding"] * self._parts["size"]  # of a mean line's units, per day

    def in_steps(self, base_stock: Ints, reorder_point: Ints) -> Ints:
        stock = base_stock // self.step[:, None]
        return np.stack([stock, (reorder_point // self.step[:, None]).clip(-1, stock - 1)], axis=-1)

    def in_units(self, levels: Ints) -> tuple[Ints, Ints]:
        """The base stocks and reorder points. Limits and today's levels hold exactly, also between steps."""
        step, bounds, scenario = self.step[:, None], self._bounds, self.scenario
        stock = (levels[..., 0] * step).clip(bounds.least, bounds.most)
        point = np.minimum(levels[..., 1] * step + step - 1, stock - 1)
        if self.present is not None and scenario.base_stock is not None:
            old = scenario.base_stock
            is_kept = (levels == self.present).all(axis=-1) & (bounds.least <= old) & (old <= bounds.most)
            is_kept &= (old.sum(axis=1) <= bounds.most_units)[:, None]
            stock, point = np.where(is_kept, old, stock), np.where(is_kept, old - scenario.refill_gaps, point)
        imposed = np.minimum(bounds.reorder_point, stock - 1)
        return stock, np.where(np.isnan(imposed), point, imposed).astype(np.int64).clip(-1)

    def value(self, solution: Solution, skus: Any = slice(None)) -> Floats:
        return self.step_price[skus] * solution.levels[..., STOCK].sum(axis=1)

    def holding_cost(self, solution: Solution, skus: Any = slice(None)) -> Floats:
        return self._parts["holding"][skus] * solution.costs["held"]

    def least(self, skus: Ints) -> Solution:
        """The lowest levels that the bounds allow."""
        free = np.zeros(self.lines[skus].shape)
        return self.solve(skus, Prices(free, free), self._points["least"][skus][..., None] - [0, 1], rounds=0)

    def solve_afresh(self, skus: Ints, prices: Prices, report: Report = lambda share: None) -> Solution:
        """Like `solve`, from nothing and from today's levels, since each start can end in a local optimum."""
        if self._inertia is None or self.present is None:
            return self._from_nothing(skus, prices, report)
        best = self._from_nothing(skus, prices, between(report, 0.0, 0.5))
        # Lower levels save nothing until the surplus is gone, so the longer that lasts, the less they pay.
        surplus = self._inertia.owned[skus] / self.step[skus] - best.levels[..., STOCK].sum(axis=1)
        used = (self._parts["lines"] * self._parts["size"])[skus] * self._inertia.days / surplus.clip(1e-9)
        paying = np.where(used < 1, used / 2, 1 - 0.5 / used.clip(1))
        self._reluctance[skus] = 1 / paying.clip(1 / _MOST_RELUCTANCE)
        best = self.solve(skus, prices, best.levels, between(report, 0.5, 0.7))
        kept = self.solve(skus, prices, self.present[skus], between(report, 0.7, 1.0))
        is_better = self._priced(kept, prices, skus) <= self._priced(best, prices, skus)
        best[is_better] = kept[is_better]
        return best

    def _from_nothing(self, skus: Ints, prices: Prices, report: Report) -> Solution:
        """A busy SKU can end with its stock spread thin under an empty centre, so it gets a second start."""
        found, parts = self.solve(skus, prices, None, report, is_free=True), self._parts[skus]
        centre, stock = self.scenario.network.centre, found.levels[..., STOCK]
        on_order = parts["lines"] * parts["lead_days"]
        rows = np.flatnonzero((on_order > _BUSY) & (stock[:, centre] < 0.7 * on_order * parts["size"]))
        points, own = self._points[skus[rows]], Prices(prices.hour[rows], prices.miss[rows], prices.value)
        load = points["lines"] * self._routes.locations["refill_days"]
        start = np.rint(points["size"] * (load + 1.5 * np.sqrt(load))).astype(np.int64)
        start[:, centre] = (stock[rows].sum(axis=1) - start.sum(axis=1) + start[:, centre]).clip(0)
        other = self.solve(skus[rows], own, start[..., None] - [0, 1], is_free=True)
        is_better = self._priced(other, own, skus[rows]) < self._priced(found[rows], own, skus[rows])
        found[rows[is_better]] = other[is_better]
        return found

    def _priced(self, solution: Solution, prices: Prices, skus: Ints) -> Floats:
        service = (prices.hour * solution.wait_hours + prices.miss * solution.unfilled).sum(axis=1)
        return solution.outlay + service + prices.value * self.value(solution, skus)

    def solve(
        self,
        skus: Ints,
        prices: Prices,
        start: Ints | None = None,
        report: Report = lambda share: None,
        rounds: int = ALL_ROUNDS,
        is_free: bool = False,
    ) -> Solution:
        """The best levels of these SKUs that are found from `start`. It and `prices` have a row for each.

        With no rounds, `start` is only evaluated. With `is_free`, leaving today's levels costs nothing.
        """
        parts, points, size = self._parts[skus], self._points[skus], self.scenario.network.size
        points["hour_price"], points["miss_price"] = prices.hour, prices.miss
        parts["stock_price"] = prices.value * self.step_price[skus]
        if self._inertia is not None and not is_free:
            points["change_price"] = self._inertia.per_level[skus] * self._reluctance[skus, None]
            parts["change_per_unit"] = self._inertia.per_value * self.step_price[skus]
        levels = np.tile([0, -1], (len(skus), size, 1)) if start is None else np.array(start, order="C")
        results = np.zeros((len(skus), size), SERVED), np.zeros(len(skus), COSTS), np.zeros(len(skus))
        batch, is_idle = Batch(parts, points, levels, *results), parts["lines"] == 0

        def work(row: int) -> None:
            if not hasattr(self._local, "search"):
                self._local.search = Search.on(self._routes)
            improve(self._local.search, batch, row, rounds)

        rows = np.flatnonzero(~is_idle).tolist()
        for done, _ in enumerate(map_on_threads(work, rows, self._threads if len(rows) > 1 else 1), start=1):
            report(done / len(rows))
        if rounds > 0:  # without demand no change pays, so only the bounds move a level
            least, most, stock = points["least"], points["most"], levels[..., STOCK]
            is_allowed = ((least <= stock) & (stock <= most)).all(axis=1) & (
                stock.sum(axis=1) <= parts["most_units"]
            )
            levels[is_idle & ~is_allowed] = least[is_idle & ~is_allowed][..., None] - [0, 1]
        batch.costs["held"][is_idle] = levels[is_idle][..., STOCK].sum(axis=1)
        hours, unfilled = batch.served["wait_hours"].copy(), batch.served["unfilled"].copy()
        found = Solution(levels, hours, unfilled, batch.costs, np.zeros(len(skus)))
        found.outlay = batch.total - self._priced(found, prices, skus)
        found.outlay[is_idle] = 0.0  # stock that is never used stays, whatever the levels
        return found


def _points(scenario: Scenario, traits: Any, bounds: Bounds) -> Any:
    points, traits = np.zeros(scenario.demand_per_day.shape, POINT), traits[:, None]
    step, lines = traits["order_multiple"], line_rates(scenario)
    points["lines"], points["size"] = lines, line_sizes(scenario) / step
    size, cv = points["size"], traits["order_size_cv"]
    # Rounding at random adds some variance of its own, which a geometric law has already.
    points["size_variance"] = np.where(
        cv == GEOMETRIC, (size - 1) * (size - 0.5), (cv * size) ** 2 * (size > 1)
    )
    share = lines / np.maximum(lines.sum(axis=1, keepdims=True), 1e-300)
    of_share = np.divide((1 - share) / (traits["share_concentration"] + 1), share, 0 * share, where=share > 0)
    points["own_factor"] = 1 + of_share
    points["burst_lines"] = traits["burstiness"] * share / np.maximum(traits["burst_days"], 7.0)
    points["rate_spread"] = rate_spread(traits["rate_error"] ** 2 + np.log1p(of_share / (1 + of_share)))
    points["old_point"] = -1
    points["least"] = -(-bounds.least // step)
    points["most"] = np.maximum(bounds.most // step, points["least"])
    is_free = np.isnan(bounds.reorder_point)
    points["imposed_point"] = np.where(is_free, FREE, np.nan_to_num(bounds.reorder_point) // step)
    return points


def _parts(scenario: Scenario, traits: Any, points: Any, bounds: Bounds) -> Any:
    assert scenario.price is not None
    parts, step = np.zeros(len(traits), PART), traits["order_multiple"]
    lines = parts["lines"] = points["lines"].sum(axis=1)
    share = points["lines"] / np.maximum(lines, 1e-300)[:, None]
    size = parts["size"] = np.maximum((share * points["size"]).sum(axis=1), 1.0)
    parts["size_variance"] = (share * (points["size_variance"] + (points["size"] - size[:, None]) ** 2)).sum(
        axis=1
    )
    parts["pack"] = np.lcm(traits["pack_size"], step) // step
    parts["least_order"] = -(-traits["min_order_quantity"] // step)
    parts["most_units"] = np.maximum(bounds.most_units // step, points["least"].sum(axis=1))
    parts["has_factory"] = traits["factory_hours"] != NO_FACTORY
    parts["factory_hours"] = traits["factory_hours"].clip(0)
    parts["surcharge"], parts["freight"] = traits["factory_surcharge"] * step, traits["freight_factor"] * step
    parts["order_cost"], parts["rate_error"] = traits["order_cost"], traits["rate_error"]
    parts["seen_rate"] = np.exp(parts["rate_error"] ** 2)
    parts["holding"] = scenario.price * step * scenario.network.holding_rate / DAYS_PER_YEAR

    apart = parts["order_days_apart"] = days_apart(traits["order_days"])
    bought = parts["bought"] = 1 - traits["repair_yield"] * (traits["repair_days"] > 0)
    buying_days = scenario.lead_time_days + np.where(traits["in_paper_world"], -0.5, 0.5 * apart)
    days = parts["lead_days"] = bought * buying_days + (1 - bought) * (traits["repair_days"] - 0.5).clip(0)

    # Bursts, the wait for an order day and late deliveries all widen the law of the lines on order.
    economic = np.sqrt(2 * parts["order_cost"] * lines * size / np.maximum(parts["holding"], 1e-300))
    in_order = np.maximum.reduce([economic, parts["least_order"], parts["pack"], lines * size * apart]) / size
    sd = traits["lead_time_sd_days"]
    delayed = np.minimum(lines * sd**2, (in_order - 1).clip(0) * sd / np.sqrt(np.pi))
    spans = days / traits["burst_days"]
    bursts = traits["burstiness"] * np.where(spans < 1, spans * (1 - spans / 3), 1 - 1 / (3 * spans))
    parts["extra_dispersion"] = bursts + bought * (delayed + lines * (apart**2 - 1) / 12) / days
    return parts
