"""The random networks and histories of `env=histories`, which are meant to cover those that users have.

Parts differ in how often they are ordered. Their rates drift, burst and follow seasons; parts come into use,
fall out of it, or never come alive. Lines are single units, or of uneven sizes that are larger for cheap
parts.
"""

from dataclasses import replace

import numpy as np

from spareflow.data.history import History
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.generator import Recipe, generate_scenario
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.tasks.synthetic_cases import Draw, draw_recipe

_MONDAY = np.datetime64("2020-01-06")
_YEAR = 52  # weeks
_MOST_LINES, _FEWEST_SKUS = 25_000, 12


def draw_history(seed: int, skus: int) -> tuple[Scenario, History]:
    """A catalogue of busy parts gets fewer than `skus`."""
    draw = Draw(seed)
    is_shop, weeks = draw.chance(0.16), round(_YEAR * draw.random.uniform(2.5, 7.0))
    yearly = draw.log_uniform(20.0, 400.0) if draw.chance(0.1) else draw.log_uniform(0.7, 20.0)
    yearly = draw.log_uniform(20.0, 1500.0) if is_shop else yearly
    if is_wide := not is_shop and draw.chance(0.08):  # consumables at many sites
        yearly, weeks = draw.log_uniform(100.0, 1000.0), min(weeks, 4 * _YEAR)
    skus = int(np.clip(_MOST_LINES * (1 + 5 * is_shop) * _YEAR / (yearly * weeks), _FEWEST_SKUS, skus))
    scenario = _shop(draw, skus, seed) if is_shop else _network(draw, skus, seed, is_wide)
    counts = draw.random.poisson(_weekly_rates(draw, yearly, skus, weeks))
    sku, week = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    site = _sites(draw, scenario, sku, week / weeks)
    weekday = draw.random.integers(5 if draw.chance(0.4) else WEEK, size=len(sku))
    units, day = _sizes(draw, scenario, sku, site), WEEK * week + weekday
    if is_shop and scenario.network.order_days == 1:  # it exports a row for each week's sales
        totals = np.bincount(sku * weeks + week, units, counts.size).astype(np.int64)
        (sku, week), units = np.divmod(np.flatnonzero(totals), weeks), totals[totals > 0]
        site, day = 0 * sku, WEEK * week
    order = np.argsort(day, kind="stable")
    lines = (each[order] for each in (sku, site, day, units))
    history = History(scenario.skus, scenario.network.locations, *lines, _MONDAY, WEEK * weeks, False)  # type: ignore[call-arg, arg-type]
    if scenario.min_order_quantity is not None:
        demand = np.bincount(sku, units, skus) / history.days * draw.log_uniform(20.0, 180.0, skus)
        scenario = replace(
            scenario, min_order_quantity=np.ceil(demand + 1.0) + 0.0 * scenario.min_order_quantity
        )
    return replace(scenario, demand_per_day=0.0 * scenario.demand_per_day), history


