"""Why a policy that buys orders and ships what it does, in a planner's terms."""

import datetime
from typing import Any

from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.traits import NEVER
from spareflow.operations.morning.buying_day import BuyingDay
from spareflow.operations.morning.day import Lines

_MONTH = 30


def purchase_reasons(day: BuyingDay, skus: Ints) -> list[str]:
    """For each order: the forecast, the position, the level, and whatever bound it."""
    snapshot, limits = day.snapshot, day.limits[skus]
    stocks = (snapshot.on_hand, day.morning.position - snapshot.on_hand, snapshot.backorders)
    figures = zip(
        _as_dicts(day.purchases[skus]),
        _as_dicts(day.morning.traits[skus]),
        zip(*(units[skus].sum(axis=1).tolist() for units in stocks), strict=True),
        zip(*(limits[name].sum(axis=1).tolist() for name in ("min_stock", "max_stock")), strict=True),
        strict=True,
    )
    return [
        " ".join(
            [
                _outlook(order, traits["last_day"] < 0, *stock),
                *_bounds(order, traits, least, most, snapshot.today),
            ]
        )
        for order, traits, stock, (least, most) in figures
    ]


def refill_reasons(day: BuyingDay, lines: Lines) -> list[str]:
    """For each routine line: its destination's forecast, position and level, and whatever bound it."""
    network, ends, reasons = day.scenario.network, (lines["sku"], lines["destination"]), []
    sent: dict[tuple[int, int], int] = {}
    for sku, site, units in day.shipments[["sku", "destination", "quantity"]].tolist():
        sent[sku, site] = sent.get((sku, site), 0) + units
    lacking = day.levels["level"][ends] - day.morning.position[ends] + day.snapshot.backorders[ends]
    for (sku, source, site), (flow, position, level), (least, most), lack in zip(
        lines[["sku", "source", "destination"]].tolist(),
        day.levels[["flow", "position", "level"]][ends].tolist(),
        day.limits[["min_stock", "max_stock"]][ends].tolist(),
        lacking.tolist(),
        strict=True,
    ):
        verb = "use or pass on" if network.is_supplier[site] else "use"
        reason = (
            f"{network.locations[site]} is forecast to {verb} {_amount(flow * _MONTH)} a month. Its position "
            f"is {position:,}, against a level of {level:,}"
        )
        reason += ", which is its min_stock." if level == least else "."
        reason += " Its max_stock allows no more." * (level == most)
        if sent[sku, site] < lack and day.restrictions.max_units is None:
            reason += f" {network.locations[source]} can spare no more."
        elif sent[sku, site] < lack:
            reason += f" {network.locations[source]} can spare no more within today's cap on units."
        reasons.append(reason)
    return reasons


def _outlook(order: dict[str, Any], has_ended: bool, on_hand: int, coming: int, owed: int) -> str:
    customers = f", less {owed:,} in backorders" if owed else ""
    position = (
        f"The position is {order['position']:,} ({on_hand:,} on hand and {coming:,} on the way{customers})"
    )
    if has_ended:
        return f"{position}."
    forecast = (
        f"Forecast demand in the {order['days']:,.0f} days until a later order could arrive: "
        f"{_amount(order['demand'])}, give or take {_amount(order['deviation'])}."
    )
    if not order["wanted"]:
        return f"{forecast} {position}, which is enough for that."
    level = order["position"] + order["wanted"]
    reason = f"{forecast} {position}, against a level of {level:,}."
    if (shelves := min(round(order["shelf_units"]), round(level - order["demand"]))) > 0:
        reason += f" About {shelves:,} of that level would stock the other locations."
    if level != order["plain_level"]:
        reason += f" The plan's model alone would set {order['plain_level']:,}."
    return reason


def _bounds(
    order: dict[str, Any], traits: dict[str, Any], least: int, most: int, today: datetime.date
) -> list[str]:
    quantity, position, needed, found = order["quantity"], order["position"], order["wanted"], []
    pack, minimum = traits["pack_size"], traits["min_order_quantity"]
    if order["is_required"] and max(position, 0) < least and traits["last_day"] >= 0:
        found.append(f"The locations' min_stock adds up to {least:,}.")
        needed = max(needed, least - position)
    elif order["is_required"]:
        found.append("Customers wait for units that nothing else will bring them.")
        needed = max(needed, -position, 1)
    if order["is_at_most"] and quantity < needed:
        if position + quantity + pack > most:
            found.append(f"The locations' max_stock allows {most:,} in all.")
        elif position + quantity + pack > order["cap"]:
            found.append(f"The cap on cover allows {int(order['cap']):,} in all.")
        elif traits["last_day"] == NEVER:
            found.append("The rest is left to later orders.")
        elif traits["last_day"] < 0:
            found.append("Its demand has ended, so no more is bought.")
        else:
            end = today + datetime.timedelta(traits["last_day"])
            found.append(f"Its demand ends on {end}, so no more is bought.")
    if needed < minimum <= quantity:
        found.append(f"The minimum order is {minimum:,}.")
    if pack > 1 and quantity != max(needed, minimum):
        found.append(f"It comes in packs of {pack:,}.")
    return found


def _as_dicts(records: Any) -> list[dict[str, Any]]:
    return [dict(zip(records.dtype.names, row, strict=True)) for row in records.tolist()]


def _amount(units: float) -> str:
    return f"{units:,.0f}" if units >= 9.95 else f"{units:.1f}" if units >= 0.095 else f"{units:.2f}"
