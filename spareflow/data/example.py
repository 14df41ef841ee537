"""The synthetic example that `spareflow init` writes: a scenario, one morning's snapshot, and a history.

It comes in two forms: like a real network, and in the paper's world, which the papers' planners need.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareflow.baselines.planners.rule_of_thumb import with_levels
from spareflow.data.scenarios import scenario_tables
from spareflow.data.scenarios.loader import scenario_of_frames
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import Scenario

Tables = dict[str, pd.DataFrame]
_Arrival = tuple[str, str, int, int]


class _Site(NamedTuple):
    location: str
    region: str
    continent: str
    latitude: float
    longitude: float
    share: float  # of all demand


class _Part(NamedTuple):
    sku: str
    lead_time_days: int
    price: float
    demand_per_day: float  # over all locations
    batch: int = 1  # units per order


_CENTRAL_SITE = "Rotterdam"
_SUPPLIERS = {"Seoul": "Hsinchu", "Singapore": "Hsinchu"}
_SITES = (
    _Site("Rotterdam", "Western Europe", "Europe", 51.92, 4.48, 0.08),
    _Site("Dresden", "Central Europe", "Europe", 51.05, 13.74, 0.10),
    _Site("Phoenix", "US West", "America", 33.45, -112.07, 0.16),
    _Site("Portland", "US West", "America", 45.52, -122.68, 0.07),
    _Site("Albany", "US East", "America", 42.65, -73.76, 0.06),
    _Site("Hsinchu", "East Asia", "Asia", 24.80, 120.97, 0.27),
    _Site("Seoul", "East Asia", "Asia", 37.57, 126.98, 0.20),
    _Site("Singapore", "South-East Asia", "Asia", 1.35, 103.82, 0.06),
)
_PARTS = (
    _Part("FILTER-010", 21, 45, 0.30),
    _Part("SEAL-020", 28, 18, 0.24, batch=6),
    _Part("VALVE-030", 45, 620, 0.16),
    _Part("SENSOR-040", 35, 940, 0.12),
    _Part("FAN-050", 30, 210, 0.10),
    _Part("CABLE-060", 25, 75, 0.08, batch=4),
    _Part("PUMP-070", 90, 7_800, 0.06),
    _Part("BOARD-080", 75, 3_400, 0.05),
    _Part("MOTOR-090", 60, 2_150, 0.03),
    _Part("LENS-100", 180, 26_000, 0.02),
    _Part("LASER-110", 150, 58_000, 0.008),
    _Part("007120", 120, 12_500, 0.003),
)
_SUPPLY_TERMS = {
    "SEAL-020": {"min_order_quantity": 50},
    "PUMP-070": {"repair_days": 30, "repair_yield": 0.8, "repair_cost": 1_500},
}
_PAPER_TARIFF = {
    "up_to_km": [2_000, 6_000, None],
    "routine_cost": [30, 45, 60],
    "routine_days": [2, 5, 8],
    "emergency_cost": [90, 140, 200],
    "emergency_hours": [12, 30, 48],
    "routine_cost_per_km": [0.01, 0.01, 0.01],
    "emergency_cost_per_km": [0.03, 0.03, 0.03],
}
_TARIFF = _PAPER_TARIFF | {
    "routine_cost": [1, 2, 3],
    "emergency_cost": [3, 6, 9],
    "routine_cost_per_km": [0.0002] * 3,
    "emergency_cost_per_km": [0.0006] * 3,
    "routine_line_cost": [30, 60, 90],
    "emergency_line_cost": [120, 280, 450],
}
_SETTINGS = {"downtime_cost_per_hour": 20, "order_cost": 25}
_WAITING = {"sku": "PUMP-070", "location": "Seoul"}  # for one unit
_TARGET_WAIT_HOURS = 6.0
_HISTORY_START, _HISTORY_DAYS = np.datetime64("2024-01-01"), 731


def example_tables(with_tariff: bool, paper: bool = False) -> Tables:
    """With a tariff, lanes are left to be derived; otherwise those same lanes are written out."""
    random = np.random.default_rng(0)
    sites, parts = pd.DataFrame(_SITES), pd.DataFrame(_PARTS)
    shares = random.dirichlet(40 * sites["share"], len(parts))
    rates = np.round(parts["demand_per_day"].to_numpy()[:, None] * shares, 5)
    points = pd.MultiIndex.from_product([parts["sku"], sites["location"]]).to_frame(index=False)
    locations = sites.drop(columns="share")
    locations.insert(3, "central", sites["location"] == _CENTRAL_SITE)
    tables = {
        "locations": locations,
        "tariff": pd.DataFrame(_PAPER_TARIFF if paper else _TARIFF),
        "skus": parts[["sku", "lead_time_days", "price"]],
        "stock_points": points.assign(demand_per_day=rates.ravel()),
    }
    tables |= _paper_terms(tables, rates) if paper else _real_terms(tables, parts["batch"])
    scenario = scenario_of_frames(tables)
    written = scenario_tables(scenario)
    if not with_tariff:
        del tables["tariff"]
        tables = {"locations": tables["locations"], "lanes": written["lanes"].round(2)} | tables
    on_hand, rows = (_paper_morning if paper else _morning)(scenario, random)
    stock = points.assign(on_hand=on_hand.ravel())
    if not paper:
        is_waiting = (points == pd.Series(_WAITING)).all(axis=1)
        stock = stock.assign(backorders=is_waiting.astype(np.int64))
    return tables | {
        "settings": written["settings"],
        "stock": stock,
        "arrivals": pd.DataFrame(rows, columns=["sku", "location", "quantity", "days_until_arrival"]),
        "history": _history(scenario, parts["batch"].to_numpy(), random),
    }


def example_with_history() -> tuple[Scenario, pd.DataFrame]:
    """The example that is like a real network."""
    tables = example_tables(with_tariff=True)
    stated = {name: tables[name] for name in ("locations", "tariff", "skus", "stock_points", "settings")}
    return scenario_of_frames(stated), tables["history"]


def _real_terms(tables: Tables, batch: pd.Series) -> Tables:
    locations = tables["locations"].copy()
    locations.insert(4, "supplier", [_SUPPLIERS.get(name, "") for name in locations["location"]])
    terms = pd.DataFrame.from_dict(_SUPPLY_TERMS, orient="index")
    changed = {
        "locations": locations,
        "skus": tables["skus"].assign(units_per_order=batch).join(terms, on="sku"),
        "settings": pd.DataFrame(_SETTINGS.items(), columns=["setting", "value"]),
    }
    stocked = with_levels(scenario_of_frames(tables | changed))
    return changed | {"stock_points": scenario_tables(stocked)["stock_points"]}


def _paper_terms(tables: Tables, rates: Floats) -> Tables:
    # A rule of thumb, which `plan` can improve on: the centre covers the lead time, the others six weeks.
    at_centre = 0.8 * rates.sum(axis=1) * tables["skus"]["lead_time_days"].to_numpy()
    base_stock = np.ceil(np.where(tables["locations"]["central"], at_centre[:, None], 42 * rates - 0.05))
    return {
        "stock_points": tables["stock_points"].assign(
            base_stock=base_stock.astype(np.int64).ravel(), target_wait_hours=_TARGET_WAIT_HOURS
        ),
        "settings": pd.DataFrame({"setting": ["factory_hours"], "value": [48]}),
    }


def _morning(scenario: Scenario, random: np.random.Generator) -> tuple[Ints, list[_Arrival]]:
    """Each SKU has a location or two to refill, and most have a supplier order open."""
    network, base_stock, gaps = scenario.network, scenario.require_base_stock(), scenario.refill_gaps
    on_hand, centre = base_stock - random.integers(gaps), network.centre
    rows = []
    for index, sku in enumerate(scenario.skus):
        stock, rates = on_hand[index], scenario.demand_per_day[index]
        by_demand = [site for site in np.argsort(-rates) if not network.is_supplier[site] and stock[site] > 0]
        for rank, site in enumerate(by_demand[: 1 + index % 2]):
            stock[site] = base_stock[index, site] - gaps[index, site]
            if rank:  # its refill has left already
                days = int(random.integers(network.routine_days[network.suppliers[site], site])) + 1
                rows.append((sku, network.locations[site], int(gaps[index, site]), days))
        if sku == _WAITING["sku"]:
            stock[network.locations.index(_WAITING["location"])] = 0
        if on_order := min(round(rates.sum() * scenario.lead_time_days[index] / 2), int(stock[centre]) // 2):
            stock[centre] -= on_order
            days = int(random.integers(scenario.lead_time_days[index])) + 1
            rows.append((sku, network.locations[centre], on_order, -2 if index == 2 else days))
    return on_hand, rows


def _paper_morning(scenario: Scenario, random: np.random.Generator) -> tuple[Ints, list[_Arrival]]:
    """Stock and arrivals after recent demand. The centre has a unit or two of most SKUs to ship."""
    base_stock, centre = scenario.require_base_stock(), scenario.network.centre
    on_hand = base_stock.copy()
    rows = []
    for index, sku in enumerate(scenario.skus):
        stock, rates = on_hand[index], scenario.demand_per_day[index]
        by_demand = [site for site in np.argsort(-rates) if site != centre and stock[site] > 0]
        stock[by_demand[:1]] = 0
        stock[by_demand[1:3]] -= 1
        stock[centre] = 0 if index % 3 == 2 else min(1 + index % 2, stock[centre])
        on_order = int((base_stock[index] - stock).sum())
        if index % 3 == 0 and len(by_demand) > 1:
            site = by_demand[1]
            days = int(random.integers(1, scenario.network.routine_days[centre, site] + 1))
            rows.append((sku, scenario.network.locations[site], 1, days))
            on_order -= 1
        due = random.integers(1, scenario.lead_time_days[index] + 1, min(on_order, 3))
        for part, days in enumerate(np.sort(due).tolist()):
            quantity = len(range(part, on_order, len(due)))
            overdue = index == 2 and part == 0
            rows.append((sku, scenario.network.locations[centre], quantity, -2 if overdue else days))
    return on_hand, rows


def _history(scenario: Scenario, batch: Ints, random: np.random.Generator) -> pd.DataFrame:
    orders_per_day = scenario.demand_per_day / batch[:, None]
    orders = random.poisson(orders_per_day, (_HISTORY_DAYS, *orders_per_day.shape))
    day, sku, location = np.nonzero(orders)
    counts = orders[day, sku, location]
    if scenario.units_per_order is None:
        quantity = counts * batch[sku]
    else:  # a sum of geometric sizes, as the scenario states
        quantity = counts + random.negative_binomial(counts, 1 / batch[sku])
    return pd.DataFrame(
        {
            "sku": pd.Index(scenario.skus)[sku],
            "location": pd.Index(scenario.network.locations)[location],
            "date": _HISTORY_START + day,
            "quantity": quantity,
        }
    )
