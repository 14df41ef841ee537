"""Scratch memory: what has been worked out from the state, and could be worked out again.

It lies in the same block as the state, so that a fork keeps its scores and need not redo them.
"""

from typing import Any

from numpy import float32, float64, int32, int64

from spareflow.envs.core.arrays import Ints, Singles
from spareflow.envs.core.memory import record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.model import IMPOSSIBLE

STALE = -1  # in place of the input of a kept figure, which must then be worked out again
UNSCORED = 0  # in place of a policy's identity: the cover is up to date, and the scores are nobody's
# What the kept figures were worked out from: the policy behind the scores, and the units in `sku_features`.
BASIS = record(scored_by=int64, described_units=int64)
# For unbiased smoothing: the expected emergency cost per day, and the time up to which it has been charged.
RISK = record(rate=float64, time=float64)

# What the stock at a location covers; see `cover`.
# Shares of the SKU's demand are fixed-point integers, so that taking one back is exact.
COVER = record(
    stocked=int64,
    first=int32,  # ranks in this location's sequence of the first two stocked sources
    second=int32,
    load=int64,  # the share of the demand that it serves, or would serve if it had stock
    avoided=int64,  # the cost that this avoids
    # What its score was last worked out from.
    seen_on_hand=int64,
    seen_position=int64,
    seen_load=int64,
    seen_avoided=int64,
    seen_context=int64,
    share=float64,  # its own share of the demand
    horizon=float64,  # in days
    root_rates=float64,  # the square roots of the order rates in its echelon, summed
    mean_excess_from_here=float64,  # the mean excess of serving the SKU's demand from here
    nearby=float64,  # the others' share of the demand, weighted by how cheaply this one could serve it
    # The chances that one more unit, and that the last one, is used within the horizon and the long horizon.
    more=float64,
    last=float64,
    long_more=float64,
    long_last=float64,
    chances_load=int64,  # what those were worked out from
    chances_position=int64,
)
# The features that all locations of a SKU share.
SKU_FEATURES = record(
    activity=float32,
    log_rate=float32,
    log_lead_time=float32,
    log_months_of_stock=float32,
    units_per_location=float32,
    safety_factor=float32,
)
# The first so many locations of an emergency sequence, its owner included, are seen as one pool.
POOL_SIZES = (2, 5, 10, 20)
SUPPLY_DAYS = (1, 2, 4, 10)  # within which the supplier's deliveries are counted
LATER_SUPPLY_DAYS = (20, 45, 100)  # likewise, for the features `worth`; each is cut to below the lead time
WATCHES_LATER_SUPPLY = 2  # in `decision.watches_arrivals`, for a policy that reads those too
OUTLOOK = record(
    pool_units=(int64, len(POOL_SIZES)),
    pool_share=(float32, len(POOL_SIZES)),  # of the SKU's demand
    pool_excess=(float32, len(POOL_SIZES)),  # of the first source beyond the pool
    pooled=int64,  # this location's units, as the pools count them
    version=int64,  # rises when its pools or its arrivals look different
    horizon=float64,
    # As in COVER, but under the SKU's model of demand.
    more=float64,
    last=float64,
    long_more=float64,
    long_last=float64,
    chances_load=int64,
    chances_position=int64,
)
SKU_OUTLOOK = record(
    day=int64,  # these two are what the features were worked out from; STALE before the pools are counted
    units=int64,
    version=int64,
    rate_variation=float64,  # the squared coefficient of variation of the rate
    size_dispersion=float64,  # and of an order's size
    supply=(int64, len(SUPPLY_DAYS)),
    activity=float64,
    features=(float32, 22),  # `SkuFeatures`
)
LATER_SUPPLY = record(
    day=int64,  # these two are what the features were worked out from
    version=int64,  # of SKU_OUTLOOK
    units=(int64, len(LATER_SUPPLY_DAYS)),
    features=(float32, 8),  # `SupplyFeatures`
)
RUN_OUTS = record(plan=int64, rate=float64)  # the orders a day that find the whole network empty
# A location's entries in the paper's Table 1, and the stock and rate that they were worked out from.
TABLE = record(stock=int64, rate=float64, on_hand=float32, position=float32, fill=(float32, 4))

# The rows of `Scratch.scores`, which the module `scores` explains.
SCORE_ROWS = 6
GIVE, RECEIVE, REPLENISH, LANE_COST_WEIGHT, SPEED_WEIGHT, SCORE_BOUND = range(SCORE_ROWS)


class Scratch(Struct):
    basis: Any = array(BASIS)
    risk: Any = array(RISK)
    nearest: Ints = array(int64, "location")  # for smoothing: the rank of who would serve each location now
    cover: Any = array(COVER, "location")
    sku_features: Any = array(SKU_FEATURES)
    outlook: Any = array(OUTLOOK, "location")
    sku_outlook: Any = array(SKU_OUTLOOK)
    later_supply: Any = array(LATER_SUPPLY)
    run_outs: Any = array(RUN_OUTS)
    table: Any = array(TABLE, "location")
    changed: Ints = array(int64, "location")  # those whose scores are out of date
    scores: Singles = array(float32, "score", "padded location")


def clear_scores(scratch: Scratch) -> None:
    scratch.scores[[GIVE, RECEIVE, REPLENISH, SCORE_BOUND]] = -IMPOSSIBLE
