"""The stock with which a replay opens, where that is not the base stock on hand."""

from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.backlog import join_backlog
from spareflow.envs.network.dynamics import open_morning
from spareflow.envs.network.morning.stock import ARRIVAL, BACKORDER
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.sku_setup import expect_arrival, keep_needs, start_from
from spareflow.envs.network.supply import order_quantity, units_lacking
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.world import World, build_world


class Opening(Struct):
    """All SKUs of a scenario on the morning of day 0, after its arrivals."""

    on_hand: Ints = array(np.int64, "SKU", "location")
    position: Ints = array(np.int64, "SKU", "location")  # with what is coming
    arrivals: Any = array(ARRIVAL, "arrival")  # by SKU; those at the centre come from outside
    first_arrival: Ints = array(np.int64, "SKU + 1")
    waiting: Any = array(BACKORDER, "order line")  # by SKU, and the oldest first
    first_waiting: Ints = array(np.int64, "SKU + 1")

    @staticmethod
    def create(on_hand: Ints, arrivals: Any = (), waiting: Any = ()) -> "Opening":
        """From [SKU, location], and any number of ARRIVAL and of BACKORDER records in any order."""
        on_hand, skus = np.array(on_hand, np.int64, order="C"), np.arange(len(on_hand) + 1)
        arrivals, waiting = (np.array(list(map(tuple, rows)), ARRIVAL) for rows in (arrivals, waiting))
        arrivals = arrivals[np.lexsort((arrivals["days"], arrivals["sku"]))]
        waiting = waiting[np.lexsort((-waiting["days"], waiting["sku"]))]
        position = on_hand.copy()
        np.add.at(position, (arrivals["sku"], arrivals["location"]), arrivals["quantity"])
        first_arrival, first_waiting = (rows["sku"].searchsorted(skus) for rows in (arrivals, waiting))
        return Opening(on_hand, position, arrivals, first_arrival, waiting, first_waiting)

    @staticmethod
    def first_order_delivered(scenario: Scenario, first_date: Any = None) -> "Opening":
        """The network is empty, and the centre gets at once what it would order on that morning."""
        on_hand = np.zeros(scenario.demand_per_day.shape, np.int64)
        _order_for_nothing(
            build_world(scenario),
            sku_traits(scenario, first_date),
            np.ascontiguousarray(scenario.demand_per_day, np.float64),
            np.ascontiguousarray(scenario.require_base_stock(), np.int64),
            scenario.refill_gaps,
            np.ascontiguousarray(scenario.lead_time_days, np.int64),
            on_hand,
        )
        return Opening.create(on_hand)

    def select(self, rows: Ints) -> "Opening":
        """These SKUs, each as often as it is listed."""
        arrivals = _of_skus(self.arrivals, self.first_arrival, rows)
        waiting = _of_skus(self.waiting, self.first_waiting, rows)
        return Opening(self.on_hand[rows], self.position[rows], *arrivals, *waiting)


def _of_skus(records: Any, first: Ints, rows: Ints) -> tuple[Any, Ints]:
    counts = np.diff(first)[rows]
    new_first = np.concatenate([[0], counts.cumsum()])
    chosen = records[np.repeat(first[rows] - new_first[:-1], counts) + np.arange(new_first[-1])]
    chosen["sku"] = np.repeat(np.arange(len(rows)), counts)
    return chosen, new_first


@inlined
def load_pipeline(world: World, opening: Opening, sku: int) -> None:
    """After `start_from`: what is on its way, and who waits. The morning is still to be opened."""
    for due in opening.arrivals[opening.first_arrival[sku] : opening.first_arrival[sku + 1]]:
        expect_arrival(world, due.location, due.quantity, due.days)
    centre = world.state.sites[world.model.centre]
    world.state.supply.delivered = centre.on_hand - centre.position  # these replace no unit of this run
    waiting = opening.waiting[opening.first_waiting[sku] : opening.first_waiting[sku + 1]]
    if len(waiting) > 0 or not world.state.traits.in_paper_world:  # in the paper's world nobody can wait
        keep_needs(world)
    for line in waiting:
        join_backlog(world, line.location, line.quantity, -line.days, 0.0)


@kernel
def _order_for_nothing(
    world: World, traits: Any, rates: Floats, base_stock: Ints, gaps: Ints, lead_time: Ints, on_hand: Ints
) -> None:
    for sku in range(len(on_hand)):
        empty = on_hand[sku]
        start_from(world, traits[sku], rates[sku], base_stock[sku], gaps[sku], lead_time[sku], empty, empty)
        keep_needs(world)
        open_morning(world, False)
        on_hand[sku, world.model.centre] = order_quantity(world, units_lacking(world))
