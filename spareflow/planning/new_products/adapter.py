"""Doumen's planner for new parts, fitted to a scenario whose rates are the guesses."""

from dataclasses import replace

import numpy as np

from spareflow.baselines.planners import new_products
from spareflow.baselines.planners.new_products import Parts, RateRange, Target
from spareflow.baselines.planners.new_products.rate_ranges import EVIDENCE
from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.io.tables.spec import SKU, Column, TableSpec
from spareflow.planning.request import IMPOSED, Request
from spareflow.planning.result import Plan
from spareflow.planning.sites import Site, SitePlan, combined, plan_each, sites_of

NEW_PARTS = TableSpec(
    "new_parts",
    (
        SKU,
        Column("evidence", optional=True, blank=True),
        Column("lower_rate", "number", optional=True, blank=True),
        Column("upper_rate", "number", optional=True, blank=True),
        Column("upstream", "flag", optional=True, blank=True),
    ),
    key=("sku",),
)
_TARGETS = ("fill_rate", "target_hours", "location_targets", "unavailability", "downtime")
_REPORTED = ("fill_rate", "served_share", "stockouts_per_year", "unavailability", "waiting")
_NOTE = "Cost and waiting are averages over the ranges of the rates, whose means can lie above the guesses."


def plan_new_products(request: Request) -> Plan:
    if sum(request[name] is not None for name in _TARGETS) + request["match_service"] > 1:
        raise InputError(
            "give one target: --fill-rate, --target-hours, --location-targets, --unavailability, "
            "--downtime or --match-service"
        )
    request.holding_cost_per_day()  # refuses free stock
    scenario, sites = request.scenario, sites_of(request)
    moved = np.zeros(scenario.demand_per_day.shape, np.int64)
    in_place = scenario.require_base_stock() if request["keep_stock"] else 0 * moved
    (rates, upstream), imposed = _rate_ranges(request), _imposed(request)

    def plan_site(site: Site, seconds: float) -> SitePlan:
        parts, floor = _parts(request, site, rates), in_place[:, site.location]
        is_local = site.location != scenario.network.centre
        rules = new_products.Rules(imposed[site.location], floor, upstream & is_local)
        target, solving = _target(request, site, parts), {"method": request["method"], "gap": request["gap"]}
        found = new_products.plan(parts, target, rules=rules, time_limit=seconds, **solving)
        moved[:, site.location] = (found.held_upstream - floor).clip(0)
        return _site_plan(found, target)

    plans = plan_each(request, sites, plan_site)
    if request["match_service"] or request["unavailability"] or request["downtime"]:
        # Such targets are no share of demand, so a simulation is held to the waits that they lead to.
        sites = [
            replace(site, allowed_miss=plan.expected_miss) for site, plan in zip(sites, plans, strict=True)
        ]
    plan = _held_at_centre(combined(request, sites, plans, "service"), moved)
    figures = {"mean_over_guessed_demand": float(rates.mean.sum() / (rates.guess.sum() or 1.0))}
    if scenario.base_stock is not None:
        figures["current_stock_value"] = request.stock_value(scenario.base_stock)
    return replace(plan, figures={**plan.figures, **figures}, notes=[*plan.notes, _NOTE])


def _site_plan(found: new_products.NewProductPlan, target: Target) -> SitePlan:
    result = found.performance
    figures = {"measure": target.measure, "target": target.value}
    return SitePlan(
        found.base_stock,
        cost_per_day=result.yearly_cost / DAYS_PER_YEAR,
        lower_bound=None if found.lower_bound is None else found.lower_bound / DAYS_PER_YEAR,
        status=found.status,
        expected_miss=1 - result.served_share,
        figures=figures | {name: getattr(result, name) for name in _REPORTED},
    )


def _held_at_centre(plan: Plan, moved: Ints) -> Plan:
    if not moved.any():
        return plan
    stock = plan.base_stock - moved
    stock[:, plan.scenario.network.centre] += moved.sum(axis=1)
    note = f"{moved.sum():,} units of the locals are held at the centre; predicted waits ignore that."
    return replace(plan, scenario=replace(plan.scenario, base_stock=stock), notes=[*plan.notes, note])


