"""Shipments as columns, with the reason for each in a planner's terms."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from spareflow._recommending.recommender import Day, Lines
from spareflow.envs.network.scenario import CENTRE, Scenario

Columns = dict[str, list[Any]]

_RISKS = ("source_risk_before", "source_risk_after", "destination_risk_before", "destination_risk_after")
# Version 1 of the table. A column may be added at the end; none may go or change its meaning.
COLUMN_TYPES: dict[str, type] = {
    "sku": str,
    "source": str,
    "destination": str,
    "quantity": int,
    "kind": str,
    "cost": float,
    "arrival_day": int,
    **dict.fromkeys(_RISKS, float),
    "source_risk_days": int,
    "destination_risk_days": int,
    "emergency_cost_avoided": float,
    "nora_quantity": int,
    "decided_by": str,
    "reason": str,
}
_PLACES_NAMED = 3


def as_frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(cells, dtype=COLUMN_TYPES[name]) for name, cells in columns.items()})


def plain_columns(scenario: Scenario, lines: Lines) -> Columns:
    locations = scenario.network.locations
    return {
        "sku": [scenario.skus[row] for row in lines["sku"].tolist()],
        "source": [locations[index] for index in lines["source"].tolist()],
        "destination": [locations[index] for index in lines["destination"].tolist()],
        "quantity": lines["quantity"].tolist(),
    }


def costed_columns(scenario: Scenario, lines: Lines) -> Columns:
    network, lane = scenario.network, (lines["source"], lines["destination"])
    return plain_columns(scenario, lines) | {
        "kind": ["replenishment" if source == CENTRE else "lateral" for source in lane[0].tolist()],
        "cost": np.round(network.routine_cost[lane] * lines["quantity"], 2).tolist(),
        "arrival_day": network.routine_days[lane].tolist(),
    }


def _effect_columns(day: Day) -> Columns:
    effects = day.effects()
    return {
        **{name: np.round(effects[name], 4).tolist() for name in _RISKS},
        "source_risk_days": effects["source_days"].tolist(),
        "destination_risk_days": effects["destination_days"].tolist(),
        "emergency_cost_avoided": (np.round(effects["emergency_cost_avoided"], 2) + 0.0).tolist(),  # no −0
    }


def explained_columns(day: Day) -> Columns:
    """All of COLUMN_TYPES, for the day's shipments."""
    columns = costed_columns(day.scenario, day.shipments) | _effect_columns(day)
    nora_plans: dict[int, dict[int, int]] = defaultdict(dict)  # NORA ships only from the centre
    for sku, _, destination, quantity in day.nora_shipments.tolist():
        nora_plans[sku][destination] = quantity
    locations = day.scenario.network.locations
    surplus = day.snapshot.on_hand[:, CENTRE] - day.scenario.require_base_stock()[:, CENTRE]
    nora_quantities, deciders, reasons = [], [], []
    for index, (sku, source, destination, quantity) in enumerate(day.shipments.tolist()):
        on_lane = nora_plans[sku].get(destination, 0) if source == CENTRE else 0
        nora = "NORA would do the same."
        if on_lane != quantity:
            nora = _nora_instead(nora_plans[sku], destination, locations)
        duty = ""
        if source == CENTRE and surplus[sku] > 0:
            duty = f"{locations[CENTRE]} holds {surplus[sku]:,} above its base stock. "
            surplus[sku] -= quantity
        decider, caution = _decider(day, sku)
        nora_quantities.append(on_lane)
        deciders.append(decider)
        reasons.append(f"{duty}{_estimates(columns, index)} {nora}{caution}")
    return columns | {"nora_quantity": nora_quantities, "decided_by": deciders, "reason": reasons}


def _estimates(columns: Columns, index: int) -> str:
    def risk(end: str) -> str:
        before, after = (_percent(columns[f"{end}_risk_{when}"][index]) for when in ("before", "after"))
        return f"{columns[end][index]} {before} to {after} within {columns[f'{end}_risk_days'][index]} days"

    avoided = columns["emergency_cost_avoided"][index]
    return (
        f"Estimated stockout risk: {risk('destination')}, {risk('source')}. "
        f"Estimated emergency cost {'added' if avoided < 0 else 'avoided'}: "
        f"{abs(avoided):,.2f} above routine rates."
    )


def _percent(risk: float) -> str:
    return f"{risk:.0%}" if risk >= 0.0995 or risk < 0.0005 else f"{risk:.1%}"


def _nora_instead(plan: dict[int, int], destination: int, locations: tuple[str, ...]) -> str:
    if destination in plan:
        return f"NORA would send {plan[destination]:,} to {locations[destination]} from {locations[CENTRE]}."
    if not plan:
        return "NORA would ship none of this SKU today."
    places = [f"{plan[place]:,} to {locations[place]}" for place in list(plan)[:_PLACES_NAMED]]
    rest = " and more elsewhere" if len(plan) > _PLACES_NAMED else ""
    return f"NORA would send none to {locations[destination]}, but {', '.join(places)}{rest}."


def _decider(day: Day, sku: int) -> tuple[str, str]:
    """Who chose this SKU's lines, and a sentence if the policy does not know it."""
    policy, fallback = day.recommender.policy, day.recommender.fallback
    if sku not in day.recommender.unfamiliar:
        return policy.name, ""
    outside = f"This SKU lies outside what the policy was trained on ({day.recommender.unfamiliar[sku]})"
    if fallback is None:
        return policy.name, f" {outside}."
    return fallback.name, f" {outside}, so the rule {fallback.name} decided."
