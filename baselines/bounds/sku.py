"""What the lower bound needs to know of one SKU in the paper's world."""

import math

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.special import pdtrc

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.costs import emergency_from_centre, gain
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.traits import sku_traits


class Sku(Struct):
    """A shelf is a location that can ever have stock, and a customer one with demand.

    A shelf's own customers are those who ask it first. A window is a number of days within which nothing that
    the centre sends after this morning reaches the shelf. Costs are beyond the floor.
    """

    units: int  # on hand, in transit and on order
    order_days: int  # each morning, the orders of this many past days are open
    rates: Floats = array(np.float64, "customer")
    sources: Ints = array(np.int64, "customer", "rank")  # the shelves, the cheapest first
    excess: Floats = array(np.float64, "customer", "rank")  # of a demand; infinite without a lane
    factory_excess: Floats = array(np.float64, "customer")
    reached_by_all: Bools = array(bool, "customer")  # whether its factory units need all shelves to be empty
    travel_days: Ints = array(np.int64, "shelf")  # by the fastest routine path from the centre
    own_rates: Floats = array(np.float64, "shelf")
    limits: Ints = array(np.int64, "shelf")  # on its position, or where more would avoid no shortage
    first_window: Ints = array(np.int64, "shelf + 1")
    window_days: Ints = array(np.int64, "window")
    ceilings: Floats = array(np.float64, "window")  # on its fine, so that no lateral earns what it costs
    shortages: Floats = array(np.float64, "window", "position")

    @staticmethod
    def create(scenario: Scenario, sku: int) -> "Sku":
        one = scenario.select([sku])
        network, traits = one.network, sku_traits(one)[0]
        rates, base_stock = np.array(one.demand_per_day[0], float), one.require_base_stock()[0]
        freight, downtime = traits["freight_factor"], traits["downtime_cost_per_hour"]
        limits = _limits(network, base_stock)
        shelves, customers = np.flatnonzero(limits), np.flatnonzero(rates)

        excess = freight * (network.emergency_cost - gain(network.path_cost)[:-1])
        excess = np.where(network.has_lane, excess + downtime * network.emergency_hours, np.inf)
        np.fill_diagonal(excess, 0.0)
        excess = np.ascontiguousarray(excess[np.ix_(shelves, customers)].T)
        cost, _, hours = emergency_from_centre(network)
        factory = freight * (cost - network.path_cost) + downtime * (hours + traits["factory_hours"])
        days = shortest_path(np.array(network.routine_days * network.has_lane, float), indices=network.centre)

        own_rates = np.zeros(network.size)
        for site in customers:
            asked = np.append(site, network.emergency_sequences[site])
            own_rates[asked[limits[asked] > 0][:1]] += rates[site]
        detours = freight * (network.routine_cost - gain(network.path_cost)[:-1]).clip(0.0)
        windows = [
            _windows(network, detours, shelves, int(site)) if own_rates[site] else {} for site in shelves
        ]
        counts = [len(each) for each in windows]
        window_days = np.array([length for each in windows for length in each], np.int64)
        window_rates = np.repeat(own_rates[shelves], counts)
        enough = most_demands((window_rates * (window_days + 1)).max(initial=0.0))
        limits = np.minimum(limits[shelves], enough)
        return Sku(
            int(base_stock.sum()),
            int(one.lead_time_days[0]) - 1,
            rates[customers],
            excess.argsort(axis=1),
            np.sort(excess, axis=1),
            (factory + traits["factory_surcharge"])[customers],
            np.isfinite(excess).all(axis=1),
            np.minimum(days, days[np.isfinite(days)].max()).astype(np.int64)[shelves],
            own_rates[shelves],
            limits.astype(np.int64),
            np.cumsum([0, *counts], dtype=np.int64),
            window_days,
            np.array([ceiling for each in windows for ceiling in each.values()], float),
            shortages(window_rates[:, None], window_days[:, None], np.arange(limits.max(initial=0) + 1)),
        )

    @property
    def rate(self) -> float:
        return float(self.rates.sum())

    @property
    def longest_days(self) -> int:
        return int(max(self.travel_days.max(initial=0), self.window_days.max(initial=0)))

    @property
    def least_excess(self) -> float:
        """Per day, if each demand had its cheapest source: a bound that needs no search."""
        return float(self.rates @ np.minimum(self.excess.min(axis=1, initial=np.inf), self.factory_excess))

    @property
    def cost_scale(self) -> float:
        """The mean excess of a demand that gets its dearest source."""
        lanes = np.abs(np.nan_to_num(self.excess, posinf=0.0)).max(axis=1, initial=0.0)
        return float(np.maximum(np.abs(self.factory_excess), lanes) @ self.rates / self.rate or 1.0)


def most_demands(mean: float) -> int:
    """More than this many have a chance below 1e-12."""
    return math.ceil(mean + 7.5 * math.sqrt(mean) + 8.0)


def shortages(rates: Floats, days: Ints, positions: Ints) -> Floats:
    """With the whole position on hand and no refill: the demands that a shelf misses within `days`, plus the
    share of the next day for which it is empty."""

    def missed(mean: Floats) -> Floats:
        from_position = np.where(positions > 0, pdtrc(np.maximum(positions - 1, 0), mean), 1.0)
        return mean * from_position - positions * pdtrc(positions, mean)

    within = missed(rates * days)
    return within + (missed(rates * (days + 1)) - within) / rates


def _limits(network: Network, base_stock: Ints) -> Ints:
    """The most that each location can have after a morning's shipments, on hand or on its way."""
    limits, local = base_stock + network.overfill, network.local_warehouses
    # A surplus at the centre means that some location is below its base stock, so it has to go there.
    can_pass_on = network.has_routine_lane[network.centre, local][base_stock[local] > 0].all()
    limits[network.centre] = base_stock[network.centre] if can_pass_on else base_stock.sum()
    return np.minimum(limits, base_stock.sum())


def _windows(network: Network, detours: Floats, shelves: Ints, site: int) -> dict[int, float]:
    """The days of a shelf's windows, each with its ceiling.

    A lateral of `d` days arrives in time for `days − d` windows of each length, and saves their fines. So the
    windows are the corners of the lower convex hull of the lanes' days and costs, and a ceiling is its bend.
    """
    sources = shelves[network.has_routine_lane[shelves, site]]
    lane_days, costs = network.routine_days[sources, site], detours[sources, site]
    days, cost, slope = int(network.routine_days[network.centre, site]), 0.0, 0.0
    windows = {}
    while (is_faster := lane_days < days).any():
        slopes = (costs[is_faster] - cost) / (days - lane_days[is_faster])
        if slopes.min() > slope:
            windows[days], slope = slopes.min() - slope, slopes.min()
        lane = np.flatnonzero(is_faster)[slopes.argmin()]
        days, cost = int(lane_days[lane]), costs[lane]
    return windows | {days: math.inf}
