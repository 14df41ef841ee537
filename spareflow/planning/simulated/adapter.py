"""The planner `simulation`: a model finds the levels of least total cost, and simulation checks them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spareflow.baselines.planners.least_cost.problem import Bounds, Prices
from spareflow.baselines.planners.least_cost.targets import own_use
from spareflow.baselines.planners.shared.levels import has_ended
from spareflow.baselines.planners.shared.progress import between
from spareflow.data.supersession import to_successors
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import sku_traits, start_date
from spareflow.io.tables.faults import listed
from spareflow.planning.options import CURVE_SCALES
from spareflow.planning.request import Request
from spareflow.planning.result import Plan, Waits, mean_wait
from spareflow.planning.simulated.details import Details
from spareflow.planning.simulated.goals import Goals, read_goals
from spareflow.planning.simulated.levels import Found, find_levels, own_scope, rehearsed
from spareflow.planning.simulated.limits import inherited, read_limits, require_budget
from spareflow.policies.loader import as_policy
from spareflow.policies.stand_ins import stand_in_notes, stand_ins

_CURVE_SKUS = 300
_IMPLIES_NOTHING = (
    "--set-downtime-cost gives 0, since the stock that saves freight already meets your targets. A policy "
    "that buys needs a cost of waiting; state downtime_cost_per_hour, or set a stricter target."
)


def plan_by_simulation(request: Request) -> Plan:
    request.holding_cost_per_day()  # refuses SKUs without a price
    stated, policy, report = inherited(request.scenario), as_policy(request["policy"]), request.report
    policy.compile(stated.network)  # refuses one that does not fit, before the search
    in_use = replace(stated, demand_per_day=stated.demand_per_day * ~has_ended(stated)[:, np.newaxis])
    request = replace(request, scenario=request.priced(in_use), report=between(report, 0.0, 0.85))
    if not stated.demand_per_day.any() and request.history is None:
        raise InputError(f"{stated.name}: has no demand; give --history, or rates in stock_points")
    limits, goals = read_limits(request), read_goals(request)
    require_budget(request, limits)
    found, before = find_levels(request, limits, goals), request.scenario
    rehearsal = rehearsed(request, found.scenario, request["seed"], between(report, 0.85, 0.95))
    modelled_before = rehearsal_before = None
    if found.problem.present is not None and not request.for_curve:
        skus, free = np.arange(len(before.skus)), np.zeros(goals.lines.shape)
        modelled_before = found.problem.solve(
            skus, Prices(free, free), found.problem.present, rounds=0, is_free=True
        )
        rehearsal_before = rehearsed(request, before, request["seed"], between(report, 0.95, 1.0))
    stock = None if request.stock is None else to_successors(stated, request.stock)
    details = Details(
        before,
        found,
        modelled_before,
        rehearsal,
        rehearsal_before,
        limits,
        goals,
        request.forecast,
        stock,
        request.expected_miss,
    )
    plan = _plan(request, stated, details)
    notes = [
        *plan.notes,
        *_notes(request, stated, goals),
        *stand_in_notes(stand_ins([(policy.name, policy)], stated.network)),
    ]
    plan = replace(plan, figures={"policy": policy.name, **plan.figures}, notes=notes)
    return _with_curve(plan, request, details) if request["curve"] else plan


def _plan(request: Request, stated: Scenario, details: Details) -> Plan:
    found, goals, rehearsal = details.found, details.goals, details.rehearsal
    longer, more_unfilled = request.expected_miss
    lines, hours = goals.lines.sum(axis=0), longer * rehearsal.wait_hours
    with np.errstate(invalid="ignore"):
        waits = hours.sum(axis=0) / lines
    costs = {
        name: float(cost.sum()) * (longer if name == "downtime" else 1.0)
        for name, cost in rehearsal.costs.items()
    }
    shown = (name for name in costs if costs[name] or name in ("holding", "transport"))
    targets, overall = np.full(len(lines), np.nan), None
    for goal in goals.shared:
        if goal.site >= 0:
            targets[goal.site] = goal.shortage
        elif goal.members.all() and not goal.counts_lines and goal.scope == "all lines":
            overall = goal.shortage
    worth = _worth_of_an_hour(request, found, goals)
    scenario = replace(
        stated, base_stock=found.scenario.base_stock, reorder_point=found.scenario.reorder_point
    )
    if request["set_downtime_cost"]:
        scenario = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=worth))
    unfilled = (more_unfilled * rehearsal.unfilled).clip(max=goals.lines.sum(axis=1))
    table = _targets_table(details, hours, unfilled)
    warnings = _out_of_reach(table)
    is_free = request["set_downtime_cost"] and not worth
    return Plan(
        scenario,
        cost_per_day=sum(costs.values()),
        service=mean_wait(waits, lines),
        waits=Waits(targets, waits),
        figures={
            "fill_rate": 1.0 - float(unfilled.sum() / (lines.sum() or 1.0)),
            "stock_value": request.stock_value(scenario.require_base_stock()),
            **{f"{name}_cost_per_day": costs[name] for name in shown},
            "worth_of_an_hour": worth,
            **({"targets_reached": not warnings} if goals.exist else {}),
            **({"start_date": str(day)} if (day := start_date(scenario)) else {}),
        },
        tables={"targets": table} if goals.exist else {},
        labels={"worth_of_an_hour": "what one line's hour of waiting is worth"},
        notes=warnings + [_IMPLIES_NOTHING] * is_free,
        warnings=warnings,
        target_wait_hours=overall,
        _details=details,
    )


def _worth_of_an_hour(request: Request, found: Found, goals: Goals) -> float:
    """The downtime cost at which a plan without the shared targets would be like this one."""
    hour = np.tile(sku_traits(request.scenario)["downtime_cost_per_hour"][:, None], goals.lines.shape[1])
    if goals.shared:
        hour = (
            hour + goals.shared_targets().prices(found.shared_prices, np.arange(len(hour)), hour.shape[1])[0]
        )
    return mean_wait(hour if goals.exist else hour / request.target_scale, goals.lines)


def _expected(details: Details, hours: Floats, unfilled: Floats) -> tuple[Floats, Floats]:
    """The shortage per line, for each shared target and in the columns of `own_use`."""
    goals, spread = details.goals, details.found.solution.spread(unfilled)
    targets = goals.shared_targets()
    shared = targets.use(hours, spread).sum(axis=0) / targets.use(goals.lines, goals.lines).sum(axis=0)
    # The margin from a history's replay is for all parts together, and says nothing of a single one.
    own = own_use(details.rehearsal.wait_hours, details.rehearsal.unfilled[:, None])
    return shared, own / np.maximum(goals.own_lines, 1e-300)


def _targets_table(details: Details, hours: Floats, unfilled: Floats) -> pd.DataFrame:
    goals, found, (shared, own) = details.goals, details.found, _expected(details, hours, unfilled)
    rows = [
        (goal.scope, goal.counts_lines, goal.shortage, shared[row], found.eased[row])
        for row, goal in enumerate(goals.shared)
    ]
    for sku, column in np.argwhere(np.isfinite(goals.own_allowed)).tolist():
        place, is_fill = (sku, column), column == own.shape[1] - 1
        rows.append(
            (own_scope(details.before, *place), is_fill, goals.own[place], own[place], found.own_eased[place])
        )
    return pd.DataFrame(
        [
            (
                scope,
                "fill_rate" if is_fill else "wait_hours",
                *(1 - each if is_fill else each for each in pair),
                not eased,
            )
            for scope, is_fill, *pair, eased in rows
        ],
        columns=["holds_for", "measure", "target", "expected", "reached"],
    )


def _out_of_reach(table: pd.DataFrame) -> list[str]:
    if table["reached"].all():
        return []
    missed = [
        f"{100 * target:.4g}% filled for {scope} (expect {100 * expected:.4g}%)"
        if measure == "fill_rate"
        else f"{target:.3g} hours for {scope} (expect {expected:.3g})"
        for scope, measure, target, expected, _ in table[~table["reached"]].itertuples(index=False)
    ]
    return [
        f"Within the cap on cover, the plan cannot reach {listed(missed, 5)}. It comes as near as is "
        "sensible; --no-cover-cap lifts the cap."
    ]


def _notes(request: Request, stated: Scenario, goals: Goals) -> list[str]:
    notes, ended = list(goals.notes), has_ended(stated)
    if (
        not goals.exist
        and request["budget"] is None
        and not sku_traits(stated)["downtime_cost_per_hour"].any()
    ):
        notes.append(
            "There is no target and no downtime cost, so the plan takes waiting to be free. State "
            "downtime_cost_per_hour in settings, or give --fill-rate or --target-hours."
        )
    if ended.any():
        notes.append(f"No stock goes to {ended.sum():,} of the SKUs, since their demand has ended.")
    if stated.end_date is not None and (ending := (~np.isnat(stated.end_date) & ~ended).sum()):
        notes.append(
            f"{ending:,} of the SKUs have an end date ahead. Their levels are for the time until then, and "
            "the morning run buys nothing for the time after it."
        )
    return notes


def _with_curve(plan: Plan, request: Request, details: Details) -> Plan:
    """From the model alone and a sample of the SKUs, scaled so that it meets the plan."""
    own = {"target_scale": request.target_scale, "units": plan.units}
    own |= {"stock_value": request.stock_value(plan.base_stock), "mean_wait_hours": plan.service}
    if request["budget"] is not None or not details.goals.lines.any():
        return replace(plan, curve=pd.DataFrame([own]))
    goals, bounds = details.goals, details.limits.bounds
    by_value = np.argsort(details.found.problem.value(details.found.solution), kind="stable")
    skus = np.unique(by_value[np.linspace(0, len(by_value) - 1, _CURVE_SKUS).round().astype(int)])
    limits = replace(details.limits, bounds=Bounds(*(each[skus] for each in vars(bounds).values())))
    sample = replace(request, scenario=request.scenario.select(skus), stock=None, report=lambda share: None)
    sample, points = sample.with_options(change_cost=0.0), {}
    for factor in sorted((1.0, *CURVE_SCALES)):
        shared = [
            goal._replace(members=goal.members[skus], shortage=factor * goal.shortage)
            for goal in goals.shared
        ]
        scaled = Goals(shared, factor * goals.own[skus], goals.lines[skus], [])
        scaled = replace(
            scaled,
            shared=[goal for goal, some in zip(shared, scaled.shared_targets().allowed, strict=True) if some],
        )
        try:
            found = find_levels(
                sample.with_options(target_scale=factor * request.target_scale), limits, scaled, False
            )
        except InputError:  # the user's limits put this point out of reach
            continue
        units = found.scenario.require_base_stock().sum(axis=1)
        points[factor] = np.array(
            [units.sum(), request.prices()[skus] @ units, found.solution.wait_hours.sum()]
        )
    if 1.0 not in points:
        return replace(plan, curve=pd.DataFrame([own]))
    through = np.array(list(own.values())[1:]) / np.where(points[1.0] > 0, points[1.0], 1.0)
    curve = pd.DataFrame(
        [[factor * request.target_scale, *point * through] for factor, point in points.items()],
        columns=list(own),
    )
    notes = [*plan.notes, "The curve's other points are estimates."]
    return replace(plan, curve=curve.round({"units": 0}).astype({"units": int}), notes=notes)
