"""The whole answer: stock as it is, orders, shortages and excess."""

import io
import json
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import nbinom, poisson

import spareflow
from spareflow.baselines.rules import RULES
from spareflow.baselines.rules.checked import Checked
from spareflow.data.scenarios import write_scenario
from spareflow.envs.core.errors import InputError, InputWarning
from spareflow.io.tables.writer import write_table
from spareflow.operations.morning.call import morning_run, recommend
from spareflow.operations.morning.results import COLUMN_TYPES
from tests.envs.network.cases import SIZES, awkward_scenario
from tests.spareflow.operations.cases import random_network, serving, small_network
from tests.spareflow.operations.test_commands import run as run_command
from tests.spareflow.operations.test_recommend import rows_of, stock_of, triangle

NET = small_network()
SAVED = Path(__file__).with_name("saved_morning_v1.json")


def stock(text, columns="on_hand"):
    return pd.read_csv(io.StringIO(f"sku,location,{columns}\n" + text.replace(" ", "\n")))


def due(text):
    return stock(text, "quantity,days_until_arrival")


def first(table, count):
    return table.iloc[:, :count].to_numpy().tolist()


def with_traits(scenario, **traits):
    return replace(scenario, **{name: np.array([value]) for name, value in traits.items()})


def test_reserved_and_blocked_units_stay():
    held = stock("P1,Hub,4,3,1 P1,South,3,0,0", "on_hand,reserved,blocked")
    run = morning_run("nora", NET, held, [])
    assert run.shipments.empty and first(run.orders, 2) == [["P1", 5]]


@pytest.mark.parametrize("policy", ["nora", "coverage"])
def test_the_last_unit_goes_where_customers_wait(policy):
    for held in (stock("P1,Hub,1,0 P1,South,0,2", "on_hand,backorders"), stock("P1,Hub,1 P1,South,-2")):
        run = morning_run(policy, NET, held, [])
        assert rows_of(run.shipments) == [("P1", "Hub", "South", 1)]
        assert run.shipments["reason"][0].startswith("Customers at South wait for 1 of these,")
        assert first(run.shortages, 5)[0] == ["P1", "South", 4, 1, 1.0] and first(run.orders, 2) == [
            ["P1", 9]
        ]


def test_a_backorder_takes_the_fastest_open_lane_whatever_is_on_its_way():
    scenario, held = triangle([0, 0.01, 0.01], [5, 1, 0]), stock_of(C=5, A=1, B=-2)

    def served(arrivals=(), **restrictions):
        lines = recommend("nora_reserve", scenario, held, list(arrivals), reasons=True, **restrictions)
        return dict(lines.loc[lines["for_backorders"] > 0, ["source", "for_backorders"]].to_numpy())

    def coming(days):
        return [{"sku": "part", "location": "B", "quantity": 2, "days_until_arrival": days}]

    assert served() == served(coming(1)) == {"A": 1, "C": 1}
    assert (served(blocked_locations=["A"]), served(max_units=1)) == ({"C": 2}, {"A": 1})


def test_an_empty_network_orders_everything_and_is_short_everywhere():
    run = morning_run("nora", NET, stock("P1,Hub,0 P2,Hub,0"), [])
    assert first(run.orders, 4) == [["P1", 8, 3200, 60], ["P2", 12, 60, 60]] and run.excess.empty
    assert len(run.shortages) == 6 and first(run.shortages, 3)[0] == ["P2", "North", 7]
    assert run.shortages["stockout_risk"][0] == pytest.approx(poisson.sf(0, 0.1 * (7 + 2)), abs=1e-4)
    assert run.shortages["stockout_risk"].is_monotonic_decreasing
    with pytest.warns(InputWarning, match="no rows for 2 of 2 SKUs.*--all-skus"):
        assert morning_run("nora", NET, [], []).orders.empty
    assert morning_run("nora", NET, [], [], all_skus=True).orders.equals(run.orders)


def test_excess_allows_for_overfill_and_for_what_the_centre_has_ordered_for_others():
    held = stock("P1,North,40 P2,Hub,0")
    assert first(morning_run("nora", NET, held, due("P2,Hub,12,9")).excess, 5) == [
        ["P1", "North", 37, 14800, 5]
    ]
    roomy = replace(NET, network=replace(NET.network, overfill=2))
    excess = morning_run("nora", roomy, held, due("P2,Hub,13,9")).excess
    assert first(excess, 3) == [["P1", "North", 35], ["P2", "Hub", 1]]


