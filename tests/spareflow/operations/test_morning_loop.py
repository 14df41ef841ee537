"""An outside simulator that asks the morning run each day, against our own.

The plain model decides nothing here. It carries out the answer, and serves each day's demand.
"""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.baselines.rules import RULES
from spareflow.data.history import read_history
from spareflow.data.known_past import known_past
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.network.simulation import Demand, Protocol, replay_plans, simulate
from tests.envs.network.cases import draw_orders, lines_by_day, start_plain
from tests.envs.network.real_networks import FEATURES, START, real_scenario
from tests.spareflow.operations.cases import random_buyer

pytestmark = pytest.mark.slow

DAYS = 60


def snapshot(scenario, plains, with_lines):
    names, stock, arrivals, lines = scenario.network.locations, [], [], []
    for sku, plain in zip(scenario.skus, plains, strict=True):
        for name, on_hand, backorders in zip(names, plain.on_hand, plain.backorders, strict=True):
            row = {"sku": sku, "location": name, "on_hand": on_hand}
            stock.append(row if with_lines else row | {"backorders": backorders})
        for site, units, promised, _ in plain.deliveries:
            due = str(START + timedelta(promised))
            arrivals.append({"sku": sku, "location": names[site], "quantity": units, "due_date": due})
        for line in plain.waiting:
            row = {"sku": sku, "location": names[line.site], "quantity": line.missing}
            lines.append(row | {"days_waiting": plain.day - line.day})
    return {"stock": stock, "arrivals": arrivals} | ({"backorders": lines} if with_lines else {})


def carry_out(plain, shipments):
    """`shipments` are (source, destination, units, kind). Own customers get what no shipment takes."""
    spare, rushed = list(plain.on_hand), Counter()
    for source, site, units, kind in shipments:
        spare[source] -= units
        rushed[source, site] += units * (kind == "emergency")
    assert min(spare) >= 0, "units are shipped that are not there"
    rushed.update({(site, site): units for site, units in enumerate(spare)})
    for line in list(plain.waiting):
        for source in (line.site, *plain.network.sequence[line.site]):
            if units := min(line.missing, rushed[source, line.site]):
                rushed[source, line.site] -= units
                plain.hand_over(line, source, units)
    assert all(source == site for source, site in +rushed), "an emergency has no customer, or no lane"
    for line in plain.waiting:
        assert not any(plain.on_hand[k] for k in (line.site, *plain.network.sequence[line.site]))
    for source, site, units, kind in shipments:
        if kind != "emergency":
            assert (kind == "replenishment") == (source == plain.network.supplier[site])
            plain.send(source, site, units)


def freight(plain):
    return sum(plain.tally[f"{kind}_cost"] for kind in ("replenishment", "lateral", "emergency"))


def live_by_morning_runs(name, scenario, orders, with_lines=True, history=None):
    """The plain models after `DAYS` days, and the number of shipments of each kind."""
    plains = [start_plain(scenario, row, derive_seed(0, sku)) for row, sku in enumerate(scenario.skus)]
    demands, kinds = [lines_by_day(each, DAYS) for each in orders], Counter()
    number = scenario.network.locations.index
    for day in range(DAYS):
        tables = snapshot(scenario, plains, with_lines)
        today = START + timedelta(day)
        if history is not None:
            tables["history"] = history[history["date"] < str(today)]
        run = spareflow.morning_run(name, scenario, **tables, today=today)
        shipments, bought = run.shipments.to_dict("records"), run.orders.to_dict("records")
        kinds.update(run.shipments["kind"])
        for sku, plain, lines in zip(scenario.skus, plains, demands, strict=True):
            rows, before = [row for row in shipments if row["sku"] == sku], freight(plain)
            carry_out(
                plain,
                [(number(r["source"]), number(r["destination"]), r["quantity"], r["kind"]) for r in rows],
            )
            if with_lines:
                paid = pytest.approx(freight(plain) - before, abs=0.005 * len(rows) + 1e-6)
                assert sum(row["cost"] for row in rows) == paid
            units = sum(row["quantity"] for row in bought if row["sku"] == sku)
            assert history is not None or (plain.may_stop() and units == plain.order_quantity())
            if units:
                plain.buy(units)
            plain.serve_and_sleep(lines[day])
    return plains, kinds


