"""Shipments as columns, and the reason for each shipment and order in a planner's terms."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from spareflow.envs.network.traits import NEVER
from spareflow.operations.morning.buying_day import BuyingDay
from spareflow.operations.morning.buying_reasons import purchase_reasons, refill_reasons
from spareflow.operations.morning.day import Day, Lines
from spareflow.operations.morning.results import RISKS, Columns

PLANNER = "planner"  # in place of a policy's name, for a line that a person changed
KINDS = LATERAL, REPLENISHMENT, EMERGENCY = "lateral", "replenishment", "emergency"
_PLACES_NAMED = 3


def plain_columns(day: Day, lines: Lines) -> Columns:
    locations = day.scenario.network.locations
    return {
        "sku": [day.part_names[part] for part in lines["part"].tolist()],
        "source": [locations[index] for index in lines["source"].tolist()],
        "destination": [locations[index] for index in lines["destination"].tolist()],
        "quantity": lines["quantity"].tolist(),
    }


def costed_columns(day: Day, lines: Lines) -> Columns:
    network, lane = day.scenario.network, (lines["source"], lines["destination"])
    freight, urgent = day.morning.traits["freight_factor"][lines["sku"]], lines["is_emergency"]
    per_unit = np.where(urgent, network.emergency_cost[lane], network.routine_cost[lane])
    cost = per_unit * lines["quantity"] * freight + network.line_costs[urgent, *lane] * lines["line_costs"]
    hours = np.where(urgent, network.emergency_hours[lane], 24.0 * network.routine_days[lane])
    return plain_columns(day, lines) | {
        "kind": [KINDS[kind] for kind in np.where(urgent, 2, network.is_supply_lane[lane]).tolist()],
        "cost": cost.round(2).tolist(),
        "arrival_day": (hours // 24).astype(int).tolist(),
        "arrival_hours": hours.tolist(),
    }


def explained_columns(day: Day, lines: Lines) -> Columns:
    """All columns of the shipments. `lines` are the policy's, or those as a planner has edited them."""
    effects, costed, packs = (
        day.effects(lines),
        costed_columns(day, lines),
        day.morning.pack_size[lines["part"]],
    )
    hours = costed.pop("arrival_hours")
    columns: Columns = costed | {
        **{name: effects[name].tolist() for name in RISKS},
        "source_risk_days": effects["source_days"].tolist(),
        "destination_risk_days": effects["destination_days"].tolist(),
        "emergency_cost_avoided": effects["emergency_cost_avoided"].tolist(),
        "nora_quantity": [],
        "decided_by": [],
        "reason": [],
        "for_backorders": lines["backorders"].tolist(),
        "extra_cost": effects["extra_cost"].tolist(),
        "pack_size": np.where(lines["quantity"] % packs == 0, packs, 1).tolist(),  # else a pack is opened
        "arrival_hours": hours,
    }
    _add_reasons(day, lines, columns)
    return columns


def order_reasons(day: Day, orders: Any) -> list[str]:
    """`orders` are rows of `balances.BALANCE`."""
    if isinstance(day, BuyingDay):
        purchases = zip(orders["sku"].tolist(), purchase_reasons(day, orders["sku"]), strict=True)
        return [reason + _decider(day, sku)[1] for sku, reason in purchases]
    traits, reasons = day.morning.traits[orders["sku"]], []
    figures = orders[["quantity", "lacking", "on_hand", "on_the_way", "backorders", "base_stock"]].tolist()
    terms = traits[["pack_size", "min_order_quantity", "last_day"]].tolist()
    for (quantity, lacking, on_hand, coming, owed, level), (pack, least, last_day) in zip(
        figures, terms, strict=True
    ):
        customers = f" and {owed:,} in backorders" if owed else ""
        reason = (
            f"{on_hand:,} on hand and {coming:,} on the way, against a base stock of {level:,}{customers}."
        )
        below = level + owed - on_hand - coming
        if lacking < below and last_day != NEVER:
            reason += f" Demand ends soon, so only {lacking:,} are needed."
        elif lacking < below:
            reason += f" Some locations are still above their reorder point, so {lacking:,} are needed."
        elif lacking > below:
            reason += f" Not all of that lies where it can be used, so {lacking:,} are needed."
        if lacking < least:
            reason += f" The minimum order is {least:,}."
        if quantity > max(lacking, least):
            reason += f" It comes in packs of {pack:,}."
        reasons.append(reason)
    return reasons