def _parts(request: Request, site: Site, rates: RateRange) -> Parts:
    """A site has the machines that account for its share of a part's demand."""
    return Parts(
        rates,
        price=request.prices(),
        machines=site.rates * DAYS_PER_YEAR / np.where(rates.guess > 0, rates.guess, 1.0),
        lead_time_days=site.lead_time_days,
        holding_rate=request["holding_rate"],
        emergency_cost=site.emergency_cost,
        emergency_hours=site.emergency_hours,
        from_stock_hours=request["from_stock_hours"],
    )


def _target(request: Request, site: Site, parts: Parts) -> Target:
    scale = request.shortage_scale(site.location)
    if request["match_service"]:
        current = new_products.evaluate(parts, request.scenario.require_base_stock()[:, site.location])
        return Target("fill_rate", 1 - float(np.clip(scale * (1 - current.fill_rate), 1e-12, 1)))
    if request["unavailability"] and not site.is_hub:
        return Target("unavailability", scale * request["unavailability"])
    if request["downtime"] and not site.is_hub:
        return Target("waiting", scale * request["downtime"])
    return Target("served_share" if request.has_waiting_targets() else "fill_rate", 1 - site.allowed_miss)


def _rate_ranges(request: Request) -> tuple[RateRange, Bools]:
    """Per SKU, its range of rates and whether its stock is held upstream."""
    guesses = request.scenario.demand_per_day.sum(axis=1) * DAYS_PER_YEAR / request["machines"]
    upstream = np.zeros(len(guesses), bool)
    rates = RateRange.from_evidence(guesses, request["evidence"], request["uncertainty"])
    if request["spread"] is not None:
        rates = RateRange.around(guesses, request["spread"])
    if not request.has(NEW_PARTS.name):
        return rates, upstream
    table, bounds = request.table(NEW_PARTS), np.array([rates.lower, rates.upper])
    skus = table.lookup("sku", request.scenario.skus, "the skus table")
    kinds = np.full(len(table), -1)
    if "evidence" in table:
        kinds = table.lookup("evidence", EVIDENCE, ", ".join(EVIDENCE))
    table.faults.raise_if_any()
    for kind in np.unique(kinds[kinds >= 0]):
        chosen = skus[kinds == kind]
        known = RateRange.from_evidence(guesses[chosen], EVIDENCE[kind], request["uncertainty"])
        bounds[:, chosen] = known.lower, known.upper
    for side, (column, sign, beyond) in enumerate((("lower_rate", 1, "above"), ("upper_rate", -1, "below"))):
        if column in table:
            guess, given = guesses[skus], table.filled[column]
            faulty = given & (sign * (table[column] - guess) > 1e-9 * guess)
            for row in np.flatnonzero(faulty)[: table.faults.rows_per_fault]:
                cause = f"is {beyond} the scenario's rate, {guess[row]:.6g} per machine per year"
                table.faults.add(table.file, cause, int(table.rows[row]), column)
            bounds[side, skus[given]] = table[column][given]
    table.faults.raise_if_any()
    if "upstream" in table:
        upstream[skus] = table["upstream"]
    return RateRange(guesses, np.minimum(bounds[0], guesses), np.maximum(bounds[1], guesses)), upstream


def _imposed(request: Request) -> list[dict[int, int]]:
    """Per location, the levels that are fixed, by SKU."""
    scenario = request.scenario
    levels: list[dict[int, int]] = [{} for _ in scenario.network.locations]
    if request.has(IMPOSED.name):
        table = request.table(IMPOSED)
        skus = table.lookup("sku", scenario.skus, "the skus table")
        locations = table.lookup("location", scenario.network.locations, "the locations table")
        table.faults.raise_if_any()
        for sku, location, level in zip(skus.tolist(), locations, table["base_stock"].tolist(), strict=True):
            levels[location][sku] = level
    return levels
