"""What never changes in a run: the network, laid out for kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64

from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.memory import record, round_up
from spareflow.envs.core.simd import WIDTH
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.costs import (
    cost_scale,
    emergency_from_centre,
    emergency_lanes,
    gain,
    lateral_line_cost,
    line_share,
    path_line_cost,
)
from spareflow.envs.network.scenario import OUTSIDE, WEEK, Network, Scenario
from spareflow.envs.network.traits import sku_traits

# Scores treat any larger excess alike, so that their fixed-point sums cannot overflow.
LARGEST_EXCESS = 1e5
# The cost of a lane that cannot be used. It is finite, so that sums of scores stay finite.
IMPOSSIBLE = 1e30
LANE_COST, DAYS_SAVED = range(2)
LATEST_DEVIATIONS = 20.0  # no supplier order is later than this many standard deviations

LOCATION = record(
    supplier=int64,  # the location that replenishes it, or `scenario.OUTSIDE`
    is_supplier=np.bool_,  # the centre or a hub
    is_hub=np.bool_,
    shares_stock=np.bool_,  # whether its stock can reach every customer
    path_cost=float64,  # per unit, of the cheapest routine path from the centre
    days_from_centre=int64,
    longest_trip=int64,  # in days; nothing is expected there later than this
    # The way of a factory's units from the centre.
    emergency_cost=float64,
    emergency_line_cost=float64,
    emergency_hours=float64,
)
# A charge is what a learner pays: the cost, less the path cost that is gained if rewards are shaped.
LANE = record(
    routine_days=int32,  # 0 where no routine shipment may go
    departures=int32,  # a set of weekdays
    routine_cost=float64,
    routine_charge=float64,  # per unit
    line_cost=float64,
    line_gain=float64,
    lateral_line_cost=float64,
)
EMERGENCY_LANE = record(
    cost=float64,
    line_cost=float64,
    hours=float64,
    charge=float64,  # for a line of one unit
    fixed_cost=float64,  # the part of that which is not freight by the unit
    line_gain=float64,
    is_blocked=int64,
)
# The excess is the cost of serving a demand from this source, beyond the floor, in mean emergency costs.
SOURCE = record(source=int64, excess=float64, fixed_excess=float64, hours=float64)
# A supplier and those that it supplies form a tier. Each has a seat there, and groups are numbered by tier.
SEAT = record(site=int64, region=int32, continent=int32)
REPLAYED = record(time=float64, site=int64, units=int64)


class CoverageTuning(NamedTuple):
    """The constants of the coverage rule. Stored policies build on the defaults, so those must stay."""

    base_days: float = 3.0  # of the horizon within which a unit must be used to count
    demand_gaps: float = 1.5  # the horizon also spans this many mean gaps between demands,
    lane_share: float = 0.4  # and this share of the days from the centre
    lane_cost_weight: float = 1.5  # the weight of a lateral's extra cost
    threshold: float = 0.02  # what a lateral must gain beyond that, in mean emergency costs


class MeanCosts(NamedTuple):
    """Over the lanes, for a line of one unit at a freight factor of 1."""

    emergency: float  # with downtime: the currency of scores and rewards
    fixed: float  # the part of that which is not freight by the unit
    hours: float
    line_share: float  # of a routine shipment's cost


class NetworkModel(Struct):
    """The locations and lanes, and the recorded demands if a run replays any.

    The factory counts as one more source, with the index `size`. Without one, that means waiting.
    """

    size: int
    centre: int  # the location whose supplier is outside
    overfill: int
    downtime_cost_per_hour: float  # the charges assume these two
    factory_surcharge: float
    mean_costs: MeanCosts
    departure_days: int  # the weekdays on which any lane departs
    most_travelling: int  # entries of the pipeline
    locations: Any = array(LOCATION, "location")
    lanes: Any = array(LANE, "source", "destination")
    emergency_lanes: Any = array(EMERGENCY_LANE, "source", "destination")
    # Who is asked for a unit, in turn: the location itself, its emergency sequence, and then the factory.
    sequence: Any = array(SOURCE, "location", "rank")
    rank: Ints = array(int64, "source", "location")  # the inverse of `sequence`
    seats: Any = array(SEAT, "seat")  # by tier, the lowest first; a tier's first seat is its supplier's
    first_seat: Ints = array(int64, "tier + 1")
    replay: Any = array(REPLAYED, "order")  # one SKU after another, each in order of time
    # What `features.scores` needs of the lanes. Destinations are padded to whole vectors. A timetable is the
    # lanes that depart on one weekday. The first has all lanes; without departure days there is no other.
    tuning: CoverageTuning
    timetables: Ints = array(int64, "weekday")
    lane_terms: Singles = array(float32, "timetable and source", "LANE_COST and DAYS_SAVED", "destination")
    lane_bounds: Singles = array(float32, "destination", "least cost, fewest and most days saved")


def build_model(
    scenario: Scenario,
    *,
    shaping: bool = True,
    blocked: Bools | None = None,
    replay: Any = None,
) -> NetworkModel:
    """`blocked` closes lanes, by [source, destination], to all but a new line's emergency shipments."""
    network = scenario.network
    blocked = np.zeros_like(network.has_lane) if blocked is None else blocked
    lanes, locations = _routine_lanes(network, shaping, blocked), _locations(scenario)
    timetables, departing = _timetables(lanes["departures"])
    terms = np.concatenate([lane_terms(network, usable) for usable in departing])
    least_cost = terms[: network.size][~network.is_supplier, LANE_COST].min(axis=0, initial=IMPOSSIBLE)
    days_saved = terms[:, DAYS_SAVED]
    return NetworkModel(
        network.size,
        network.centre,
        network.overfill,
        network.downtime_cost_per_hour,
        network.factory_surcharge,
        _mean_costs(network),
        int(np.bitwise_or.reduce(lanes["departures"], axis=None)),
        # One entry per location and day, and at the centre one more for repairs.
        int(locations["longest_trip"].sum() + sku_traits(scenario)["repair_days"].max(initial=0)) + 2,
        locations,
        lanes,
        _emergency_lanes(network, shaping, blocked),
        *_sequences(network),
        *_seats(network),
        np.zeros(0, REPLAYED) if replay is None else replay,
        CoverageTuning(),
        timetables,
        np.pad(
            np.ascontiguousarray(terms), [(0, 0), (0, 0), (0, round_up(network.size, WIDTH) - network.size)]
        ),
        np.stack([least_cost, days_saved.min(axis=0), days_saved.max(axis=0)], axis=1),
    )


