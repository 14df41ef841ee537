"""The manual's model in plain Python: one SKU, every day in turn, and no code of the simulator.

It keeps only what is on the shelves, what is on its way and who waits. All else is worked out when needed.
"""

import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

CENTRE = 0
FACTORY = None
ALL_WEEK = frozenset(range(7))


def weekdays(bits):
    return frozenset(day for day in ALL_WEEK if int(bits) >> day & 1) or ALL_WEEK


def rounded_up(units, step):
    return math.ceil(units / step) * step


class PlainNetwork:
    """A network and the terms of one SKU on it. `stated` are the SKU's own columns."""

    def __init__(self, network, **stated):
        self.size, self.overfill = network.size, network.overfill
        self.sites = range(self.size)
        self.regions = list(zip(network.continents, network.regions, strict=True))
        self.continents = network.continents
        self._read_terms(network, stated)
        self._read_lanes(network, stated.get("freight_factor", 1.0))
        self._read_tiers(network)
        self.file_order = list(self.sites[1:])
        self.file_order.insert(network.centre_row, CENTRE)
        self.sequence = [self._sequence(site) for site in self.sites]
        self.path_cost = self._path_costs()

    def _read_terms(self, network, stated):
        self.factory_hours = stated.get("factory_hours", network.factory_hours)
        self.factory_surcharge = stated.get("factory_surcharge", network.factory_surcharge)
        self.shared_factory = network.factory_hours, network.factory_surcharge
        self.downtime_cost = stated.get("downtime_cost_per_hour", network.downtime_cost_per_hour)
        self.order_days = weekdays(stated.get("order_days") or network.order_days)
        self.order_cost = stated.get("order_cost", network.order_cost)
        self.holding_cost = stated.get("price", 0.0) * network.holding_rate / 365
        self.pack, self.minimum = int(stated.get("pack_size", 1)), int(stated.get("min_order_quantity", 1))
        self.units_per_order = stated.get("units_per_order", 1.0)
        self.lead_time_sd = stated.get("lead_time_sd_days", 0.0)
        self.repair_days, self.repair_cost = int(stated.get("repair_days", 0)), stated.get("repair_cost", 0.0)
        self.first_weekday, self.last_day = stated.get("first_weekday", 0), stated.get("last_day", math.inf)

    def _read_lanes(self, network, freight_factor):
        def matrix(values):
            return [[0] * self.size] * self.size if values is None else values.tolist()

        self.routine_days, self.emergency_hours = (
            matrix(network.routine_days),
            matrix(network.emergency_hours),
        )
        self.routine_cost = matrix(freight_factor * network.routine_cost)
        self.emergency_cost = matrix(freight_factor * network.emergency_cost)
        self.routine_line_cost = matrix(network.routine_line_cost)
        self.emergency_line_cost = matrix(network.emergency_line_cost)
        self._stated_emergency_cost = matrix(network.emergency_cost)
        self.departures = [list(map(weekdays, row)) for row in matrix(network.departure_days)]

    def _read_tiers(self, network):
        stated = [CENTRE] * self.size if network.supplier is None else network.supplier.tolist()
        self.supplier = [None, *stated[1:]]
        self.supplied = [[j for j in self.sites if self.supplier[j] == k] for k in self.sites]
        self.above = [self._above(site) for site in self.sites]
        self.echelon = [[j for j in self.sites if j == k or k in self.above[j]] for k in self.sites]
        self.lowest_first = sorted(self.sites, key=lambda site: -len(self.above[site]))
        self.suppliers = [k for k in self.lowest_first if k == CENTRE or self.supplied[k]]
        self.closed = [
            j for j in self.sites if network.replaced_by is not None and network.replaced_by[j] >= 0
        ]
        out_of_reach = [{j for j in self.sites if not days[j]} for days in self.routine_days]
        self.sharing = [k for k in self.sites[1:] if out_of_reach[k] <= {*self.echelon[k], *self.closed}]
        self.routine_lanes = [
            (k, j)
            for k, j in self.lanes()
            if j != CENTRE and j not in self.closed and (k == self.supplier[j] or k not in self.suppliers)
        ]

    def _above(self, site):
        """Its supplier, that one's supplier, and so on up to the centre."""
        return [] if site == CENTRE else [self.supplier[site], *self._above(self.supplier[site])]

    def _sequence(self, site):
        def terms(k):
            cost = self._stated_emergency_cost[k][site] + self.emergency_line_cost[k][site]
            return self.emergency_hours[k][site], cost

        return sorted((k for k in self.file_order if self.routine_days[k][site] > 0), key=terms)

    def _path_costs(self):
        costs, lanes = [0.0] + [math.inf] * (self.size - 1), self.lanes()
        for _ in self.sites:
            for source, site in lanes:
                costs[site] = min(costs[site], costs[source] + self.routine_cost[source][site])
        return [cost if cost < math.inf else 0.0 for cost in costs]

    def lanes(self):
        return [(k, j) for k in self.sites for j in self.sites if self.routine_days[k][j] > 0]

    def from_centre(self, matrix, site):
        """The sum over the supply lanes that lead to `site`."""
        return sum(matrix[self.supplier[j]][j] for j in (site, *self.above[site]) if j != CENTRE)

    def emergency_terms(self, source, site):
        """The cost per unit, the cost per line and the hours. The factory's own are not among them."""
        matrices = self.emergency_cost, self.emergency_line_cost, self.emergency_hours
        if source is FACTORY and not self.routine_days[CENTRE][site]:
            return [self.from_centre(matrix, site) for matrix in matrices]
        return [matrix[CENTRE if source is FACTORY else source][site] for matrix in matrices]

    def is_the_papers(self):
        has_line_costs = any(map(any, self.routine_line_cost + self.emergency_line_cost))
        has_timetable = any(self.departures[k][j] != ALL_WEEK for k, j in self.routine_lanes)
        lanes_differ = self.suppliers != [CENTRE] or has_line_costs or has_timetable
        orders_differ = self.pack > 1 or self.minimum > 1 or self.order_days != ALL_WEEK or self.order_cost
        supply_differs = self.lead_time_sd or self.repair_days or self.last_day < math.inf
        return self.factory_hours is not None and not (lanes_differ or orders_differ or supply_differs)


