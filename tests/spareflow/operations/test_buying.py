"""The morning of a policy that buys: its bounds and reasons, its history, and the service and the page."""

import datetime
from dataclasses import replace

import httpx
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import spareflow
from spareflow.data.scenarios import write_scenario
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.options import ReadOptions
from spareflow.policies.policy_file import encode_policy
from tests.spareflow.operations.browsing import choose, enter, opened, settle, upload
from tests.spareflow.operations.cases import random_buyer, serving, small_network
from tests.spareflow.operations.test_commands import run as command

TODAY = datetime.date(2031, 5, 8)  # a Thursday
BUYER = random_buyer()
NAN = np.nan


def network(**columns):
    scenario = small_network(**columns)
    costs = replace(scenario.network, factory_hours=None, downtime_cost_per_hour=20.0)
    return replace(scenario, network=costs, base_stock=None, demand_per_day=0 * scenario.demand_per_day)


def demands(days_ago):
    """On each of these days, one unit of each part: at North and at South in turn."""
    rows = [
        (sku, ("North", "South")[turn % 2], str(TODAY - datetime.timedelta(ago)), 1)
        for turn, ago in enumerate(days_ago)
        for sku in ("P1", "P2")
    ]
    return pd.DataFrame(rows, columns=["sku", "location", "date", "quantity"])


HISTORY = demands(range(1, 400, 3))


def stock(*p1, p2=(0, 0, 0)):
    points = zip(["P1"] * 3 + ["P2"] * 3, ("Hub", "North", "South") * 2, (*p1, *p2), strict=True)
    return pd.DataFrame(points, columns=["sku", "location", "on_hand"])


def run(on_hand=(0, 0, 0), scenario=None, policy=BUYER, **options):
    on_hand = stock(*on_hand) if isinstance(on_hand, tuple) else on_hand
    options = {"history": HISTORY, "today": TODAY} | options
    return spareflow.morning_run(policy, scenario or network(), on_hand, [], **options)


def order_of(result, sku="P1"):
    return result.orders.set_index("sku").loc[sku]


def forecast_of(result):
    return float(order_of(result)["reason"].split("arrive: ")[1].split(",")[0])


def test_an_empty_network_is_ordered_in_full_and_an_absent_sku_only_on_request():
    whole = run()
    assert whole.orders["sku"].tolist() == ["P1", "P2"] and not whole.warnings
    assert order_of(whole)["quantity"] > forecast_of(whole) == pytest.approx(61 / 3, rel=0.25)
    assert (whole.orders["base_stock"] == whole.orders["quantity"]).all()
    assert run([], all_skus=True).orders.equals(whole.orders)
    assert run([]).orders.empty and "--all-skus" in run([]).warnings[0]


@pytest.mark.parametrize(
    ("columns", "quantity", "words"),
    [
        ({"min_order_quantity": [900.0, NAN]}, 900, "The minimum order is 900."),
        ({"pack_size": [500, 1]}, 500, "It comes in packs of 500."),
        ({"min_stock": [[NAN, 200, 100], [NAN] * 3]}, 300, "min_stock adds up to 300."),
        ({"max_stock": [[1.0, 2, 3], [NAN] * 3]}, 6, "max_stock allows 6 in all."),
        ({"end_date": np.array(["2031-07-08", "NaT"], "datetime64[D]")}, None, "demand ends on 2031-07-08"),
    ],
)
def test_an_order_names_what_bound_it(columns, quantity, words):
    order = order_of(run(scenario=network(**columns)))
    assert words in order["reason"] and words not in order_of(run())["reason"]
    assert order["quantity"] == quantity if quantity else order["quantity"] < order_of(run())["quantity"]


def test_a_discontinued_part_is_bought_only_for_waiting_customers_and_only_on_an_order_day():
    waiting = [{"sku": "P1", "location": "North", "quantity": 4}]
    result = run((1, 0, 0), network(discontinued=[True, False]), backorders=waiting)
    assert result.shipments[["quantity", "kind"]].to_numpy().tolist() == [[1, "emergency"]]
    assert order_of(result)["quantity"] == 3 and "Customers wait" in order_of(result)["reason"]
    mondays = run(scenario=network(order_days=[1, 0]))
    assert mondays.orders["sku"].tolist() == ["P2"] and "no orders on a Thursday" in mondays.warnings[0]


def test_shipments_keep_to_blocks_caps_and_the_numbers_on_the_shelf():
    free = run((60, 0, 0))
    assert set(free.shipments["destination"]) == {"North", "South"} and free.excess.empty
    assert free.shipments["reason"].str.contains("is forecast to use").all()
    assert run((60, 0, 0), blocked_locations=["North"]).shipments["destination"].tolist() == ["South"]
    assert run((60, 0, 0), max_units=1).shipments["quantity"].tolist() == [1]
    old = run(stock(2, 0, 0, p2=(900, 0, 0)), network(superseded_by=["P2", ""])).shipments
    assert old["sku"][0] == "P1" and old.groupby("sku")["quantity"].sum()["P1"] == 2
    assert run((0, 900, 0)).excess[["sku", "location"]].to_numpy().tolist() == [["P1", "North"]]