def test_lines_and_orders_come_in_whole_packs():
    packed = small_network(pack_size=[1, 5])
    run = morning_run("nora", packed, stock("P2,Hub,11"), [])
    assert rows_of(run.shipments) == [("P2", "Hub", "North", 5), ("P2", "Hub", "South", 5)]
    assert first(run.orders, 2) == [["P2", 5]] and run.excess.empty
    assert run.pick_lists["packs"].tolist() == [1, 1]
    # One unit is worth a trip to South, but not all that North has.
    held = stock("P2,North,5")
    assert len(recommend("coverage", NET, held)) == 1 and recommend("coverage", packed, held).empty


def test_a_superseded_part_counts_towards_its_successor_and_keeps_its_number():
    scenario = small_network(superseded_by=["P2", ""])
    assert recommend("nora", scenario, stock("P1,Hub,2 P1,North,9 P2,Hub,3 P2,South,3")).empty
    run = morning_run("nora_reserve", scenario, stock("P1,Hub,2 P1,North,4 P2,Hub,3 P2,South,3"), [])
    assert rows_of(run.shipments) == [("P1", "Hub", "North", 2), ("P2", "Hub", "North", 1)]
    assert run.orders.empty and not run.warnings
    with pytest.warns(InputWarning, match="'P1', superseded by 'P2'"):
        morning_run("nora", replace(scenario, base_stock=np.array([[2, 3, 3], [0, 0, 0]])), stock("P1,Hub,2"))
    with pytest.raises(InputError, match="circle"):
        recommend("nora", small_network(superseded_by=["P2", "P1"]), [])


def test_reasons_use_the_skus_freight_and_its_uncertain_rate():
    plain, held = triangle([0.05, 0.2, 0], [60, 3, 0]), stock_of(C=62, A=1)
    usual = recommend("nora", plain, held, reasons=True).iloc[0]
    heavy = recommend("nora", with_traits(plain, freight_factor=3.0), held, reasons=True).iloc[0]
    for column in ("cost", "emergency_cost_avoided"):
        assert heavy[column] == pytest.approx(3 * usual[column], abs=0.02)
    unsure = recommend("nora", with_traits(plain, rate_error=0.5), held, reasons=True).iloc[0]
    shape = 1 / np.expm1(0.5**2)
    tails = nbinom.sf([1, 2, 3], shape, shape / (shape + 0.2 * 11))
    assert unsure["destination_risk_before"] == pytest.approx(tails[0], abs=1e-4)
    assert unsure["emergency_cost_avoided"] == pytest.approx(480 * tails[:2].sum(), abs=0.5)


@pytest.mark.parametrize(
    "traits",
    [
        {"units_per_order": 4.0},
        {"units_per_order": 4.0, "order_size_cv": 0.4},
        {"share_concentration": 1.0},
        {"burstiness": 3.0, "burst_days": 11.0},
    ],
    ids=lambda traits: list(traits)[-1],
)
def test_reasons_and_shortages_follow_the_skus_demand_model(traits):
    run = morning_run("nora", with_traits(triangle([0.05, 0.2, 0], [0, 9, 0]), **traits), stock_of(C=4), [])
    (line,) = run.shipments.itertuples()
    random, count = np.random.default_rng(0), 100_000
    share = random.beta(0.8, 0.2, count) if "share_concentration" in traits else 0.8
    mean = 0.25 * line.destination_risk_days
    burst = random.gamma(mean / 3, 3 / mean, count) if "burstiness" in traits else 1
    orders = random.poisson(mean * share * burst / traits.get("units_per_order", 1), count)
    sizes = random.geometric(1 / traits.get("units_per_order", 1), orders.sum())
    if "order_size_cv" in traits:
        sigma = np.sqrt(np.log1p((0.4 * 4 / 3) ** 2))
        sizes = np.floor(
            1 + 3 * random.lognormal(-(sigma**2) / 2, sigma, len(sizes)) + random.random(len(sizes))
        )
    units = np.bincount(np.repeat(np.arange(count), orders), sizes, count)
    risks = [line.destination_risk_before, line.destination_risk_after, run.shortages["stockout_risk"][0]]
    assert risks == pytest.approx([np.mean(units > level) for level in (0, 4, 4)], abs=0.03)
    assert poisson.sf(0, 0.8 * mean) - np.mean(units > 0) > 0.05  # so Poisson risks would fail


def test_freight_and_order_sizes_decide_whether_a_lateral_goes():
    plain, held = triangle([0, 0.001, 0.03], [0, 5, 1]), stock_of(A=5)
    plain = replace(plain, network=replace(plain.network, downtime_cost_per_hour=50.0))
    plain.network.routine_cost[1, 2] = 160  # worth it only for the downtime, which no freight factor scales

    def goes(policy, **traits):
        return not recommend(policy, with_traits(plain, **traits), held).empty

    assert goes("coverage") and not goes("coverage", freight_factor=100.0)
    assert goes("checked:coverage") and not goes("checked:coverage", units_per_order=50.0)