@dataclass
class Line:
    site: int
    missing: int
    day: int
    hours: float = 0.0  # from the order until the last unit so far is with the customer


class Delivery(NamedTuple):
    site: int
    units: int
    promised: int
    arrives: int


class Need(NamedTuple):
    net: int
    asks: int
    room: int
    kept: int
    short: int


class PlainSku:
    """`delay(day)` is how late that day's supplier order comes, and `mend(units)` how many are repaired."""

    def __init__(self, network, rates, base_stock, lead_time, reorder_points=None, delay=None, mend=None):
        self.network, self.lead_time, self.day = network, int(lead_time), 0
        self.delay, self.mend = delay or (lambda day: 0), mend or (lambda units: units)
        self.on_hand, self.deliveries, self.waiting = list(map(int, base_stock)), [], []
        self.lines_today, self.room_since, self.clock = set(), {}, itertools.count()
        self.queue, self.unassigned = deque(), 0  # who gave up a unit, and supplier arrivals to hand out
        self.tally, self.seen, self.served = Counter(), Counter(), []
        self.in_paper_world, self._known_needs = network.is_the_papers(), (None, None)
        self._set_plan(base_stock, reorder_points, rates)

    def _set_plan(self, base_stock, reorder_points, rates):
        self.rates, self.base_stock = list(map(float, rates)), list(map(int, base_stock))
        usual = [level - 1 for level in self.base_stock]
        stated = usual if reorder_points is None else reorder_points
        self.reorder_points = [u if math.isnan(r) else int(r) for r, u in zip(stated, usual, strict=True)]
        self.in_paper_world &= self.reorder_points == usual
        self.order_units = 1 if self.in_paper_world else math.floor(self.network.units_per_order + 0.5)
        self._end_if_due()
        self.note_room()

    def _end_if_due(self):
        if self.day > self.network.last_day:
            self.seen["ends"] += any(self.base_stock)
            self.base_stock, self.reorder_points = [0] * self.network.size, [-1] * self.network.size

    def revise(self, base_stock, reorder_points=None, rates=None):
        self._set_plan(base_stock, reorder_points, self.rates if rates is None else rates)
        if self.in_paper_world and (lacking := sum(self.base_stock) - sum(self.position)) > 0:
            self.buy(lacking)

    # What follows from the stock

    @property
    def weekday(self):
        return (self.network.first_weekday + self.day) % 7

    def overfill(self, site):
        has_ended = self.day > self.network.last_day
        return 0 if has_ended or self.network.supplied[site] else self.network.overfill

    @property
    def position(self):
        position = list(self.on_hand)
        for delivery in self.deliveries:
            position[delivery.site] += delivery.units
        return position

    @position.setter
    def position(self, position):
        """For a snapshot, in which it does not matter when the units come."""
        units = [total - held for total, held in zip(position, self.on_hand, strict=True)]
        self.deliveries = [Delivery(j, units[j], self.day + 1, self.day + 1) for j in self.network.sites]

    @property
    def backorders(self):
        backorders = [0] * self.network.size
        for line in self.waiting:
            backorders[line.site] += line.missing
        return backorders

    def needs(self):
        """Asked for many times in each state, so the answer is kept with all that it follows from."""
        facts = self.position, self.backorders, [*self.base_stock], [*self.reorder_points], self.day
        if facts != self._known_needs[0]:
            self._known_needs = facts, self._work_out_needs(*facts[:2])
        return self._known_needs[1]

    def _work_out_needs(self, position, backorders):
        network, needs = self.network, {}
        for j in network.lowest_first:
            below = [needs[each] for each in network.supplied[j]]
            level, point = self.base_stock[j], self.reorder_points[j]
            net = position[j] - backorders[j] - sum(need.asks for need in below)
            asks = level - net if net <= point else 0
            if network.supplier[j] != CENTRE:
                asks = rounded_up(asks, network.pack)
            room = level + self.overfill(j) - net if net <= point + self.overfill(j) else 0
            kept = sum(need.short for need in below)
            needs[j] = Need(net, asks, room, kept, max(backorders[j] + kept - position[j], 0))
        return needs

    def note_room(self):
        if not self.in_paper_world:
            now = next(self.clock)
            self.room_since = {
                j: self.room_since.get(j, now) for j, need in self.needs().items() if need.room
            }

    def surplus(self, site=CENTRE):
        return max(self.on_hand[site] - self.base_stock[site], 0) if site in self.network.suppliers else 0

    def _possible_shipments(self):
        network, needs, weekday = self.network, self.needs(), self.weekday
        return [
            (k, j)
            for k, j in network.routine_lanes
            if needs[j].room
            and self.on_hand[k] - needs[k].kept >= network.pack
            and weekday in network.departures[k][j]
        ]

    def _forced(self, shipments):
        sources = {k for k, _ in shipments}
        return next((k for k in self.network.suppliers if k in sources and self.surplus(k)), None)

    def shipments(self):
        """All that are legal, as (source, destination)."""
        possible = self._possible_shipments()
        forced = self._forced(possible)
        return [(k, j) for k, j in possible if forced in (None, k)]

    def destinations(self, source):
        return [j for k, j in self.shipments() if k == source]

    def may_stop(self):
        return self._forced(self._possible_shipments()) is None

    def lot(self, source, site):
        if self.in_paper_world:
            return 1
        network, needs, pack = self.network, self.needs(), self.network.pack
        lot = rounded_up(self.order_units, pack)
        if self.surplus(source):
            lot = min(lot, rounded_up(self.surplus(source), pack))
        room = rounded_up(needs[site].room, pack)
        ends_the_room = needs[site].net + lot > self.reorder_points[site] + self.overfill(site)
        lot = room if ends_the_room and source == network.supplier[site] else min(lot, room)
        return min(lot, (self.on_hand[source] - needs[source].kept) // pack * pack)

    def order_quantity(self):
        network, needs = self.network, self.needs()
        if self.in_paper_world or self.weekday not in network.order_days:
            return 0
        excess = sum(max(needs[j].net - self.base_stock[j], 0) for j in network.sharing)
        net = needs[CENTRE].net + excess
        wanted = units = self.base_stock[CENTRE] - net if net <= self.reorder_points[CENTRE] else 0
        if self.day + self.lead_time > network.last_day:
            units = 0
        elif network.last_day < math.inf:
            expected = rounded_up(sum(self.rates) * (network.last_day - self.day + 1), self.order_units)
            units = min(units, expected - sum(self.position) + sum(self.backorders))
        self.seen["orders cut by an end"] += units < wanted
        self.seen["orders for the short alone"] += needs[CENTRE].short > max(units, 0)
        units = max(units, needs[CENTRE].short)
        self.seen["orders less an excess"] += units > 0 < excess
        self.seen["orders raised to the minimum"] += 0 < units < network.minimum
        return rounded_up(max(units, network.minimum), network.pack) if units else 0

    # A day

    def live_a_day(self, rule, demands):
        """From a morning's decisions up to those of the next. `rule(sku)` gives a shipment or None."""
        while (shipment := rule(self)) is not None:
            self.ship(*shipment)
        assert self.may_stop()
        if units := self.order_quantity():
            self.buy(units)
        self.serve_and_sleep(demands)
        self.retry()
        self.pass_on()

    def serve_and_sleep(self, demands):
        """Step 4, and the next day's step 1. A line is (location, units), or a location for one unit."""
        for line in demands:
            self.serve(*(line if isinstance(line, tuple) else (line, 1)))
        travelling = sum(each.units for each in self.deliveries if each.site != CENTRE)
        self.tally["unit_days"] += sum(self.on_hand) + travelling
        for line in self.waiting:
            self._count_wait(line, 24.0)
        self.day += 1
        self.lines_today.clear()
        for site, units, promised, arrives in self.deliveries:
            if arrives == self.day:
                self.on_hand[site] += units
                self.unassigned += units * (site == CENTRE)
                self.seen["late orders"] += arrives > promised
                self.seen["early orders"] += arrives < promised
        self.deliveries = [each for each in self.deliveries if each.arrives > self.day]
        self._end_if_due()
        self.note_room()

    def retry(self):
        for line in list(self.waiting):
            self._take_from_shelves(line)

    def pass_on(self):
        network = self.network
        for line in self.waiting:
            for hub in network.above[line.site][:-1]:
                source = network.supplier[hub]
                units = min(rounded_up(self.needs()[hub].short, network.pack), self.on_hand[source])
                if units and self.weekday in network.departures[source][hub]:
                    self.seen["passed on"] += 1
                    self.seen["passed on between hubs"] += source != CENTRE
                    self.seen["opened packs passed on"] += units % network.pack > 0
                    self.send(source, hub, units)

    def ship(self, source, site):
        assert (source, site) in self.shipments()
        self.seen["forced at a hub"] += source != CENTRE and self.surplus(source) > 0
        self.seen["shipped while keeping"] += not self.in_paper_world and self.needs()[source].kept > 0
        self.send(source, site, self.lot(source, site))

    def send(self, source, site, units):
        network = self.network
        assert 0 < units <= self.on_hand[source] and (source, site) in network.routine_lanes
        assert self.weekday in network.departures[source][site]
        self.on_hand[source] -= units
        due = self.day + network.routine_days[source][site]
        self.deliveries.append(Delivery(site, units, due, due))
        kind = "replenishment" if source == network.supplier[site] else "lateral"
        line_cost = network.routine_line_cost[source][site]
        is_shared = (source, site) in self.lines_today
        self.tally[kind] += units
        self.tally[f"{kind}_cost"] += units * network.routine_cost[source][site] + line_cost * (not is_shared)
        self.seen["shared line costs"] += is_shared and line_cost > 0
        self.seen["laterals to a hub"] += kind == "lateral" and site in network.suppliers
        self.seen["stock from a closed location"] += source in network.closed
        self.lines_today.add((source, site))
        self.note_room()

    def buy(self, units):
        promised = self.day + self.lead_time
        self.deliveries.append(Delivery(CENTRE, units, promised, promised + self.delay(self.day)))
        self.tally["supplier_orders"] += 1
        self.tally["bought"] += units

    def serve(self, site, units):
        network, line = self.network, Line(site, units, self.day)
        self.tally.update({"lines": 1, ("lines", site): 1, "demands": units})
        self.tally["filled"] += self.on_hand[site] >= units
        self.tally["floor_cost"] += units * network.path_cost[site]
        if network.repair_days and (mended := self.mend(units)):
            due = self.day + network.repair_days
            self.deliveries.append(Delivery(CENTRE, mended, due, due))
            self.tally["repairs"] += mended
            self.seen["scrapped"] += units - mended
        self._take_from_shelves(line)
        if line.missing and network.factory_hours is not None:
            self.seen["factory by way of hubs"] += site != CENTRE and not network.routine_days[CENTRE][site]
            self.hand_over(line, FACTORY, line.missing)
        elif line.missing:
            self.seen["backorders"] += 1
            self.seen["backorders in part"] += line.missing < units
            self.waiting.append(line)
            self.note_room()

    def _take_from_shelves(self, line):
        for source in (line.site, *self.network.sequence[line.site]):
            if units := min(line.missing, self.on_hand[source]):
                self.hand_over(line, source, units)

    def hand_over(self, line, source, units):
        """Units go to a customer: from the own shelf, by an emergency lane, or from the factory."""
        network = self.network
        cost, line_cost, hours = network.emergency_terms(source, line.site)
        if source is FACTORY:
            cost, hours = cost + network.factory_surcharge, hours + network.factory_hours
        else:
            assert 0 < units <= self.on_hand[source]
            self.on_hand[source] -= units
            if self.in_paper_world:
                self._buy_again(source, units)
        kind = "factory" if source is FACTORY else "local" if source == line.site else "emergency"
        self.tally[kind] += units
        self.tally[f"{kind}_cost"] += units * cost + line_cost
        self.seen["emergencies for waiting lines"] += kind == "emergency" and line.day < self.day
        waited = 24.0 * (self.day - line.day)
        line.missing, line.hours = line.missing - units, max(line.hours, waited + hours)
        if not line.missing:
            self.seen["an earlier unit came last"] += waited > 0 and line.hours > waited + hours
            self._count_wait(line, line.hours - waited)
            self.waiting = [other for other in self.waiting if other is not line]
            self.served.append(line)
        self.note_room()

    def _buy_again(self, source, units):
        if (units := min(units, sum(self.base_stock) - sum(self.position))) > 0:
            self.buy(units)
            self.queue.extend([source] * units)

    def _count_wait(self, line, hours):
        self.tally["wait_hours"] += hours
        self.tally["wait_hours", line.site] += hours

    # Results

    def costs(self):
        network, tally = self.network, self.tally
        paid = sum(tally[f"{kind}_cost"] for kind in ("replenishment", "lateral", "emergency", "factory"))
        surcharges = tally["factory"] * network.factory_surcharge
        return {
            "holding": tally["unit_days"] * network.holding_cost,
            "transport": paid - surcharges,
            "ordering": tally["supplier_orders"] * network.order_cost,
            "repair": tally["repairs"] * network.repair_cost,
            "surcharges": surcharges,
            "downtime": tally["wait_hours"] * network.downtime_cost,
        }

    def waits(self, first_day):
        """The hours of each line from that day on. One that still waits counts until now."""
        unfinished = [24.0 * (self.day - line.day) for line in self.waiting if line.day >= first_day]
        return [line.hours for line in self.served if line.day >= first_day] + unfinished
