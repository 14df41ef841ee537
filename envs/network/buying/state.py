"""What the policy keeps of one SKU: the sums of its past, this morning's forecast, and the open decision."""

from typing import Any

import numpy as np
from numpy import float32, float64, int64

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined
from spareflow.envs.core.memory import record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.past import Past

HALF_LIVES = (14.0, 56.0, 224.0, 896.0)  # in days
# By these, a policy tells whether it has met such a part.
KNOWN_TRAITS = ("lines_per_day", "days_to_cover", "shortage_over_holding")
NO_DECISION = -1  # beside the kinds in `network.state`

# The sums of the lines that are known. They fade with time, and stand as they did on `last_day`.
SUMS = record(
    first=int64,  # in `Past.lines`
    next=int64,
    end=int64,
    first_day=int64,
    last_day=int64,
    last_size=float64,
    largest=float64,
    weight=float64,  # of the next three, which fade slowest
    units=float64,
    log_sizes=float64,
    log_squares=float64,
    gaps=float64,  # the days between lines, and their squares
    gap_squares=float64,
    gap_weight=float64,
    after_recent=float64,  # units, times the recent rate that went before them,
    after_usual=float64,  # and times the usual one
    swings=float64,  # the squares by which its recent units left the usual ones, beyond chance,
    swing_days=float64,  # and the days for which they count
)
FADING = record(lines=float64, units=float64)  # without the seasons
# A location's sums do not fade. Instead, a later line weighs more.
SITE_SUMS = record(count=int64, lines=float64, recent_lines=float64, units=float64)

FORECAST = record(
    rate=float64,  # lines a day, without the season
    rate_variation=float64,  # squared coefficients of variation: of the rate,
    size_variation=float64,  # and of a line's size
    size=float64,
    like_price=float64,  # the log of the lines of parts of like price, over its own
    dispersion=float64,  # the variance of the lines in a month or more, over their mean,
    irregularity=float64,  # and a factor on it: near 0 if they come like clockwork, as weekly totals do
    days=float64,  # that an order must cover
    season=float64,  # over those days
    shortage_cost=float64,  # of a unit that the network lacks for a day, over the cost of holding one
    places=int64,  # the open locations
    cap=float64,  # on cover, in units
    shelf_units=float64,  # what the locations would hold if stock cost only its holding
    scarcity=float64,  # the factor on the holding cost at which they want the stock that there is
    miss_cost=float64,  # of a line that its shelf cannot fill, over all locations
    is_first_fill=int64,
)
SHELF = record(
    rate=float64,  # of its own customers' lines
    size=float64,
    drawn_rate=float64,  # the same two for all that leaves its shelf: at a hub, also the refills
    drawn_size=float64,
    miss_cost=float64,
    at_stake=float64,  # what a day without stock costs: at a hub, also at the locations that it refills
    median=float64,  # of a line and the demand while a refill travels,
    steepness=float64,  # whose law is taken as log-logistic
    worth=float64,  # the log of what stock saves there, over what it costs
    reorder_point=float64,
    lot=float64,
    lacking=int64,  # of the minimums
    position=int64,  # for which `margin` holds
    margin=float64,  # the log of that ratio for a refill today
    priority=float64,  # among this morning's decisions; -inf once it has had its turn
)
# Uncorrected, it acts if `margin` is positive, with `gap` and `lot` units. Corrections count in `scale`.
CHOICE = record(
    kind=int64,
    source=int64,
    destination=int64,
    is_required=int64,  # whether to do nothing is illegal
    least=int64,  # units, if any go
    most=int64,
    pack=int64,
    margin=float64,
    gap=float64,
    scale=float64,
    lot=float64,
    score=float64,  # of a source
)
TURN = record(
    sku=int64,
    series=int64,
    first_day=int64,  # of the history: that which is day 0 in the world
    holding=float64,  # per unit and day
    is_opening=int64,  # whether the next order day is the first, whose order arrives at once
    has_ordered=int64,  # whether it has had its turn this morning
    supplied=int64,  # the suppliers' stock when decisions were last over
    weekdays_left=int64,  # with orders or departures, on which it has not decided since the last change
    levels_day=int64,  # on which the shelves' levels were last worked out,
    levels_line=int64,  # and `sums.next` then
    keeps_levels=int64,  # whether this morning uses those
    first_freight=float64,  # of the opening's shipments
    smoothing=float64,  # what has been added to the real costs,
    smoothed_line=int64,  # and for which line last
)


class Buyer(Struct):
    """One thread's memory for one SKU at a time. All but `past` and the settings belongs in a fork."""

    past: Past
    review_days: (
        int  # the longest time without a decision; with 1, every morning has one, as in a morning run
    )
    ships: bool  # whether it decides the shipments. If not, they go by the start's levels.
    picks_sources: bool
    turn: Any = array(TURN)
    sums: Any = array(SUMS)
    fading: Any = array(FADING, "half-life")
    sites: Any = array(SITE_SUMS, "location")
    forecast: Any = array(FORECAST)
    shelves: Any = array(SHELF, "location")
    choice: Any = array(CHOICE)
    features: Singles = array(float32, "feature")

    @staticmethod
    def sizes(locations: int) -> dict[str, int]:
        return {"half-life": len(HALF_LIVES), "location": locations, "feature": len(FEATURES)}

    @staticmethod
    def create(past: Past, ships: bool, picks_sources: bool) -> "Buyer":
        """One that decides every morning."""
        sizes = Buyer.sizes(np.shape(past.shares)[1])
        return Buyer.zeros(sizes, past=past, review_days=1, ships=ships, picks_sources=picks_sources)


@inlined
def known_traits(buyer: Buyer) -> tuple[float, float, float]:
    return buyer.forecast.rate, buyer.forecast.days, buyer.forecast.shortage_cost
