"""Base stocks for a depot and its local warehouses, with backorders (Kranenburg 2006, chapter 7).

>>> network = TwoEchelonNetwork(
...     demand=[[0.08, 0.05], [0.02, 0.03], [0.01, 0.06]],
...     holding_cost=[100, 900, 400], lead_time=10, shipping_time=1, target_wait=0.3,
... )
>>> plan = plan_two_echelon(network)
>>> plan.base_stock.shape, bool((plan.waiting <= 0.3).all()), plan.lower_bound <= plan.cost
((3, 3), True, True)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spareflow.baselines.planners.shared.column_generation import Column, Relaxation, generate_columns
from spareflow.baselines.planners.shared.marginal_analysis import marginal_analysis
from spareflow.baselines.planners.stochastic.plans import StockPlan
from spareflow.baselines.planners.stochastic.two_echelon_model import (
    EXACT,
    Echelons,
    TwoEchelonNetwork,
    best_levels,
    checked_echelons,
    sku_outcome,
)
from spareflow.baselines.planners.stochastic.two_echelon_search import improve
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import one_of, whole

METHODS = ("greedy", "greedy+search", "columns", "columns+search")


@dataclass(frozen=True, eq=False)
class TwoEchelonService:
    cost: float
    waiting: Floats  # [local]
    on_hand: Floats  # [SKU, warehouse], the depot first
    backorders: Floats  # likewise


def evaluate_two_echelon(
    network: TwoEchelonNetwork, base_stock: ArrayLike, *, evaluation: str = "exact"
) -> TwoEchelonService:
    """Evaluate `base_stock` [SKU, warehouse], the depot first: "exact", "metric" or "graves"."""
    model = checked_echelons(network, evaluation)
    model.stock[:] = whole("base_stock", base_stock, model.stock.shape)
    return _service(model)


def plan_two_echelon(
    network: TwoEchelonNetwork,
    *,
    method: str = "columns+search",
    evaluation: str = "exact",
    repair: bool = True,
) -> StockPlan:
    """The least stock on hand, by holding cost, that meets each local's target.

    method: "greedy" adds units from nothing. "columns" adds them to the rounded-down solution of
        column generation, and gives a lower bound if the evaluation is exact. "+search" then
        drops and trades units.
    evaluation: what the search goes by. The cost and waits that are returned are always exact.
    repair: add units, by exact evaluation, where an approximation has missed a target.
    """
    one_of("method", method, METHODS)
    model = checked_echelons(network, evaluation)
    top_up(model)
    relaxation = _relax(model) if method.startswith("columns") else None
    if relaxation:
        model.stock[:] = [np.min([c.policy for c in columns], axis=0) for columns in relaxation.support()]
        top_up(model)
    if method.endswith("search"):
        improve(model, _service(model).waiting)
    exact = model._replace(evaluation=EXACT)
    if repair and model.evaluation != EXACT:
        top_up(exact)
    service = _service(exact)
    if relaxation is None or model.evaluation != EXACT:
        return StockPlan(model.stock, service.cost, service.waiting)
    bound = min(relaxation.lower_bound, service.cost)
    return StockPlan(model.stock, service.cost, service.waiting, None, bound, relaxation.prices)


def top_up(model: Echelons) -> None:
    skus, sites = model.stock.shape
    marginal_analysis(model, items=skus, options=sites, excess=_service(model).waiting - model.targets)


def _service(model: Echelons) -> TwoEchelonService:
    on_hand, backorders = np.zeros(model.stock.shape), np.zeros(model.stock.shape)
    for sku, stock in enumerate(model.stock):
        sku_outcome(model, sku, stock, on_hand[sku], backorders[sku])
    waiting = backorders[:, 1:].sum(axis=0) * model.wait_per_backorder
    return TwoEchelonService(float(model.holding_cost @ on_hand.sum(axis=1)), waiting, on_hand, backorders)


def _relax(model: Echelons) -> Relaxation[tuple[int, ...]]:
    def column(sku: int, stock: Ints) -> Column[tuple[int, ...]]:
        on_hand, backorders = np.zeros(stock.size), np.zeros(stock.size)
        sku_outcome(model, sku, stock, on_hand, backorders)
        cost = model.holding_cost[sku] * on_hand.sum()
        return Column(sku, tuple(stock.tolist()), cost, backorders[1:] * model.wait_per_backorder)

    skus = range(len(model.stock))
    return generate_columns(
        [column(sku, model.stock[sku]) for sku in skus],
        model.targets,
        lambda prices: [column(sku, best_levels(model, sku, prices)) for sku in skus],
        smoothing=0.9,
    )
