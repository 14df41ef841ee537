"""The user's stock, read from the morning's exports as the state that a plan or a backtest starts from."""

import numpy as np

from spareflow.data.snapshots import SnapshotOptions, SnapshotReader, expected_repairs
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import sku_traits
from spareflow.io.tables.faults import Faults
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.reader import accepted
from spareflow.io.tables.sources import Source
from spareflow.io.tables.tally import Tally
from spareflow.io.terminal import tell


def read_opening(
    scenario: Scenario,
    stock: Source | None,
    arrivals: Source | None,
    backorders: Source | None,
    options: ReadOptions,
    choices: SnapshotOptions,
) -> Opening:
    """As the morning run reads its exports."""
    faults, reader = Faults(), SnapshotReader(scenario)
    snapshot = accepted(reader.collect(stock, arrivals, options, choices, faults, backorders), faults)
    tell(str(Tally(tuple(faults.tally))))
    on_hand = np.zeros(scenario.demand_per_day.shape, np.int64)
    on_hand[snapshot.skus] = snapshot.on_hand
    repairs = expected_repairs(
        sku_traits(scenario)[snapshot.skus], snapshot.in_repair, scenario.network.centre
    )
    due, waiting = np.concatenate([snapshot.arrivals, repairs]), snapshot.waiting.copy()
    for rows in (due, waiting):
        rows["sku"] = snapshot.skus[rows["sku"]]
    return Opening.create(on_hand, due, waiting)


def units_owned(opening: Opening) -> Ints:
    """[SKU, location]: on hand and on the way, less what customers wait for."""
    owned = opening.position.copy()
    np.subtract.at(owned, (opening.waiting["sku"], opening.waiting["location"]), opening.waiting["quantity"])
    return owned.clip(0)
