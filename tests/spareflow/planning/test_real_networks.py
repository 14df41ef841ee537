"""Planning beyond the paper's world: who refuses it, and what the planner `simulation` makes of it."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

import spareflow
from spareflow.baselines.planners.simulated.futures import HELD, Futures
from spareflow.baselines.rules import RULES
from spareflow.envs.core.errors import InputError, InputWarning
from spareflow.envs.network.generator import RECIPES, generate_scenario
from spareflow.envs.network.scenario import OUTSIDE, ServiceTarget
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.planning.catalogue import PLANNERS
from spareflow.planning.fit import features

QUICK = {"effort": 0.05, "threads": 1}


def on_network(scenario, **changes):
    return replace(scenario, network=replace(scenario.network, **changes))


def per_sku(scenario, value):
    return np.full(len(scenario.skus), value)


def per_point(scenario, value):
    return np.full(scenario.demand_per_day.shape, value)


def with_class(scenario, *terms):
    classes = per_sku(scenario, "vital").astype(object)
    return replace(scenario, service_class=classes, service_targets=(ServiceTarget("vital", *terms),))


FEATURES = {
    "backorders": lambda s: on_network(s, factory_hours=None),
    "hubs": lambda s: on_network(s, supplier=np.array([OUTSIDE, 0, 1, 1])),
    "costs per line": lambda s: on_network(s, routine_line_cost=5.0 * s.network.has_lane),
    "departure days": lambda s: on_network(s, departure_days=1 * s.network.has_lane),
    "order days": lambda s: on_network(s, order_days=1),
    "order costs": lambda s: on_network(s, order_cost=5.0),
    "closed locations": lambda s: on_network(s, replaced_by=np.array([OUTSIDE, OUTSIDE, OUTSIDE, 1])),
    "reorder points": lambda s: replace(s, base_stock=per_point(s, 3), reorder_point=per_point(s, 0.0)),
    "reorder points without base stocks": lambda s: replace(s, reorder_point=per_point(s, 0.0)),
    "minimum orders": lambda s: replace(s, min_order_quantity=per_sku(s, 4.0)),
    "random lead times": lambda s: replace(s, lead_time_sd_days=per_sku(s, 4.0)),
    "repairs": lambda s: replace(s, repair_days=per_sku(s, 4.0)),
    "repairs that fail": lambda s: replace(s, repair_days=per_sku(s, 4.0), repair_yield=per_sku(s, 0.5)),
    "end dates": lambda s: replace(s, discontinued=np.arange(len(s.skus)) == 0),
    "factory terms per SKU": lambda s: replace(s, factory_hours=per_sku(s, 5.0)),
    "limits on the stock": lambda s: replace(s, max_stock=per_point(s, 50.0)),
    "service targets": lambda s: with_class(s, 0.9, np.nan, np.nan),
    "downtime costs per class": lambda s: with_class(s, np.nan, np.nan, 7.0),
}


@pytest.fixture(scope="module")
def real():
    recipe = replace(RECIPES["hubs"], hubs=(1,), packs=0.5, repairs=0.3, lead_time_cv=0.2)
    scenario = generate_scenario(6, 4, seed=2, recipe=recipe)
    stock = per_point(scenario, 5)
    points = np.where(np.arange(6) % 2, stock - 3.0, np.nan)
    return replace(scenario, base_stock=stock, reorder_point=points)


@pytest.mark.parametrize("feature", FEATURES)
def test_a_planner_names_the_feature_that_it_does_not_model(small, feature):
    scenario = FEATURES[feature](small)
    refusing = [planner.name for planner in PLANNERS.values() if feature not in planner.models]
    assert feature in features(scenario) and not features(small) and "network" in refusing
    for name in refusing:
        with pytest.raises(InputError, match=f"the planner {name} does not model .*{feature}") as refusal:
            spareflow.plan(scenario, name)
        assert ("--planner simulation" in str(refusal.value)) == (name != "simulation")


def test_planners_declare_only_features_that_exist():
    assert {name for planner in PLANNERS.values() for name in planner.models} <= {*FEATURES, "packs"}


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["two-echelon", "expediting"])
def test_a_model_with_backorders_needs_no_factory(small, planner):
    without = spareflow.plan(FEATURES["backorders"](small), planner)
    assert np.array_equal(without.base_stock, spareflow.plan(small, planner).base_stock)


@pytest.mark.slow
def test_expediting_repairs_in_the_stated_repair_days(small):
    stated = spareflow.plan(replace(small, repair_days=per_sku(small, 9.0)), "expediting")
    as_lead_time = spareflow.plan(replace(small, lead_time_days=per_sku(small, 9)), "expediting")
    assert np.array_equal(stated.base_stock, as_lead_time.base_stock)


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["poisson", "robust"])
def test_without_a_factory_the_site_planners_give_a_fill_rate_and_no_wait(small, planner):
    scenario = FEATURES["backorders"](small)
    plan = spareflow.plan(scenario, planner, fill_rate=0.9)
    with_factory = spareflow.plan(small, planner, fill_rate=0.9, model="backorders")
    assert np.array_equal(plan.base_stock, with_factory.base_stock)
    assert plan.service_name == "fill_rate" and 0.5 < plan.service <= 1 and plan.waits is None
    with pytest.raises(InputError, match="for a waiting target, use --planner simulation"):
        spareflow.plan(scenario, planner)


@pytest.mark.slow
def test_packs_go_to_simulation_unless_only_network_can_take_the_call(small):
    packed = replace(small, pack_size=per_sku(small, 2))
    assert spareflow.plan(packed, **QUICK).planner == "simulation"
    for scenario, options in ((replace(packed, price=None), {}), (packed, {"targets": "stock_point"})):
        with pytest.warns(InputWarning, match="network does not model packs"):
            plan = spareflow.plan(scenario, **options)
        assert np.array_equal(plan.base_stock, spareflow.plan(small).base_stock)
    with pytest.raises(InputError, match=r"--passes .* does not model hubs"):
        spareflow.plan(FEATURES["hubs"](small), passes=2)


@pytest.mark.slow
def test_an_explicit_target_holds_beside_the_service_targets(small):
    plan = spareflow.plan(FEATURES["service targets"](small), target_hours=9, **QUICK)
    assert plan.tables["targets"]["holds_for"].tolist() == ["class vital", "all lines"]
    assert plan.service <= 9 and plan.figures["fill_rate"] >= 0.89


def test_a_reorder_point_one_below_moves_with_any_planners_base_stock(small):
    plan = spareflow.plan(replace(small, base_stock=per_point(small, 1), reorder_point=per_point(small, 0.0)))
    assert plan.base_stock.max() > 1 and np.array_equal(plan.scenario.reorder_point, plan.base_stock - 1)


def test_the_scenarios_holding_rate_is_the_default(small):
    dear = on_network(small, holding_rate=0.5)
    usual, stated, given = (
        spareflow.plan(each, **options).figures["holding_cost_per_day"]
        for each, options in ((small, {}), (dear, {}), (dear, {"holding_rate": 0.25}))
    )
    assert stated == pytest.approx(2 * usual) and given == usual


def test_futures_wait_and_hold_as_palms_theorem_says():
    alone = generate_scenario(1, 1, seed=0)
    alone = replace(alone, demand_per_day=np.array([[0.2]]), lead_time_days=np.array([20]))
    use = Futures(on_network(alone, factory_hours=None), RULES["nora"], 100_000, 0).use(0, [np.array([5])])[0]
    # At the end of a day, the demand of that day and of the lead time before it is still to be replaced.
    away = np.arange(60)
    chance = poisson.pmf(away, 0.2 * 21)
    assert use[0] == pytest.approx(24 * chance @ np.maximum(away - 5, 0), rel=0.05)
    assert use[HELD] == pytest.approx(chance @ np.maximum(5 - away, 0), rel=0.03)


@pytest.mark.slow
def test_the_promise_is_per_line_and_the_costs_are_those_of_a_simulation(real):
    plan, days = spareflow.plan(real, target_hours=1, effort=0.5), 400_000
    outcome = simulate(plan.scenario, RULES["nora"], Protocol(5000, 1, days, seed=3))
    assert plan.planner == "simulation" and real.units_per_order.max() > 3 and 0.6 < plan.service <= 1
    assert outcome.wait_hours.sum() / outcome.lines.sum() == pytest.approx(plan.service, rel=0.12)
    for part in ("holding", "transport"):
        assert outcome.costs[part].sum() / days == pytest.approx(
            plan.figures[f"{part}_cost_per_day"], rel=0.05
        )


@pytest.mark.slow
def test_a_plan_keeps_limits_and_stocks_nothing_that_has_ended_or_closed(real, tmp_path):
    closed = int(np.flatnonzero(~real.network.is_supplier)[-1])
    successors = np.where(np.arange(6) == closed, 0, OUTSIDE)
    least, most = per_point(real, np.nan), per_point(real, np.nan)
    least[2, 1], most[3, 1], most[2, 0] = 40, 2, 0
    ends = np.array(["NaT", "2029-12-31", "2035-01-01", "NaT"], "datetime64[D]")
    scenario = replace(real, min_stock=least, max_stock=most, end_date=ends, discontinued=np.arange(4) == 0)
    scenario = on_network(scenario, replaced_by=successors, start_date=datetime.date(2030, 1, 1))
    plan = spareflow.plan(scenario, target_hours=12, out=tmp_path / "plan", **QUICK)
    saved = spareflow.load_scenario(tmp_path / "plan")
    stock = saved.base_stock
    assert not stock[:2].any() and not stock[:, closed].any() and stock[2:].any(axis=1).all()
    assert stock[2, 1] >= 40 and stock[3, 1] <= 2 and stock[2, 0] == 0
    assert (
        np.array_equal(saved.refill_gaps, plan.scenario.refill_gaps)
        and plan.figures["start_date"] == "2030-01-01"
    )


@pytest.mark.slow
@pytest.mark.parametrize("downtime", [0.5, 20.0])
def test_without_a_target_one_location_gets_the_newsvendors_level(downtime):
    alone = generate_scenario(1, 1, seed=0)
    alone = replace(alone, demand_per_day=np.array([[0.2]]), lead_time_days=np.array([20]))
    alone = on_network(replace(alone, price=np.array([4380.0]), target_wait_hours=None), factory_hours=None)
    plan = spareflow.plan(with_class(alone, np.nan, np.nan, downtime))
    assert plan.units == poisson.ppf(24 * downtime / (24 * downtime + 3), 0.2 * 21)
    assert plan.scenario.target_wait_hours is None
