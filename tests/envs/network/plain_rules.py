"""The rules of the manual's model in plain Python. Each takes a `PlainSku` and gives a shipment or None."""

import math
from functools import cache, partial

from tests.envs.network.plain_model import CENTRE, FACTORY, rounded_up


def erlang_loss(servers, load):
    loss = 1.0
    for count in range(1, servers + 1):
        loss = load * loss / (count + load * loss)
    return loss


def poisson_above(level, mean):
    """P(N > level), summed upwards so that a small tail keeps its digits."""
    if level < 0 or mean == 0:
        return float(level < 0)
    counts = range(level + 1, level + 40 + int(3 * mean))
    return math.fsum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in counts)


def fcfs(sku):
    if not sku.in_paper_world:
        return by_priority(lambda sku, candidates, _: min(candidates, key=sku.room_since.get), "ship", sku)
    while sku.unassigned:
        sku.unassigned -= 1
        if (site := sku.queue.popleft()) != CENTRE:
            return CENTRE, site
    return None


def by_priority(pick, own_stock, sku):
    shipments = sku.shipments()
    for supplier in sku.network.suppliers:
        destinations = [j for k, j in shipments if k == supplier]
        if not destinations or (own_stock == "reserve" and not sku.surplus(supplier)):
            continue
        competes = own_stock == "competes" and not sku.surplus(supplier)
        site = pick(sku, [supplier] * competes + destinations, tier_of(sku, supplier))
        if site != supplier:
            return supplier, site
    return None


def tier_of(sku, supplier):
    """The (rate, position) of a supplier and of each echelon that it supplies, in orders."""
    network, units, position, backorders = sku.network, sku.order_units, sku.position, sku.backorders
    tier = {supplier: (sku.rates[supplier], sku.on_hand[supplier] - rounded_up(units, network.pack))}
    for site in network.supplied[supplier]:
        members = network.echelon[site]
        tier[site] = sum(sku.rates[j] for j in members), sum(position[j] - backorders[j] for j in members)
    return {j: (rate / units, math.floor(max(held, 0) / units + 0.5)) for j, (rate, held) in tier.items()}


def soonest_stockout(sku, candidates, tier):
    def days_left(site):
        rate, position = tier[site]
        return (position + 1e-9) / rate if rate else math.inf

    return min(candidates, key=days_left)


def highest_nav(sku, candidates, tier):
    network = sku.network

    def nav(groups, group):
        members = [tier[j] for j in tier if groups[j] == group]
        load = 14 * sum(rate for rate, _ in members)
        return load * erlang_loss(sum(position for _, position in members), load)

    for groups in (network.continents, network.regions, network.sites):
        best = max(dict.fromkeys(groups[j] for j in candidates), key=partial(nav, groups))
        candidates = [j for j in candidates if groups[j] == best]
    return candidates[0]


def assumed_factory(network, site):
    """The cost per unit, the cost per line and the hours that scores assume for an empty network."""
    cost, line_cost, hours = network.emergency_terms(FACTORY, site)
    factory_hours, surcharge = network.shared_factory
    if factory_hours is not None:
        return cost, line_cost + surcharge, hours + factory_hours
    if site != CENTRE and not network.routine_days[CENTRE][site]:
        hub = network.supplier[site]
        cost, line_cost, hours = network.emergency_terms(hub, site)
        cost += network.from_centre(network.routine_cost, hub)
        line_cost += network.from_centre(network.routine_line_cost, hub)
        hours += 24 * network.from_centre(network.routine_days, hub)
    return cost, line_cost, hours + 48


def serving_cost(sku, source, site):
    """What serving `site` from `source` costs per unit above the floor, downtime included."""
    network, units = sku.network, sku.order_units

    def way_to(j):
        return network.path_cost[j] + network.from_centre(network.routine_line_cost, j) / units

    if source is FACTORY:
        (cost, line_cost, hours), brought = assumed_factory(network, site), 0.0
    else:
        (cost, line_cost, hours), brought = network.emergency_terms(source, site), way_to(source)
    downtime = network.downtime_cost * hours / (network.units_per_order if sku.in_paper_world else units)
    return cost + line_cost / units + downtime + brought - way_to(site)


