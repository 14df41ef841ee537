"""Compile or load the kernels of a recommendation, and meet any fault of the policy, ahead of time."""

import datetime

import numpy as np

from spareflow.data.history import SHORTEST_DAYS
from spareflow.data.known_demand import KnownDemand, read_known_demand
from spareflow.data.snapshots import Snapshot
from spareflow.envs.network.morning.stock import ARRIVAL, BACKORDER
from spareflow.io.tables.options import NO_OPTIONS
from spareflow.operations.morning.buying_day import BuyingDay
from spareflow.operations.morning.day import Day, pack_sizes
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import Restrictions
from spareflow.operations.morning.tables import answer_tables

_SKUS_OF_A_KIND = 100


def warm_up(recommender: Recommender) -> None:
    """A pack too many at the centre, and empty warehouses, give lines to estimate and shortages."""
    scenario = recommender.scenario
    strange = np.isin(np.arange(len(scenario.skus)), list(recommender.policy.unfamiliar(scenario)))
    skus = np.sort(np.concatenate([np.flatnonzero(kind)[:_SKUS_OF_A_KIND] for kind in (strange, ~strange)]))
    on_hand, nothing = np.zeros((2, len(skus), scenario.network.size), np.int64)
    packs = pack_sizes(scenario, skus)
    level = (
        SHORTEST_DAYS if recommender.buys else scenario.require_base_stock()[skus, scenario.network.centre]
    )
    on_hand[:, scenario.network.centre] = level + packs
    first_part = np.arange(len(skus) + 1)
    pending = np.zeros(0, ARRIVAL), np.zeros(0, BACKORDER), np.zeros(len(skus), np.int64)
    today = datetime.date.today()
    snapshot = Snapshot(skus, skus, first_part, on_hand, on_hand, nothing, nothing, *pending, today)
    restrictions = Restrictions(max_units=min(int(packs.min(initial=1_000)), 1_000))
    if recommender.buys:
        day: Day = BuyingDay(recommender, snapshot, restrictions, _daily_demand(recommender, today))
    else:
        day = Day(recommender, snapshot, restrictions, recommender.select(skus))
    answer_tables(day, day.shipments)


def _daily_demand(recommender: Recommender, today: datetime.date) -> KnownDemand:
    """A synthetic history, in which each location uses the first SKU each day."""
    scenario = recommender.scenario
    rows = [
        {
            "sku": scenario.skus[0],
            "location": location,
            "date": today - datetime.timedelta(ago),
            "quantity": 1,
        }
        for location in scenario.network.locations
        for ago in range(1, SHORTEST_DAYS + 1)
    ]
    return read_known_demand(rows, scenario, NO_OPTIONS, today)
