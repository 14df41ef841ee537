"""Small random instances, and their optima by listing every stock vector and every vertex."""

from itertools import combinations, product

import numpy as np

from spareflow.baselines.planners.robust import (
    Backorders,
    DemandSet,
    EmergencyShipments,
    LostSales,
    SumBound,
    TwoPeriodSet,
)

SLACK = 1e-9


def subsets_of(skus, smallest=1):
    return [list(subset) for size in range(smallest, len(skus) + 1) for subset in combinations(skus, size)]


def random_history(random, size, windows=4):
    return random.integers(0, 4, size) + random.integers(0, 4, (windows, size))


def spanned(history, kind, lead_time=None):
    """The set that a history spans, with every bound written out."""
    skus = range(history.shape[1])
    subsets = {
        "box": [],
        "budget": [list(skus)],
        "subsets": subsets_of(skus, 2),
        "price": subsets_of(skus[1:], 2),
    }
    rates = history / (1 if lead_time is None else lead_time)
    sums = [
        SumBound(subset, rates[:, subset].sum(1).min(), rates[:, subset].sum(1).max())
        for subset in subsets[kind]
    ]
    return DemandSet(history.min(0), history.max(0), sums, lead_time)


def instance(name, kind, seed):
    random = np.random.default_rng([seed, len(name), len(kind)])
    size = (3, 4, 2, 4)[seed % 4] if name != "two-periods" or kind != "subsets" else 2 + seed % 2
    holding, fill_rate = random.integers(2, 60, size), random.choice([0.55, 0.7, 0.8, 0.9])
    history, lead_time = random_history(random, size), random.choice([10, 20, 40], size)
    if name == "lost-sales":
        return LostSales(holding, 30, fill_rate), spanned(history, kind)
    if name == "unequal-lead-times":
        return LostSales(holding, lead_time, fill_rate), spanned(history, kind, lead_time)
    if name in ("separate", "joint"):
        cost, time = random.choice([300, 600, 900], size), random.choice([0.25, 1, 2, 3], size)
        wait = random.choice([0.1, 0.3, 0.5])
        return EmergencyShipments(holding, 30, cost, time, wait, joint=name == "joint"), spanned(
            history, kind
        )
    model = Backorders(
        holding, lead_time, fill_rate, cost_per_backorder=random.choice([0, 200, 700], size), form=name
    )
    before = random_history(random, size)
    both = before + history
    sums = (both.min(0), both.max(0)) if kind != "box" or seed % 2 else ()
    return model, TwoPeriodSet(spanned(before, kind, lead_time), spanned(history, kind, lead_time), *sums)


def _rows(demand):
    rows = [
        (unit, low, high)
        for unit, low, high in zip(np.eye(demand.size), demand.lower, demand.upper, strict=True)
    ]
    for bound in demand.sums:
        rows.append((np.isin(range(demand.size), bound.skus) / demand.lead_time, bound.lower, bound.upper))
    return rows


def extreme_demands(demand, whole):
    """(previous, current), each [point, SKU]: all whole points, or all vertices."""
    size = demand.size
    if isinstance(demand, DemandSet):
        rows = _rows(demand)
    else:
        rows = [(np.append(row, np.zeros(size)), *rest) for row, *rest in _rows(demand.previous)]
        rows += [(np.append(np.zeros(size), row), *rest) for row, *rest in _rows(demand.current)]
        rows += zip(np.hstack([np.eye(size)] * 2), demand.both_lower, demand.both_upper, strict=True)
    normals, lower, upper = map(np.array, zip(*rows, strict=True))
    if whole:
        points = np.array(list(product(*(range(int(top) + 1) for top in demand.upper))), dtype=float)
    else:
        bases = np.array(list(combinations(range(len(rows)), normals.shape[1])))
        bases = bases[np.abs(np.linalg.det(normals[bases])) > 1e-9]
        sides = np.array(list(product([False, True], repeat=normals.shape[1]))).T
        targets = np.where(sides, upper[bases, None], lower[bases, None])
        points = (np.linalg.inv(normals[bases]) @ targets).transpose(0, 2, 1).reshape(-1, normals.shape[1])
    values = points @ normals.T
    points = np.unique(
        points[((values >= lower - SLACK) & (values <= upper + SLACK)).all(1)].round(11), axis=0
    )
    return (0 * points, points) if points.shape[1] == size else (points[:, :size], points[:, size:])


class Oracle:
    def __init__(self, model, demand):
        self.model = model
        self.previous, self.current = extreme_demands(demand, isinstance(model, EmergencyShipments))

    def judge(self, stocks):
        """For stocks [plan, SKU]: the cost, the worst service, and whether that is feasible."""
        model, stock = self.model, np.array(stocks, ndmin=2)[:, None]
        form, cost = getattr(model, "form", None), stock[:, 0] @ model.holding_cost
        available = np.minimum(stock, 2 * stock - self.previous) if form == "two-periods" else stock
        short = np.maximum(self.current - available, 0) / model.lead_time
        demand = np.maximum((self.current / model.lead_time).sum(1), 1e-30)
        if isinstance(model, EmergencyShipments):
            charges, joint = short * model.emergency_cost, model.joint
            service = (short @ model.emergency_time / demand).max(1)
            feasible = service <= model.waiting_time + SLACK
        else:
            charges, joint = short * getattr(model, "cost_per_backorder", 0), form != "one-period"
            service = 1 - (short.sum(2) / demand).max(1)
            feasible = (service >= model.fill_rate - SLACK) & (available >= -SLACK).all((1, 2))
        if form == "safety-stock":
            feasible &= (stock >= self.previous - SLACK).all((1, 2))
        return cost + (charges.sum(2).max(1) if joint else charges.max(1).sum(1)), service, feasible

    def least_cost(self):
        tops = np.ceil(np.maximum(self.previous, self.current).max(0)).astype(int) + 1
        stocks = np.array(list(product(*(range(top + 1) for top in tops))))
        verdicts = (self.judge(batch) for batch in np.array_split(stocks, 1 + len(stocks) // 200))
        return min(cost[feasible].min(initial=np.inf) for cost, _, feasible in verdicts)