def lane_terms(network: Network, usable: Bools) -> Singles:
    """[source, (LANE_COST, DAYS_SAVED), destination]: each lane, against the way from the centre."""
    per_line = lateral_line_cost(network)
    cost = (network.routine_cost - gain(network.path_cost)[:-1] + per_line) / cost_scale(network)
    days_saved = network.along_supply_lanes(network.routine_days) - network.routine_days
    cost[network.is_supply_lane] = days_saved[network.is_supply_lane] = 0
    return np.stack([np.where(usable, cost, IMPOSSIBLE), days_saved * usable], axis=1).astype(float32)


def _mean_costs(network: Network) -> MeanCosts:
    count, hours = max(network.has_lane.sum(), 1), network.emergency_hours.sum()
    fixed = network.downtime_cost_per_hour * hours + network.line_costs[1].sum()
    return MeanCosts(cost_scale(network), fixed / count, hours / count, line_share(network))


def _locations(scenario: Scenario) -> Any:
    network, traits = scenario.network, sku_traits(scenario)
    locations, longest_lane = np.zeros(network.size, LOCATION), int(network.routine_days.max())
    locations["supplier"], locations["is_supplier"] = network.suppliers, network.is_supplier
    locations["is_hub"] = network.is_supplier & (network.suppliers != OUTSIDE)
    locations["shares_stock"], locations["path_cost"] = _reaches_everyone(network), network.path_cost
    locations["days_from_centre"] = network.along_supply_lanes(network.routine_days)
    for name, values in zip(("cost", "line_cost", "hours"), emergency_from_centre(network), strict=True):
        locations[f"emergency_{name}"] = values
    # Rounded up to 2^k − 1, which leaves room for the arrivals of a snapshot that take longer than usual.
    latest = scenario.lead_time_days + np.ceil(LATEST_DEVIATIONS * traits["lead_time_sd_days"])
    longest_lead_time = int(np.maximum(latest, traits["repair_days"]).max(initial=longest_lane))
    locations["longest_trip"] = 2 ** longest_lane.bit_length() - 1
    locations["longest_trip"][network.centre] = 2 ** longest_lead_time.bit_length() - 1
    return locations


