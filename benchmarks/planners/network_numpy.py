"""The network planner's algorithm in plain NumPy, vectorised over locations: the benchmark's baseline.

It takes the same steps with the same tolerances as the compiled planner, on networks with every lane.
"""

import numpy as np

from spareflow.baselines.planners.stochastic.network_overflow import Routes, build_routes
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import Scenario

_EXACTLY, _ROUGHLY, _TINY = 1e-6, 0.05, 1e-100


def plan_in_numpy(scenario: Scenario, target_hours: Floats) -> Ints:
    routes, stocks = build_routes(scenario.network), []
    for rate, lead_time, target in zip(
        scenario.demand_per_day, scenario.lead_time_days, target_hours, strict=True
    ):
        sku = Sku(routes, rate, lead_time, (rate * (lead_time + routes.resupply_days)).astype(np.int64))
        _add_units(sku, target)
        _drop_units(sku, target)
        _add_units(sku, target)
        stocks.append(sku.stock)
    return np.array(stocks)


class Sku:
    def __init__(self, routes: Routes, rate: Floats, lead_time: int, stock: Ints) -> None:
        self.routes, self.rate, self.stock, self.size = routes, rate, stock, len(rate)
        self.days, self.steps = lead_time + routes.resupply_days, np.diff(routes.hours)
        self.settle_afresh()

    def settle_afresh(self) -> None:
        self.inflow, self.inflow_std, self.detour = (
            self.rate,
            np.zeros((self.size, self.size)),
            np.zeros(self.size),
        )
        self.settle(_EXACTLY)

    def settle(self, tolerance: float) -> None:
        for _ in range(300 if tolerance <= _EXACTLY else 12):
            before = self.detour
            with np.errstate(all="ignore"):
                self._block()
                self._route(0.01 * tolerance)
            if (np.abs(self.detour - before) <= tolerance * (self.detour + 1e-6)).all():
                return

    def _block(self) -> None:
        rate, together = np.maximum(self.inflow, _TINY), self.inflow_std.sum(axis=1)
        variance = 0.5 * together**2 + 0.5 * (self.inflow_std**2).sum(axis=1)
        load, burst = rate * self.days, self.days * variance / rate
        poisson_load = (1 + burst) * (load + 3 * burst)
        servers = np.maximum(poisson_load - load + poisson_load / (load + burst) - 1, 0)
        # Erlang's recursion unrolled into a cumulative product, so that it needs no Python loop.
        steps = np.arange(self.stock.max() + 1)
        factors = ((servers + self.stock)[:, None] - steps) / poisson_load[:, None]
        products = np.cumprod(np.column_stack([np.ones(self.size), factors[:, :-1]]), axis=1)
        earlier = np.where(steps < self.stock[:, None], products, 0).sum(axis=1)
        self.overflow = overflow = 1 / (
            earlier / poisson_load + products[np.arange(self.size), self.stock] / load
        )
        room, blocking = servers + self.stock + 1 + overflow, np.minimum(overflow / load, 1)
        overflow_burst = np.maximum(poisson_load / np.maximum(room - poisson_load, 1) - overflow, 0)
        self.empty = np.minimum(overflow / (load + burst * np.sqrt(self.stock)), 1)
        scale = (blocking - self.empty) * rate / np.maximum(variance, _TINY)
        self.slope = scale[:, None] * 0.5 * (together[:, None] + self.inflow_std)
        self.spread, self.served = (
            np.sqrt(overflow_burst / np.maximum(overflow, _TINY)),
            rate * (1 - blocking),
        )
        self.next_unit_catch = 1 - np.minimum(poisson_load / room, 1)
        self.dlogblocking_dinflow = np.maximum(self.stock - load + overflow, 0) / (rate * (1 + burst))

    def _all_empty(self) -> float:
        units, load = self.stock.sum(), self.rate.sum() * (self.served @ self.days) / self.served.sum()
        if not units < load + 8 * np.sqrt(load) + 16:
            return 0.0
        return 1 / (1 + np.cumprod(np.arange(units, 0, -1) / load).sum())

    def _route(self, negligible: float) -> None:
        size, floor, longest = self.size, self._all_empty(), self.routes.hours.max(axis=1) + 1
        reach, spread, origin, wait = np.ones(size), np.zeros(size), np.arange(size), np.zeros(size)
        self.entering, self.passing, spreads = np.zeros((3, size, size))
        origins = np.zeros((size, size), np.int64)
        for rank in range(size):
            live, source = reach * longest > negligible * (wait + 1e-6), self.routes.source[:, rank]
            if not live.any():
                break
            reach = reach * live
            self.entering[:, rank], spreads[:, rank], origins[:, rank] = reach, spread, origin
            stocked = live & (self.stock[source] > 0)
            blocking = np.minimum(self.empty[source] + self.slope[source, origin] * spread, 1)
            reach = self.passing[:, rank] = np.where(stocked, np.maximum(reach * blocking, floor), reach)
            spread = np.where(stocked, np.minimum(self.spread[source], np.sqrt(1 / reach - 1)), spread)
            origin, wait = np.where(stocked, source, origin), wait + reach * self.steps[:, rank]
        flow = self.rate[:, None] * self.entering
        cells = (self.routes.source[:, :size] * size + origins).ravel()
        self.inflow_std = _totals(cells, flow * spreads, size * size).reshape(size, size)
        self.inflow, self.wait, self.detour = self.by_source(flow), wait, wait + self.passing.sum(axis=1)

    def by_source(self, values: Floats) -> Floats:
        return _totals(self.routes.source[:, : self.size], values, self.size)


