"""The tables and columns of real networks: tiers, costs per line, supply terms, repairs and targets."""

import shutil
import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from spareflow import InputError, InputWarning, load_scenario
from spareflow.data.scenarios import as_scenario, scenario_tables, write_scenario
from spareflow.data.scenarios.split import join_parts, write_parts
from spareflow.data.snapshots import SnapshotOptions
from spareflow.envs.network.scenario import ServiceTarget
from spareflow.io.tables.options import NO_OPTIONS
from spareflow.io.tables.weekdays import read_weekdays, spell_weekdays
from spareflow.io.tables.writer import write_tables
from spareflow.operations.input_check import check_files
from tests.spareflow.data.test_scenarios import assert_same, edit

SAVED = Path(__file__).parent / "saved_scenario_v2"
MON, TUE, WED, THU, FRI, SAT, SUN = (1 << day for day in range(7))
WORKDAYS = MON | TUE | WED | THU | FRI


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAVED, tmp_path / "mine"))


@pytest.fixture(scope="module")
def saved():
    return load_scenario(SAVED)


def with_network(scenario, **fields):
    return replace(scenario, network=replace(scenario.network, **fields))


def test_the_saved_second_format_loads(saved):
    network = saved.network
    assert network.locations == ("Venlo", "Osaka", "Seoul", "Lyon", "Nice")
    assert network.supplier.tolist() == [-1, 2, 0, 0, 0]
    assert network.replaced_by.tolist() == [-1, -1, -1, -1, 3]
    assert network.routine_line_cost[network.has_lane].tolist() == [60, 15, 25, 0]
    assert network.emergency_line_cost[network.has_lane].tolist() == [400, 90, 120, 50]
    assert network.departure_days[network.has_lane].tolist() == [MON | THU, WORKDAYS, 0, 0]
    assert (network.factory_hours, network.factory_surcharge, network.order_days) == (None, 200, MON | THU)
    assert (network.order_cost, network.holding_rate, network.start_date) == (25, 0.2, date(2030, 1, 7))
    per_sku = {
        "factory_hours": [nan, 96, nan, nan],
        "factory_surcharge": [nan, 1500, nan, nan],
        "order_days": [FRI, 0, 0, 0],
        "order_cost": [5, nan, nan, nan],
        "lead_time_sd_days": [nan, 12.5, nan, nan],
        "min_order_quantity": [50, nan, nan, nan],
        "repair_days": [nan, 30, nan, nan],
        "repair_yield": [nan, 0.8, nan, nan],
        "repair_cost": [nan, 900, nan, nan],
        "end_date": np.array([None, None, "2031-06-30", None], "datetime64[D]"),
        "discontinued": [False, False, False, True],
        "service_class": ["C", "A", "", ""],
    }
    for name, values in per_sku.items():
        assert_array_equal(getattr(saved, name), values, err_msg=name)
    assert_array_equal(saved.reorder_point[:2], [[30, nan, 20, 5, nan], [nan, -1, nan, nan, nan]])
    assert_array_equal([saved.min_stock[1], saved.max_stock[1]], [[1, 1, nan, nan, nan], [4, *[nan] * 4]])
    assert [target.service_class for target in saved.service_targets] == ["A", "C"]
    assert_array_equal([target[1:] for target in saved.service_targets], [[nan, 6, 150], [0.95, nan, nan]])
    assert saved.stockouts == (("SEAL", "Lyon", date(2029, 3, 1), date(2029, 3, 20)),)


def test_every_feature_survives_a_check_a_folder_and_a_workbook(saved, tmp_path):
    assert_same(as_scenario(saved), saved)
    write_scenario(saved, tmp_path / "copy")
    assert_same(load_scenario(tmp_path / "copy"), saved)
    write_tables(scenario_tables(saved), tmp_path / "copy.xlsx")
    assert_same(load_scenario(tmp_path / "copy.xlsx"), saved)


def test_any_one_sku_can_be_written_and_loaded(saved, tmp_path):
    for row, sku in enumerate(saved.skus):
        write_scenario(as_scenario(saved.select([row])), tmp_path / sku)
        assert len(load_scenario(tmp_path / sku).stockouts) == (sku == "SEAL")


