"""A `Scenario` that was made or edited in Python."""

from dataclasses import fields, replace
from datetime import date
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spareflow
from spareflow import InputError, Rule, load_scenario
from spareflow.data.scenarios import as_scenario
from spareflow.envs.network.scenario import PER_SKU, SUPPLY_COLUMNS, TRAIT_RANGES, ServiceTarget, Stockout

SHORT = {"warmup": 100, "periods": 2, "period_days": 200}
LANES = ("routine_cost", "routine_days", "emergency_cost", "emergency_hours")
LANE_EXTRAS = ("routine_line_cost", "emergency_line_cost", "departure_days")
LINKS = ("supplier", "replaced_by")
SETTINGS = ("centre_row", "factory_hours", "factory_surcharge", "downtime_cost_per_hour", "overfill")
SETTINGS += ("order_days", "order_cost", "holding_rate", "start_date")
NAMES = ("skus", "superseded_by", "service_class", "locations", "regions", "continents")
ROWS = ("service_targets", "stockouts")
OF_NETWORK = (*LANES, *LANE_EXTRAS, *LINKS, *SETTINGS, "locations", "regions", "continents", "coordinates")
FIELDS = (*(f"network.{name}" for name in OF_NETWORK), *PER_SKU, "skus", *ROWS)
WHOLE_OR_EMPTY = ("min_order_quantity", "repair_days", "reorder_point", "min_stock", "max_stock")
WHOLE_OR_EMPTY += ("order_multiple",)
WHOLES = ("lead_time_days", "base_stock", "pack_size", "routine_days", "overfill")
WHOLES += ("order_days", "departure_days")
NEVER_NAN = (*WHOLES, *LANES, *LINKS, "demand_per_day", "price", "coordinates", "discontinued", "end_date")


def whole_scenario():
    """Four busy SKUs, with every optional column of the paper's world."""
    scenario = load_scenario("lean-6")
    scenario = scenario.select(np.argsort(-scenario.demand_per_day.sum(axis=1))[10:14])
    columns = {name: np.full(4, 2.0) for name in (*TRAIT_RANGES, "price")} | {"order_multiple": np.ones(4)}
    others = {"pack_size": np.ones(4, int), "superseded_by": np.full(4, "", object)}
    return replace(scenario, target_wait_hours=np.full((4, 6), 5.0), **columns, **others)


def with_every_field(scenario):
    lanes = scenario.network.has_lane
    network = replace(
        scenario.network,
        **dict.fromkeys(LANE_EXTRAS, 3 * lanes),
        supplier=np.array([-1, 0, 0, 0, 1, 1]),
        replaced_by=np.full(6, -1),
    )
    per_sku = {name: np.ones(4, int) for name in SUPPLY_COLUMNS}
    per_sku["end_date"] = np.full(4, "2030-01-01", "datetime64[D]")
    return replace(
        scenario,
        network=network,
        **per_sku,
        service_class=np.full(4, "A", object),
        service_targets=(ServiceTarget("A", 0.9, 5.0, 2.0),),
        stockouts=(Stockout(scenario.skus[0], "L01", date(2024, 1, 1), date(2024, 1, 9)),),
        reorder_point=np.full((4, 6), -1.0),
        min_stock=np.zeros((4, 6)),
        max_stock=np.full((4, 6), 9.0),
        order_size_factor=np.full((4, 6), 1.5),
        stated_per_day=np.full((4, 6), 0.1),
    )


