"""A network and its SKUs, as arrays. Reading and checking files is the job of `spareflow`."""

import copy
import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo

OUTSIDE = -1  # in place of a location: the supplier that is not part of the network
# A set of weekdays is a whole number with a bit for each, and Monday is the lowest.
WEEK = 7
EVERY_DAY = 2**WEEK - 1
# The least and the most that a SKU may state. All but the first describe its demand.
TRAIT_RANGES = {
    "freight_factor": (1e-6, 1e6),
    "units_per_order": (1.0, 1e6),
    "order_size_cv": (0.0, 100.0),
    "rate_error": (0.0, 5.0),
    "share_concentration": (0.01, 1e15),
    "burstiness": (0.0, 1e4),
    "burst_days": (1.0, 3650.0),
    "order_multiple": (1.0, 1e6),
    "largest_order": (0.0, 1e12),
}
DEMAND_COLUMNS = tuple(TRAIT_RANGES)[1:]
SUPPLY_COLUMNS = (
    *("factory_hours", "factory_surcharge", "order_days", "order_cost", "lead_time_sd_days"),
    *("min_order_quantity", "repair_days", "repair_yield", "repair_cost", "end_date", "discontinued"),
)
# The optional arrays of a `Scenario` with one entry per SKU. Each is a column of the table `skus`.
SKU_COLUMNS = ("price", "pack_size", "superseded_by", *TRAIT_RANGES, *SUPPLY_COLUMNS, "service_class")
# Those with one entry per SKU and location, which are columns of the table `stock_points`.
POINT_COLUMNS = (
    *("base_stock", "target_wait_hours", "reorder_point", "min_stock", "max_stock"),
    *("order_size_factor", "stated_per_day"),
)
PER_SKU = ("lead_time_days", "demand_per_day", *POINT_COLUMNS, *SKU_COLUMNS)


