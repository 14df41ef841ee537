"""A planner's edits, against plain bookkeeping."""

import datetime
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spareflow.baselines.rules import RULES
from spareflow.data.snapshots import SnapshotOptions
from spareflow.io.tables.options import ReadOptions
from spareflow.operations.morning.edits import edited_lines, edited_tables
from spareflow.operations.morning.opening import open_day
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import Restrictions
from spareflow.operations.morning.tables import answer_tables
from tests.spareflow.operations.cases import small_network

KEY = ["sku", "source", "destination", "kind"]
PLACES = ("Hub", "North", "South")


@pytest.fixture(scope="module", params=["flat", "tiered"])
def recommender(request):
    scenario = small_network(pack_size=[1, 2])
    supplier = np.array([-1, 0, 1]) if request.param == "tiered" else None
    return Recommender(
        RULES["coverage"], replace(scenario, network=replace(scenario.network, supplier=supplier))
    )


def day_of(recommender, stock):
    choices, options = SnapshotOptions(datetime.date(2026, 1, 14)), ReadOptions(confirm=["stock"])
    return open_day(recommender, stock, [], Restrictions(), options, choices)


def drawn_day(recommender, random):
    stock = [
        {"sku": sku, "location": place, "on_hand": max(net, 0), "backorders": max(-net, 0)}
        for sku in ("P1", "P2")
        for place, net in zip(PLACES, random.integers([0, -3, -3], [14, 5, 5]).tolist(), strict=True)
    ]
    return day_of(recommender, stock), {(row["sku"], row["location"]): row for row in stock}


def quantities_of(tables):
    return pd.DataFrame(tables["shipments"]).set_index(KEY)["quantity"].to_dict()


def test_the_proposed_quantities_as_edits_change_nothing(recommender):
    for seed in range(40):
        day, _ = drawn_day(recommender, np.random.default_rng(seed))
        proposal = answer_tables(day, day.shipments)
        lines, refused = edited_lines(day, quantities_of(proposal))
        assert not refused and edited_tables(day, lines) == proposal


@pytest.mark.slow
def test_any_edit_is_sent_or_refused_and_only_unserved_customers_wait(recommender):
    outcomes = Counter()
    for seed in range(150):
        random = np.random.default_rng(seed)
        day, stock = drawn_day(recommender, random)
        proposed = quantities_of(answer_tables(day, day.shipments))
        wanted = {key: int(random.integers(0, units + 3)) for key, units in proposed.items()}
        lines, refused = edited_lines(day, wanted)
        tables, leaving, arriving = edited_tables(day, lines), Counter(), Counter()
        expected = {key: proposed[key] if key in refused else wanted[key] for key in wanted}
        assert quantities_of(tables) == {key: units for key, units in expected.items() if units}
        for (sku, source, destination, _), units in expected.items():
            leaving[sku, source] += units
            arriving[sku, destination] += units
        waiting = pd.DataFrame(tables["shortages"]).set_index(["sku", "location"])["waiting"].to_dict()
        for point, row in stock.items():
            assert leaving[point] <= row["on_hand"]
            assert waiting.get(point, 0) == max(row["backorders"] - arriving[point], 0)
        outcomes.update(refused=len(refused), waiting=sum(waiting.values()))
        outcomes.update(raised=sum(expected[key] > proposed[key] for key in wanted))
    assert min(outcomes.values()) > 5


def test_a_cut_makes_room_for_a_raise_and_stays_if_the_raise_is_refused():
    stock = [
        {"sku": "P1", "location": place, "on_hand": units}
        for place, units in zip(PLACES, (3, 0, 0), strict=True)
    ]
    day = day_of(Recommender(RULES["nora"], small_network()), stock)
    proposed = quantities_of(answer_tables(day, day.shipments))
    one, two = sorted(proposed, key=proposed.get)
    assert (proposed[one], proposed[two]) == (1, 2)
    assert edited_lines(day, {one: 2})[1] == {one: "Hub has 3 of P1 free, and would send 4."}
    assert not edited_lines(day, {one: 2, two: 1})[1]
    assert list(edited_lines(day, {two: 3, one: 2})[1]) == [two, one]
    lines, refused = edited_lines(day, {two: 1, one: 3})
    assert list(refused) == [one] and lines["quantity"].tolist() == [1, 1]
