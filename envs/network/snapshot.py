"""One morning's decisions from real stock, and estimates of what each of them does."""

from typing import Any, NamedTuple

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiling import inlined, kernel
from spareflow.envs.core.memory import record
from spareflow.envs.core.probability import poisson_tail, poisson_tails
from spareflow.envs.network.dynamics import (
    centre_overstocked,
    choose_shipment,
    expect_arrival,
    set_stock,
    ship,
    start,
)
from spareflow.envs.network.scenario import CENTRE
from spareflow.envs.network.scoring.cover import as_rate, saving, update_cover, usable_position
from spareflow.envs.network.scoring.state import STALE
from spareflow.envs.network.world import NOBODY, World

LINE = record(sku=np.int64, source=np.int64, destination=np.int64, quantity=np.int64)
ARRIVAL = record(sku=np.int64, location=np.int64, quantity=np.int64, days=np.int64)
EFFECT = record(
    source_days=np.int64,
    destination_days=np.int64,
    source_risk_before=np.float64,
    source_risk_after=np.float64,
    destination_risk_before=np.float64,
    destination_risk_after=np.float64,
    emergency_cost_avoided=np.float64,
)
NO_LINE = -1
_SHORTEST_WAIT_DAYS = 7


class Morning(NamedTuple):
    """Some SKUs after today's arrivals. Matrices are indexed [SKU, location]."""

    rates: Floats
    base_stock: Ints
    lead_time: Ints
    on_hand: Ints
    position: Ints
    arrivals: Any  # ARRIVAL, by SKU
    arrival_spans: Ints  # [SKU, (start, end)] in `arrivals`


class Ledger(NamedTuple):
    """Shipments with a line per SKU and lane, in the order in which the policy first chose them."""

    lines: Any  # LINE
    latest: Ints  # [source, destination]: the last line on that lane, or NO_LINE


@kernel
def decide(world: World, compiled_policy: Any, morning: Morning, most_units: int, ledger: Ledger) -> int:
    """Follow a policy until it stops, or has sent `most_units` of a SKU. Return the number of lines."""
    count = 0
    for sku in range(len(morning.rates)):
        _wake(world, morning, sku)
        sent = 0
        while sent < most_units and world.now.open_sites > 0:
            source, destination = choose_shipment(compiled_policy, world)
            if source != NOBODY:
                ship(world, source, destination)
                count = _enter(ledger, count, sku, source, destination)
                sent += 1
            elif not _keep_stranded_surplus(world):
                break
    return count


@kernel
def estimate_effects(world: World, morning: Morning, lines: Any, effects: Any) -> None:
    """Fill in an EFFECT per line. Each line starts from the stock that its SKU's earlier lines leave."""
    for index in range(len(lines)):
        line, effect = lines[index], effects[index]
        if index == 0 or line.sku != lines[index - 1].sku:
            _wake(world, morning, line.sku)
        source, destination = line.source, line.destination
        # Each end must last until a later unit could be there.
        effect.source_days = _wait(world) + world.sites[source].days_from_centre
        effect.destination_days = _wait(world) + world.lanes[source, destination].routine_days
        effect.source_risk_before = _stockout_risk(world, source, effect.source_days)
        effect.destination_risk_before = _stockout_risk(world, destination, effect.destination_days)
        gain = _add_units(world, destination, line.quantity, effect.destination_days)
        loss = -_add_units(world, source, -line.quantity, effect.source_days)
        effect.emergency_cost_avoided = (gain - loss) * world.now.cost_scale
        effect.source_risk_after = _stockout_risk(world, source, effect.source_days)
        effect.destination_risk_after = _stockout_risk(world, destination, effect.destination_days)


@kernel
def _wake(world: World, morning: Morning, sku: int) -> None:
    start(world, morning.rates[sku], morning.base_stock[sku], morning.lead_time[sku])
    set_stock(world, morning.on_hand[sku], morning.position[sku])
    for due in morning.arrivals[morning.arrival_spans[sku, 0] : morning.arrival_spans[sku, 1]]:
        expect_arrival(world, due.location, due.quantity, due.days)


@kernel
def _enter(ledger: Ledger, count: int, sku: int, source: int, destination: int) -> int:
    latest = ledger.latest[source, destination]
    if latest != NO_LINE and ledger.lines[latest].sku == sku:
        ledger.lines[latest].quantity += 1
        return count
    line = ledger.lines[count]
    line.sku, line.source, line.destination, line.quantity = sku, source, destination, 1
    ledger.latest[source, destination] = count
    return count + 1


@kernel
def _keep_stranded_surplus(world: World) -> bool:
    """Count as base stock what blocked lanes keep at the centre: as surplus it would forbid all laterals."""
    if not centre_overstocked(world):
        return False
    world.sites[CENTRE].base_stock = world.sites[CENTRE].on_hand
    world.now.scored_by = STALE
    return True


@inlined
def _wait(world: World) -> int:
    """The usual days until the next unit comes from the supplier: one is ordered for each demand."""
    now = world.now
    days = 1.0 / now.total_rate if now.total_rate * now.lead_time > 1.0 else float(now.lead_time)
    return max(round(days), _SHORTEST_WAIT_DAYS)


@kernel
def _stockout_risk(world: World, index: int, days: int) -> float:
    return poisson_tail(usable_position(world, index), world.sites[index].rate * days)


@kernel
def _add_units(world: World, index: int, units: int, days: int) -> float:
    """Change a location's stock, and return the cost that this avoids, in mean emergency costs."""
    update_cover(world)
    mean, level = as_rate(world, world.cover[index].load) * days, usable_position(world, index)
    world.sites[index].position += units
    world.sites[index].on_hand += min(units, 0)
    return saving(world, index) * (_shortfall(level, mean) - _shortfall(level + units, mean))


@inlined
def _shortfall(level: int, mean: float) -> float:
    """E[max(N − level, 0)] for N ~ Poisson(mean)."""
    above, from_level = poisson_tails(level, mean)
    return mean * from_level - level * above
