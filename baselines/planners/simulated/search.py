"""Searching for the base stocks of least cost at which a policy keeps within limits on the whole network.

SKUs are independent, so each has its own candidates, all simulated on the same futures. Prices on the
limits pick one per SKU, the neighbours of those become candidates too, and so on.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from spareflow.baselines.planners.shared.levels import echelon_sums
from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.shared.progress import Report, part_of
from spareflow.baselines.planners.simulated.futures import HELD, TRANSPORT, Futures
from spareflow.baselines.planners.simulated.proposals import Sequences, Sku, spread
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.threads import map_on_threads

_RUNG_RATIO = 1.6
_RESERVE_SHARE = 0.4
_CAUTIONS = (1.0, 3.0, 0.4)


@dataclass(frozen=True, eq=False)
class Goal:
    """What the search counts.

    unit_value: per SKU. A SKU of no value keeps its first candidate, since its stock costs nothing.
    rows: [column of `Futures.use`, row], to sum those columns into the uses that are limited.
    most_units: per SKU.
    transport_value: the stock value that costs as much as a daily transport cost of 1.
    most_first_row: per SKU, a cap on its use of the first row, as far as any candidate allows.
    counts_held: the value is that of the units on hand or between locations, and not of the base stocks.
    hour_value: per SKU, the stock value that costs as much as an hour of waiting a day.
    """

    unit_value: Floats
    rows: Floats
    most_units: Ints
    transport_value: float = 0.0
    most_first_row: Floats | None = None
    counts_held: bool = False
    hour_value: Floats | None = None


@dataclass
class _Candidates:
    """Of one SKU."""

    use: Floats  # [candidate, row]
    cost: Floats = field(default_factory=lambda: np.zeros(0))
    stocks: list[bytes] = field(default_factory=list)
    chosen: int = -1
    step: float = 0.0

    def stock(self, candidate: int) -> Ints:
        return np.frombuffer(self.stocks[candidate], np.int32).astype(np.int64)


class StockSearch:
    def __init__(self, futures: Futures, goal: Goal, threads: int | None) -> None:
        self._futures, self._goal = futures, goal
        self._threads = threads if futures.policy.is_compiled else 1
        self._sequences = Sequences.of(futures.scenario.network)
        self._skus = [_Candidates(np.zeros((0, goal.rows.shape[1]))) for _ in goal.unit_value]
        self._rounds = 0
        self.prices: Floats | None = None  # of the rows, in stock value

    @property
    def stock(self) -> Ints:
        return np.array([sku.stock(sku.chosen) for sku in self._skus])

    @property
    def use(self) -> Floats:
        """Of `stock`, on the futures of the search. It is optimistic, since they shaped it."""
        return np.sum([sku.use[sku.chosen] for sku in self._skus], axis=0)

    def offer(self, stocks: Sequence[Ints], report: Report) -> None:
        """Try these base stocks, each [SKU, location], and the least that is allowed."""

        def offer(index: int) -> None:
            levels = self._futures.levels[index]
            own = [stock[index].clip(levels.least, levels.most) for stock in stocks]
            self._try(
                index, [*own, levels.base_stock(0 * own[0])] if self._goal.unit_value[index] > 0 else own[:1]
            )

        self._for_each_sku(offer, report)

    def at_prices(self, prices: Floats) -> Ints:
        """The base stocks that the SKUs would choose at other prices."""
        return np.array(list(map(_Candidates.stock, self._skus, self._menu().at_prices(prices))))

    def climb_ladders(self, enough_hours: float, report: Report) -> None:
        """Give each SKU a ladder of candidates: ever larger totals, until its lines wait `enough_hours`."""
        self._for_each_sku(lambda index: self._climb(index, enough_hours), report)

    def choose(self, limits: Floats | None) -> None:
        """Without `limits`, take the cheapest. If no choice keeps within them, take one that comes near."""
        menu = self._menu()
        if limits is None:
            choice = menu.cost.argmin(axis=1)
        else:
            self.prices = menu.prices(limits, self.prices)
            choice = menu.cheapest(limits, self.prices)
        for index, candidate in enumerate(choice.tolist()):
            # Steps grow while the choice keeps moving, and shrink once it rests.
            sku = self._skus[index]
            units = float(self._futures.levels[index].cover(sku.stock(candidate)).sum())
            step = sku.step * (0.5 if candidate == sku.chosen else 1.2) if sku.step else 0.15 * units
            sku.chosen, sku.step = candidate, min(max(step, 0.02 * units, 1.0), 0.3 * units + 1.0)

    def improve(self, limits: Floats | None, rounds: int, report: Report) -> None:
        for done in range(rounds):
            self._for_each_sku(self._explore, part_of(report, done, rounds))
            self._rounds += 1
            self.choose(limits)

    def _for_each_sku(self, work: Callable[[int], None], report: Report) -> None:
        for count, _ in enumerate(map_on_threads(work, range(len(self._skus)), self._threads)):
            report((count + 1) / len(self._skus))

    def _menu(self) -> Menu:
        return Menu(list(map(self._allowed_costs, range(len(self._skus)))), [sku.use for sku in self._skus])

    def _allowed_costs(self, index: int) -> Floats:
        sku, caps = self._skus[index], self._goal.most_first_row
        if caps is None:
            return sku.cost
        return np.where(sku.use[:, 0] <= max(caps[index], sku.use[:, 0].min()), sku.cost, np.inf)

    def _try(self, index: int, stocks: Iterable[Ints]) -> Floats:
        """Simulate those that are new and allowed, and return their uses in full."""
        sku, goal, levels = self._skus[index], self._goal, self._futures.levels[index]
        by_key = {stock.astype(np.int32).tobytes(): stock for stock in stocks}
        new = {key: stock for key, stock in by_key.items() if key not in sku.stocks}
        most = max(goal.most_units[index], levels.base_stock(levels.least_cover).sum())
        new = {key: stock for key, stock in new.items() if stock.sum() <= most}
        if not new:
            return np.zeros((0, len(goal.rows)))
        use = self._futures.use(index, list(new.values()))
        value = goal.unit_value[index] * (
            use[:, HELD] if goal.counts_held else np.sum([*new.values()], axis=1)
        )
        if goal.hour_value is not None:
            value = value + goal.hour_value[index] * use[:, :TRANSPORT].sum(axis=1)
        sku.stocks += new
        sku.use = np.vstack([sku.use, np.einsum("cu,ur->cr", use, goal.rows)])
        sku.cost = np.append(sku.cost, value + goal.transport_value * use[:, TRANSPORT])
        return use

    def _described(self, index: int) -> Sku:
        futures, goal = self._futures, self._goal
        prices = (goal.rows * (1.0 if self.prices is None else self.prices)).sum(axis=1)
        transport = 0.0 if self.prices is None else prices[TRANSPORT] + goal.transport_value
        if goal.hour_value is not None:
            prices, transport = np.full(len(prices), goal.hour_value[index] + 1e-9), goal.transport_value
        traits, lead_time = futures.traits[index], int(futures.scenario.lead_time_days[index])
        hours = (prices[:TRANSPORT] + 1e-6 * prices.max()) / traits["units_per_order"]
        limits = futures.levels[index].least_cover, futures.levels[index].most_cover
        return Sku(
            traits, futures.rates[index], lead_time, hours, transport * traits["freight_factor"], *limits
        )

    def _try_covers(self, index: int, covers: Iterable[Ints]) -> Floats:
        return self._try(index, map(self._futures.levels[index].base_stock, covers))

    def _climb(self, index: int, enough_hours: float) -> None:
        sku, most = self._described(index), int(self._goal.most_units[index])
        # Two candidates per total: one spread over all locations, and one with a reserve at the centre.
        pushed = held = sku.least
        self._try_covers(index, [pushed])
        rate, total, centre = sku.rates.sum(), int(pushed.sum()), self._sequences.centre
        most = min(most, int(sku.most.sum()))
        size = sku.traits["units_per_order"]
        lowest = max(rate * self._days_away(sku) / 3.0, size / 5.0)
        while rate > 0.0 and total < most:
            total = min(max(round(total * _RUNG_RATIO), total + 1, int(lowest)), most)
            reserve = int(_RESERVE_SHARE * total)
            pushed = spread(self._sequences, sku, pushed, total - pushed.sum(), centre, 0, 1.0)
            held = spread(self._sequences, sku, held, total - reserve - held.sum(), centre, reserve, 1.0)
            use = self._try_covers(index, [pushed, self._at_centre(held, reserve)])
            if use[:, :TRANSPORT].sum(axis=1).min(initial=math.inf) <= enough_hours * rate / size:
                break
            holding = self._goal.unit_value[index] * use[:, HELD].min(initial=math.inf)
            if self._goal.hour_value is not None and holding > self._skus[index].cost.min():
                break

    def _days_away(self, sku: Sku) -> float:
        """The mean time until a unit that was used is replaced."""
        repaired = sku.traits["repair_yield"] * (sku.traits["repair_days"] > 0)
        return repaired * sku.traits["repair_days"] + (1.0 - repaired) * sku.lead_time

    def _explore(self, index: int) -> None:
        if self._goal.unit_value[index] > 0 and self._futures.rates[index].any():
            self._try_covers(index, self._neighbours(index))

    def _neighbours(self, index: int) -> Iterator[Ints]:
        """Covers with a step more or less at the centre or elsewhere, moved between tiers, or spread anew."""
        candidates, sku = self._skus[index], self._described(index)
        stock = self._futures.levels[index].cover(candidates.stock(candidates.chosen))
        step = max(round(candidates.step), 1)
        caution, reserve = _CAUTIONS[self._rounds % len(_CAUTIONS)], int(stock[self._sequences.centre])
        first_local = self._futures.scenario.network.local_warehouses.start
        for units in (step, -step):
            local = spread(self._sequences, sku, stock, units, first_local, reserve, caution)
            yield from (local, self._at_centre(stock, units), self._at_centre(local, -units))
            if self._futures.scenario.network.has_hubs:
                at_hubs = self._at_hubs(sku, stock, units)
                moved = stock.sum() - at_hubs.sum()
                yield self._at_centre(at_hubs, moved)
                yield (
                    at_hubs
                    + spread(self._sequences, sku, stock, moved, first_local, reserve, caution)
                    - stock
                )
        empty = self._at_centre(sku.least, reserve - sku.least[self._sequences.centre])
        yield spread(self._sequences, sku, empty, stock.sum() - empty.sum(), first_local, reserve, caution)

    def _at_hubs(self, sku: Sku, stock: Ints, more: int) -> Ints:
        """`spread` sees only the emergencies that a hub serves. This goes by the demand below each."""
        network = self._futures.scenario.network
        below = echelon_sums(network, sku.rates[np.newaxis])[0] * network.is_supplier
        below[network.centre] = 0.0
        weights = below if more > 0 else stock * (below > 0)
        order = np.argsort(-weights, kind="stable")
        totals = np.ceil(abs(more) * weights[order].cumsum() / (weights.sum() or 1.0) - 1e-9)
        changed = stock.copy()
        changed[order] += np.sign(more) * np.diff(totals, prepend=0.0).astype(np.int64)
        return changed.clip(sku.least, sku.most)

    def _at_centre(self, stock: Ints, more: int) -> Ints:
        changed, centre = stock.copy(), self._sequences.centre
        changed[centre] = max(stock[centre] + more, 0)
        return changed
