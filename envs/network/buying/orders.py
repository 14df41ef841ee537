"""The supplier order: the level of the whole network, as a closed form of the plan's model.

Stock has two uses. Pooled, it keeps the network from running out, which is a newsvendor's problem. On the
shelves, it saves emergency shipments. The level serves both, within the cap on cover.
"""

import math

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.buying.feature_names import OF_ORDER, OrderFeatures, write_features
from spareflow.envs.network.buying.forecast import review_gap, season_ahead, today
from spareflow.envs.network.buying.past import NO_LIMIT
from spareflow.envs.network.buying.shelves import LEAST_MARGIN, level
from spareflow.envs.network.buying.state import Buyer
from spareflow.envs.network.pipeline import END, promised_within
from spareflow.envs.network.state import NOBODY, ORDER
from spareflow.envs.network.supply import order_quantity, takes_orders
from spareflow.envs.network.traits import NEVER, NO_FACTORY
from spareflow.envs.network.world import World, is_centre, whole_packs


@inlined
def demand_within(world: World, buyer: Buyer, days: float) -> tuple[float, float, float]:
    """The chance of any line in so many days, and the mean and the variance of their units."""
    forecast, deviation = buyer.forecast, world.state.traits.lead_time_sd_days
    lines = forecast.rate * season_ahead(buyer, today(world, buyer), days) * days
    variation = forecast.rate_variation + (deviation / forecast.days) ** 2
    variation += (forecast.dispersion - 1.0) * min(days / 30.0, 1.0) / max(lines, 0.1)
    variance = (
        lines * (forecast.irregularity + forecast.size_variation + lines * variation) * forecast.size**2
    )
    any_line = -math.expm1(-math.log1p(lines * variation) / variation / max(forecast.irregularity, 0.3))
    return min(any_line, lines), lines * forecast.size, variance


@kernel
def shortage_cost(world: World, buyer: Buyer) -> float:
    traits, forecast = world.state.traits, buyer.forecast
    if traits.factory_hours == NO_FACTORY:
        return (24.0 * traits.downtime_cost_per_hour / forecast.size + 1e-12) / buyer.turn.holding
    per_line = traits.factory_hours * traits.downtime_cost_per_hour + forecast.miss_cost
    _, mean, variance = demand_within(world, buyer, forecast.days)
    # The factory is paid once for a unit, however long the network stays empty.
    spell = min(max(0.5 * math.sqrt(variance) / mean * forecast.days, review_gap(world)), forecast.days)
    return (traits.factory_surcharge + per_line / forecast.size + 1e-12) / (spell * buyer.turn.holding)