def _reaches_everyone(network: Network) -> Bools:
    """Only then may a location's excess replace a supplier order. Else the others would starve."""
    is_closed = False if network.replaced_by is None else network.replaced_by != OUTSIDE
    covered = network.has_lane | _lies_below(network) | np.eye(network.size, dtype=bool) | is_closed
    return covered.sum(axis=1) == network.size


def _lies_below(network: Network) -> Bools:
    """[supplier, location], over any number of tiers."""
    below = network.is_supply_lane.copy()
    for site in np.argsort(network.depth)[1:]:
        below[:, site] |= below[:, network.suppliers[site]]
    return below


def _routine_lanes(network: Network, shaping: bool, blocked: Bools) -> Any:
    lanes = np.zeros(blocked.shape, LANE)
    lanes["departures"] = network.departures * ~blocked
    lanes["routine_days"] = network.routine_days * (lanes["departures"] > 0)
    lanes["routine_cost"], lanes["line_cost"] = network.routine_cost, network.line_costs[0]
    lanes["routine_charge"] = network.routine_cost - gain(network.path_cost)[:-1] * shaping
    lanes["line_gain"] = gain(path_line_cost(network))[:-1] * shaping
    lanes["lateral_line_cost"] = lateral_line_cost(network)
    return lanes


def _emergency_lanes(network: Network, shaping: bool, blocked: Bools | bool = False) -> Any:
    lanes = np.zeros((network.size + 1, network.size), EMERGENCY_LANE)
    cost, line_cost, hours = lanes["cost"], lanes["line_cost"], lanes["hours"] = emergency_lanes(network)
    lanes["line_gain"], lanes["is_blocked"][:-1] = gain(path_line_cost(network)) * shaping, blocked
    fixed = network.downtime_cost_per_hour * hours + line_cost - lanes["line_gain"]
    lanes["charge"], lanes["fixed_cost"] = cost + fixed - gain(network.path_cost) * shaping, fixed
    lanes["fixed_cost"][-1] += network.factory_surcharge
    return lanes


def _sequences(network: Network) -> tuple[Any, Ints]:
    factory = network.size
    lanes, scale = _emergency_lanes(network, shaping=True), cost_scale(network)
    excess = (lanes["charge"] / scale).clip(-LARGEST_EXCESS, LARGEST_EXCESS)
    sequence = np.zeros((network.size, factory + 1), SOURCE)
    rank = np.full((network.size, network.size), factory + 1)
    for site, others in enumerate(network.emergency_sequences):
        sources = np.array([site, *others, *[factory] * (factory - len(others))])
        sequence["source"][site] = sources
        sequence["excess"][site] = excess[sources, site]
        sequence["fixed_excess"][site] = lanes["fixed_cost"][sources, site] / scale
        sequence["hours"][site] = lanes["hours"][sources, site] / scale
        rank[sources[: len(others) + 1], site] = np.arange(len(others) + 1)
    return sequence, rank


def _seats(network: Network) -> tuple[Any, Ints]:
    seats: list[tuple[Any, int, int]] = []
    first_seat = [0]
    for supplier in sorted(np.flatnonzero(network.is_supplier), key=lambda site: -network.depth[site]):
        regions: dict[tuple[str, str], int] = {}
        continents: dict[str, int] = {}
        for site in (supplier, *np.flatnonzero(network.is_supply_lane[supplier])):
            continent, region = network.continents[site], network.regions[site]
            region_number = regions.setdefault((continent, region), first_seat[-1] + len(regions))
            seats.append(
                (site, region_number, continents.setdefault(continent, first_seat[-1] + len(continents)))
            )
        first_seat.append(len(seats))
    return np.array(seats, SEAT), np.array(first_seat, int64)


def _timetables(departures: Ints) -> tuple[Ints, list[Bools]]:
    """The number of each weekday's timetable, and each timetable's lanes."""
    days = [departures > 0, *((departures >> weekday) & 1 > 0 for weekday in range(WEEK))]
    distinct = {lanes.tobytes(): lanes for lanes in days}
    return np.array([list(distinct).index(lanes.tobytes()) for lanes in days[1:]]), list(distinct.values())