def cover_of(sku):
    return [(sku.on_hand if j in sku.network.suppliers else sku.position)[j] for j in sku.network.sites]


def highest_marginal_value(sku, candidates, tier):
    network, cover = sku.network, cover_of(sku)

    def value(site):
        source = next((k for k in network.sequence[site] if cover[k] > 0), FACTORY)
        rate, position = tier[site]
        mean = rate * (network.from_centre(network.routine_days, site) + 10)
        return serving_cost(sku, source, site) * poisson_above(position, mean)

    return max(candidates, key=value)


def load_and_saving(sku, site, cover):
    network, load, saved = sku.network, 0.0, 0.0
    cost = partial(serving_cost, sku)
    for customer in network.sites:
        stocked = [k for k in (customer, *network.sequence[customer]) if k == site or cover[k] > 0]
        first, second = [*stocked, FACTORY, FACTORY][:2]
        if first == site:
            load += sku.rates[customer]
            saved += sku.rates[customer] * (cost(second, customer) - cost(site, customer))
    return load, saved / load if load else 0.0


def gain_and_loss(sku, site):
    cover = cover_of(sku)
    load, saving = load_and_saving(sku, site, cover)
    between_demands = min(1.5 / sum(sku.rates), sku.lead_time) if any(sku.rates) else sku.lead_time
    mean = load * (3 + between_demands + 0.4 * sku.network.routine_days[CENTRE][site])
    return saving * poisson_above(cover[site], mean), saving * poisson_above(cover[site] - 1, mean)


@cache
def mean_emergency_cost(network):
    terms = [network.emergency_terms(k, j) for k, j in network.lanes()]
    return sum(cost + line + network.downtime_cost * hours for cost, line, hours in terms) / max(
        len(terms), 1
    )


def first_coverage_scores(sku):
    """The worth of every legal shipment to `coverage-1`, for single units in the paper's world."""
    network, path = sku.network, sku.network.path_cost
    gain, loss = zip(*(gain_and_loss(sku, site) for site in network.sites), strict=True)
    threshold = 0.02 * mean_emergency_cost(network)

    def penalty(k, j):
        return 0.0 if k == CENTRE else 1.5 * (network.routine_cost[k][j] + path[k] - path[j]) + threshold

    return {(k, j): gain[j] - loss[k] - penalty(k, j) for k, j in sku.shipments()}


def empty_share(level, load, queue_load=0.0):
    """Of a birth-death process, in which the k-th missing unit comes back at 1 / (days / k + queue days)."""
    share = 1.0
    for missing in range(1, level + 1):
        odds = (load / missing + queue_load) * share
        share = odds / (1 + odds)
    return share


def coverage_ends(sku, site):
    """What a location gains by a lateral and by a refill, what it loses, and its stranding."""
    network, total, cover = sku.network, sum(sku.rates), cover_of(sku)
    (load, saving), level, trip = (
        load_and_saving(sku, site, cover),
        cover[site],
        network.routine_days[CENTRE][site],
    )

    def gaps(count):
        return min(count / total, sku.lead_time) if total else sku.lead_time

    def uses(rate, level, days, queued):
        fewer, with_it = (empty_share(each, rate * days, rate * gaps(queued)) for each in (level - 1, level))
        return rate * (fewer - with_it)

    def excess_from(source):
        reached = [source if source in (j, *network.sequence[j]) else FACTORY for j in network.sites]
        return sum(sku.rates[j] * serving_cost(sku, reached[j], j) for j in network.sites) / total

    horizon, stranding = 4.4 + gaps(1.8), 0.0
    run_outs = total * empty_share(sum(sku.base_stock), total * sku.lead_time)
    if run_outs and all(site in (j, *network.sequence[j]) for j in network.sites):
        still_here = run_outs / (run_outs + sku.rates[site])
        stranding = 0.7 * horizon * run_outs * still_here * (excess_from(site) - excess_from(CENTRE))
    gain = saving * poisson_above(level, load * (horizon + 0.2 * trip))
    refill = horizon * saving * uses(load, level + 1, 0.7 + 0.7 * trip, 0.55)
    loss = saving * poisson_above(level - 1, load * (horizon + 1.2 * trip))
    if site == CENTRE:
        reserve = 0.2 / len(network.sites) * mean_emergency_cost(network) * uses(total, level, 0.7, 0.5)
        loss = horizon * (saving * uses(load, level, 0.7, 0.8) + reserve)
    return gain, refill, loss, stranding, 0.7 * max(gain, 0) / horizon


