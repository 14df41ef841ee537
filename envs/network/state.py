"""What a fork copies: one SKU, its stock, what is on its way, and its future."""

from typing import Any

from numpy import float64, int32, int64

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.memory import record
from spareflow.envs.core.randomness import STREAM
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.traits import TRAITS

NOBODY = -1  # in place of a location

# Charges and scores count freight per unit at the lanes' own costs. What is paid per line, they spread over a
# mean order and divide by the freight factor. That is the SKU's true cost per unit up to a factor, so one
# table of lanes serves all SKUs.
SKU = record(
    lead_time=int64,
    total_rate=float64,
    rates_mark=int64,  # a hash of the rates in orders, by which a rule knows that its own figures still hold
    order_units=int64,  # its mean order, as a whole number; 1 in the paper's world
    per_order=float64,  # 1 / order_units
    lot=int64,  # that order in whole packs
    overfill=int64,
    cost_scale=float64,  # the mean cost of an emergency shipment per unit, counted in that way
    extra_fixed=float64,  # 1 / (freight factor × order_units) − 1
    extra_downtime=float64,  # its downtime cost less the model's, weighted likewise
    rescale=float64,  # the model's cost scale over this SKU's
    lane_rescale=float64,  # the same for routine lanes
)
SITE = record(
    on_hand=int64,
    position=int64,  # on hand and on its way
    base_stock=int64,
    limit=int64,  # it has room while its position is below this
    kept=int64,  # for the waiting customers of the locations that it supplies
    beyond=int64,  # the position of its echelon, less its own
    rate=float64,  # the units a day that the policy expects
    echelon_rate=float64,  # likewise the orders a day, here and at all locations below
    order_rate=float64,  # how often customers really come
    order_steps=float64,  # and the mean size of their lines, in steps of the SKU's `order_multiple`
    lines=int64,
    wait_hours=float64,
)
# What `needs` keeps of a location. `asks` to `echelon` are as its supplier has counted them.
NEED = record(
    backorders=int64,
    reorder_point=int64,
    owed=int64,  # to the locations that it supplies
    asks=int64,
    short=int64,
    excess=int64,
    echelon=int64,
    room_since=int64,  # in order of time, from 1; 0 while it has no room
    line_day=int64,  # the day to which its row of `lines_today` applies
    last_waiting=int64,  # its newest entry in the backlog
)
NOW = record(
    day=int64,
    next_morning=int64,  # while demand is being served: the day on which decisions go on
    open_sites=int64,  # local warehouses whose position is below their limit
    units=int64,  # on hand or between locations; not on order
    unwanted=int64,  # units above the base stocks since those were lowered, which are not ordered again
    weekday=int64,  # from 0 for Monday
    first_lane=int64,  # today's timetable, as a row of the model's `lane_terms`
    # In the paper's world a location's limit is fixed, so `needs` is not kept, and neither is the rest.
    keeps_needs=int64,
    forced=int64,  # the supplier that must pass on its surplus, or NOBODY
    excess=int64,  # at the locations, which counts against the supplier order
    openings=int64,  # how often a location has come to have room
    tried=int64,  # a bit for each timetable under which the policy has stopped since the last change
    has_ended=int64,
)

# The kinds of decision: a routine shipment, an order from the supplier, and the source of an emergency.
SHIP, ORDER, PICK_SOURCE = range(3)
DECISION = record(
    kind=int64,
    source=int64,  # of a shipment that still lacks its destination
    # The kinds that the policy decides. For the others, the simulator applies its default without asking.
    asks_orders=int64,
    asks_sources=int64,
    watches_arrivals=int64,  # whether the policy reads arrival days, so that a quiet day can change its mind
    is_deferred=int64,  # whether it has been put to a policy in Python, whose answer is awaited
)
# The next customer's order, and what decides those after it.
DEMAND = record(
    time=float64,
    site=int64,
    units=int64,
    served=int64,
    hours=float64,  # the longest that those units take
    burst_factor=float64,  # on the order rates, until `burst_end`
    burst_end=float64,
    replay_next=int64,  # in the model's `replay`; NOT_REPLAYED for random demand
    replay_end=int64,
    replay_first=int64,  # to which a replay that repeats goes back; NOT_REPLAYED for one that does not
    replay_shift=float64,  # the days that are added to the recorded times
)
NOT_REPLAYED = -1
# Locations are in the order of their names, so that reordering a file leaves the demands as they were.
DEMAND_CDF = record(cumulative=float64, site=int64)

# Each purpose has its own random stream, so that what one draws never shifts what another gets.
PURPOSES = 4
DEMANDS, SETUP, LEAD_TIMES, REPAIRS = range(PURPOSES)  # SETUP draws an episode's SKU and its true rates

TALLY = record(
    lines=int64,
    filled=int64,
    supplier_orders=int64,
    # These six count units.
    repairs=int64,
    demands=int64,
    replenishments=int64,
    laterals=int64,
    emergencies=int64,
    factory_supplies=int64,
    replenishment_cost=float64,
    lateral_cost=float64,
    emergency_cost=float64,
    factory_cost=float64,  # with the surcharges
    wait_hours=float64,  # summed over the lines
    unit_days=float64,  # on hand or between locations
    floor_cost=float64,  # the path costs of the demands that came
    charged=float64,  # to a learner
    own_cost=float64,  # by the user's `Pricing`, if there is one
)
# Units ordered from the supplier, delivered by it, and passed on by a rule that follows `order_origins`.
SUPPLY = record(ordered=int64, delivered=int64, handled=int64, delay_seed=int64)

# The records of `pipeline`.
PIPELINE = record(
    next_arrival=int64,
    between_locations=int64,
    entries_used=int64,
    first_free=int64,
    last_repair=int64,  # an entry in the centre's queue, from which later ones are quick to find,
    last_repair_day=int64,  # until the day on which it arrives
)
QUEUE = record(next_arrival=int64, first=int64, last=int64)
ENTRY = record(units=int64, promised=int64, arrives=int64, next=int64)
# Those of `backlog`. A waiting line takes an entry's place, and stands for more `lines` only on overflow.
BACKLOG = record(lines=int64, entries=int64, first=int64, last=int64)
WAITING = record(next=int32, site=int32, units=int32, lines=int32, since=int64, hours=float64)


class State(Struct):
    """Views into one block of memory."""

    traits: Any = array(TRAITS)
    sku: Any = array(SKU)
    now: Any = array(NOW)
    decision: Any = array(DECISION)
    demand: Any = array(DEMAND)
    tally: Any = array(TALLY)
    supply: Any = array(SUPPLY)
    pipeline: Any = array(PIPELINE)
    backlog: Any = array(BACKLOG)
    streams: Any = array(STREAM, "purpose")
    sites: Any = array(SITE, "location")
    needs: Any = array(NEED, "location")
    # A bit for each source that has opened a routine line to there. Empty unless lines cost something.
    lines_today: Ints = array(int64, "location", "64 sources")
    demand_cdf: Any = array(DEMAND_CDF, "location")
    # For each unit ordered, the location whose unit it replaces, as a ring. Empty unless a rule needs it.
    order_origins: Ints = array(int64, "past order")
    queues: Any = array(QUEUE, "location")
    awaited: Ints = array(int64, "64 locations")  # a bit for each whose queue is not empty
    entries: Any = array(ENTRY, "entry")  # last, so that a copy can skip those that were never used
    waiting: Any = array(WAITING, "entry")  # the same memory
