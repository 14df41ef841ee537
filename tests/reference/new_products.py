"""Cases from Doumen (2017)."""

from spareflow.baselines.planners import new_products
from spareflow.baselines.planners.new_products.what_if import saved_share
from tests.reference import models

MEASURES = {"fill": "fill_rate", "ua": "unavailability", "dtwp": "waiting"}
FIELDS = {
    "days_per_year": "days_per_year",
    "holding_rate": "holding_rate",
    "c_em": "emergency_cost",
    "t_em_hours": "emergency_hours",
    "t_norm_hours": "from_stock_hours",
    "price": "price",
    "machines": "machines",
    "lead_time_days": "lead_time_days",
}


def handles(case):
    return any(name.startswith("NPI-") for name in models(case))


def run(case):
    given = case["inputs"]
    if "parts" in given:
        return plans(given)
    if "current_investment" in given:
        planned = {
            key.removeprefix("investment"): value
            for key, value in given.items()
            if key.startswith("investment")
        }
        current = given["current_investment"]
        return {f"saving_pct{label}": 100 * saved_share(current, value) for label, value in planned.items()}
    if "total_demand_at_V0" in given:
        rates = new_products.RateRange.around([given["total_demand_at_V0"]], given["V_all_parts"])
        return {"total_demand": rates.mean[0]}
    return one_part(given)


def rates_of(rows):
    return new_products.RateRange.around([row["ifr"] for row in rows], [row.get("V", 0) for row in rows])


def parts_of(rows, shared):
    rows = [{"price": 0} | shared | row for row in rows]
    values = {field: [row[key] for row in rows] for key, field in FIELDS.items() if key in rows[0]}
    values["days_per_year"] = shared.get("days_per_year", 365)
    return new_products.Parts(rates_of(rows), **values)


def one_part(given):
    rates = rates_of([given])
    (lower,), (upper,), ((gamma,), (delta,)) = rates.lower, rates.upper, rates.shapes
    results = {"range": [lower, upper], "lower": lower, "upper": upper, "mean_rate": rates.mean[0]}
    results |= {"shape_gamma": gamma, "shape_delta": delta}
    if "base_stock" not in given:
        return results
    result = new_products.evaluate(parts_of([{}], given), given["base_stock"])
    return results | {
        "fill_thesis": result.fill_rate,
        "fill_demand_weighted": result.served_share,
        "stockouts_per_year": result.stockouts_per_year,
        "yearly_cost": result.yearly_cost,
        "ua": result.unavailability,
        "dtwp": result.waiting,
    }


def plans(given):
    parts, target = (
        parts_of(given["parts"], given),
        new_products.Target(MEASURES[given["measure"]], given["target"]),
    )
    greedy, best = (new_products.plan(parts, target, method=method, gap=0) for method in ("greedy", "exact"))
    results = {"start": greedy.curve.start, "achieved": getattr(greedy.performance, target.measure)}
    for label, plan in (("greedy", greedy), ("optimal", best)):
        for name in ("base_stock", "yearly_cost", "investment"):
            results[f"{label}_{name}"] = getattr(plan.performance, name)
    return results
