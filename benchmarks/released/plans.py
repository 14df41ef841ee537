"""Cases of the planners and of the commands around them. Most results are the folder that is written."""

from functools import partial
from pathlib import Path
from typing import Any

import spareflow

from .inputs import Cases, by_month, command, history_of, init_line, scenario_named

QUICK = "--effort 0.02 --threads 1"
# Options of `spareflow.plan` on the example, after the planner's name.
PLANS: dict[str, tuple[str, dict[str, Any]]] = {
    **{
        planner: (planner, {})
        for planner in (
            *("network", "pooling", "pooled-echelons", "two-echelon", "depot-customers", "commonality"),
            *("identical-sites", "robust", "poisson", "new-products", "expediting"),
        )
    },
    "network-by-location": ("network", {"targets": "location", "curve": True}),
    "pooling-with-mains": ("pooling", {"main": ["Rotterdam", "Seoul"], "restarts": 1}),
    "two-echelon-greedy": ("two-echelon", {"method": "greedy+search", "evaluation": "graves"}),
    "commonality-groups": ("commonality", {"groups": "groups.csv"}),
    "service-classes": ("service-classes", {"groups": "groups.csv"}),
    "critical-levels": ("critical-levels", {"groups": "groups.csv"}),
    "robust-budget": (
        "robust",
        {"set": "budget", "history": "example/history.csv", "fill_rate": 0.9, "resupply": "supplier"},
    ),
    "poisson-backorders": ("poisson", {"model": "backorders", "fill_rate": 0.9, "method": "greedy"}),
    "new-products-greedy": (
        "new-products",
        {"evidence": "gut-feeling", "fill_rate": 0.9, "method": "greedy"},
    ),
    "expediting-greedy": ("expediting", {"method": "greedy"}),
}
# A scenario to write first, and a command line without its `--out`.
COMMANDS = {
    "plan-network": ("example", "plan example --no-use-history --threads 1"),
    "plan-network-awkward": ("mixed", "plan mixed --no-curve --correct --threads 1"),
    "study": (
        "example",
        "study example --planner current --planner network --planner robust,spread=1 --target-scale 1 "
        "--target-scale 2 --demand right --demand rate_error=0.5 "
        "--warmup 100 --periods 3 --period-days 200 --threads 1",
    ),
    "rightsize": ("example", f"rightsize example --policy coverage {QUICK}"),
    "generate": (
        None,
        "generate --locations 9 --skus 15 --test-skus 5 --target-scale 4 --seed 2 --threads 1",
    ),
    "init": (None, "init --tariff"),
    "dual-source": (None, "dual-source items.csv --periods 2000 --threads 1"),
    "transport-modes": (None, "transport-modes products.csv --reduction 0.4 --periods 1000"),
    "replace": (
        None,
        "replace lives.csv --in-service today.csv --failure-level 10 --preventive-cost 1 --failure-cost 5",
    ),
}
ITEM_TABLES = {
    "items.csv": """\
sku,mean_demand,demand_deviation,holding_cost,backorder_cost,premium,expedited_lead,regular_lead
hose,9,4.5,1,19,5,1,3
valve,2,,5,495,20,0,2
""",
    "products.csv": """\
sku,mean_demand,demand_deviation,holding_cost,backorder_cost,fast_cost,slow_cost,slow_lead,weight_kg,\
fast_vehicle,fast_km,slow_vehicle,slow_km
motor,8,6,4,60,25,5,3,30,road,633,sea,17798
sensor,6,4,2,40,6,1,2,9,air,9000,sea,19000
""",
    "lives.csv": """\
component,damage,shocks,age
A,12,4,7
B,10,21,9
C,15,6,20
D,11,15,6
E,10,9,17
F,18,3,4
""",
    "today.csv": "component,damage,shocks,age\nG,7,3,2\nH,6,12,20\n",
}


def cases() -> Cases:
    for name, (planner, options) in PLANS.items():
        yield name, partial(plan, "example", planner, **options)
    for planner in ("network", "pooled-echelons", "two-echelon", "poisson"):
        yield f"{planner}-overfill", partial(plan, "overfill", planner)
    for planner in ("network", "poisson", "new-products"):
        yield f"{planner}-history", partial(plan, "example", planner, history="example/history.csv")
    for name, (scenario, line) in COMMANDS.items():
        yield f"command-{name}", partial(by_command, scenario, line)
    yield "estimate", estimates


def plan(scenario: str, planner: str, **options: Any) -> dict[str, Any]:
    locations = spareflow.load_scenario(scenario_named(scenario)).network.locations
    column, gold, basic = (
        ("penalty", 9000, 700) if planner == "critical-levels" else ("target_wait_hours", 2, 12)
    )
    rows = [f"{each},gold,1,{gold}\n{each},basic,3,{basic}\n" for each in locations]
    Path("groups.csv").write_text(f"location,group,share,{column}\n{''.join(rows)}", "utf-8")
    options.setdefault("use_history", "history" in options)
    found = spareflow.plan(scenario, planner, threads=1, **options)
    fields = "base_stock", "cost_per_day", "service", "service_name", "lower_bound", "gap", "figures"
    fields += "tables", "curve", "waits", "wait_range_hours", "trusted", "notes"
    if "history" in options:  # its promise comes from a replay, whose lines have several units
        fields = fields[:6]
    return {field: getattr(found, field) for field in fields}


def by_command(scenario: str | None, line: str) -> Path:
    if scenario is None:
        for name, text in ITEM_TABLES.items():
            Path(name).write_text(text, "utf-8")
    else:
        scenario_named(scenario)
    command(line.replace("init", init_line()) + " out" if line.startswith("init") else f"{line} --out out")
    return Path("out")


def estimates() -> dict[str, Any]:
    history = history_of(spareflow.load_scenario(scenario_named("mixed")))
    command(f"estimate {scenario_named('example')}/history.csv --scenario example --out rates.csv")
    return {
        "command": Path("rates.csv"),
        "pooled": spareflow.estimate(history, "mixed", horizon_days=365),
        "monthly": spareflow.estimate(by_month(history)),
        "mean": spareflow.estimate(history, method="mean", last_day="2025-06-30"),
    }
