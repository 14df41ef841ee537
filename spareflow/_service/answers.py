"""What the service answers: shipments for programs, and a comparison with NORA for the page."""

from collections import Counter
from typing import Any

import numpy as np

from spareflow._data.snapshots import Snapshot
from spareflow._recommending.intake import read_exports
from spareflow._recommending.reasons import COLUMN_TYPES, as_frame, costed_columns, explained_columns
from spareflow._recommending.recommender import Day, Recommender
from spareflow._recommending.restrictions import Restrictions
from spareflow._service.schemas import SHIPMENTS, as_rows, parse
from spareflow._service.uploads import Submission, unpack
from spareflow._tables.options import ReadOptions
from spareflow._tables.writing import table_bytes
from spareflow.envs.network.scenario import CENTRE

Json = dict[str, Any]

_SKUS_TO_WARM_UP = 100


def recommendation(recommender: Recommender, content: Submission | bytes) -> Json:
    return _recommend(recommender, content)[0]


def comparison(recommender: Recommender, content: Submission | bytes) -> Json:
    answer, day = _recommend(recommender, content)
    skus, rows = day.scenario.skus, day.rows
    return answer | {
        "nora_shipments": as_rows(costed_columns(day.scenario, day.nora_shipments)),
        "differences": [{"sku": skus[row], "units": units} for row, units in _differences(day)],
        "skus": [skus[row] for row in rows],
        "on_hand": day.snapshot.on_hand[rows].tolist(),
        "on_the_way": day.snapshot.on_the_way[rows].tolist(),
        "base_stock": day.scenario.require_base_stock()[rows].tolist(),
    }


def description(recommender: Recommender) -> Json:
    network = recommender.scenario.network
    return {
        "scenario": recommender.scenario.name,
        "policy": recommender.policy.name,
        "sku_count": len(recommender.scenario.skus),
        "locations": network.locations,
        "regions": network.regions,
        "continents": network.continents,
        "coordinates": None if network.coordinates is None else network.coordinates.tolist(),
    }


def download(content: bytes, suffix: str) -> bytes:
    """The rows that the page shows, as the file that the command would write."""
    rows = parse(SHIPMENTS, content, "the shipments")
    columns = {name: [getattr(row, name) for row in rows] for name in COLUMN_TYPES}
    return table_bytes(as_frame(columns), suffix, "shipments")


def warm_up(recommender: Recommender) -> None:
    """Compile or load the kernels, and meet any fault of the policy, before the first request."""
    scenario = recommender.scenario
    nothing = np.zeros(scenario.demand_per_day.shape, np.int64)
    snapshot = Snapshot(nothing.copy(), nothing, np.zeros(len(scenario.skus), dtype=bool))
    for decided_alike in (recommender.falls_back, ~recommender.falls_back):
        snapshot.listed[np.flatnonzero(decided_alike)[:_SKUS_TO_WARM_UP]] = True
    # A surplus at the centre must leave, so there are lines to estimate too.
    snapshot.on_hand[:, CENTRE] = scenario.require_base_stock()[:, CENTRE] + 1
    day = recommender.open_day(snapshot, Restrictions(max_units=1))
    explained_columns(day)


def _recommend(recommender: Recommender, content: Submission | bytes) -> tuple[Json, Day]:
    submission, scenario = unpack(content), recommender.scenario
    options = submission.options
    restrictions = Restrictions.of(
        scenario.network, options.blocked_lanes, options.blocked_locations, options.max_units
    )
    reading = ReadOptions(decimal=options.decimal, encoding=options.encoding)
    snapshot, warnings = read_exports(scenario, submission.stock, submission.arrivals, reading)
    day = recommender.open_day(snapshot, restrictions)
    answer = {
        "policy": recommender.policy.name,
        "shipments": as_rows(explained_columns(day)),
        "warnings": warnings + day.warnings(),
    }
    return answer, day


def _differences(day: Day) -> list[tuple[int, int]]:
    """Per SKU, the units that only one of the two sends on a lane; the most first."""
    surplus = Counter({tuple(lane): quantity for *lane, quantity in day.shipments.tolist()})
    surplus.subtract({tuple(lane): quantity for *lane, quantity in day.nora_shipments.tolist()})
    units: Counter[int] = Counter()
    for (sku, _, _), quantity in sorted(surplus.items()):
        units[sku] += abs(quantity)
    return (+units).most_common()