def _network(draw: Draw, skus: int, seed: int, is_wide: bool) -> Scenario:
    def perhaps(share: float, value: float) -> float:
        return value * draw.chance(share)

    size = round(draw.log_uniform(4, 24) if draw.chance(0.85) else draw.log_uniform(1, 64))
    size = round(draw.log_uniform(20, 100)) if is_wide else size
    price, lead_time = draw.log_uniform(3.0, 500.0) / (1 + 9 * is_wide), draw.log_uniform(15.0, 300.0)
    prices, lead_times = draw.log_uniform(8.0, 300.0), draw.log_uniform(1.3, 4.0)
    recipe = replace(
        draw_recipe(draw),
        cost_per_distance=draw.log_uniform(5.0, 300.0) / (1 + 4 * is_wide),
        cost_per_shipment=draw.log_uniform(1.0, 30.0),
        lane_days=(1, round(draw.log_uniform(3, 16))),
        lead_time_days=(max(lead_time / lead_times, 1.0), lead_time * lead_times),
        price=(max(price / prices, 0.02), price * prices**0.7),
        hubs=(int(draw.random.integers(1, min(size // 5, 5) + 1)),)
        if size >= 8 and draw.chance(0.25 + 0.4 * is_wide)
        else (),
        line_cost_share=perhaps(0.92, 1.0 - draw.log_uniform(0.003, 0.2)),
        factory_hours=draw.log_uniform(24.0, 240.0) if draw.chance(0.2) else None,
        downtime_cost_per_hour=draw.log_uniform(0.3, 40.0) / (1 + 4 * is_wide),
        order_cost=perhaps(0.25, draw.log_uniform(5.0, 200.0)),
        departures_per_week=int(draw.random.integers(1, 6)) if draw.chance(0.15) else WEEK,
        orders_per_week=int(draw.random.integers(1, 6)) if draw.chance(0.15) else WEEK,
        lead_time_cv=perhaps(0.2, draw.random.uniform(0.1, 0.5)),
        minimum_orders=perhaps(0.15, 0.4),
        packs=perhaps(0.15, 0.3),
        repairs=perhaps(0.12, 0.4),
    )
    scenario = generate_scenario(size, skus, seed, recipe)
    if draw.chance(0.3):  # some suppliers deliver from stock
        quick = draw.log_uniform(1.0, 10.0, skus).astype(np.int64)
        days = np.where(draw.random.random(skus) < 0.15, quick, scenario.lead_time_days)
        deviation = None if scenario.lead_time_sd_days is None else recipe.lead_time_cv * days
        scenario = replace(scenario, lead_time_days=days, lead_time_sd_days=deviation)
    surcharge = draw.log_uniform(0.05, 1.0) * np.asarray(scenario.price)
    return scenario if recipe.factory_hours is None else replace(scenario, factory_surcharge=surcharge)


def _shop(draw: Draw, skus: int, seed: int) -> Scenario:
    """One location, at which a customer who finds nothing is lost, or else waits."""
    lead_time, is_lost = draw.log_uniform(2.0, 30.0), draw.chance(0.75)
    recipe = Recipe(lead_time_days=(lead_time / 2, lead_time * 2), price=(20.0, 100.0), factory_hours=None)
    scenario = generate_scenario(1, skus, seed, recipe)
    weekly = draw.chance(0.6)
    shortage = draw.log_uniform(2.0, 40.0) * 45.0 * scenario.network.holding_rate / 365.0
    terms = {"factory_hours": 0.0, "factory_surcharge": shortage * (WEEK if weekly else 1)}
    network = replace(scenario.network, order_days=1 if weekly else scenario.network.order_days)
    network = (
        replace(network, **terms) if is_lost else replace(network, downtime_cost_per_hour=shortage / 24.0)
    )
    days = -(-scenario.lead_time_days // WEEK) * WEEK if weekly else scenario.lead_time_days
    return replace(scenario, network=network, lead_time_days=days, target_wait_hours=None)


def _weekly_rates(draw: Draw, yearly: float, skus: int, weeks: int) -> Floats:
    """[SKU, week], in lines."""
    random, years = draw.random, np.arange(weeks) / _YEAR

    def lognormal(deviation: float, values: Floats) -> Floats:
        return np.exp(deviation * values - deviation**2 / 2.0)

    def wandering(memory_weeks: float) -> Floats:
        values, kept = random.standard_normal((weeks, skus)), np.exp(-1.0 / memory_weeks)
        for week in range(1, weeks):
            values[week] = kept * values[week - 1] + np.sqrt(1.0 - kept**2) * values[week]
        return values.T

    lively = random.random() * draw.chance(0.8)  # how much all changes
    rates = (
        yearly / _YEAR * lognormal(random.uniform(0.1, 0.7) + 0.6 * lively, random.standard_normal((skus, 1)))
    )
    rates = rates * lognormal(lively * random.uniform(0.3, 1.0), wandering(draw.log_uniform(30.0, 200.0)))
    rates *= lognormal(lively * random.uniform(0.0, 0.8), wandering(draw.log_uniform(2.0, 12.0)))
    rates *= np.exp(lively * random.uniform(-0.3, 0.15) * (years - years.mean()))
    if draw.chance(0.25):  # campaigns, which last for a few weeks
        rates *= 1.0 + random.exponential(2.0, (skus, 1)) * (wandering(draw.log_uniform(1.5, 8.0)) > 1.5)
    if draw.chance(0.6):  # bursts, which last for a month
        shape = np.maximum(4.0 * rates.mean(axis=1, keepdims=True), 0.3) / draw.log_uniform(0.1, 1.5)
        rates *= (random.gamma(shape, size=(skus, weeks // 4 + 1)) / shape).repeat(4, axis=1)[:, :weeks]
    if draw.chance(0.2 + 0.4 * (yearly > 20.0)):
        peaks = random.exponential(size=(skus + 1, _YEAR)) * (random.random(_YEAR) < 0.15)
        waves = np.cos(2.0 * np.pi * (np.arange(_YEAR) / _YEAR + random.random((skus + 1, 1))))
        seasons = random.uniform(0.0, 0.7) * peaks + random.uniform(0.0, 0.3) * waves
        own = lognormal(random.uniform(0.0, 0.8), random.standard_normal((skus, 1)))
        seasons = np.exp(np.minimum(own * seasons[0] + 0.5 * random.random() * seasons[1:], 1.5))
        rates *= (seasons / seasons.mean(axis=1, keepdims=True))[:, np.arange(weeks) % _YEAR]
    # Those that come into use after the last week never come alive.
    begins = np.where(
        random.random(skus) < 0.6 * lively * random.random(), random.uniform(0, 1.3 * weeks, skus), 0
    )
    ends = begins + random.exponential(_YEAR / (0.2 * lively * random.random() + 1e-3), skus)
    return rates * ((begins[:, None] <= np.arange(weeks)) & (np.arange(weeks) < ends[:, None]))


def _sites(draw: Draw, scenario: Scenario, sku: Ints, time: Floats) -> Ints:
    """Each part has shares of its own, which may move to others as `time` runs from 0 to 1."""
    random, network = draw.random, scenario.network
    usual = np.exp(random.uniform(0.3, 1.2) * random.standard_normal(network.size))
    usual[network.is_supplier] *= draw.chance(0.7) + 1e-3
    shares = random.dirichlet(
        draw.log_uniform(3.0, 60.0) * usual / usual.sum() + 1e-3, (2, len(scenario.skus))
    )
    has_moved = random.random(len(sku)) < time * random.random() * draw.chance(0.4)
    cumulative = shares.cumsum(axis=2)[has_moved.astype(int), sku, :-1]
    return np.sum(cumulative < random.random((len(sku), 1)), axis=1)


def _sizes(draw: Draw, scenario: Scenario, sku: Ints, site: Ints) -> Ints:
    random, log_price = draw.random, np.log(np.asarray(scenario.price))
    if draw.chance(0.3):
        return np.ones(len(sku), np.int64)
    usual = random.uniform(0.0, 1.6) - random.uniform(0.0, 0.35) * (log_price - log_price.mean())
    between, within = random.uniform(0.3, 1.1), random.uniform(0.3, 1.0)
    own = usual + between * random.standard_normal(len(usual))
    is_unlike = random.random(len(sku)) < random.uniform(0.0, 0.15)
    logs = np.where(is_unlike, usual[sku] + between * random.standard_normal(len(sku)), own[sku])
    logs += random.standard_normal(scenario.network.size)[site] * random.uniform(0.0, 0.8) * draw.chance(0.25)
    logs += (within * draw.log_uniform(0.6, 1.5, len(usual)))[sku] * random.standard_normal(len(sku))
    return np.rint(np.exp(logs)).clip(1, 5_000).astype(np.int64)
