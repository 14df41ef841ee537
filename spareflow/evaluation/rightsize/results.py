"""Running `spareflow rightsize`, writing its folder and printing its figures."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from spareflow.baselines.planners.shared.levels import restocked
from spareflow.baselines.rules import BASELINE
from spareflow.data.scenarios import write_scenario
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.statistics import CONFIDENCE, quotient
from spareflow.envs.network.traits import start_date
from spareflow.evaluation.compare.measurement import Measurement
from spareflow.evaluation.compare.setup import load_policies
from spareflow.evaluation.figures import (
    SERVICE_LEGEND,
    cost_grid,
    policy_label,
    price_notes,
    service_grid,
    skus_without_price,
)
from spareflow.evaluation.rightsize.search import Check, Rightsizer, use_by_period
from spareflow.io.formats import versioned
from spareflow.io.reports.grids import Grid, money_format, number, print_grid, short_name
from spareflow.io.result_folder import ResultFolder
from spareflow.policies.stand_ins import rule_for, stand_in_notes, stand_ins

FORMAT_VERSION = 2


def rightsize(sizer: Rightsizer, source: str, out: Path) -> dict[str, Any]:
    """Write the scenario, and return what rightsize.json holds."""
    policies = load_policies(source, sizer.scenario.network)
    check = sizer.rightsize(policies[source])
    if check is None:
        looser = "" if sizer.settings.max_wait_rise is None else "a higher --max-wait-rise, "
        raise InputError(
            f"no stocks of a lower value were found at which {source} matches NORA's waiting and transport "
            f"cost, so nothing is written; try {looser}a better policy, or a higher --effort"
        )
    under_nora = check if source == BASELINE else sizer.rightsize(policies[BASELINE])
    content = {
        "scenario": sizer.scenario.name,
        "policy": source,
        "measure": "value" if sizer.has_prices else "units",
        **asdict(sizer.settings),
        "confidence": CONFIDENCE,
        "skus": len(sizer.scenario.skus),
        "skus_without_price": skus_without_price(sizer.scenario),
        "start_date": start_date(sizer.stated),
        "stand_ins": stand_ins(policies.items(), sizer.scenario.network),
        "original": _figures(sizer, sizer.scenario.require_base_stock(), check.original),
        "rightsized": _checked_figures(sizer, check),
        "rightsized_under_nora": under_nora and _checked_figures(sizer, under_nora),
    }
    results = versioned(FORMAT_VERSION, content)
    folder = ResultFolder("rightsize.json", results, {"results/by_sku": _by_sku(sizer, check)})
    folder.write(out, partial(write_scenario, restocked(sizer.stated, check.stock)))
    return results


def _figures(sizer: Rightsizer, stock: Ints, run: Measurement) -> dict[str, Any]:
    return {
        "units": int(stock.sum()),
        "value": sizer.value(stock),
        "freed": sizer.freed(stock),
        "skus_without_stock": int((stock.sum(axis=1) == 0).sum()),
        **run.headline(),
        "transport_cost_per_day": float(use_by_period(run)[1].mean()),
    }


def _checked_figures(sizer: Rightsizer, check: Check) -> dict[str, Any]:
    (wait, transport), lines = check.gaps.mean(axis=1), check.found.per_day("lines")
    return _figures(sizer, check.stock, check.found) | {
        "wait_gap_hours": quotient(wait, lines),
        "wait_gap_half_width": quotient(check.half_widths[0], lines),
        "transport_gap_per_day": float(transport),
        "transport_gap_half_width": float(check.half_widths[1]),
        "checks": check.number,
        "protocol": asdict(check.trial.protocol),
    }


def _by_sku(sizer: Rightsizer, check: Check) -> pd.DataFrame:
    scenario = sizer.scenario
    before, after = scenario.require_base_stock().sum(axis=1), check.stock.sum(axis=1)
    return pd.DataFrame(
        {
            "sku": scenario.skus,
            "demand_per_day": scenario.demand_per_day.sum(axis=1),
            "units_before": before,
            "units_after": after,
            "value_freed": sizer.unit_value * (before - after),
            "wait_hours_before": check.original.per_line(check.original.by_sku["wait_hours"]),
            "wait_hours_after": check.found.per_line(check.found.by_sku["wait_hours"]),
        }
    )


def print_results(results: dict[str, Any]) -> None:
    policy, original, found = results["policy"], results["original"], results["rightsized"]
    under_nora, money = results["rightsized_under_nora"], money_format(original["transport_cost_per_day"])

    def gap(figures: dict[str, Any], key: str, width: str, form: str) -> str:
        return (
            f"{number(figures[key], '+' + form)} ± {number(figures[width], form)}" if key in figures else ""
        )

    plans = {
        (BASELINE, "original"): original,
        (BASELINE, "rightsized"): under_nora,
        (policy, "rightsized"): found,
    }
    records = [
        {"policy": name, "stock": stock, "stand_in": rule_for(name, results["stand_ins"]), **figures}
        for (name, stock), figures in plans.items()
        if figures
    ]
    rows = [
        [
            policy_label(figures),
            figures["stock"],
            f"{figures['value']:,.0f}",
            f"{figures['freed']:.1%}",
            number(figures["mean_wait_hours"], ".3f"),
            gap(figures, "wait_gap_hours", "wait_gap_half_width", ".3f"),
            format(figures["transport_cost_per_day"], money),
            gap(figures, "transport_gap_per_day", "transport_gap_half_width", money),
        ]
        for figures in records
    ]
    header = ["policy", "stock", results["measure"], "freed", "wait h", "gap", "transport/day", "gap"]
    print(*_answer(results), sep="\n")
    print_grid(Grid(header, rows, labels=2))
    labels = ("policy", "policy", str), ("stock", "stock", str)
    print_grid(cost_grid(records, *labels))
    print_grid(service_grid(records, *labels))
    notes = [
        f"Gaps are to NORA at the original stocks, on fresh common demands, with {CONFIDENCE:.0%} intervals.",
        SERVICE_LEGEND,
        *price_notes(results["skus_without_price"], results["skus"]),
        *stand_in_notes(results["stand_ins"]),
    ]
    print(*notes, sep="\n")


def _answer(results: dict[str, Any]) -> list[str]:
    policy, original, found = results["policy"], results["original"], results["rightsized"]
    under_nora, measure = results["rightsized_under_nora"], results["measure"]
    said = [
        f"{short_name(policy)} frees {found['freed']:.1%} of the stock's {measure}, from "
        f"{original['value']:,.0f} to {found['value']:,.0f}, and matches NORA's waiting and transport cost."
    ]
    if policy != BASELINE:
        by_nora = under_nora["freed"] if under_nora else 0.0
        said.append(
            f"The same search frees {by_nora:.1%} under NORA, "
            f"so the policy's own share is {100 * (found['freed'] - by_nora):.1f} points."
        )
    if (emptied := found["skus_without_stock"] - original["skus_without_stock"]) > 0:
        more = "1 more SKU now has" if emptied == 1 else f"{emptied:,} more SKUs now have"
        said.append(f"Only the network's totals are matched: {more} no stock at all.")
    return said