def test_the_parts_of_a_split_join_though_each_has_columns_of_its_own(saved, tmp_path):
    saved = with_network(saved, factory_surcharge=0.0)
    write_parts(saved, 1, tmp_path)
    for name in ("stockouts.csv", "service_targets.csv"):
        (tmp_path / "train" / name).replace(tmp_path / name)
        (tmp_path / "test" / name).unlink(missing_ok=True)
    train, test = load_scenario(tmp_path, "train"), load_scenario(tmp_path)
    assert train.repair_days is None and test.min_order_quantity is None
    assert_same(join_parts(train, test), saved)
    with pytest.raises(InputError, match="different service_targets for the class A"):
        join_parts(train, replace(test, service_targets=(ServiceTarget("A", nan, 7, 150),)))


def test_there_is_no_factory_unless_one_is_stated(folder):
    (folder / "settings.csv").unlink()
    assert load_scenario(folder).network.factory_hours is None


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("lanes", "Mon Thu", '"thu,mon"'),
        ("lanes", "Mon Tue Wed Thu Fri", "Mon-Fri"),
        ("lanes", ",0,50,", ",,50,"),
        ("locations", "false,Venlo,\n", "false,,\n"),
        ("locations", "supplier", "Supplied By"),
        ("settings", "Mon Thu", '"Monday; Thursday"'),
        ("settings", "holding_rate,0.2", "Holding Rate,20%"),
        ("settings", "2030-01-07", "7 Jan 2030"),
        ("settings", "order_cost,25", "order_cost,€ 25.00\nfactory_hours,"),
        ("service_targets", "0.95", "95%"),
        ("service_targets", "0.95", '"95,0 %"'),
        ("skus", "min_order_quantity", "MOQ"),
        ("skus", "min_order_quantity", "min_order_qty"),
        ("skus", "0.8,900,", "80%,900,9999-12-31"),
        ("skus", "false", ""),
    ],
)
def test_a_table_as_people_type_it_gives_the_same_scenario(folder, saved, table, old, new):
    edit(folder / f"{table}.csv", old, new)
    assert_same(load_scenario(folder), saved)


def test_settings_keep_their_decimal_comma_beside_days_and_dates(folder, saved):
    text = (folder / "settings.csv").read_text().replace(",", ";").replace("0.2", "0,200")
    (folder / "settings.csv").write_text(text.replace("Mon Thu", "Mo, Do").replace(";4\n", ";4,0\n"))
    assert_same(load_scenario(folder), saved)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Tues. & Thurs.", TUE | THU),
        ("Mondays and Fridays", MON | FRI),
        ("MON/WED", MON | WED),
        ("Mon-Wed-Fri", MON | WED | FRI),
        ("Fri – Mon", FRI | SAT | SUN | MON),
        ("monday to friday", WORKDAYS),
        ("Mo.-Mi., Sa", MON | TUE | WED | SAT),
        ("ma t/m vr", WORKDAYS),
        ("mar, jeu", TUE | THU),
        ("weekdays", WORKDAYS),
        ("Daily", WORKDAYS | SAT | SUN),
        *((text, 0) for text in ("1 4", "T", "Mon Thx", "Mon-", "weekly", "every", "not Mon")),
    ],
)
def test_weekdays_are_read_or_refused(text, days):
    assert read_weekdays(text) == days