WHOLE = whole_scenario()
EVERY_FIELD = with_every_field(WHOLE)
STOCK = pd.DataFrame({"sku": WHOLE.skus, "location": WHOLE.network.locations[0], "on_hand": 30})
DAYS = pd.date_range("2024-01-01", periods=40, freq="10D")
HISTORY = pd.DataFrame({"sku": WHOLE.skus[0], "location": "L01", "date": DAYS, "quantity": 1})
CALLS = {
    "backtest": lambda scenario: spareflow.backtest(scenario, HISTORY, "2024-09-01"),
    "estimate": lambda scenario: spareflow.estimate(HISTORY, scenario=scenario),
    "morning_run": lambda scenario: spareflow.morning_run("pretrained", scenario, STOCK),
    "EnvPolicy": lambda scenario: spareflow.EnvPolicy(max, scenario=scenario),
    "evaluate": lambda scenario: spareflow.evaluate(scenario, ["fcfs", "marginal", "pretrained"], **SHORT),
    "recommend": lambda scenario: spareflow.recommend("pretrained", scenario, STOCK, reasons=True),
    "plan": spareflow.plan,
    "train": lambda scenario: spareflow.train(scenario, steps=0),
    "export": lambda scenario: spareflow.export("pretrained", scenario, "unwritten.onnx"),
    "make": lambda scenario: gym.make("spareflow/Network-v0", scenario=scenario).reset(seed=0),
    "make_vec": lambda scenario: gym.make_vec("spareflow/Network-v0", 2, scenario=scenario).reset(seed=0),
}


def changed(field, change, scenario=WHOLE):
    owner, _, name = field.rpartition(".")
    if owner:
        network = scenario.network
        return replace(scenario, network=replace(network, **{name: change(getattr(network, name))}))
    return replace(scenario, **{name: change(getattr(scenario, name))})


def with_entry(value, place):
    def change(values):
        values = np.array(values, dtype=float)
        values.flat[place % values.size] = value
        return values

    return change


@st.composite
def damage(draw):
    field = draw(st.sampled_from(FIELDS))
    name = field.removeprefix("network.")
    if name in ROWS:
        rows = [lambda x: x[0], lambda x: "text", lambda x: [x[0][:-1]], lambda x: [(None, *x[0][1:])]]
        return field, draw(st.sampled_from([*rows, lambda x: [(*x[0][:-1], -1)], lambda _: None]))
    shapes = [
        lambda x: x[:-1],
        lambda x: [*x, x[0]],
        lambda x: [x],
        lambda x: x[0],
        lambda x: "text",
        lambda x: (),
    ]
    if name in NAMES:
        repeated = [lambda x: (x[1], *x[1:])] * (name in ("skus", "locations"))
        circle = [lambda _: WHOLE.skus[::-1]] * (name == "superseded_by")
        return field, draw(st.sampled_from([*shapes, *repeated, *circle, lambda x: (None, *x[1:])]))
    values = [np.inf, -np.inf, 1e300, -1e300] + [-2, -(2**62)] * (name != "coordinates")
    values += [-1] * (name not in (*LINKS, "coordinates", "reorder_point"))
    values += [np.nan] * (name in NEVER_NAN or (name in SETTINGS and name != field))
    values += [1.5] * (name in (*WHOLES, *WHOLE_OR_EMPTY, *LINKS))
    values += [0] * (
        name in ("lead_time_days", "pack_size", "freight_factor", "units_per_order", "burst_days")
    )
    value, place = draw(st.sampled_from(values)), draw(st.integers(0, 99))
    if name in SETTINGS and name != field:
        missing = [lambda _: None] * (name not in ("factory_hours", "start_date"))
        return field, draw(st.sampled_from([lambda _: value, *missing, lambda _: "1", lambda x: [x]]))
    if name in (*LANES, *LANE_EXTRAS):
        shapes += [lambda x: x + 1, lambda x: x[:, :-1]]
    if name == "routine_days":
        shapes += [with_entry(0, 1 + place % 3)]
    imaginary = [lambda x: x.astype(float) * 1j]
    return field, draw(st.sampled_from([with_entry(value, place)] * 6 + shapes + imaginary))


def test_the_damage_covers_every_field():
    assert {field.name for field in fields(WHOLE)} <= {*FIELDS, "network", "name", "headers", "_origin"}
    assert {field.name for field in fields(WHOLE.network)} <= set(OF_NETWORK)
    assert as_scenario(EVERY_FIELD).network.has_hubs


@pytest.mark.slow
@settings(max_examples=900, derandomize=True, deadline=None)
@given(damage(), st.sampled_from(sorted(CALLS)))
def test_any_damage_is_refused_by_name_in_any_call(fault, call):
    field, change = fault
    with pytest.raises(InputError, match=f"(?i){field.removeprefix('network.')}"):
        CALLS[call](changed(field, change, EVERY_FIELD))


