"""Searching for the base stocks of least cost at which a policy keeps within limits on the whole network.

SKUs are independent, so each has its own candidates, all simulated on the same futures. Prices on the
limits pick one per SKU, the neighbours of those become candidates too, and so on.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from spareflow.baselines.planners.shared.levels import echelon_sums
from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.shared.progress import Report, part_of
from spareflow.baselines.planners.simulated.futures import TRANSPORT, Futures
from spareflow.baselines.planners.simulated.proposals import Sequences, Sku, spread
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.threads import map_on_threads

_CAUTIONS = (1.0, 3.0, 0.4)


@dataclass(frozen=True, eq=False)
class Goal:
    """What the search counts.

    unit_value: per SKU. A SKU of no value keeps its first candidate, since its stock costs nothing.
    rows: [column of `Futures.use`, row], to sum those columns into the uses that are limited.
    most_units: per SKU.
    most_first_row: per SKU, a cap on its use of the first row, as far as any candidate allows.
    """

    unit_value: Floats
    rows: Floats
    most_units: Ints
    most_first_row: Floats | None = None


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

    def choose(self, limits: Floats) -> None:
        """If no choice keeps within the limits, take one that comes near."""
        menu = self._menu()
        self.prices = menu.prices(limits, self.prices)
        choice = menu.cheapest(limits, self.prices)
        for index, candidate in enumerate(choice.tolist()):
            # Steps grow while the choice keeps moving, and shrink once it rests.
            sku = self._skus[index]
            units = float(self._futures.levels[index].cover(sku.stock(candidate)).sum())
            step = sku.step * (0.5 if candidate == sku.chosen else 1.2) if sku.step else 0.15 * units
            sku.chosen, sku.step = candidate, min(max(step, 0.02 * units, 1.0), 0.3 * units + 1.0)

    def improve(self, limits: Floats, rounds: int, report: Report) -> None:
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

    def _try(self, index: int, stocks: Iterable[Ints]) -> None:
        """Simulate those that are new and allowed."""
        sku, goal, levels = self._skus[index], self._goal, self._futures.levels[index]
        by_key = {stock.astype(np.int32).tobytes(): stock for stock in stocks}
        new = {key: stock for key, stock in by_key.items() if key not in sku.stocks}
        most = max(goal.most_units[index], levels.base_stock(levels.least_cover).sum())
        new = {key: stock for key, stock in new.items() if stock.sum() <= most}
        if not new:
            return
        use = self._futures.use(index, list(new.values()))
        sku.stocks += new
        sku.use = np.vstack([sku.use, np.einsum("cu,ur->cr", use, goal.rows)])
        sku.cost = np.append(sku.cost, goal.unit_value[index] * np.sum([*new.values()], axis=1))

    def _described(self, index: int) -> Sku:
        futures, goal = self._futures, self._goal
        prices = (goal.rows * (1.0 if self.prices is None else self.prices)).sum(axis=1)
        transport = 0.0 if self.prices is None else prices[TRANSPORT]
        traits, lead_time = futures.traits[index], int(futures.scenario.lead_time_days[index])
        hours = (prices[:TRANSPORT] + 1e-6 * prices.max()) / traits["units_per_order"]
        limits = futures.levels[index].least_cover, futures.levels[index].most_cover
        return Sku(
            traits, futures.rates[index], lead_time, hours, transport * traits["freight_factor"], *limits
        )

    def _explore(self, index: int) -> None:
        if self._goal.unit_value[index] > 0 and self._futures.rates[index].any():
            self._try(index, map(self._futures.levels[index].base_stock, self._neighbours(index)))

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
