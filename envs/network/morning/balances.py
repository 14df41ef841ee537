"""Where the stock stands once a morning's lines are sent: what to order, what is short, what is too much."""

from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import compiled, inlined
from spareflow.envs.core.memory import record
from spareflow.envs.network.features.effects import stockout_risk, usual_wait
from spareflow.envs.network.morning.stock import Morning, load_for_lines, send_line, serve_from_own_shelves
from spareflow.envs.network.needs import overfill_at
from spareflow.envs.network.supply import order_quantity, takes_orders, units_lacking
from spareflow.envs.network.world import World, is_centre

# A row of any of the three tables. An order's figures are sums over the locations.
BALANCE = record(
    **dict.fromkeys(("sku", "location", "quantity", "waiting", "risk_days", "short_elsewhere"), np.int64),
    **dict.fromkeys(("base_stock", "backorders", "on_hand", "on_the_way", "lacking"), np.int64),
    stockout_risk=np.float64,
)


@compiled
def balances(world: World, morning: Morning, lines: Any, decided: Ints) -> tuple[Any, Any, Any]:
    """Orders, shortages and excess, by SKU and location. `lines` are in order of SKU.

    An order that must wait for one of the supplier's order days has the quantity 0. `decided` are the
    orders of a policy that buys, with −1 for none. If it is empty, the orders restore the base stocks.
    """
    (count, size), state = morning.on_hand.shape, world.state
    orders = np.zeros(count, BALANCE)
    shortages, excess = np.zeros(count * size, BALANCE), np.zeros(count * size, BALANCE)
    ordered = short = surplus = first = 0
    points = np.zeros(size, BALANCE)
    for sku in range(count):
        first = _after_lines(world, morning, sku, lines, first, points)
        needed = 0 if len(decided) else units_lacking(world)
        quantity = order_quantity(world, needed) * takes_orders(world, state.now.weekday)
        if needed > 0 or (len(decided) and decided[sku] >= 0):
            quantity = decided[sku] if len(decided) else quantity
            _order(points, needed, quantity, orders[ordered])
            ordered += 1
        lacking = 0
        for point in points:
            lacking += max(-_above(point), 0)
        wait = usual_wait(state.sku.total_rate, state.traits, state.sku.lead_time)
        for site in range(size):
            point, need, above = points[site], state.needs[site], _above(points[site])
            if above + point.base_stock <= need.reorder_point or point.waiting > 0:
                point.quantity = max(-above, 0)
                point.risk_days = wait + world.model.locations[site].days_from_centre
                point.stockout_risk = (
                    1.0 if point.waiting > 0 else stockout_risk(world, site, point.risk_days)
                )
                shortages[short] = point
                short += 1
            # What a supplier has, or has ordered, for the others is no excess.
            point.quantity = above - (
                lacking if is_centre(world, site) else overfill_at(world, site) + need.owed
            )
            if point.quantity >= state.traits.pack_size:  # less is what rounding up to packs leaves
                point.short_elsewhere = 0 if is_centre(world, site) else lacking
                excess[surplus] = point
                surplus += 1
    return orders[:ordered], shortages[:short], excess[:surplus]


@inlined
def _after_lines(world: World, morning: Morning, sku: int, lines: Any, first: int, points: Any) -> int:
    """Fill in one SKU's stock points. Its lines start at `first`; return where the next SKU's do."""
    load_for_lines(world, morning, sku)
    for point in points:
        point.backorders = 0
    while first < len(lines) and lines[first].sku == sku:
        send_line(world, lines[first])
        points[lines[first].destination].backorders += lines[first].backorders * lines[first].is_emergency
        first += 1
    serve_from_own_shelves(world)
    for index in range(len(points)):
        point, site = points[index], world.state.sites[index]
        point.sku, point.location, point.base_stock, point.on_hand = sku, index, site.base_stock, site.on_hand
        # An emergency line is on its way, and its customers count as backorders until it is there.
        point.on_the_way = site.position - site.on_hand + point.backorders
        point.waiting = world.state.needs[index].backorders
        point.backorders += point.waiting
    return first


@inlined
def _above(point: Any) -> int:
    return point.on_hand + point.on_the_way - point.backorders - point.base_stock


@inlined
def _order(points: Any, lacking: int, quantity: int, order: Any) -> None:
    order.sku, order.lacking, order.quantity = points[0].sku, lacking, quantity
    for point in points:
        order.base_stock += point.base_stock
        order.backorders += point.backorders
        order.waiting += point.waiting
        order.on_hand += point.on_hand
        order.on_the_way += point.on_the_way
