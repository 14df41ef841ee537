"""How far a backtest's saving could be from the one to expect, by the luck of which orders came when.

The periods of a replay are no independent samples, since one month's stock is the next one's start. Nor are
the SKUs samples of one thing: they are all the parts that there are, and each has a saving of its own. But
SKUs do not interact. So each SKU's demand is drawn again from its own history, block by block, and both sides
are replayed on that from the same stock.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import replay_plans
from spareflow.envs.network.traits import sku_traits
from spareflow.evaluation.figures import PARTS

_BLOCK_DAYS, _FEWEST_BLOCKS = 30, 12  # a block keeps a burst of orders together
# A dear part that happened to stay quiet would seem certain. So some blocks come from before the split, and
# each SKU is drawn as if its history had a few more orders.
_SHARE_FROM_PAST, _UNSEEN_ORDERS = 0.25, 1.5
_FEWEST_DRAWS, _MOST_DRAWS = 20, 400
_SKU_DRAWS, _LINE_DRAWS, _SKUS_AT_ONCE = 40_000, 4_000_000, 4_000  # the first two limit the work in all
_TOTALS = 4_000

Plans = Mapping[int, Scenario]


class Side(NamedTuple):
    plans: Plans
    policy_for: Callable[[Ints, list[Any]], Policy]  # from the SKUs of a draw, and their demands


class Blocks:
    """Each SKU's order lines in blocks of equal length, from which other demands for the replay are made."""

    def __init__(self, orders: Sequence[Any], past_days: int, days: int, forecast: Scenario) -> None:
        """The times of `orders` count from the split, so those of the past are negative."""
        self.count = max(round(days / _BLOCK_DAYS), _FEWEST_BLOCKS)
        self._days = days / self.count
        self._past = int(past_days / self._days)
        lines = np.concatenate([np.zeros(0, REPLAYED), *orders])
        sku = np.repeat(np.arange(len(orders)), list(map(len, orders)))
        block = np.floor(lines["time"] / self._days).astype(np.int64).clip(max=self.count - 1)
        lines["time"] -= block * self._days
        kept, width = block >= -self._past, self._past + self.count
        self._lines = lines[kept]
        self._sizes = np.bincount((sku * width + self._past + block)[kept], minlength=len(orders) * width)
        self._first = self._sizes.cumsum() - self._sizes
        self._unseen = _UNSEEN_ORDERS * days / (past_days + days)
        self._rates, self._units = forecast.demand_per_day, np.rint(sku_traits(forecast)["units_per_order"])

    def draw(self, skus: Ints, random: np.random.Generator) -> list[Any]:
        """One demand for each of `skus`, as `replay_plans` takes it."""
        shape = len(skus), self.count
        blocks = self._past + random.integers(self.count, size=shape)
        if self._past:
            from_past = random.random(shape) < _SHARE_FROM_PAST
            blocks[from_past] = random.integers(self._past, size=from_past.sum())
        cells = (skus[:, np.newaxis] * (self._past + self.count) + blocks).ravel()
        sizes = self._sizes[cells]
        ends = sizes.cumsum()
        lines: Any = self._lines[np.repeat(self._first[cells] - (ends - sizes), sizes) + np.arange(ends[-1])]
        lines["time"] += np.repeat(np.tile(np.arange(self.count) * self._days, len(skus)), sizes)
        owner = np.repeat(np.arange(len(skus)), sizes.reshape(shape).sum(axis=1))
        unseen, of_unseen = self._unseen_orders(skus, random)
        lines, owner = np.concatenate([lines, unseen]), np.concatenate([owner, of_unseen])
        in_order = np.lexsort((lines["time"], owner))
        return np.split(lines[in_order], owner[in_order].searchsorted(np.arange(1, len(skus))))

    def _unseen_orders(self, skus: Ints, random: np.random.Generator) -> tuple[Any, Ints]:
        """Lines of the usual size where the forecast expects them, and for each its index into `skus`."""
        rates = self._rates[skus]
        shares = rates / np.maximum(rates.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        counts = random.poisson(self._unseen * shares)
        owner, site = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        lines = np.zeros(len(owner), REPLAYED)
        lines["time"] = random.uniform(0, self.count * self._days, len(owner))
        lines["site"], lines["units"] = site, self._units[skus[owner]]
        return lines, owner


def saving_margins(
    sides: tuple[Plans, Plans],
    policy: Policy,
    opening: Opening,
    orders: Sequence[Any],
    span: tuple[int, int],
    first_date: Any = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    report: Callable[[float], None] = lambda share: None,
) -> Floats:
    """[(below, above), part]: how far the interval reaches from the first side's cost less the second's.

    The parts are `PARTS` and then their total, over the whole replay. `span` has the days before the split,
    and those from it on. The plans stay as they are, whatever demand is drawn.
    """
    if not len(skus := _differing(*sides)):
        return np.zeros((2, len(PARTS) + 1))
    one, other = (Side(plans, lambda *_: policy) for plans in sides)
    given: dict[str, Any] = {"seed": seed, "threads": threads, "report": report}
    return margins_between([one, other], [(0, 1)], skus, opening, orders, span, first_date, **given)[0]


def margins_between(
    sides: Sequence[Side],
    pairs: Sequence[tuple[int, int]],
    skus: Ints,
    opening: Opening,
    orders: Sequence[Any],
    span: tuple[int, int],
    first_date: Any,
    *,
    seed: int,
    threads: int | None,
    report: Callable[[float], None],
) -> list[Floats]:
    """The same for each of these pairs of `sides`, which differ only in `skus`. All meet the same draws."""
    random, lines = np.random.default_rng(seed), sum(len(orders[sku]) for sku in skus) * span[1] / sum(span)
    draws = int(np.clip(min(_SKU_DRAWS / len(skus), _LINE_DRAWS / (lines + 1)), _FEWEST_DRAWS, _MOST_DRAWS))
    blocks, rows = Blocks(orders, *span, sides[0].plans[0]), np.tile(skus, draws)
    edges = sorted({span[1]}.union(*(side.plans for side in sides)))
    costs = np.zeros((len(sides), len(rows), len(PARTS)))
    for first in range(0, len(rows), _SKUS_AT_ONCE):
        some = rows[first : first + _SKUS_AT_ONCE]
        demand, stock = blocks.draw(some, random), opening.select(some)
        # Suppliers' delays follow a SKU's name, so each draw gets another.
        names = tuple(f"{seed} {number}" for number in range(first, first + len(some)))
        for side, own in zip(sides, costs[:, first : first + len(some)], strict=True):
            plans = {day: replace(plan.select(some), skus=names) for day, plan in side.plans.items()}
            policy = side.policy_for(some, demand)
            found = replay_plans(plans, policy, demand, edges, threads, None, first_date, stock).costs
            own[:] = np.column_stack([found[part].sum(axis=1) for part in PARTS])
        report((first + len(some)) / len(rows))
    by_draw = costs.reshape(len(sides), draws, len(skus), len(PARTS))
    wider = np.sqrt(blocks.count / (blocks.count - 1))  # a sample varies less than its source
    return [_margins(by_draw[one] - by_draw[other], random) * wider for one, other in pairs]


def _differing(one: Plans, other: Plans) -> Ints:
    """The SKUs whose levels ever differ. Both sides have the same days and forecasts."""
    differs = [
        (plan.base_stock != other[day].base_stock) | (plan.refill_gaps != other[day].refill_gaps)
        for day, plan in one.items()
    ]
    return np.flatnonzero(np.any(differs, axis=(0, 2)))


def _margins(savings: Floats, random: np.random.Generator) -> Floats:
    """From [draw, SKU, part]. Any draw of one SKU goes with any of another."""
    draws = len(savings)
    deviations = (savings - savings.mean(axis=0)) * np.sqrt(draws / (draws - 1))
    totals = np.zeros((_TOTALS, len(PARTS)))
    for own in deviations.transpose(1, 0, 2):
        totals += own[random.integers(draws, size=_TOTALS)]
    totals = np.column_stack([totals, totals.sum(axis=1)])
    low, high = np.quantile(totals, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return np.maximum([-low, high], 0.0)