def test_every_set_of_weekdays_is_read_as_it_is_spelled():
    assert [read_weekdays(spell_weekdays(days)) for days in range(128)] == list(range(128))


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("locations", "Asia,false,Venlo", "Asia,false,Osaka", "row 2, column supplier: the suppliers form a"),
        ("locations", "Asia,false,Venlo", "Asia,false,Seoul", "row 4, column supplier: 'Seoul' names itself"),
        ("locations", "false,Seoul", "false,seoul", "row 2, column supplier: 'seoul' is not in the column"),
        ("locations", "false,Seoul", "false,Nice", "row 2, column supplier: 'Nice' has closed"),
        ("locations", "false,Seoul", "false,", "row 2, column supplier: 'Osaka' needs a lane from its"),
        ("locations", "true,,", "true,Lyon,", "row 3, column supplier: the centre buys from outside"),
        ("locations", "true,,", "true,,Lyon", "row 3, column replaced_by: the centre cannot close"),
        ("locations", "Venlo,\nNice", "Venlo,Nice\nNice", "row 5, column replaced_by: the successors form"),
        ("locations", "Venlo,Lyon", "Venlo,", "row 6, column supplier: 'Nice' needs a lane from its"),
        ("lanes", "Mon Thu", "1 4", "row 2, column departure_days: '1 4' is not a list of weekdays"),
        ("lanes", ",400,", ",-400,", "row 2, column emergency_line_cost: '-400' is negative"),
        ("skus", "0.8", "1.2", "row 3, column repair_yield: '1.2' is above the limit of 1; write a share"),
        ("skus", ",30,0.8", ",,0.8", "row 3, column repair_yield: is stated, but without repair_days"),
        ("skus", ",30,0.8", ",,", "row 3, column repair_cost: is stated, but without repair_days"),
        ("skus", ",30,0.8", ",0,0.8", "row 3, column repair_days: '0' is below the minimum of 1"),
        ("skus", ",96,", ",,", "row 3, column factory_surcharge: is stated, but there is no factory"),
        ("skus", ",50,", ",2.5,", "row 2, column min_order_quantity: '2.5' is not a whole number"),
        ("skus", "false,A", "false,B", "row 3, column class: 'B' is not in service_targets"),
        ("skus", "2031-06-30", "soon", "row 4, column end_date: 'soon' is not a date"),
        ("stock_points", "80,30", "80,80", "row 2, column reorder_point: 80 is not below the base_stock"),
        ("stock_points", "1,-1", "1,-2", "row 7, column reorder_point: '-2' is below the minimum of -1"),
        ("stock_points", ",1,4", ",5,4", "row 6, column min_stock: 5 is above the max_stock of 4"),
        ("settings", "Mon Thu", "weekly", "row 4, column value: 'weekly' is not a list of weekdays"),
        ("settings", "0.2", "20", "row 7, column value: '20' is above the limit of 4; write a share"),
        ("settings", "2030-01-07", "01/07/2030", "row 8, column value: '01/07/2030' can be read in more"),
        ("service_targets", "0.95", "95", "row 3, column fill_rate: '95' is above the limit of 1; write"),
        ("service_targets", "C,", "A,", "row 3: is a duplicate of row 2"),
        ("stockouts", "03-20", "02-20", "row 2, column last_day: 2029-02-20 is before the first_day"),
        ("stockouts", "Lyon", "Paris", "row 2, column location: 'Paris' is not in the locations table"),
        ("stockouts", "SEAL", "Seal", "row 2, column sku: 'Seal' is not in the skus table; is it 'SEAL'?"),
    ],
)
def test_a_fault_is_named_with_its_file_row_column_and_cause(folder, table, old, new, message):
    edit(folder / f"{table}.csv", old, new)
    with pytest.raises(InputError) as error:
        load_scenario(folder)
    assert f"{table}.csv, {message}" in str(error.value)


def test_a_surcharge_needs_a_factory_for_some_sku(folder):
    edit(folder / "skus.csv", "96,1500", ",")
    with pytest.raises(InputError, match=r"settings.csv, row 3, column value: .* no factory"):
        load_scenario(folder)


def test_classes_without_targets_get_a_note(folder):
    (folder / "service_targets.csv").unlink()
    with pytest.warns(InputWarning, match="class has no effect"):
        load_scenario(folder)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"supplier": [-1, 2, 1, 0, 0]},
            r"supplier\['Osaka'\]: .* circle: 'Osaka', 'Seoul'",
        ),
        ({"supplier": [-1, -1, 0, 0, 0]}, "only the centre buys from outside"),
        ({"supplier": None}, "'Osaka' needs a lane from its supplier 'Venlo'"),
        ({"replaced_by": [-1, -1, 3, -1, 3]}, "'Seoul' has closed"),
        ({"repair_days": None}, r"repair_yield\['PUMP'\]: is stated, but without repair_days"),
        ({"factory_hours": None}, "network.factory_surcharge is stated, but there is no factory"),
        ({"service_class": ["B", "", "", ""]}, "'B' is not in service_targets"),
        ({"base_stock": np.full((4, 5), 30)}, r"reorder_point\['SEAL', 'Venlo'\]: 30 is not below"),
        ({"min_stock": np.full((4, 5), 5)}, r"min_stock\['PUMP', 'Venlo'\]: 5 is above"),
        ({"stockouts": [("SEAL", "Lyon", "2029-03-02", "2029-03-01")]}, "before its first day"),
    ],
)
def test_a_scenario_from_python_gets_the_same_checks(saved, fields, message):
    change = with_network if {"supplier", "replaced_by"} & set(fields) else replace
    with pytest.raises(InputError, match=message):
        as_scenario(change(saved, **fields))


