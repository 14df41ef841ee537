"""The default plan: what is stated is honoured, and what should not matter does not."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.baselines.rules import RULES
from spareflow.data.example import example_tables
from spareflow.data.scenarios.loader import scenario_of_frames
from spareflow.envs.network.generator import RECIPES, generate_scenario
from spareflow.envs.network.scenario import OUTSIDE, ServiceTarget
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.io.tables.writer import write_tables

pytestmark = pytest.mark.slow

TABLES = example_tables(with_tariff=False)
EXAMPLE = scenario_of_frames(TABLES)
NAMES = np.array(EXAMPLE.skus)
LASER, PUMP, FAN = map(EXAMPLE.skus.index, ("LASER-110", "PUMP-070", "FAN-050"))
FREE_WAITING = replace(EXAMPLE, network=replace(EXAMPLE.network, downtime_cost_per_hour=0.0))
with_and_without_history = pytest.mark.parametrize("has_history", [False, True], ids=["rates", "history"])


def plan(scenario, **options):
    return spareflow.plan(scenario, **{"effort": 0.02, "threads": 1, "replay": False} | options)


def levels(tables, has_history, **options):
    """By SKU and location."""
    history = {"history": tables["history"]} if has_history else {}
    scenario = plan(scenario_of_frames(tables), **history, **options).scenario
    index = pd.MultiIndex.from_product([scenario.skus, scenario.network.locations])
    columns = {"stock": scenario.base_stock.ravel(), "lot": scenario.refill_gaps.ravel()}
    return pd.DataFrame(columns, index).sort_index()


def with_rows(tables, **rows):
    return tables | {name: pd.concat([tables[name], pd.DataFrame(new)]) for name, new in rows.items()}


def simulated(scenario, days=200_000):
    return simulate(scenario, RULES["nora"], Protocol(3000, 1, days, seed=11))


def filled(outcome, skus=slice(None)):
    return outcome.tallies["filled"][skus].sum() / outcome.lines[skus].sum()


def waited(outcome, where=slice(None)):
    return outcome.wait_hours[where].sum() / outcome.lines[where].sum()


def value(found):
    return EXAMPLE.price @ found.base_stock.sum(axis=1)


def nearest(refusal):
    return float(
        re.search(r"nearest .*? is ([\d,]+(\.\d+)?(e\+\d+)?)", str(refusal.value))[1].replace(",", "")
    )


@with_and_without_history
def test_a_cheap_screw_leaves_the_other_parts_as_they_were(has_history):
    days = np.datetime64("2024-01-03") + 7 * np.arange(100)
    screw = {"sku": "SCREW", "location": "Dresden"}
    tables = with_rows(
        TABLES,
        skus=[{"sku": "SCREW", "lead_time_days": 14, "price": 0.02, "units_per_order": 100}],
        stock_points=[screw | {"demand_per_day": 13.7, "base_stock": 0}],
        history=screw | {"date": days, "quantity": 100},
    )
    before, after = levels(TABLES, has_history), levels(tables, has_history)
    assert after.loc["SCREW", "stock"].sum() > 200
    pd.testing.assert_frame_equal(after.drop("SCREW"), before)


@with_and_without_history
def test_a_part_in_millimetres_gets_the_same_plan(has_history):
    def scaled(name, **factors):
        table = TABLES[name].assign(**dict.fromkeys({*factors} - {*TABLES[name]}, 1))
        is_cable = table["sku"] == "CABLE-060"
        return table.assign(**{key: table[key] * np.where(is_cable, by, 1) for key, by in factors.items()})

    points = scaled("stock_points", demand_per_day=1000, base_stock=1000, reorder_point=1000)
    points.loc[points["sku"] == "CABLE-060", "reorder_point"] += 999
    tables = TABLES | {
        "skus": scaled("skus", price=1e-3, freight_factor=1e-3, units_per_order=1000, order_multiple=1000),
        "stock_points": points,
        "history": scaled("history", quantity=1000),
    }
    before, after = levels(TABLES, has_history), levels(tables, has_history)
    pd.testing.assert_frame_equal(after.drop("CABLE-060"), before.drop("CABLE-060"))
    assert after.loc["CABLE-060", "stock"].equals(1000 * before.loc["CABLE-060", "stock"])


@with_and_without_history
@pytest.mark.parametrize("options", [{}, {"fill_rate": 0.98}], ids=["cost", "target"])
def test_names_and_the_order_of_rows_do_not_matter(has_history, options):
    names = {sku: f"{99 - number}x" for number, sku in enumerate(EXAMPLE.skus)}
    tables = TABLES | {
        name: TABLES[name].replace({"sku": names}).sample(frac=1, random_state=1)
        for name in ("skus", "stock_points", "history", "lanes")
    }
    before = levels(TABLES, has_history, **options).rename(index=names).sort_index()
    pd.testing.assert_frame_equal(levels(tables, has_history, **options), before)


@pytest.mark.parametrize("options", [{}, {"history": TABLES["history"], "replay": True}])
def test_another_seed_or_thread_count_hardly_moves_the_stock(options):
    one, other = (plan(EXAMPLE, fill_rate=0.95, seed=n, threads=n, **options) for n in (1, 2))
    assert EXAMPLE.price @ abs(one.base_stock - other.base_stock).sum(axis=1) < 0.05 * value(one)


@pytest.mark.parametrize("options", [{}, {"history": TABLES["history"]}])
def test_planning_again_from_a_plan_changes_nothing(options):
    first = plan(EXAMPLE, **options).scenario
    again = plan(first, **options).scenario
    assert (first.base_stock != EXAMPLE.base_stock).any()
    assert np.array_equal(again.base_stock, first.base_stock)
    assert np.array_equal(again.refill_gaps, first.refill_gaps)


def test_the_plan_costs_less_than_todays_levels():
    costs = [sum(map(np.sum, simulated(each).costs.values())) for each in (plan(EXAMPLE).scenario, EXAMPLE)]
    assert costs[0] < costs[1]


@pytest.mark.parametrize("seed", range(24))
def test_limits_hold_on_random_networks(seed):
    random, size = np.random.default_rng(seed), (1, 2, 6, 7)[seed % 4]
    recipe = replace(
        RECIPES["repairs"], hubs=(1,) * (size > 2), packs=0.4, minimum_orders=0.3, departures_per_week=2
    )
    scenario, shape = generate_scenario(size, 6, seed, recipe), (6, size)
    closed = (np.arange(size) == scenario.network.is_supplier.argmin()) & (size > 2)
    network = replace(
        scenario.network,
        downtime_cost_per_hour=(0.0, 5.0, 500.0)[seed % 3],
        factory_hours=48.0 if random.random() < 0.5 else None,
        replaced_by=np.where(closed, 0, OUTSIDE),
        start_date=datetime.date(2030, 1, 1),
    )
    rates = scenario.demand_per_day * ~closed
    rates[2], rates[3] = 0.0, 40.0 * ~closed
    least = np.where(random.random(shape) < 0.2, random.integers(1, 9, shape), np.nan)
    most = np.where(random.random(shape) < 0.3, np.nan_to_num(least) + random.integers(0, 9, shape), np.nan)
    scenario = replace(
        scenario,
        network=network,
        demand_per_day=rates,
        target_wait_hours=None,
        base_stock=random.integers(0, 30, shape) if seed % 5 else None,
        min_stock=least,
        max_stock=most,
        discontinued=np.arange(6) == 0,
        end_date=np.array(["NaT", "2029-12-31", "NaT", "NaT", "2030-03-01", "NaT"], "datetime64[D]"),
    )
    found = plan(scenario, max_cover_days=400, effort=0.01)
    stock, least = found.base_stock, np.nan_to_num(least) * ~closed
    assert not stock[:2].any() and not stock[:, closed].any()
    assert (stock >= least)[2:].all() and not (stock > most).any()
    assert (stock.sum(axis=1) <= np.maximum(np.ceil(400 * rates.sum(axis=1)), least.sum(axis=1))).all()
    assert (found.scenario.refill_gaps >= 1).all() and (found.scenario.refill_gaps <= stock + 1).all()
    assert np.isfinite([found.cost_per_day, found.service, found.figures["fill_rate"]]).all()


def test_a_part_used_twice_gets_a_few_units_at_most():
    rare = {"sku": "RARE", "location": "Dresden"}
    tables = with_rows(
        TABLES,
        skus=[{"sku": "RARE", "lead_time_days": 300, "price": 0.01}],
        history=rare | {"date": np.array(["2024-02-05", "2025-03-01"], "datetime64[D]"), "quantity": 1},
    )
    assert 0 < levels(tables, True).loc["RARE", "stock"].sum() <= 2 * EXAMPLE.network.size


def test_a_target_on_one_dear_part_is_met_and_leaves_the_others():
    hours = np.where(NAMES[:, None] == "LASER-110", 0.5, np.nan * EXAMPLE.demand_per_day)
    found, others = plan(replace(EXAMPLE, target_wait_hours=hours), effort=0.2), NAMES != "LASER-110"
    plain = plan(EXAMPLE)
    assert waited(simulated(found.scenario), LASER) < 0.55 < waited(simulated(plain.scenario), LASER)
    assert np.array_equal(found.base_stock[others], plain.base_stock[others])


@pytest.mark.parametrize("cost", ["downtime_cost_per_hour", "factory_surcharge"])
def test_a_stated_cost_of_shortage_buys_stock(cost):
    cheap, dear = (
        replace(EXAMPLE, network=replace(FREE_WAITING.network, factory_hours=48.0, **{cost: each}))
        for each in (1.0, 20_000.0)
    )
    assert value(plan(dear)) > 1.5 * value(plan(cheap))


def test_packs_are_planned_for():
    packed = replace(FREE_WAITING, pack_size=4 + np.arange(12) % 7, base_stock=None, reorder_point=None)
    found = plan(packed, target_hours=4, effort=0.2)
    assert found.service < 4.2 and waited(simulated(found.scenario)) == pytest.approx(found.service, rel=0.2)


def test_a_new_parts_rate_and_imposed_stock_are_used_with_a_history(tmp_path):
    tables = with_rows(
        TABLES,
        skus=[{"sku": "NEW", "lead_time_days": 40, "price": 50}],
        stock_points=[{"sku": "NEW", "location": "Dresden", "demand_per_day": 0.5, "base_stock": 0}],
    )
    imposed = pd.DataFrame([{"sku": "LASER-110", "location": "Albany", "base_stock": 3}])
    write_tables(tables | {"imposed": imposed}, tmp_path)
    scenario = plan(tmp_path, history=tmp_path / "history.csv").scenario
    assert scenario.demand_per_day[-1].sum() == pytest.approx(0.5) and scenario.base_stock[-1].sum() > 20
    assert scenario.base_stock[LASER, scenario.network.locations.index("Albany")] == 3


def test_a_successor_inherits_the_base_stocks():
    tables = with_rows(TABLES, skus=[{"sku": "FAN-051", "lead_time_days": 30, "price": 210}])
    tables["skus"]["superseded_by"] = np.where(tables["skus"]["sku"] == "FAN-050", "FAN-051", "")
    stock = plan(scenario_of_frames(tables), change_cost=1e9).base_stock
    assert not stock[FAN].any() and np.array_equal(stock[-1], EXAMPLE.base_stock[FAN])


def test_targets_by_class_part_and_location_are_met_in_a_separate_simulation():
    is_vital = np.arange(12) % 2 == 0
    scenario = replace(
        FREE_WAITING,
        service_class=np.where(is_vital, "vital", "plain").astype(object),
        service_targets=(
            ServiceTarget("vital", 0.97, np.nan, np.nan),
            ServiceTarget("plain", np.nan, 8.0, np.nan),
        ),
    )
    found = plan(
        scenario,
        sku_targets=pd.DataFrame({"sku": ["PUMP-070"], "fill_rate": [0.99]}),
        location_targets=pd.DataFrame({"location": ["Seoul"], "target_wait_hours": [1.0]}),
        effort=0.2,
    )
    outcome, seoul = simulated(found.scenario, 3_000_000), EXAMPLE.network.locations.index("Seoul")
    assert filled(outcome, is_vital) > 0.965 and filled(outcome, PUMP) > 0.987
    assert waited(outcome, ~is_vital) < 8.8 and waited(outcome, np.s_[:, seoul]) < 1.15


@pytest.mark.parametrize("budget", [100_000, 900_000])
def test_a_budget_is_kept_and_nearly_spent(budget):
    assert 0.93 * budget < value(plan(EXAMPLE, budget=budget)) <= budget


def test_a_budget_below_the_minimums_is_refused_with_the_nearest_that_works():
    least = np.where(NAMES[:, None] == "LASER-110", 1.0, np.nan * EXAMPLE.demand_per_day)
    scenario = replace(EXAMPLE, min_stock=least)
    with pytest.raises(spareflow.InputError, match=r"--budget 1,000 is below .*LASER-110") as refusal:
        plan(scenario, budget=1000)
    assert value(plan(scenario, budget=nearest(refusal))) == nearest(refusal) == 8 * 58_000


def test_a_budget_that_contradicts_a_target_is_refused_with_the_nearest_that_works():
    with pytest.raises(spareflow.InputError, match="contradicts the targets for all lines") as refusal:
        plan(EXAMPLE, fill_rate=0.98, budget=1000)
    found = plan(EXAMPLE, fill_rate=0.98, budget=nearest(refusal))
    assert value(found) <= nearest(refusal) and filled(simulated(found.scenario)) > 0.97


@pytest.mark.parametrize(("option", "target", "unit"), [("fill_rate", 0.99, 0.01), ("target_hours", 0.1, 1)])
def test_a_target_that_max_stock_rules_out_is_refused_with_the_nearest_that_works(option, target, unit):
    scenario = replace(EXAMPLE, max_stock=np.full(EXAMPLE.demand_per_day.shape, 2.0))
    with pytest.raises(spareflow.InputError, match=r"max_stock.* rule out .* for all lines") as refusal:
        plan(scenario, **{option: target})
    assert plan(scenario, **{option: unit * nearest(refusal)}).figures["targets_reached"]


def test_a_target_that_only_the_default_cap_rules_out_gives_a_warning():
    slow = replace(EXAMPLE.select([LASER]), base_stock=None, reorder_point=None)
    with pytest.warns(spareflow.InputWarning, match="Within the cap on cover, the plan cannot reach"):
        capped = plan(slow, fill_rate=0.9999)
    assert capped.units <= 0.008 * (150 + 5 * 365) < plan(slow, fill_rate=0.9999, cover_cap=False).units
