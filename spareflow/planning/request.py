"""What a planner is given, and the inputs that several planners read in the same way."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.forecasting.forecast import DemandForecast
from spareflow.baselines.planners.shared.inputs import TooBusyError
from spareflow.data.history import History
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.io.tables.limits import MAX_STOCK
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.reader import read_table
from spareflow.io.tables.sources import Source, TableSet
from spareflow.io.tables.spec import LOCATION, SKU, Column, TableSpec
from spareflow.io.tables.table import Table
from spareflow.planning.result import demand_weighted

LEAST_TARGET_HOURS = 1e-6
_NO_LIMIT_HOURS = 1e7

_TARGET = Column("target_wait_hours", "number", LEAST_TARGET_HOURS, hint="no stock rules out all waiting")
LOCATION_TARGETS = TableSpec("location_targets", (LOCATION, _TARGET), key=("location",))
IMPOSED = TableSpec(
    "imposed", (SKU, LOCATION, Column("base_stock", "whole", maximum=MAX_STOCK)), key=("sku", "location")
)


@dataclass(frozen=True, eq=False)
class Request:
    """`request["name"]` is a checked option, or its default.

    scenario: with a train and test split, it has the SKUs of both parts.
    history: the past demand for the scenario's SKUs, if there is any.
    stock: the whole units owned per [SKU, location], on hand and on their way, if they are known.
    for_curve: only cost and service will be read, so a bound or comparison may be skipped.
    tightening: per location, the factor on its target with which `--correct` plans again.
    expected_miss: the factors by which real waits, and lines not filled, are taken to exceed the model's.
    forecast: what was fitted to the history, with its doubts.
    all_skus: if the scenario is a sample, the names that further tables may hold.
    report: takes the share of the work that is done.
    """

    scenario: Scenario
    options: Mapping[str, Any]
    beside: TableSet | None = None  # the scenario's folder or workbook
    read_options: ReadOptions = NO_OPTIONS
    history: History | None = None
    stock: Ints | None = None
    for_curve: bool = False
    tightening: Floats | float = 1.0
    expected_miss: tuple[float, float] = (1.0, 1.0)
    forecast: DemandForecast | None = None
    all_skus: tuple[str, ...] = ()
    report: Callable[[float], None] = lambda share: None
    cache: dict[str, Any] = field(default_factory=dict)  # shared by the plans of one call

    def __getitem__(self, option: str) -> Any:
        value = self.options[option]
        return self.scenario.network.holding_rate if option == "holding_rate" and value is None else value

    @property
    def target_scale(self) -> float:
        """What to multiply the allowed waiting, shortage (1 − fill rate) or backorders by."""
        return self["target_scale"]

    @property
    def factory_hours(self) -> float:
        """For a planner that does not model backorders, and so is refused without them."""
        assert self.scenario.network.factory_hours is not None
        return self.scenario.network.factory_hours

    def has(self, table: str) -> bool:
        return self.options.get(table) is not None or (self.beside is not None and self.beside.has(table))

    def source(self, table: str) -> Source:
        """The option of that name, or else the table of that name in the scenario's folder or workbook."""
        if self.options.get(table) is not None:
            return self[table]
        if self.beside is None or not self.beside.has(table):
            flag = "--" + table.replace("_", "-")
            raise InputError(f"this planner needs the table {table}: put it in the scenario, or give {flag}")
        return self.beside.source(table)

    def table(self, spec: TableSpec) -> Table:
        """Read `source(spec.name)`, once. After checks of your own, call `table.faults.raise_if_any()`."""
        if spec.name not in self.cache:
            self.cache[spec.name] = read_table(self.source(spec.name), spec, self.read_options)
        return self.cache[spec.name]

    def rows_of_skus(self, table: Table) -> Ints:
        """Each row's SKU in the scenario, or −1 if a sample has left it out."""
        names = self.all_skus or self.scenario.skus
        rows, here = table.lookup("sku", names, "the skus table"), pd.Index(self.scenario.skus)
        table.faults.raise_if_any()
        return here.get_indexer(pd.Index(names)[rows])

    def prices(self) -> Floats:
        """Per SKU, with `--price` where there is none; 0 without that."""
        given = np.zeros(len(self.scenario.skus)) if self.scenario.price is None else self.scenario.price
        return np.where(given > 0, given, self.options.get("price") or 0.0)

    def holding_cost_per_day(self) -> Floats:
        """Per unit of each SKU, and above 0. The planner lists `options.HOLDING`."""
        prices, scenario = self.prices(), self.scenario
        if not prices.all():
            free = scenario.skus[prices.argmin()]
            fault = "no price" if scenario.price is None else f"a price of 0 for {free}"
            raise InputError(
                f"{scenario.name}: skus has {fault}, and free stock has no best level; "
                "fill in the column price, or give --price for the SKUs that lack one"
            )
        if self["holding_rate"] == 0:
            raise InputError(
                f"{scenario.name}: its holding_rate is 0, and free stock has no best level; "
                "give --holding-rate"
            )
        return prices * self["holding_rate"] / DAYS_PER_YEAR

    def priced(self, scenario: Scenario) -> Scenario:
        """A scenario of these SKUs whose holding costs are those that the options set."""
        network = replace(scenario.network, holding_rate=self["holding_rate"])
        return replace(scenario, price=self.prices(), network=network)

    def stock_value(self, base_stock: Ints) -> float:
        return float(self.prices() @ base_stock.sum(axis=1))

    def stock_point_targets(self) -> Floats:
        """Scaled hours [SKU, location], NaN for none. The planner lists `options.WAITING`."""
        scenario = self.scenario
        if self["target_hours"] is not None:
            return self.scaled(np.full(scenario.demand_per_day.shape, self["target_hours"]))
        if scenario.target_wait_hours is None:
            raise InputError(
                f"{scenario.name}: has no waiting targets; give --target-hours, add the column "
                "target_wait_hours to stock_points, or add the table location_targets"
            )
        idle = scenario.demand_per_day == 0
        hopeless = (scenario.target_wait_hours < LEAST_TARGET_HOURS) & ~idle
        if hopeless.any():
            sku, location = np.argwhere(hopeless)[0]
            raise InputError(
                f"{scenario.name}: stock_points, column target_wait_hours: {scenario.skus[sku]} at "
                f"{scenario.network.locations[location]} has {scenario.target_wait_hours[sku, location]:g}, "
                f"and no stock rules out all waiting; write {LEAST_TARGET_HOURS:g} or more, or nothing"
            )
        return self.scaled(np.where(idle, np.nan, scenario.target_wait_hours))

    def location_targets(self) -> Floats:
        """Scaled hours [location] over all SKUs, NaN for none. The planner lists `options.WAITING`.

        They are `--target-hours`, the table location_targets, or the means of the stock points' targets.
        """
        if self["target_hours"] is not None and self["location_targets"] is not None:
            raise InputError("give --target-hours or --location-targets, not both")
        if self["target_hours"] is not None or not self.has(LOCATION_TARGETS.name):
            return demand_weighted(self.stock_point_targets(), self.scenario.demand_per_day, axis=0)
        table, names = self.table(LOCATION_TARGETS), self.scenario.network.locations
        rows = table.lookup("location", names, "the locations table")
        table.faults.raise_if_any()
        hours = np.full(len(names), np.nan)
        hours[rows] = table["target_wait_hours"]
        return self.scaled(hours)

    def has_waiting_targets(self) -> bool:
        """Whether they apply, and not a fill rate. The planner lists `options.SITE_TARGETS`."""
        given = self["target_hours"] is not None or self["location_targets"] is not None
        if given and self["fill_rate"] is not None:
            raise InputError("give --fill-rate or a waiting target, not both")
        in_scenario = self.scenario.target_wait_hours is not None or self.has(LOCATION_TARGETS.name)
        return self["fill_rate"] is None and (given or in_scenario)

    def shortage_scale(self, location: int | slice = slice(None)) -> Any:
        """What the target scale and any correction multiply an allowed shortage by."""
        return self.target_scale * np.broadcast_to(self.tightening, self.scenario.network.size)[location]

    def with_options(self, **changed: Any) -> "Request":
        return replace(self, options={**self.options, **changed})

    def scaled(self, hours: Floats, location: int | None = None) -> Floats:
        """Apply the target scale and any tightening to hours [..., location], or to one location's."""
        tightening = np.broadcast_to(self.tightening, self.scenario.network.size)
        hours = hours * self.target_scale * (tightening if location is None else tightening[location])
        if (hours < LEAST_TARGET_HOURS).any():
            lowest = np.nanmin(hours)
            raise InputError(f"a target of {lowest:g} hours is below the least, {LEAST_TARGET_HOURS:g}")
        return hours


def or_no_limit(hours: Floats) -> Floats:
    """For planners that need a number where there is no target."""
    return np.where(np.isnan(hours), _NO_LIMIT_HOURS, hours)


@contextmanager
def naming_skus(scenario: Scenario, if_busy: str = "") -> Iterator[None]:
    """Array planners know a SKU by its index; say its name in their errors, and give advice for `plan`."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if isinstance(error, TooBusyError):
            message = f"{error.fact}; {if_busy}the planner network takes up to a million"
        message = re.sub(r"SKU\[(\d+)\]", lambda found: f"SKU {scenario.skus[int(found[1])]}", message)
        raise InputError(message) from None