def test_a_checked_policy_keeps_the_last_unit_where_most_demand_is():
    scenario, held = triangle([0, 0.05, 0.02], [0, 1, 1]), stock_of(A=1)
    scenario.network.emergency_cost[0, 1:] = 60  # the factory is cheap, so the unit at A seems worthless
    (line,) = recommend("coverage-1", scenario, held, reasons=True).itertuples()
    assert line.extra_cost == 5 > line.emergency_cost_avoided and "may not pay" in line.reason
    assert recommend("checked:coverage-1", scenario, held).empty
    assert recommend("coverage", scenario, held).empty
    results = spareflow.evaluate(scenario, ["coverage-1", "checked:coverage-1"], warmup=0, periods=20)[
        "policies"
    ]
    assert results["checked:coverage-1"]["ratio_to_nora"] < results["coverage-1"]["ratio_to_nora"]


def test_a_scenario_that_is_edited_between_calls_is_read_again():
    scenario, held = small_network(), stock("P1,Hub,9")
    before = recommend("nora", scenario, held, reasons=True)
    scenario.base_stock[0, 1] = 1
    scenario.network.routine_days[0, 1] = 9
    after = recommend("nora", scenario, held, reasons=True)
    assert after.equals(recommend("nora", replace(scenario), held, reasons=True)) and not after.equals(before)


def mornings(rounds):
    """Packs, chains of successors, overfill, and stock of every kind."""
    for size in SIZES:
        for seed in range(rounds):
            scenario, random = awkward_scenario(size, seed), np.random.default_rng([size, seed])
            skus, count = scenario.skus, len(scenario.skus)
            later = [
                skus[random.integers(row + 1, count)] if random.random() < 0.3 else ""
                for row in range(count - 1)
            ]
            scenario = replace(
                scenario,
                network=replace(scenario.network, overfill=int(random.integers(2))),
                pack_size=random.choice([1, 1, 2, 5], count),
                superseded_by=np.array([*later, ""], object),
            )
            points = pd.MultiIndex.from_product([skus, scenario.network.locations], names=["sku", "location"])
            held = points.to_frame(index=False)
            held["on_hand"] = random.choice([-1, 0, 0, 1, 3, 12], len(held))
            held["blocked"] = random.binomial(held["on_hand"].clip(0), 0.2)
            held["reserved"], held["backorders"] = random.choice([0, 0, 0, 1, 3], (2, len(held)))
            coming = held[["sku", "location"]].sample(frac=0.3, random_state=random)
            coming = coming.assign(quantity=2, days_until_arrival=random.integers(-3, 20, len(coming)))
            yield scenario, held, coming


@pytest.mark.slow
@pytest.mark.parametrize("policy", [RULES["nora"], Checked(RULES["coverage"]), random_network()], ids=repr)
def test_lines_take_only_free_whole_packs_and_orders_restore_the_base_stock(policy):
    seen = Counter()
    for scenario, held, coming in mornings(6):
        run, successor = (
            morning_run(policy, scenario, held, coming),
            dict(zip(scenario.skus, scenario.superseded_by, strict=True)),
        )
        pack = dict(zip(scenario.skus, scenario.pack_size, strict=True))

        def current(sku, successor=successor):
            return current(successor[sku]) if successor[sku] else sku

        free, net, spare = Counter(), Counter(), Counter()
        for row in held.itertuples():
            free[row.sku, row.location] = row.on_hand - row.reserved - row.blocked
            spare[current(row.sku), row.location] += free[row.sku, row.location] - row.backorders
        net.update(spare)
        for row in coming.itertuples():
            net[current(row.sku), row.location] += row.quantity
        for line in run.shipments.itertuples():
            free[line.sku, line.source] -= line.quantity
            spare[current(line.sku), line.source] -= line.quantity
            assert free[line.sku, line.source] >= 0 and spare[current(line.sku), line.source] >= 0
            assert line.quantity > 0 and (line.quantity % pack[line.sku] == 0 or line.kind == "emergency")
            net[current(line.sku), line.source] -= line.quantity
            net[current(line.sku), line.destination] += line.quantity
            seen.update(
                packs=pack[line.sku] > 1, old=bool(successor[line.sku]), waiting=line.for_backorders > 0
            )
        assert not run.shipments.duplicated(["sku", "source", "destination", "kind"]).any()
        orders, short = dict(first(run.orders, 2)), {}
        for sku, base_stock in zip(scenario.skus, scenario.base_stock, strict=True):
            if not successor[sku]:
                gaps = {
                    (sku, place): units - net[sku, place]
                    for place, units in zip(scenario.network.locations, base_stock, strict=True)
                }
                lacking, ordered = max(sum(gaps.values()), 0), orders.pop(sku, 0)
                assert lacking <= ordered and ordered % pack[sku] == 0
                # More is bought where stock cannot reach a customer, or an excess cannot reach all of them.
                stranded = run.shortages.query("sku == @sku")["waiting"].any()
                is_cut_off = scenario.network.has_lane.sum(axis=1) < scenario.network.size - 1
                unusable = is_cut_off @ np.maximum(-np.array(list(gaps.values())), 0)
                assert ordered < lacking + unusable + pack[sku] or stranded
                short |= {point: gap for point, gap in gaps.items() if gap > 0}
                seen.update(orders=ordered > 0)
        assert not orders
        assert {(sku, place): units for sku, place, units in first(run.shortages, 3) if units} == short
    assert min(seen.values()) > 10


