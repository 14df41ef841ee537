"""The levels for a request: found in the model, and corrected by simulation where there are targets."""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.baselines.planners.least_cost.problem import Bounds, Prices, Solution, StockProblem
from spareflow.baselines.planners.least_cost.targets import LevelPlanner, own_use
from spareflow.baselines.planners.shared.progress import Report, between
from spareflow.envs.core.arrays import Bools, Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import sku_traits
from spareflow.io.tables.faults import listed
from spareflow.planning.request import Request
from spareflow.planning.simulated.goals import Goals
from spareflow.planning.simulated.limits import Limits, inertia
from spareflow.planning.simulated.rehearsal import Rehearsal, rehearse
from spareflow.policies.loader import as_policy

_CORRECTIONS = 3
_CLOSE_ENOUGH = 0.03
_MARGIN = 1.01
_OWN_SEED = 2**40  # of the corrections, so that the levels depend on the inputs alone
_BUDGET_PRICES = (1.0, 4.0, 20.0)  # on the stock's value, in holding rates
_OUT_OF_REACH = 1e5  # times a line's holding cost


@dataclass(frozen=True, eq=False)
class Found:
    problem: StockProblem
    solution: Solution
    scenario: Scenario  # with the levels
    shared_prices: Floats
    eased: Bools  # per shared target: the default cap on cover puts it out of reach
    own_eased: Bools  # likewise, in the columns of `own_use`


def find_levels(request: Request, limits: Limits, goals: Goals, is_rehearsed: bool = True) -> Found:
    problem, budget = _problem(request, limits.bounds), request["budget"]
    downtime, targets = sku_traits(request.scenario)["downtime_cost_per_hour"], goals.shared_targets()
    if not goals.exist:
        planner = LevelPlanner(problem, downtime / request.target_scale, targets)
        solution = (
            planner.start(targets.allowed, request.report)
            if budget is None
            else planner.spend(budget, request.report)
        )
        return Found(
            problem, solution, stocked(problem, solution), np.zeros(0), np.zeros(0, bool), goals.own < 0
        )
    values = []
    for price in (0.0, *_BUDGET_PRICES):
        planner = LevelPlanner(problem, downtime, targets, price * problem.holding_rate)
        found = _meet(request, planner, goals, _CORRECTIONS * is_rehearsed)
        _require_reach(request, limits, goals, found)
        values.append(request.stock_value(found.scenario.require_base_stock()))
        if budget is None or values[-1] <= budget:
            return found
    raise InputError(
        f"--budget {budget:,.0f} contradicts the targets for {listed(_scopes(request, goals), 4)}; the "
        f"nearest budget that meets them is {np.ceil(min(values)):,.0f}. Raise the budget or ease a target"
    )


def stocked(problem: StockProblem, solution: Solution) -> Scenario:
    stock, point = problem.in_units(solution.levels)
    has_lots = stock - point > 1
    return replace(
        problem.scenario,
        base_stock=stock,
        reorder_point=np.where(has_lots, point, np.nan) if has_lots.any() else None,
    )


def rehearsed(request: Request, scenario: Scenario, seed: int, report: Report) -> Rehearsal:
    """With the request's own network, whose transport the model may have been told to ignore."""
    real, policy = replace(scenario, network=request.scenario.network), as_policy(request["policy"])
    return rehearse(real, policy, request["effort"], seed, request["threads"], report)


def _problem(request: Request, bounds: Bounds) -> StockProblem:
    scenario = request.scenario
    if request["count_transport"] is False:
        free = dict.fromkeys(("routine_cost", "emergency_cost"), 1e-12 * scenario.network.emergency_cost)
        network = replace(scenario.network, routine_line_cost=None, emergency_line_cost=None, **free)  # type: ignore[arg-type]
        scenario = replace(scenario, network=network)
    return StockProblem(scenario, bounds, inertia(request), request["threads"])