@pytest.mark.slow
@pytest.mark.parametrize("call", ["evaluate", "recommend", "make"])
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    name=st.sampled_from(
        [name for name in PER_SKU if name not in NAMES and getattr(WHOLE, name) is not None]
        + [f"network.{name}" for name in LANES]
    ),
    value=st.sampled_from([0, 1e-300, 1e-9, 0.01, 1, 5, 100, 365, 3650, 1e4, 1e6, 1e12]),
    place=st.integers(0, 99),
)
def test_an_extreme_value_is_refused_or_runs(call, name, value, place):
    try:
        result = CALLS[call](changed(name, with_entry(value, place)))
    except InputError:
        return
    if call == "evaluate":
        assert all(np.isfinite(each["cost_per_day"]) for each in result["policies"].values())
    else:
        assert np.isfinite(result[0]).all() if call == "make" else (result["quantity"] > 0).all()


def test_a_sku_that_is_never_drawn_cannot_spoil_the_chances_of_the_others():
    rates, levels = np.full((4, 6), 1e-320), WHOLE.base_stock * np.array([[0], [1], [1], [1]])
    rates[0] = 1000
    env = gym.make("spareflow/Network-v0", scenario=replace(WHOLE, demand_per_day=rates, base_stock=levels))
    assert env.reset(seed=0)[1]["sku"] in WHOLE.skus[1:]


def cost(scenario, *policies):
    results = spareflow.evaluate(scenario, [*policies, "coverage"], **SHORT)
    return results["policies"]["coverage"]["cost_per_day"]


def test_lists_and_other_number_types_cost_the_same():
    plain = replace(
        WHOLE,
        skus=list(WHOLE.skus),
        base_stock=pd.DataFrame(WHOLE.base_stock.astype(np.float32)),
        lead_time_days=WHOLE.lead_time_days.tolist(),
        demand_per_day=np.asfortranarray(WHOLE.demand_per_day),
    )
    assert cost(plain) == cost(WHOLE)


def test_edits_in_place_take_effect_even_after_a_call():
    scenario = whole_scenario()
    before, floor = cost(scenario), scenario.floor_per_day
    scenario.network.routine_cost[:] *= 2
    scenario.network.emergency_cost[:] *= 2
    assert (cost(scenario), scenario.floor_per_day) == pytest.approx((2 * before, 2 * floor))
    scenario.network.routine_days[:] += 1
    with pytest.raises(InputError, match="routine_days must be 0 on the diagonal"):
        cost(scenario)


def test_a_later_recommendation_sees_and_checks_edits_too():
    scenario = whole_scenario()
    ask = partial(spareflow.recommend, "nora", scenario, STOCK)
    assert scenario.skus[1] in set(ask()["sku"])
    scenario.base_stock[1] = 0
    assert scenario.skus[1] not in set(ask()["sku"])
    scenario.demand_per_day[2, 3] = np.nan
    with pytest.raises(InputError, match="demand_per_day"):
        ask()


def test_a_lane_is_closed_by_its_days_alone():
    closed = as_scenario(changed("network.routine_days", with_entry(0, 8))).network
    assert [getattr(closed, name)[1, 2] for name in LANES] == [0] * 4


def test_a_rule_cannot_change_the_simulator():
    def serve(state):
        return None if state.may_stop else (0, state.legal[0].argmax())

    def halve(state):
        state.network.routine_cost[0] /= 2

    def force(state):
        answer = serve(state)
        for array in (*vars(state).values(), *vars(state.network).values()):
            if isinstance(array, np.ndarray):
                array.setflags(write=True)
                array[...] = 0
        return answer

    with pytest.raises(ValueError, match="read-only"):
        cost(WHOLE, Rule(halve))
    results = spareflow.evaluate(WHOLE, [Rule(force), Rule(serve), "coverage"], **SHORT)["policies"]
    assert results["force"] == results["serve"] and results["coverage"]["cost_per_day"] == cost(WHOLE)