def _add_reasons(day: Day, lines: Lines, columns: Columns) -> None:
    nora_lines, network = {}, day.scenario.network
    locations, nora_plans = network.locations, defaultdict[int, Counter[tuple[int, int]]](Counter)
    for sku, part, source, destination, quantity, _, urgent, _ in (
        day.nora_shipments.tolist() if len(lines) else ()
    ):
        nora_lines[part, source, destination, urgent] = quantity
        if not urgent:
            nora_plans[sku][source, destination] += quantity
    proposed = None if lines is day.shipments else {(*line[:5], line[6]) for line in day.shipments.tolist()}
    ends = lines["sku"], lines["source"]
    surplus, sent = (
        (day.morning.on_hand[ends] - day.morning.base_stock[ends]).tolist(),
        Counter[tuple[int, int]](),
    )
    refills = refill_reasons(day, lines) if isinstance(day, BuyingDay) else []
    for index, line in enumerate(lines.tolist()):
        sku, part, source, destination, quantity, backorders, urgent, _ = line
        on_lane, sentences = nora_lines.get((part, source, destination, urgent), 0), []
        if urgent:
            sentences.append(
                f"Customers at {locations[destination]} wait for {backorders:,} of these, and the emergency "
                f"lane takes {columns['arrival_hours'][index]:g} hours."
            )
        elif backorders and proposed is not None and day.snapshot.backorders[sku, destination]:
            sentences.append(f"Customers at {locations[destination]} wait for {backorders:,} of these.")
        elif backorders:
            sentences.append(
                f"Customers whom {locations[destination]} supplies wait for {backorders:,} of these, and no "
                "stock has a lane to them."
            )
        elif refills:
            sentences.append(refills[index])
        elif columns["kind"][index] == REPLENISHMENT and (above := surplus[index] - sent[sku, source]) > 0:
            sentences.append(f"{locations[source]} holds {above:,} above its base stock.")
        sent[sku, source] += quantity
        if day.part_names[part] != day.scenario.skus[sku]:
            sentences.append(f"It counts towards its successor {day.scenario.skus[sku]}.")
        sentences.append(_estimates(columns, index))
        if on_lane == quantity:
            sentences.append("NORA would do the same.")
        else:
            sentences.append(_nora_instead(nora_plans[sku], destination, locations))
        decider, caution = _decider(day, sku)
        if proposed is not None and (*line[:5], urgent) not in proposed:
            decider, caution = PLANNER, " The planner set this quantity."
        columns["nora_quantity"].append(on_lane)
        columns["decided_by"].append(decider)
        columns["reason"].append(" ".join(sentences) + caution)


def _estimates(columns: Columns, index: int) -> str:
    def risk(end: str) -> str:
        before, after = columns[f"{end}_risk_before"][index], columns[f"{end}_risk_after"][index]
        days = columns[f"{end}_risk_days"][index]
        return f"{columns[end][index]} {_percent(before)} to {_percent(after)} within {days} days"

    risks = f"Estimated stockout risk: {risk('destination')}, {risk('source')}."
    if columns["for_backorders"][index]:  # what a waiting customer is worth is not estimated
        return risks
    avoided, extra = columns["emergency_cost_avoided"][index], columns["extra_cost"][index]
    trip = ""
    if columns["kind"][index] == LATERAL:
        trip = f", for {extra:,.2f} of extra freight" + (": the trip may not pay" if avoided < extra else "")
    return (
        f"{risks} Estimated emergency cost {'added' if avoided < 0 else 'avoided'}: "
        f"{abs(avoided):,.2f} above routine rates{trip}."
    )


def _percent(risk: float) -> str:
    return f"{risk:.0%}" if risk >= 0.0995 or risk < 0.0005 else f"{risk:.1%}"


def _nora_instead(plan: Counter[tuple[int, int]], destination: int, locations: tuple[str, ...]) -> str:
    if not plan:
        return "NORA would ship none of this SKU today."
    if sources := [source for source, place in plan if place == destination]:
        units = sum(plan[source, destination] for source in sources)
        origin = locations[sources[0]] + (" and elsewhere" if len(sources) > 1 else "")
        return f"NORA would send {units:,} to {locations[destination]} from {origin}."
    places = [f"{plan[lane]:,} to {locations[lane[1]]}" for lane in list(plan)[:_PLACES_NAMED]]
    rest = " and more elsewhere" if len(plan) > _PLACES_NAMED else ""
    return f"NORA would send none to {locations[destination]}, but {', '.join(places)}{rest}."


def _decider(day: Day, sku: int) -> tuple[str, str]:
    """Who chose this SKU's shipments, and a caution if the policy was not trained on SKUs like it."""
    policy, stand_in = day.recommender.policy, day.stand_in
    if sku not in day.unfamiliar:
        return policy.name, ""
    if stand_in and policy.stand_in_on(day.scenario.network):  # the warning says so once, for all lines
        return stand_in[0], ""
    outside = f"This SKU lies outside what the policy was trained on ({day.unfamiliar[sku]})"
    if stand_in is None:
        return policy.name, f" {outside}."
    return stand_in[0], f" {outside}, so {stand_in[1]} decided."
