"""The random scenarios of `env=generated`, which are meant to cover the networks that users have.

Each comes with the `NetworkOptions` that say how far its real demand strays from what it states.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.baselines.planners.stochastic.network_planner import with_base_stock
from spareflow.envs.core.arrays import Floats
from spareflow.envs.network.generator import Recipe, generate_scenario
from spareflow.envs.network.problem import NetworkOptions
from spareflow.envs.network.scenario import Scenario
from spareflow.io.terminal import no_progress
from spareflow.planning.catalogue import find_planner
from spareflow.planning.request import Request

_ALONE = {"resupply": "supplier", "emergency_cost": 0.0}
_POISSON_PLANS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("network", {"targets": "location", "simulate": False}),
    ("robust", {**_ALONE, "spread": 0.5}),
    ("new-products", {**_ALONE, "spread": 1.0}),
)
_KINDS = ("exact", "lumpy", "misjudged") * 3 + ("batched", "batched", "misjudged")


class Draw:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def log_uniform(self, low: float, high: float, count: int | None = None) -> Any:
        return low * (high / low) ** self.random.random(count)

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)


def draw_case(seed: int, skus: int, varied: bool) -> tuple[Scenario, NetworkOptions]:
    """Size, stock level, geography and tariff all vary. If `varied`, the seed also picks a kind:

    - exact: Poisson demand at known rates, with a target per stock point;
    - misjudged: planned for such demand by any planner, but with errors and batches that nobody stated;
    - batched: planned for such demand, and the scenario states its batches and errors;
    - lumpy: slow movers with large orders, bursts and uncertain rates, mostly planned by simulation.
    """
    draw, kind = Draw(seed), _KINDS[seed % len(_KINDS)]
    recipe = draw_recipe(draw)
    if not varied:
        scenario = generate_scenario(round(draw.random.uniform(2.0, 8.5) ** 2), skus, seed, recipe)
        return with_base_stock(scenario, target_scale=draw.random.uniform(1.0, 5.5) ** 2), NetworkOptions()
    if kind == "lumpy":
        scenario, errors = _lumpy(draw, recipe, seed, skus)
    else:
        size = draw.log_uniform(4, 30) if draw.chance(0.35) else draw.random.triangular(20, 64, 72)
        scenario = _unplanned(draw, recipe, round(size), seed, skus)
        if kind != "exact" and draw.chance(0.6):
            name, options = _POISSON_PLANS[draw.random.integers(len(_POISSON_PLANS))]
            scenario = _planned(scenario, name, target_hours=draw.log_uniform(1.0, 16.0), **options)
        else:
            scenario = with_base_stock(scenario, target_scale=draw.random.uniform(1.0, 6.0) ** 2)
        errors = _misjudged(draw) if kind == "misjudged" else NetworkOptions()
        if kind == "batched":
            sigmas = draw.random.uniform(0.0, 0.6, skus) * draw.chance(0.4)
            scenario = replace(scenario, units_per_order=draw.log_uniform(1.5, 6.0, skus), rate_error=sigmas)
    network = replace(
        scenario.network,
        downtime_cost_per_hour=draw.log_uniform(1.0, 200.0) * draw.chance(0.25),
        factory_surcharge=draw.log_uniform(50.0, 2000.0) * draw.chance(0.2),
        overfill=int(draw.random.integers(1, 3)) * draw.chance(0.25),
    )
    return replace(scenario, network=network), errors


def draw_scarce_case(seed: int, skus: int) -> tuple[Scenario, NetworkOptions]:
    """A large network with little stock and exact rates, where a policy has most to learn."""
    draw = Draw(seed)
    scenario = _unplanned(draw, draw_recipe(draw), round(draw.random.uniform(40, 72)), seed, skus)
    return with_base_stock(scenario, target_scale=draw.random.uniform(2.5, 6.0) ** 2), NetworkOptions()


def _unplanned(draw: Draw, recipe: Recipe, size: int, seed: int, skus: int) -> Scenario:
    if draw.chance(0.35):  # the paper's geography and tariff, which stand for a worldwide network
        recipe = Recipe(sku_rate=recipe.sku_rate, rate_scale=recipe.rate_scale)
    scenario = generate_scenario(size, skus, seed, recipe)
    return _with_busy_centre(draw, scenario) if draw.chance(0.6) else scenario


def _with_busy_centre(draw: Draw, scenario: Scenario) -> Scenario:
    """Swap the centre's demand with a busy location's. A quiet centre gets too little stock to manage."""
    demand, centre = scenario.demand_per_day.copy(), scenario.network.centre
    busy = draw.random.choice(np.argsort(-demand.sum(axis=0))[: -(-scenario.network.size // 3)])
    demand[:, [centre, busy]] = demand[:, [busy, centre]]
    return replace(scenario, demand_per_day=demand)


def _misjudged(draw: Draw) -> NetworkOptions:
    """Real demand is drawn more often above its stated rate than below it, since that is the costly case."""
    batches = draw.log_uniform(2.0, 6.0) if draw.chance(0.6) else 1.0
    location_error, rate_factor = 0.5 * draw.chance(0.4), draw.log_uniform(1.0, 2.0)
    return NetworkOptions(
        rate_error=1.0, units_per_order=batches, location_error=location_error, rate_factor=rate_factor
    )


def draw_recipe(draw: Draw) -> Recipe:
    random = draw.random
    return Recipe(
        continents=int(random.integers(1, 5)),
        regions_per_continent=int(random.integers(1, 4)),
        spread=min(1.0, random.uniform(0.4, 1.6)),
        centre=str(random.choice(["paper", "random", "middle", "edge"], p=[0.4, 0.2, 0.3, 0.1])),
        cost_per_shipment=max(0.0, random.uniform(-50.0, 50.0)),
        emergency_cost_factor=draw.log_uniform(2.0, 5.0),
        lane_days=(1, round(draw.log_uniform(7, 21))),
        sku_rate=(1e-7, 1e-3),
        rate_scale=draw.log_uniform(0.3, 2.0),
    )


def _lumpy(draw: Draw, recipe: Recipe, seed: int, skus: int) -> tuple[Scenario, NetworkOptions]:
    recipe = replace(
        recipe,
        location_rate=(1.0, draw.log_uniform(3.0, 1e3)),
        lead_time_days=(draw.log_uniform(1.0, 40.0), 700.0),
    )
    scenario = generate_scenario(round(draw.log_uniform(4, 40)), skus, seed, recipe)
    shares = scenario.demand_per_day / scenario.demand_per_day.sum(axis=1, keepdims=True)
    busiest = draw.log_uniform(0.02, 3.0)
    sizes = draw.log_uniform(1.0, draw.log_uniform(1.0, 60.0), skus) ** (draw.random.random(skus) < 0.8)
    orders = draw.log_uniform(busiest / 50.0, busiest, skus) / np.sqrt(sizes)

    def perhaps(share: float, values: Floats) -> Floats | None:
        return values if draw.chance(share) else None

    scenario = replace(
        scenario,
        demand_per_day=shares * (orders * sizes)[:, None],
        units_per_order=sizes,
        order_size_cv=perhaps(0.7, draw.log_uniform(0.3, 2.0, skus)),
        rate_error=draw.log_uniform(0.25, 1.0) * draw.log_uniform(0.7, 1.4, skus),
        share_concentration=perhaps(0.6, draw.log_uniform(3.0, 300.0) * np.ones(skus)),
        burstiness=perhaps(0.6, draw.log_uniform(0.2, 10.0) * draw.log_uniform(0.5, 2.0, skus)),
        freight_factor=perhaps(0.3, draw.log_uniform(0.5, 3.0, skus) / np.sqrt(sizes)),
    )
    hours = draw.log_uniform(2.0, 24.0)
    if draw.chance(0.75):
        # The drawn target alone decides how scarce the stock is.
        free = {"count_transport": False, "cover_cap": False, "change_cost": 0.0}
        planned = _planned(scenario, "simulation", target_hours=hours, effort=0.02, **free)
    else:
        planned = _planned(scenario, "network", target_hours=hours, **_POISSON_PLANS[0][1])
    return planned, NetworkOptions(rate_error=0.5, location_error=0.5)


def _planned(scenario: Scenario, name: str, **options: Any) -> Scenario:
    from spareflow.planning.call import run_planner  # loads the reports, which few runs need

    planner = find_planner(name)
    with no_progress():
        plan = run_planner(planner, Request(scenario, planner.checked_options(options | {"curve": False})))
    return replace(scenario, base_stock=plan.base_stock)