@pytest.mark.slow
def test_the_command_the_call_and_the_route_agree(tmp_path):
    for number, (scenario, held, coming) in enumerate(mornings(1)):
        folder = tmp_path / str(number)
        write_scenario(scenario, folder)
        scenario = spareflow.load_scenario(folder)
        held = pd.concat([held, held[:1].assign(sku="new")]).assign(colour="red")
        days = coming.pop("days_until_arrival") * 5
        coming["due_date"] = [str(np.datetime64("2026-12-21") + day) for day in days]
        options = {"today": "2026-12-21", "skip_unknown": True, "skip_doubtful": True}
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", InputWarning)
            run = morning_run("coverage", scenario, held, coming, **options)
        assert [str(each.message) for each in raised] == run.warnings
        assert "stock: columns not used: 'colour'" in run.warnings
        body = {"stock": held.to_dict("records"), "arrivals": coming.to_dict("records"), **options}
        with serving(RULES["coverage"], scenario) as url:
            answer = httpx.post(f"{url}/v1/recommend", json=body, trust_env=False, timeout=60).json()
        flags = ["--today=2026-12-21", "--skip-unknown", "--skip-doubtful"]
        for name, table in (("stock", held), ("arrivals", coming)):
            write_table(table, folder / f"{name}.csv")
            flags.append(f"--{name}={folder / name}.csv")
        flags += [f"--{name.replace('shipments', 'out')}={folder / name}.json" for name in COLUMN_TYPES]
        said = run_command("recommend", folder, "--policy=coverage", *flags).stderr
        assert answer["warnings"] == run.warnings and said.count("warning: ") == len(run.warnings)
        for name in COLUMN_TYPES:
            rows = (
                getattr(run, name).astype(object).where(getattr(run, name).notna(), None).to_dict("records")
            )
            assert answer[name] == json.loads((folder / f"{name}.json").read_bytes()) == rows


def test_a_workbook_holds_version_1_of_all_tables_and_a_page_per_lane(tmp_path):
    write_scenario(small_network(pack_size=[1, 5]), tmp_path)
    write_table(stock("P1,Hub,3 P1,South,-1 P2,Hub,30"), tmp_path / "stock.csv")
    start = "recommend", tmp_path, "--policy=nora", f"--stock={tmp_path / 'stock.csv'}"
    run_command(*start, f"--out={tmp_path / 'today.xlsx'}")
    sheets = pd.read_excel(tmp_path / "today.xlsx", None, engine="openpyxl")
    for name, rows in json.loads(SAVED.read_bytes()).items():
        table = sheets[name][list(rows[0])]
        if name == "pick_lists":  # version 1 had no line of its own for an emergency
            table = table.groupby(["source", "destination", "sku"], as_index=False).sum()
        assert table.to_dict("records") == rows
    assert "No arrivals" in sheets["warnings"]["warning"].iloc[-1]
    breaks = openpyxl.load_workbook(tmp_path / "today.xlsx")["pick_lists"].row_breaks
    assert [each.id for each in breaks.brk] == [3]
    with pytest.raises(InputError, match="named twice"):
        run_command(*start, f"--out={tmp_path / 'a.csv'}", f"--orders={tmp_path / 'a.csv'}")
    assert (
        "SKUs to order: 1. Units: 6. --orders FILE"
        in run_command(*start, f"--out={tmp_path / 'a.csv'}").stdout
    )