@dataclass(frozen=True, eq=False)
class Network:
    """Locations and lanes. The centre comes first; lane matrices are indexed [source, destination].

    A lane that does not exist, and the diagonal, hold 0 in all matrices.
    """

    locations: tuple[str, ...]
    regions: tuple[str, ...]
    continents: tuple[str, ...]
    routine_cost: Floats  # per unit
    routine_days: Ints
    emergency_cost: Floats  # per unit
    emergency_hours: Floats
    coordinates: Floats | None = None  # [location, (x, y)]
    centre_row: int = 0  # where the centre stood in the file, which breaks ties in emergency sequences
    factory_hours: float | None = None  # of an emergency purchase; without one, customers wait
    factory_surcharge: float = 0.0
    downtime_cost_per_hour: float = 0.0
    overfill: int = 0  # units that a local warehouse may hold above its base stock
    routine_line_cost: Floats | None = None
    emergency_line_cost: Floats | None = None
    departure_days: Ints | None = None  # a set of weekdays per lane; 0 stands for every day
    supplier: Ints | None = None  # per location, the one that replenishes it; OUTSIDE for the centre
    replaced_by: Ints | None = None  # per location, the open one that took its place; OUTSIDE if it is open
    order_days: int = EVERY_DAY  # the weekdays on which the supplier takes orders
    order_cost: float = 0.0
    holding_rate: float = 0.25  # per year, on the price
    start_date: datetime.date | None = None  # the first measured day of a simulation with random demand

    @property
    def size(self) -> int:
        return len(self.locations)

    @cached_property
    def suppliers(self) -> Ints:
        """Per location, the one that replenishes it. By default that is the centre, which buys OUTSIDE."""
        return np.where(np.arange(self.size) == 0, OUTSIDE, 0) if self.supplier is None else self.supplier

    @cached_property
    def centre(self) -> int:
        """The location whose supplier is outside."""
        return int(np.argmax(self.suppliers == OUTSIDE))

    @property
    def local_warehouses(self) -> slice:
        """All locations but the centre, as an index into any array by location."""
        return slice(self.centre + 1, self.size)

    @cached_property
    def is_supplier(self) -> Bools:
        """The centre, and the hubs: the other locations that replenish one."""
        return np.isin(np.arange(self.size), self.suppliers) | (self.suppliers == OUTSIDE)

    @cached_property
    def has_hubs(self) -> bool:
        return bool(self.is_supplier.sum() > 1)

    @cached_property
    def has_line_costs(self) -> bool:
        return any(costs is not None and costs.any() for costs in self._line_costs)

    @cached_property
    def has_departure_days(self) -> bool:
        return bool((self.departures[self.has_routine_lane] != EVERY_DAY).any())

    @property
    def _line_costs(self) -> tuple[Floats | None, Floats | None]:
        return self.routine_line_cost, self.emergency_line_cost

    @cached_property
    def line_costs(self) -> Floats:
        """[(routine, emergency), source, destination], with 0 where none is stated."""
        nothing = np.zeros(self.has_lane.shape)
        return np.stack([nothing if costs is None else costs for costs in self._line_costs])

    @cached_property
    def has_lane(self) -> Bools:
        return self.routine_days > 0

    @cached_property
    def is_supply_lane(self) -> Bools:
        """Whether the source is the destination's supplier."""
        return np.arange(self.size)[:, None] == self.suppliers

    @cached_property
    def has_routine_lane(self) -> Bools:
        """A supplier ships routinely only to those that it replenishes, and nobody to a closed location."""
        is_open = True if self.replaced_by is None else self.replaced_by == OUTSIDE
        return self.has_lane & (self.is_supply_lane | ~self.is_supplier[:, None]) & is_open

    @cached_property
    def departures(self) -> Ints:
        """Per lane, the set of weekdays on which routine shipments may leave."""
        stated = 0 if self.departure_days is None else self.departure_days
        return np.where(stated == 0, EVERY_DAY, stated) * self.has_routine_lane

    @cached_property
    def depth(self) -> Ints:
        """Per location, the number of supply lanes between the centre and it."""
        return self.along_supply_lanes(np.ones((self.size, self.size), np.int64))

    def along_supply_lanes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Per location, the sum of a lane matrix over the supply lanes that lead there from the centre."""
        total, at = np.zeros(self.size, values.dtype), np.arange(self.size)
        while (below := self.suppliers[at] != OUTSIDE).any():
            total[below] += values[self.suppliers[at[below]], at[below]]
            at[below] = self.suppliers[at[below]]
        return total

    @cached_property
    def path_cost(self) -> Floats:
        """The cost per unit of the cheapest routine path from the centre to each location."""
        costs = np.where(self.has_lane, self.routine_cost, np.inf)
        cheapest = dijkstra(csgraph_from_dense(costs, null_value=np.inf), indices=self.centre)
        return np.nan_to_num(cheapest, posinf=0.0)  # only a closed location may be out of reach

    @cached_property
    def emergency_sequences(self) -> tuple[Ints, ...]:
        """Per location, the others that have a lane to it, in the order in which they are asked."""
        file_order = np.arange(self.size, dtype=float)
        file_order[self.centre] = self.centre_row + 0.5
        costs = self.emergency_cost + self.line_costs[1]
        orders = (np.lexsort((file_order, costs[:, j], self.emergency_hours[:, j])) for j in range(self.size))
        return tuple(order[self.has_lane[order, j]] for j, order in enumerate(orders))


class ServiceTarget(NamedTuple):
    """What a class of parts must get. NaN where nothing is stated."""

    service_class: str
    fill_rate: float
    wait_hours: float
    downtime_cost_per_hour: float


class Stockout(NamedTuple):
    """Days, the first and the last included, on which a history shows sales and not demand."""

    sku: str
    location: str
    first_day: datetime.date
    last_day: datetime.date


@dataclass(frozen=True, eq=False)
class Scenario:
    """A network with SKUs on it. Matrices are indexed [SKU, location]."""

    network: Network
    skus: tuple[str, ...]
    lead_time_days: Ints
    demand_per_day: Floats
    base_stock: Ints | None = None  # absent in a planner's input
    price: Floats | None = None
    target_wait_hours: Floats | None = None  # NaN where a stock point has none
    name: str = "scenario"
    pack_size: Ints | None = None  # the units that are shipped and ordered together
    superseded_by: NDArray[np.object_] | None = None  # the SKU that replaces it, or ""
    headers: tuple[tuple[str, str, str], ...] = ()  # (table, column, header) of the user's exports
    freight_factor: Floats | None = None  # multiplies the SKU's lane costs per unit
    # What its demand is like; see `demand_model`. In all arrays of floats, NaN stands for the default.
    units_per_order: Floats | None = None
    order_size_cv: Floats | None = None
    rate_error: Floats | None = None
    share_concentration: Floats | None = None
    burstiness: Floats | None = None
    burst_days: Floats | None = None
    # How it is supplied; see `traits`. The first four take the place of the network's.
    factory_hours: Floats | None = None
    factory_surcharge: Floats | None = None
    order_days: Ints | None = None  # a set of weekdays, or 0
    order_cost: Floats | None = None
    lead_time_sd_days: Floats | None = None
    min_order_quantity: Floats | None = None
    repair_days: Floats | None = None  # without them, it is not repaired
    repair_yield: Floats | None = None
    repair_cost: Floats | None = None
    end_date: NDArray[np.datetime64] | None = None  # the last day with demand, or NaT
    discontinued: Bools | None = None
    service_class: NDArray[np.object_] | None = None  # one of `service_targets`, or ""
    reorder_point: Floats | None = None  # by default, one below the base stock
    min_stock: Floats | None = None  # these two are a planner's limits on the base stock
    max_stock: Floats | None = None
    service_targets: tuple[ServiceTarget, ...] = ()
    stockouts: tuple[Stockout, ...] = ()  # may name SKUs that a selection has left out
    order_multiple: Floats | None = None  # customers take multiples of this many units
    order_size_factor: Floats | None = None  # a location's mean line, over the SKU's `units_per_order`
    largest_order: Floats | None = None  # the largest past line that counts, or 0 if there was none
    stated_per_day: Floats | None = None  # a planner's own rates, once `demand_per_day` holds a forecast
    _origin: Any = field(default=None, repr=False, kw_only=True)  # where its loader finds further tables

    @cached_property
    def memo(self) -> Memo:
        """What calls have prepared for this scenario. It lasts as long as their caller holds that."""
        return Memo()

    @property
    def floor_per_day(self) -> float:
        """What moving every demanded unit from the centre by the cheapest path costs, without line costs."""
        path_cost = replace(self.network).path_cost  # afresh, as the lanes may have been edited
        return float((self.demand_per_day * self._freight[:, None]).sum(axis=0) @ path_cost)

    @property
    def _freight(self) -> Floats:
        stated = self.freight_factor
        return np.ones(len(self.skus)) if stated is None else np.nan_to_num(stated, nan=1.0)

    def require_base_stock(self) -> Ints:
        if self.base_stock is None:
            raise InputError(f"{self.name}: stock_points has no base_stock; set it with `spareflow plan`")
        return self.base_stock

    @property
    def refill_gaps(self) -> Ints:
        """[SKU, location]: how far each reorder point lies below its base stock, which is at least 1."""
        if self.reorder_point is None or self.base_stock is None:
            return np.ones(self.demand_per_day.shape, np.int64)
        return np.ascontiguousarray(np.fmax(self.base_stock - self.reorder_point, 1), np.int64)

    def select(self, rows: Sequence[int] | Ints) -> "Scenario":
        """The same network with only these SKUs."""
        index = np.asarray(rows, dtype=np.int64)
        own = vars(self)
        chosen = {name: own[name][index] for name in PER_SKU if own[name] is not None}
        selection = copy.copy(self)  # several times quicker than `replace`, which small calls notice
        vars(selection).update(chosen, skus=tuple(self.skus[row] for row in index.tolist()), memo=Memo())
        return selection