def _meet(request: Request, planner: LevelPlanner, goals: Goals, corrections: int) -> Found:
    targets, own_allowed, report = goals.shared_targets(), goals.own_allowed, request.report
    factors = np.where(targets.counts_lines, *request.expected_miss[::-1]) * _MARGIN
    margins, own_factors = factors, np.full(own_allowed.shape, _MARGIN)
    solution = planner.start(targets.allowed / factors, between(report, 0.0, 0.3))
    for number in range(corrections + 1):
        part = between(report, 1 - 0.7 * 0.5**number, 1 - 0.35 * 0.5**number)
        own_wanted, wanted = own_allowed / own_factors, targets.allowed / factors
        own_reached = planner.meet_own(solution, own_wanted, between(part, 0.0, 0.4))
        reached = planner.meet_shared(solution, wanted, own_reached, between(part, 0.4, 0.9))
        scenario = stocked(planner.problem, solution)
        if number == corrections:
            break
        real = rehearsed(request, scenario, _OWN_SEED + number, between(part, 0.9, 1.0))
        unfilled = solution.spread(real.unfilled)
        hoped = targets.use(solution.wait_hours, solution.unfilled).sum(axis=0)
        ratios = (targets.use(real.wait_hours, unfilled).sum(axis=0) + 0.02 * wanted) / (
            hoped + 0.02 * wanted
        )
        before, factors = factors, margins * ratios.clip(0.33, 3.0)
        own_hoped, own_real = (
            own_use(solution.wait_hours, solution.unfilled),
            own_use(real.wait_hours, unfilled),
        )
        # A stock point that met few of the simulated lines says little.
        seen = real.lines_simulated * goals.own_lines / np.maximum(goals.own_lines[:, -1:], 1e-300)
        misses = (own_real > own_allowed * (1 + 3 / np.sqrt(seen + 1e-9))) & (own_reached == own_wanted)
        own_factors[misses] = 1.05 * (own_real[misses] / np.maximum(own_hoped[misses], 1e-300)).clip(1.0, 4.0)
        is_slack = (planner.shared_prices == 0) & (hoped * factors <= targets.allowed)
        if (
            not misses.any()
            and (is_slack | (reached > wanted) | (abs(factors / before - 1) < _CLOSE_ENOUGH / 2)).all()
        ):
            break
    eased, own_eased = reached > wanted * (1 + _CLOSE_ENOUGH), own_reached > own_wanted * (1 + _CLOSE_ENOUGH)
    return Found(planner.problem, solution, scenario, planner.shared_prices, eased, own_eased)


def _require_reach(request: Request, limits: Limits, goals: Goals, found: Found) -> None:
    """Refuse a target that the user's own limits put out of reach."""
    if not (found.eased.any() or found.own_eased.any()):
        return
    targets, problem = goals.shared_targets(), _problem(request, limits.without_default_cap())
    skus = np.flatnonzero(found.own_eased.any(axis=1) | targets.members[:, found.eased].any(axis=1))
    price = _OUT_OF_REACH * problem.line_holding[skus, None] / np.maximum(goals.lines[skus], 1e-12)
    best = found.solution[:]
    if limits.has_default_cap:
        best[skus] = problem.solve(
            skus, Prices(price, 24.0 * price), found.solution.levels[skus], is_free=True
        )
    use, own = (
        targets.use(best.wait_hours, best.unfilled).sum(axis=0),
        own_use(best.wait_hours, best.unfilled),
    )
    reached = targets.use(found.solution.wait_hours, found.solution.unfilled).sum(axis=0) / targets.allowed
    faults = [
        _contradiction(goal.scope, goal.counts_lines, goal.shortage, goal.shortage * reached[row])
        for row, goal in enumerate(goals.shared)
        if found.eased[row] and (use[row] > targets.allowed[row] or not limits.has_default_cap)
    ]
    reached = own_use(found.solution.wait_hours, found.solution.unfilled)
    for sku, column in np.argwhere(
        found.own_eased & ((own > goals.own_allowed) | (not limits.has_default_cap))
    ):
        shortage, is_fill = goals.own[sku, column], column == own.shape[1] - 1
        nearest = reached[sku, column] / goals.own_lines[sku, column]
        faults.append(_contradiction(own_scope(request.scenario, sku, column), is_fill, shortage, nearest))
    if faults:
        cover = ", --max-cover-days" * (request["max_cover_days"] is not None)
        raise InputError(
            f"{request.scenario.name}: the limits on the stock (max_stock, fixed levels, end dates{cover}) "
            f"rule out {listed(faults, 5)}. Ease those targets, or allow more stock"
        )


def _contradiction(scope: str, is_fill: bool, shortage: float, nearest: float) -> str:
    nearest *= 1.05
    if is_fill:
        filled = np.floor(1000 * max(1 - nearest, 0)) / 1000
        return f"{1 - shortage:.1%} filled for {scope} (the nearest that works is {filled:.1%})"
    return f"{shortage:.3g} hours for {scope} (the nearest that works is {nearest:.3g})"


def own_scope(scenario: Scenario, sku: int, column: int) -> str:
    sites = scenario.network.locations
    return scenario.skus[sku] + (f" at {sites[column]}" if column < len(sites) else "")


def _scopes(request: Request, goals: Goals) -> list[str]:
    own = (request.scenario.skus[sku] for sku in np.flatnonzero(~np.isnan(goals.own).all(axis=1)))
    return list(dict.fromkeys((*(goal.scope for goal in goals.shared), *own)))