def case(size, seed):
    """Some networks lack one feature, as that leaves more room for others."""
    lacking = ("", "sparse lanes", "departure days", "hubs", "overfill", "packs")[seed % 6]
    scenario = real_scenario(size, seed, [each for each in FEATURES if each != lacking])
    rates = scenario.demand_per_day / scenario.units_per_order[:, np.newaxis]
    return scenario, [draw_orders(each, DAYS, sku, 7) for sku, each in enumerate(rates)]


def assert_same_costs(outcome, plains):
    for sku, plain in enumerate(plains):
        plain.retry()  # a period ends once the next morning's waiting lines have been tried
        plain.pass_on()
        assert {part: costs[sku, 0] for part, costs in outcome.costs.items()} == pytest.approx(plain.costs())
        assert outcome.tallies["filled"][sku, 0] == plain.tally["filled"]


def as_history(scenario, orders, first_date):
    rows = [
        (sku, scenario.network.locations[site], str(first_date + timedelta(int(time))), units)
        for sku, lines in zip(scenario.skus, orders, strict=True)
        for time, site, units in lines.tolist()
    ]
    return pd.DataFrame(rows, columns=["sku", "location", "date", "quantity"])


def test_asking_a_policy_that_buys_each_morning_costs_what_its_replay_does():
    seen, earlier = Counter(), 400
    for seed, size in enumerate((8, 7)):
        scenario, orders = case(size, seed)
        rates = scenario.demand_per_day / scenario.units_per_order[:, np.newaxis]
        before = [draw_orders(each, earlier, 10 + sku, 7) for sku, each in enumerate(rates)]
        history = pd.concat(
            [as_history(scenario, before, START - timedelta(earlier)), as_history(scenario, orders, START)]
        )
        unplanned = {
            "base_stock": 0 * scenario.base_stock,
            "demand_per_day": 0 * rates,
            "reorder_point": None,
        }
        scenario, policy = replace(scenario, **unplanned), random_buyer(ships=seed != 1)
        plains, kinds = live_by_morning_runs(policy, scenario, orders, history=history)
        whole = read_history(history, scenario, last_day=START + timedelta(DAYS))
        informed = policy.knowing(known_past(whole, scenario, (0, whole.days)), whole.days - DAYS - 1)
        outcome = replay_plans({0: scenario}, informed, orders, [0, DAYS], 1, first_date=START)
        assert_same_costs(outcome, plains)
        seen += kinds + Counter(orders=sum(plain.tally["supplier_orders"] for plain in plains))
    assert min(seen["emergency"], seen["replenishment"], seen["orders"]) > 20


@pytest.mark.parametrize("name", ["nora", "coverage", "marginal"])
def test_asking_each_morning_costs_what_a_simulation_does(name):
    seen = Counter()
    for seed, size in enumerate((8, 7, 10, 5, 9, 6)):
        scenario, orders = case(size, seed)
        plains, kinds = live_by_morning_runs(name, scenario, orders)
        demand = Demand(replay=orders, first_date=START)
        outcome = simulate(scenario, RULES[name], Protocol(0, 1, DAYS), demand=demand, threads=1)
        assert_same_costs(outcome, plains)
        seen += kinds
    assert min(seen["emergency"], seen["replenishment"]) > 50 and (seen["lateral"] > 10) == (
        name == "coverage"
    )


@pytest.mark.parametrize("name", ["nora", "coverage"])
def test_backorders_as_a_column_of_the_stock_are_served_wherever_stock_can_reach_them(name):
    runs = [live_by_morning_runs(name, *case(8, seed), with_lines=False) for seed in range(3)]
    assert sum(kinds["emergency"] for _, kinds in runs) > 50
