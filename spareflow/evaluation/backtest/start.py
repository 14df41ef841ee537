"""Where the user stood on the day of the split: the stock, and the levels that they would have kept to."""

from dataclasses import dataclass

import numpy as np

from spareflow.data.opening_stock import read_opening, units_owned
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.snapshots import SnapshotOptions
from spareflow.data.supersession import current_skus, to_successors
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.scenario import Scenario
from spareflow.evaluation.backtest.design import BacktestDesign
from spareflow.io.tables.options import ReadOptions
from spareflow.io.terminal import warn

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
        on_hand = to_successors(scenario, scenario.base_stock)
        source = SCENARIO if opening is None else EXPORTS
        return Start(source, SCENARIO, opening or Opening.create(on_hand), *_own_levels(scenario, on_hand))
    if opening is None:
        return Start()
    is_open = open_locations(scenario.network) == np.arange(scenario.network.size)
    return Start(EXPORTS, EXPORTS, opening, units_owned(opening) * is_open)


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
    opening = read_opening(scenario, design.stock, design.arrivals, design.backorders, options, choices)
    if design.arrivals is None:
        warn("no arrivals were given, so both sides order again whatever was on its way at the split")
    return opening
