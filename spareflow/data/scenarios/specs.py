"""The tables of a scenario."""

from dataclasses import replace

from spareflow.envs.network.scenario import DEMAND_COLUMNS, TRAIT_RANGES
from spareflow.io.tables import limits
from spareflow.io.tables.spec import LOCATION, SKU, Column, Kind, TableSpec

FORMAT_VERSION = 2  # version 1 has fewer tables and columns

_FAR = limits.MAX_NUMBER
_AT_LEAST_A_DAY = "time runs in whole days, so write 1 for the same day"


def _optional(name: str, kind: Kind, least: float, most: float, *aliases: str) -> Column:
    """A column that may be absent, or empty in some rows."""
    return Column(name, kind, least, most, optional=True, blank=True, aliases=aliases)


def _cost(name: str, *aliases: str) -> Column:
    return _optional(name, "number", 0, limits.MAX_MONEY, *aliases)


def _units(name: str, *aliases: str) -> Column:
    return _optional(name, "whole", 0, limits.MAX_STOCK, *aliases)


def _share(name: str, *aliases: str) -> Column:
    return replace(_optional(name, "number", 0, 1, *aliases), share=True)


def _plain(name: str, kind: Kind, *aliases: str) -> Column:
    return Column(name, kind, optional=True, blank=True, aliases=aliases)


LOCATIONS = TableSpec(
    "locations",
    (
        LOCATION,
        Column("region", one_spelling=True),
        Column("continent", one_spelling=True),
        Column("central", "flag", blank=True),
        Column("x", "number", minimum=-_FAR, optional=True),
        Column("y", "number", minimum=-_FAR, optional=True),
        Column("latitude", "number", -90, 90, optional=True, aliases=("lat",)),
        Column("longitude", "number", -180, 180, optional=True, aliases=("lon", "lng", "long")),
        _plain("supplier", "text", "supplied by", "replenished by", "supplying plant", "parent"),
        _plain("replaced_by", "text", "merged into", "successor"),
    ),
    key=("location",),
)

LANE_TERMS = (
    Column("routine_cost", "number", maximum=limits.MAX_MONEY),
    Column("routine_days", "whole", 1, limits.MAX_ROUTINE_DAYS, hint=_AT_LEAST_A_DAY),
    Column("emergency_cost", "number", maximum=limits.MAX_MONEY),
    Column("emergency_hours", "number", maximum=limits.MAX_HOURS),
)
OPTIONAL_LANE_TERMS = (
    _cost("routine_line_cost", "routine cost per line"),
    _cost("emergency_line_cost", "emergency cost per line"),
    _plain("departure_days", "weekdays", "departure day", "departures", "shipping days", "ship days"),
)

LANES = TableSpec(
    "lanes",
    (
        Column("source", aliases=("from",)),
        Column("destination", aliases=("to",)),
        *LANE_TERMS,
        *OPTIONAL_LANE_TERMS,
    ),
    key=("source", "destination"),
    needs_rows=False,
)

TARIFF = TableSpec(
    "tariff",
    (
        Column("up_to_km", "number", blank=True),
        *LANE_TERMS,
        *OPTIONAL_LANE_TERMS,
        Column("routine_cost_per_km", "number", maximum=1e6, optional=True, blank=True),
        Column("emergency_cost_per_km", "number", maximum=1e6, optional=True, blank=True),
    ),
    key=("up_to_km",),
)

_TRAITS = {
    name: _optional(name, "whole" if name == "order_multiple" else "number", least, most)
    for name, (least, most) in TRAIT_RANGES.items()
}

_SUPPLY_TERMS = (  # a setting for all SKUs, or a column for each
    _optional("factory_hours", "number", 0, limits.MAX_MONEY),
    _cost("factory_surcharge"),
    _plain("order_days", "weekdays", "order day", "ordering days", "order weekdays"),
    _cost("order_cost", "ordering cost", "cost per order"),
)
_DOWNTIME_COST = _cost("downtime_cost_per_hour")
_MINIMUM_ORDER = ("moq", "min order qty", "minimum order quantity", "minimum order qty", "minimum lot size")
_SPREAD = ("lead time sd", "lead time std", "lead time std days", "lead time standard deviation")

