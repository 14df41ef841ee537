"""Where the user stood on the day of the split: the stock, and the levels that they would have kept to."""

from dataclasses import dataclass

import numpy as np

from spareflow.data.scenarios.closures import open_locations
from spareflow.data.snapshots import SnapshotOptions, SnapshotReader, expected_repairs
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import sku_traits
from spareflow.evaluation.backtest.design import BacktestDesign
from spareflow.io.tables.faults import Faults
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.reader import accepted
from spareflow.io.tables.tally import Tally
from spareflow.io.terminal import tell, warn

# Where the stock or the levels come from.
EXPORTS, SCENARIO = "exports", "scenario"


@dataclass(frozen=True, eq=False)
class Start:
    """Without any stock or levels, all is None, and each plan starts with its own base stocks on hand."""

    stock_from: str | None = None
    levels_from: str | None = None
    opening: Opening | None = None
    base_stock: Ints | None = None
    reorder_point: Floats | None = None


def find_start(scenario: Scenario, design: BacktestDesign, options: ReadOptions) -> Start:
    """Each of the stock and the levels stands in for the other, where only one is given."""
    opening = None if design.stock is None else _read_opening(scenario, design, options)
    if scenario.base_stock is not None:
        on_hand = np.zeros_like(scenario.base_stock)
        np.add.at(on_hand, current_skus(scenario), scenario.base_stock)
        source = SCENARIO if opening is None else EXPORTS
        return Start(source, SCENARIO, opening or Opening.create(on_hand), *_own_levels(scenario, on_hand))
    if opening is None:
        return Start()
    is_open = open_locations(scenario.network) == np.arange(scenario.network.size)
    owned = opening.position.copy()
    np.subtract.at(owned, (opening.waiting["sku"], opening.waiting["location"]), opening.waiting["quantity"])
    return Start(EXPORTS, EXPORTS, opening, owned.clip(0) * is_open)


def _own_levels(scenario: Scenario, of_chain: Ints) -> tuple[Ints, Floats | None]:
    """Nobody buys a superseded part. A successor without levels of its own takes over those of its chain."""
    levels, points = scenario.require_base_stock(), scenario.reorder_point
    keeps_own = (levels.any(axis=1) & (current_skus(scenario) == np.arange(len(levels))))[:, np.newaxis]
    return np.where(keeps_own, levels, of_chain), None if points is None else np.where(
        keeps_own, points, np.nan
    )


def _read_opening(scenario: Scenario, design: BacktestDesign, options: ReadOptions) -> Opening:
    """As the morning run reads its exports, where a SKU without a row is out of stock."""
    choices = SnapshotOptions(design.split.item(), options.skip_unknown, design.skip_doubtful, all_skus=True)
    faults, reader = Faults(), SnapshotReader(scenario)
    found = reader.collect(design.stock, design.arrivals, options, choices, faults, design.backorders)
    snapshot = accepted(found, faults)
    tell(str(Tally(tuple(faults.tally))))
    if design.arrivals is None:
        warn("no arrivals were given, so both sides order again whatever was on its way at the split")
    on_hand = np.zeros(scenario.demand_per_day.shape, np.int64)
    on_hand[snapshot.skus] = snapshot.on_hand
    repairs = expected_repairs(
        sku_traits(scenario)[snapshot.skus], snapshot.in_repair, scenario.network.centre
    )
    arrivals, waiting = np.concatenate([snapshot.arrivals, repairs]), snapshot.waiting.copy()
    for rows in (arrivals, waiting):
        rows["sku"] = snapshot.skus[rows["sku"]]
    return Opening.create(on_hand, arrivals, waiting)
