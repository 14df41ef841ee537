"""What the policy sees of a decision. Each feature means the same for any part and network.

Ages are capped and old lines fade, so they also mean the same in a longer history. Most are logs of ratios.
"""

from typing import Any, NamedTuple

from spareflow.envs.core.compiler import inlined


class PartFeatures(NamedTuple):
    """Of the SKU this morning, for all its decisions."""

    rate: float  # of lines, as forecast
    trend_14: float  # the units that came, over the forecast, with this half-life in days
    trend_56: float
    trend_224: float
    trend_896: float
    evidence: float  # the lines seen
    rate_error: float
    clustering: float  # how well its last weeks have foretold its demand
    regularity: float  # below 0 if its lines are more even than chance
    size_spread: float
    like_price: float  # the lines of parts of like price, over its own
    single_units: float  # one over the mean line
    largest_line: float  # over the mean line, like the next
    last_line: float
    quiet_days: float  # since the last line
    quiet_lines: float  # that were expected in those days
    is_silent: float  # it has never had a line
    is_new: float  # from 1 at a first line that came late, to 0
    season: float  # of all parts, while an order covers
    own_season: float  # a year ago, beyond that of all parts
    lead_time: float
    shortage_cost: float  # over the holding cost, like the next
    freight_cost: float
    has_factory: float


class OrderFeatures(NamedTuple):
    """Of a supplier order. Stock counts against the start's level."""

    is_order: float
    order_margin: float
    is_first_order: float  # nothing is in stock, on order or owed, and there is no factory
    pool_level: float  # what protects against an empty network
    shelf_level: float  # what fills the shelves
    below_cap: float
    lead_time_demand: float
    stock: float
    centre_stock: float
    due_soon: float
    stranded: float  # above the locations' levels
    lost_meanwhile: float  # expected to be short before the order comes
    order_lot: float
    whole_units: float  # how coarse a unit is


class ShipFeatures(NamedTuple):
    """Of a routine shipment to one location."""

    is_shipment: float
    ship_margin: float
    worth: float
    scarcity: float
    is_first_fill: float  # no location had any stock this morning
    share: float
    recent_share: float  # over `share`
    site_evidence: float
    site_size: float
    is_empty: float
    position: float
    ship_lot: float
    travel_demand: float
    miss_over_refill: float
    backup_cost: float  # of an emergency from the first location with stock, over that from the supplier
    source_stock: float  # in lots
    source_lines: float  # that its stock would fill
    supply_due: float
    is_hub: float
    is_lateral: float
    lateral_need: float  # the source's, over the destination's
    lateral_cost: float


class SourceFeatures(NamedTuple):
    """Of one source for an emergency, against the next best."""

    is_source: float
    source_margin: float
    is_supplier: float
    is_complete: float  # it has all that the line lacks
    is_emptied: float
    source_worth: float
    next_is_supplier: float
    next_is_complete: float
    next_is_emptied: float
    next_worth: float


FEATURES = PartFeatures._fields + OrderFeatures._fields + ShipFeatures._fields + SourceFeatures._fields
OF_ORDER, OF_SHIPMENT, OF_SOURCE = map(FEATURES.index, ("is_order", "is_shipment", "is_source"))
_LARGEST = 4.0


@inlined
def write_features(out: Any, first: int, values: Any) -> None:
    """Those of any other kind of decision become 0."""
    for at in range(OF_ORDER, len(out)):
        out[at] = 0.0
    for at in range(len(values)):
        out[first + at] = min(max(values[at], -_LARGEST), _LARGEST)
