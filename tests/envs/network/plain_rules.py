"""The rules of docs/model.md in plain Python. Each takes a `PlainSku` and gives a shipment or None."""

import math
from functools import partial

from tests.envs.network.plain_model import CENTRE, FACTORY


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
    while sku.unassigned:
        sku.unassigned -= 1
        if (site := sku.queue.popleft()) != CENTRE:
            return CENTRE, site
    return None


def by_priority(pick, centre_stock, sku):
    destinations = sku.destinations(CENTRE)
    if not destinations or (centre_stock == "reserve" and not sku.surplus()):
        return None
    competes = centre_stock == "competes" and not sku.surplus()
    position = [sku.on_hand[CENTRE] - 1, *sku.position[1:]]
    site = pick(sku, [CENTRE] * competes + destinations, position)
    return None if site == CENTRE else (CENTRE, site)


def soonest_stockout(sku, candidates, position):
    return min(candidates, key=lambda j: (position[j] + 1e-9) / sku.rates[j] if sku.rates[j] else math.inf)


def highest_nav(sku, candidates, position):
    network = sku.network

    def nav(groups, group):
        members = [j for j in network.sites if groups[j] == group]
        load = 14 * sum(sku.rates[j] for j in members)
        return load * erlang_loss(sum(position[j] for j in members), load)

    for groups in (network.continents, network.regions, network.sites):
        best = max(dict.fromkeys(groups[j] for j in candidates), key=partial(nav, groups))
        candidates = [j for j in candidates if groups[j] == best]
    return candidates[0]


def serving_cost(network, source, site):
    """What serving `site` from `source` costs above the floor, downtime included."""
    cost, hours = network.supply(source, site)
    brought = 0.0 if source is FACTORY else network.path_cost[source]
    return cost + network.downtime_cost * hours + brought - network.path_cost[site]


def cover_of(sku):
    return [sku.on_hand[CENTRE], *sku.position[1:]]


def highest_marginal_value(sku, candidates, position):
    network, cover = sku.network, cover_of(sku)

    def value(site):
        source = next((k for k in network.sequence[site] if cover[k] > 0), FACTORY)
        mean = sku.rates[site] * (network.routine_days[CENTRE][site] + 10)
        return serving_cost(network, source, site) * poisson_above(position[site], mean)

    return max(candidates, key=value)


def load_and_saving(sku, site):
    network, cover = sku.network, cover_of(sku)
    load = saved = 0.0
    for customer in network.sites:
        stocked = [k for k in (customer, *network.sequence[customer]) if k == site or cover[k] > 0]
        first, second = [*stocked, FACTORY, FACTORY][:2]
        if first == site:
            load += sku.rates[customer]
            extra = serving_cost(network, second, customer) - serving_cost(network, site, customer)
            saved += sku.rates[customer] * extra
    return load, saved / load if load else 0.0


def gain_and_loss(sku, site):
    load, saving = load_and_saving(sku, site)
    between_demands = min(1.5 / sum(sku.rates), sku.lead_time) if any(sku.rates) else sku.lead_time
    mean = load * (3 + between_demands + 0.4 * sku.network.routine_days[CENTRE][site])
    level = cover_of(sku)[site]
    return saving * poisson_above(level, mean), saving * poisson_above(level - 1, mean)


def mean_emergency_cost(network):
    supplies = [network.supply(k, j) for k, j in network.lanes()]
    return sum(cost + network.downtime_cost * hours for cost, hours in supplies) / max(len(supplies), 1)


def coverage_scores(sku):
    """The worth of every legal shipment."""
    network, path = sku.network, sku.network.path_cost
    gain, loss = zip(*(gain_and_loss(sku, site) for site in network.sites), strict=True)
    threshold = 0.02 * mean_emergency_cost(network)

    def penalty(k, j):
        return 0.0 if k == CENTRE else 1.5 * (network.routine_cost[k][j] + path[k] - path[j]) + threshold

    return {(k, j): gain[j] - loss[k] - penalty(k, j) for k, j in sku.shipments()}


def coverage(sku):
    scores = coverage_scores(sku)
    best = max(scores, key=scores.get, default=None)
    return best if best and (scores[best] > 0 or not sku.may_stop()) else None


PLAIN_RULES = {
    "fcfs": fcfs,
    "atts": partial(by_priority, soonest_stockout, "competes"),
    "nora": partial(by_priority, highest_nav, "competes"),
    "nora_reserve": partial(by_priority, highest_nav, "reserve"),
    "nora_ship": partial(by_priority, highest_nav, "ship"),
    "marginal": partial(by_priority, highest_marginal_value, "competes"),
    "coverage": coverage,
}