def coverage_scores(sku):
    """Likewise for `coverage`, without the sources whose best lateral does not pay."""
    network, path, days = sku.network, sku.network.path_cost, sku.network.routine_days
    gain, refill, loss, stranding, per_day = zip(*(coverage_ends(sku, j) for j in network.sites), strict=True)

    def receiving(k, j):
        if k == CENTRE:
            return refill[j]
        penalty = 1.5 * (network.routine_cost[k][j] + path[k] - path[j]) + 0.02 * mean_emergency_cost(network)
        return gain[j] + per_day[j] * (days[CENTRE][j] - days[k][j]) - penalty

    scores = {(k, j): receiving(k, j) - stranding[j] - loss[k] + stranding[k] for k, j in sku.shipments()}
    while (best := best_of(scores, sku)) and best[0] != CENTRE:
        gained, lost, extra = lateral_estimates(sku, *best)
        if gained - lost >= extra:
            break
        scores = {shipment: score for shipment, score in scores.items() if shipment[0] != best[0]}
    return scores


def best_of(scores, sku):
    best = max(scores, key=scores.get, default=None)
    return best if best and (scores[best] > 0 or not sku.may_stop()) else None


def units_used(sku, rate, days, level, units):
    """How many of `units` above `level` are demanded on average, if order sizes are geometric."""
    size = sku.network.units_per_order
    orders, masses = rate * days / size, [math.exp(-rate * days / size)]
    for total in range(1, level + units):  # Panjer's recursion
        steps = range(1, total + 1)
        terms = (step / size * (1 - 1 / size) ** (step - 1) * masses[total - step] for step in steps)
        masses.append(orders / total * sum(terms))
    return sum(1 - sum(masses[: unit + 1]) for unit in range(level, level + units))


def lateral_estimates(sku, source, site):
    """The destination's gain, the source's loss and the extra freight, as in docs/guides/operators.md."""
    network, cover, units = sku.network, cover_of(sku), sku.lot(source, site)
    orders = sum(sku.rates) / network.units_per_order
    wait = max(round(min(1 / orders, sku.lead_time)) if orders else sku.lead_time, 7)

    def worth(at, level, days):
        load, saving = load_and_saving(sku, at, cover)
        return saving * units_used(sku, load, wait + days, level, units)

    gain = worth(site, sku.position[site], network.routine_days[source][site])
    cover[site] += units * (site not in network.suppliers)
    loss = worth(source, cover[source] - units, network.from_centre(network.routine_days, source))
    extra = units * (network.routine_cost[source][site] + network.path_cost[source] - network.path_cost[site])
    if (source, site) not in sku.lines_today:
        lines = network.routine_line_cost
        refill = [0 if j in network.suppliers else lines[network.supplier[j]][j] for j in (source, site)]
        extra += max(lines[source][site] + refill[0] - refill[1], 0)
    return gain, loss, extra


PLAIN_RULES = {
    "fcfs": fcfs,
    "atts": partial(by_priority, soonest_stockout, "competes"),
    "nora": partial(by_priority, highest_nav, "competes"),
    "nora_reserve": partial(by_priority, highest_nav, "reserve"),
    "nora_ship": partial(by_priority, highest_nav, "ship"),
    "marginal": partial(by_priority, highest_marginal_value, "competes"),
    "coverage": lambda sku: best_of(coverage_scores(sku), sku),
    "coverage-1": lambda sku: best_of(first_coverage_scores(sku), sku),
}