@kernel
def open_order(world: World, buyer: Buyer) -> bool:
    """Open the decision, unless nothing may be ordered this morning, or far more is there than is needed."""
    state, forecast, choice, centre = world.state, buyer.forecast, buyer.choice, world.model.centre
    if not takes_orders(world, state.now.weekday):
        return False
    size, (any_line, mean, variance) = forecast.size, demand_within(world, buyer, forecast.days)
    lost, unseen = _lost_meanwhile(world, buyer) if state.traits.factory_hours != NO_FACTORY else (0.0, 0.0)
    deviation, flow, holding = math.sqrt(variance), mean / forecast.days, buyer.turn.holding
    economic = min(math.sqrt(2.0 * flow * state.traits.order_cost / holding), forecast.cap)
    lot = max(economic, order_quantity(world, 1))
    # With large lots the network is seldom near its reorder point, and to order early holds a whole lot.
    lots = max((lot - 1.0) / max(size, deviation), 0.0)
    pool = _quantile((1.0 + lots) / (1.0 + forecast.shortage_cost), any_line, mean, variance - unseen, size)
    shelves = forecast.shelf_units + (mean + 0.5 * deviation) * min(forecast.shelf_units / size, 1.0)
    shelves = (
        shelves / (1.0 + (holding * (lot - 1.0) / (2.0 * forecast.rate * forecast.miss_cost + 1e-30)) ** 2)
        - 0.5
    )
    smaller, larger = min(pool, shelves), max(pool, shelves)
    target = larger + 0.3 * max(smaller - mean, 0.0) ** 2 / max(larger - mean, size)
    position, stranded, usable = _position(world, buyer)
    capped = min(target, 1.5 * forecast.cap)
    choice.kind, choice.source, choice.destination, choice.pack = (
        ORDER,
        NOBODY,
        centre,
        state.traits.pack_size,
    )
    choice.scale = 0.5 * (
        min(size, forecast.cap, max(deviation, size * forecast.irregularity))
        + max(min(deviation, forecast.cap), 0.5 * (capped - mean))
    )
    choice.gap = capped - usable - lost
    choice.margin, choice.lot = choice.gap / choice.scale, max(economic - 0.5, 0.5)
    needed, allowed = _limits(world, buyer, position)
    if needed <= 0 and (allowed <= 0 or choice.margin < LEAST_MARGIN):
        return False
    choice.is_required, choice.least = needed > 0, order_quantity(world, max(needed, 1))
    highest = whole_packs(world, int(max(choice.gap, 0.0) + 3.0 * (choice.scale + lot) + 2.0))
    choice.most = max(min(allowed // choice.pack * choice.pack, highest), choice.least)
    whole = max(capped, 0.0) + size
    values = OrderFeatures(
        1.0,
        choice.margin / 1.5,
        1.0 * (position == 0 and state.backlog.lines == 0 and state.traits.factory_hours == NO_FACTORY),
        2.0 * min(max(pool, 0.0) / whole, 2.0) - 1.0,
        2.0 * min(max(shelves, 0.0) / whole, 2.0) - 1.0,
        math.log(forecast.cap / (max(target, 0.0) + size)) / 1.5,
        3.0 * mean / whole - 1.0,
        2.0 * state.now.units / whole - 1.0,
        3.0 * state.sites[centre].on_hand / whole - 0.7,
        promised_within(world, centre, state.sku.lead_time // 2) / choice.scale,
        stranded / choice.scale,
        2.0 * lost / choice.scale,
        math.log1p((lot - 1.0) / choice.scale),
        min(1.0 / choice.scale, 2.0),
    )
    write_features(buyer.features, OF_ORDER, values)
    return True


@inlined
def _quantile(tail: float, any_line: float, mean: float, variance: float, size: float) -> float:
    """The position below which the chance of running out exceeds `tail`. It is negative if none is worth it.

    Demand is either nothing or lognormal.
    """
    tail /= any_line
    if tail >= 1.0:
        return -0.5 * size * math.log(tail)
    given = mean / any_line
    spread = math.log1p(max((variance + mean * mean) / any_line - given * given, 1e-9) / (given - 0.5) ** 2)
    deviate = ((1.0 - tail) ** 0.135 - tail**0.135) / 0.1975  # Tukey's form of the normal quantile
    lognormal = (given - 0.5) * math.exp(deviate * math.sqrt(spread) - spread / 2.0)
    root = math.sqrt(math.expm1(spread) / 9.0)  # and Wilson and Hilferty's of the gamma law's
    return min(lognormal, (given - 0.5) * max(1.0 - root * root + deviate * root, 0.3) ** 3)


@inlined
def _position(world: World, buyer: Buyer) -> tuple[int, float, float]:
    """The network's; what of it lies above the locations' levels; and what of it can reach any customer."""
    position, stranded, stuck = 0, 0.0, 0.0
    for site in range(world.model.size):
        own, shelf = (
            world.state.sites[site].position - world.state.needs[site].backorders,
            buyer.shelves[site],
        )
        position += own
        if own > 0 and not is_centre(world, site):
            wanted = 1.0 if shelf.worth > 0.0 else math.exp(2.0 * shelf.worth)
            stranded += max(own - level(shelf) * wanted, 0.0)
            stuck += max(own - level(shelf), 0.0) * (not world.model.locations[site].shares_stock)
    return position, stranded, position - stuck


@inlined
def _limits(world: World, buyer: Buyer, position: int) -> tuple[int, int]:
    """What must be ordered, for waiting customers and a planner's minimums, and what may be."""
    state, forecast, centre = world.state, buyer.forecast, world.model.centre
    least = most = 0
    for point in buyer.past.points[buyer.turn.sku]:
        least, most = least + point.min_stock, min(most + point.max_stock, NO_LIMIT)
    most, days_left = min(most, max(int(forecast.cap), least)), state.traits.last_day + 1 - state.now.day
    at_centre, lacking = buyer.past.points[buyer.turn.sku, centre].max_stock, buyer.shelves[centre].lacking
    if at_centre < NO_LIMIT:
        most = min(most, position + at_centre - state.sites[centre].position + _room_on_shelves(world, buyer))
    if days_left <= state.sku.lead_time:
        lacking, most = 0, min(position, 0)
    elif state.traits.last_day != NEVER:
        most = min(most, int(math.ceil(forecast.rate * days_left) * forecast.size + 0.5))
        lacking = min(lacking, most - position)
    short = state.sites[centre].kept + state.needs[centre].backorders - state.sites[centre].position
    return max(short, lacking), most - position


@inlined
def _room_on_shelves(world: World, buyer: Buyer) -> int:
    """What the centre can soon pass on."""
    room = 0
    for site in range(world.model.size):
        shelf, position = buyer.shelves[site], world.state.sites[site].position
        if shelf.worth > 0.0 and position <= shelf.reorder_point and not is_centre(world, site):
            room += max(
                min(int(level(shelf) + 0.5), buyer.past.points[buyer.turn.sku, site].max_stock) - position, 0
            )
    return room


@inlined
def _lost_meanwhile(world: World, buyer: Buyer) -> tuple[float, float]:
    """Roughly the units that the factory will have to send before an order of today arrives.

    Also the variance of demand that goes with them, against which the order need not protect.
    """
    state, lost, unseen, supply = world.state, 0.0, 0.0, float(world.state.now.units)
    at, lead_time = state.queues[world.model.centre].first, state.sku.lead_time
    while True:
        days = lead_time if at == END else min(max(state.entries[at].promised - state.now.day, 1), lead_time)
        any_line, mean, variance = demand_within(world, buyer, days)
        lost = max(lost, min(mean, (math.sqrt(0.64 * variance + (mean - supply) ** 2) + mean - supply) / 2.0))
        above = min((supply - mean) / math.sqrt(variance + 1e-12), 30.0)
        unseen = max(unseen, any_line * variance / (1.0 + math.exp(1.75 * above - 0.66)))
        if at == END:
            return lost, unseen
        supply, at = supply + state.entries[at].units, state.entries[at].next