def test_python_may_give_weekdays_and_dates_as_text(saved):
    typed = replace(
        with_network(saved, order_days="mon, thu", start_date="2030-01-07"),
        order_days=["Fri", "", "", ""],
        end_date=[None, None, "2031-06-30", None],
        stockouts=[("SEAL", "Lyon", "2029-03-01", np.datetime64("2029-03-20"))],
    )
    assert_same(as_scenario(typed), saved)


def test_closed_locations_hand_over_to_the_end_of_their_chain_once(folder, saved):
    edit(folder / "locations.csv", "Venlo,\nNice", "Venlo,Osaka\nNice")
    with pytest.warns(InputWarning, match="move from 'Lyon' to 'Osaka'"):
        loaded = load_scenario(folder)
    assert loaded.network.replaced_by.tolist() == [-1, -1, -1, 1, 1]
    assert loaded.demand_per_day[[0, 2]].tolist() == [[0, 1, 0.25, 0, 0], [0, 0.125, 0, 0, 0]]
    assert loaded.base_stock[0].tolist() == [80, 40, 40, 0, 0]
    with pytest.warns(InputWarning, match="move from 'Lyon' to 'Osaka'"):
        assert_same(as_scenario(with_network(saved, replaced_by=[-1, -1, -1, 1, 3])), loaded)
    assert saved.base_stock[0].tolist() == [80, 20, 40, 20, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same(as_scenario(loaded), loaded)


def test_two_zeros_mean_that_a_part_is_not_stocked(folder):
    edit(folder / "stock_points.csv", "80,30", "0,0")
    scenario = load_scenario(folder)
    assert_array_equal([scenario.base_stock[0, 0], scenario.reorder_point[0, 0]], [0, nan])


def test_check_names_limits_that_have_no_effect(folder):
    def notes():
        return "\n".join(check_files(str(folder), {}, NO_OPTIONS, SnapshotOptions()).faults.notes)

    assert "max_stock" not in notes()
    edit(folder / "stock_points.csv", ",1,4", ",0,0")
    assert "above its max_stock, which binds only a planner: SKU 'PUMP'" in notes()


def test_a_successor_keeps_the_size_of_its_refills(folder):
    edit(folder / "stock_points.csv", "BELT,", "SEAL,Nice,0.25,10,2,5,\nBELT,")
    with pytest.warns(InputWarning, match="'Nice' to 'Lyon'"):
        scenario = load_scenario(folder)
    assert_array_equal([scenario.base_stock[0, 3:], scenario.reorder_point[0, 3:]], [[30, 0], [15, nan]])


def test_a_tariff_has_line_costs_and_departure_days_and_a_listed_lane_replaces_them(folder):
    (folder / "locations.csv").write_text(
        "location,region,continent,central,lat,lon\nVenlo,W,E,yes,0,0\n"
        + "".join(f"{name},W,E,no,0,{east}\n" for name, east in (("Lyon", 1), ("Osaka", 90), ("Seoul", 91)))
    )
    terms = "routine_cost,routine_days,emergency_cost,emergency_hours"
    (folder / "tariff.csv").write_text(
        f"up_to_km,{terms},routine_line_cost,departure_days\n500,1,1,2,4,10,\n,2,9,8,48,70,Tue\n"
    )
    (folder / "lanes.csv").write_text(
        f"source,destination,{terms},emergency_line_cost\nVenlo,Seoul,1,5,2,9,33\n"
    )
    network = load_scenario(folder).network
    assert network.line_costs[:, 0].tolist() == [[0, 10, 70, 0], [0, 0, 0, 33]]
    assert network.departure_days[0].tolist() == [0, 0, TUE, 0]


def test_check_names_the_features_in_one_line():
    nothing = dict.fromkeys(("stock", "arrivals", "history"))
    line = check_files(str(SAVED), nothing, NO_OPTIONS, SnapshotOptions()).summary[1]
    for words in (
        "1 hub,",
        "costs per line",
        "repairs for 1 SKU,",
        "end dates for 2 SKUs",
        "1 closed location",
    ):
        assert words in line
