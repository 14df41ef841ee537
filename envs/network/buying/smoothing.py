"""Smoothed rewards: a line is charged its mean emergency cost over the places where it might have come.

That adds nothing on average, since the variation drew its place with those very chances. So a shelf earns its
share of every line, and not the whole of a rare one.
"""

from typing import Any

from numpy import float64

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import array
from spareflow.envs.network.buying.shelves import emergency_cost
from spareflow.envs.network.buying.state import TURN
from spareflow.envs.network.world import Listener, World


class OverLocations(Listener):
    turn: Any = array(TURN)
    drawn_shares: Floats = array(float64, "series", "location")

    @kernel
    def on_time(self, world: World, time: float) -> None:
        demand, turn = world.state.demand, self.turn
        if demand.time != time or demand.served > 0 or turn.smoothed_line == demand.replay_next:
            return
        turn.smoothed_line, shares = demand.replay_next, self.drawn_shares[turn.series]
        if shares[demand.site] > 0.0:
            for site in range(world.model.size):
                turn.smoothing += (shares[site] - (site == demand.site)) * _cost_at(world, site, demand.units)


@inlined
def _cost_at(world: World, site: int, units: int) -> float:
    """Of the emergency shipments that a line there would take now."""
    model, cost, rank = world.model, 0.0, 1
    units -= world.state.sites[site].on_hand
    while units > 0 and model.sequence[site, rank].source != model.size:
        source = model.sequence[site, rank].source
        taken = min(units, world.state.sites[source].on_hand)
        if taken > 0:
            cost += emergency_cost(world, source, site, taken)
        units, rank = units - taken, rank + 1
    return cost