SKUS = TableSpec(
    "skus",
    (
        SKU,
        Column("lead_time_days", "whole", 1, limits.MAX_LEAD_TIME_DAYS, hint=_AT_LEAST_A_DAY),
        Column("price", "number", maximum=limits.MAX_MONEY, optional=True),
        Column("pack_size", "whole", 1, limits.MAX_STOCK, optional=True, blank=True),
        Column("superseded_by", optional=True, blank=True),
        *_TRAITS.values(),
        *_SUPPLY_TERMS,
        _optional("lead_time_sd_days", "number", 0, limits.MAX_LEAD_TIME_DAYS, *_SPREAD),
        _units("min_order_quantity", *_MINIMUM_ORDER, "min order", "minimum order"),
        replace(
            _optional("repair_days", "whole", 1, limits.MAX_LEAD_TIME_DAYS, "repair lead time days"),
            hint="write 1 for the same day, or leave it empty for a part that is not repaired",
        ),
        _share("repair_yield"),
        _cost("repair_cost"),
        replace(
            _plain("end_date", "date", "end of life", "end of life date", "eol date", "end of service"),
        ),
        _plain("discontinued", "flag", "obsolete"),
        _plain("class", "text", "service class"),
    ),
    key=("sku",),
)

STOCK_POINTS = TableSpec(
    "stock_points",
    (
        SKU,
        LOCATION,
        Column("demand_per_day", "number", maximum=limits.MAX_DEMAND_PER_DAY),
        Column("base_stock", "whole", maximum=limits.MAX_STOCK, optional=True),
        Column("target_wait_hours", "number", optional=True, blank=True),
        _optional("reorder_point", "whole", -1, limits.MAX_STOCK, "reorder level", "rop"),
        _units("min_stock", "minimum stock", "min base stock"),
        _units("max_stock", "maximum stock", "max base stock"),
        _optional("order_size_factor", "number", 1e-6, 1e6),
        _optional("stated_per_day", "number", 0, limits.MAX_DEMAND_PER_DAY),
        *map(_TRAITS.__getitem__, DEMAND_COLUMNS),  # `estimate` writes them beside their rates
    ),
    key=("sku", "location"),
    needs_rows=False,
    remarks=("units", "variance_to_mean", "lumpy"),
)

SETTINGS = TableSpec(
    "settings",
    (Column("setting"), Column("value", blank=True)),
    key=("setting",),
    needs_rows=False,
    needs_header=False,
)

VERSION = Column("format_version", "whole", 1)
NETWORK_SETTINGS = (
    *_SUPPLY_TERMS,
    _DOWNTIME_COST,
    replace(_share("holding_rate"), maximum=limits.MAX_HOLDING_RATE),
    _units("overfill"),
    _plain("start_date", "date"),
)

SERVICE_TARGETS = TableSpec(
    "service_targets",
    (
        Column("class", aliases=("service class",)),
        _share("fill_rate", "target fill rate", "service level"),
        _optional("wait_hours", "number", 0, limits.MAX_HOURS, "target wait hours"),
        _DOWNTIME_COST,
    ),
    key=("class",),
    needs_rows=False,
)

STOCKOUTS = TableSpec(
    "stockouts",
    (
        SKU,
        LOCATION,
        Column("first_day", "date", aliases=("from", "start", "start date")),
        Column("last_day", "date", aliases=("to", "until", "end", "end date")),
    ),
    needs_rows=False,
)

TABLES = (LOCATIONS, LANES, SKUS, STOCK_POINTS, SETTINGS, TARIFF, SERVICE_TARGETS, STOCKOUTS)

# Whole numbers that a `Scenario` holds as floats, so that NaN can stand for an empty cell.
WHOLE_OR_EMPTY = (
    *("min_order_quantity", "repair_days", "order_multiple"),
    *("reorder_point", "min_stock", "max_stock"),
)


def field_of(column: str) -> str:
    """The name in Python, where `class` is taken."""
    return "service_class" if column == "class" else column


# The column behind each array of a `Scenario`.
SKU_FIELDS = {field_of(column.name): column for column in SKUS.columns[1:]}
POINT_FIELDS = {column.name: column for column in STOCK_POINTS.columns[2:] if column.name not in SKU_FIELDS}