def test_a_policy_that_picks_sources_spares_a_customer_the_second_shipment():
    waiting = [{"sku": "P1", "location": "North", "quantity": 3}]
    picking = random_buyer(sources=True)
    picking.model.parameters[:] = 0.0
    for policy, sent in ((BUYER, [["Hub", 1], ["South", 2]]), (picking, [["South", 3]])):
        lines = run((1, 0, 9), policy=policy, backorders=waiting).shipments.query("kind == 'emergency'")
        assert lines[["source", "quantity"]].to_numpy().tolist() == sent


def test_a_part_beyond_its_training_gets_the_plans_levels_and_says_so():
    narrow, plain = random_buyer({"days_to_cover": (1.0, 5.0)}), random_buyer()
    plain.model.parameters[:] = 0.0
    fallen, left, own, uncorrected = (
        run((30, 0, 0), **options)
        for options in ({"policy": narrow}, {"policy": narrow, "fallback": None}, {}, {"policy": plain})
    )

    def units(result):
        return [*result.orders["quantity"], *result.shipments["quantity"]]

    assert units(fallen) == units(uncorrected) != units(own) == units(left)
    assert "2 of 2 SKUs lie outside" in fallen.warnings[0] and "decides all the same" in left.warnings[0]
    assert "61 days that an order must cover" in order_of(fallen)["reason"]
    assert set(fallen.shipments["decided_by"]) == {"plan"} and set(left.shipments["decided_by"]) == {"buyer"}


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (None, "give --history"),
        (demands(range(200, 600, 3)), "stops on 2030-10-20, and today is 2031-05-08.*--confirm history"),
        (demands([-4000, *range(200, 600, 3)]), "stops on 2030-10-20"),
        (demands(range(1, 20)), "38 demands in 19 days.*at least 28 days"),
        (demands([0, -1]), "no day before today"),
    ],
)
def test_a_history_that_cannot_serve_is_refused_with_the_cause(history, message):
    with pytest.raises(InputError, match=message):
        run(history=history)


def test_later_and_stray_rows_are_not_used_and_a_rule_reads_no_history():
    result = run(history=pd.concat([HISTORY, demands([0, -5, 9000])]))
    assert result.orders.equals(run().orders)
    assert "4 demands are dated today or later" in result.warnings[0] and "long before" in result.warnings[1]
    assert "The history is not used" in run(scenario=small_network(), policy="nora").warnings[0]


def test_quiet_days_lower_the_forecast_but_an_unfinished_month_does_not():
    slow = demands(range(60, 1000, 50))
    assert not run(history=slow).warnings and not run(history=demands([200, 201])).warnings
    stopped, confirmed = demands(range(200, 600, 3)), ReadOptions(confirm=["history"])
    then = run(history=stopped, today=TODAY - datetime.timedelta(199))
    assert forecast_of(run(history=stopped, options=confirmed)) < forecast_of(then)
    months = HISTORY.assign(date=HISTORY["date"].str[:7]).groupby(["sku", "location", "date"], as_index=False)
    first, last = (run(history=months.sum(), today=f"2031-05-{day}") for day in ("01", "29"))
    assert first.orders.equals(last.orders) and "in a month that is not over" in last.warnings[0]


def test_the_command_and_the_service_give_what_the_call_does(tmp_path):
    expected, history = run((30, 0, 0)).orders, tmp_path / "history.csv"
    write_scenario(network(), tmp_path / "mine")
    HISTORY.to_csv(history, index=False)
    stock(30, 0, 0).to_csv(tmp_path / "stock.csv", index=False)
    (tmp_path / "buyer").mkdir()
    for name, content in encode_policy(BUYER).items():
        (tmp_path / "buyer" / name).write_bytes(content)
    files = [f"--{name}={tmp_path / name}.csv" for name in ("stock", "history", "orders", "out")]
    command("recommend", tmp_path / "mine", f"--policy={tmp_path / 'buyer'}", f"--today={TODAY}", *files)
    assert pd.read_csv(tmp_path / "orders.csv")["reason"].tolist() == expected["reason"].tolist()

    busier = demands(range(1, 400))
    more = run((30, 0, 0), history=busier).orders.to_dict("records")
    body = {"stock": stock(30, 0, 0).to_dict("records"), "arrivals": [], "today": str(TODAY)}
    with (
        serving(BUYER, network(), history=history) as url,
        httpx.Client(base_url=url, trust_env=False) as http,
    ):

        def orders(**fields):
            return http.post("/v1/recommend", json=body | fields).json()["orders"]

        assert orders() == expected.to_dict("records") != more == orders(history=busier.to_dict("records"))
        busier.to_csv(history, index=False)
        assert orders() == more
        edit = body | {"shipments": [], "orders": [], "history_key": "forgotten"}
        assert "Press Recommend again" in http.post("/page/edit", json=edit).json()["detail"]


@pytest.mark.slow
def test_the_page_takes_a_history_and_keeps_the_orders_through_an_edit(browser):
    expected = run((30, 0, 0))
    with opened(browser, BUYER, network()) as page:
        page.click("#show-options")
        page.fill("#today", str(TODAY))
        upload(page, stock(30, 0, 0).to_csv(index=False))
        expect(page.locator("#error")).to_contain_text("“History”")
        choose(page, history=HISTORY.to_csv(index=False))
        page.click("#recommend")
        settle(page)
        enter(page.locator("#lines input[type=number]").first, 1)
        expect(page.locator("#edit-count")).to_contain_text("1 edit")
        page.click("#tab-orders")
        expect(page.locator("#lines td.reason")).to_have_text(expected.orders["reason"].tolist())