def _totals(cells: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(cells.ravel(), values.ravel(), count), np.float64)


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _price_units(sku: Sku, target: Floats, ddistance_dinflow: Floats) -> tuple[Floats, Floats]:
    source, excess = sku.routes.source[:, : sku.size], np.maximum(sku.wait - target, 0)[:, None]
    urgency = np.minimum(excess / np.maximum(0.1 * sku.wait[:, None], _TINY), 1)
    saving = np.maximum(_from_the_end(sku.passing * sku.steps), 0)
    downstream = sku.rate[:, None] * sku.entering * ddistance_dinflow[source]
    beyond = np.column_stack([_from_the_end(downstream)[:, 1:], np.zeros(sku.size)])
    gain = sku.by_source(
        np.minimum(sku.next_unit_catch[source] * saving, excess) + sku.next_unit_catch[source] * beyond
    )
    return gain, sku.by_source(urgency * saving + beyond) * sku.dlogblocking_dinflow


def _add_units(sku: Sku, target: Floats) -> None:
    exact, (_, ddistance_dinflow) = True, _price_units(sku, target, np.zeros(sku.size))
    while True:
        gains, ddistance_dinflow = _price_units(sku, target, ddistance_dinflow)
        best, distance = gains.argmax(), np.maximum(sku.wait - target, 0).sum()
        if (gain := min(gains[best], distance)) > 0:
            sku.stock[best] += max(int(min(0.05 * distance / gain, 0.25 * sku.overflow[best])), 1)
            sku.settle(_ROUGHLY)
            exact = False
        elif exact:
            return
        else:
            sku.settle_afresh()
            exact = True


def _drop_units(sku: Sku, target: Floats) -> None:
    needed = np.zeros(sku.size, bool)
    while True:
        growth = np.maximum(sku.stock / (sku.stock + 1) / np.maximum(1 - sku.next_unit_catch, _TINY), 1)
        wait = np.where(sku.stock == 1, np.maximum(sku.routes.hours[:, 1], sku.wait), sku.wait * growth)
        use = np.where((sku.stock > 0) & ~needed, wait / target, np.inf)
        if use.min() > 1:
            return sku.settle_afresh()
        location = sku.size - 1 - int(use[::-1].argmin())
        batches = dict.fromkeys((1 + sku.stock[location] // 64, 1))
        needed[location] = not any(_try_without(sku, target, location, units) for units in batches)


def _try_without(sku: Sku, target: Floats, location: int, units: int) -> bool:
    sku.stock[location] -= units
    for tolerance in (10 * _ROUGHLY, 0.1 * _ROUGHLY):
        sku.settle(tolerance)
        if (sku.wait > target).any():
            sku.stock[location] += units
            sku.settle(_ROUGHLY)
            return False
    return True
