"""First come, first served: what stock planners assume."""

from typing import NamedTuple

from spareflow.envs.core.compiling import inlined
from spareflow.envs.network.dynamics import STOP, centre_overstocked, may_receive
from spareflow.envs.network.scenario import CENTRE
from spareflow.envs.network.world import World


class FirstComeFirstServed(NamedTuple):
    """Each supplier arrival goes to the location whose unit it replaces."""

    @inlined
    def choose_shipment(self, world: World) -> tuple[int, int]:
        now = world.now
        # The rule is not asked while no warehouse has room, so whatever arrived then was the centre's own.
        now.handled = max(now.handled, now.ordered - len(world.givers))
        while now.handled < now.supplied:
            giver = world.givers[now.handled & (len(world.givers) - 1)]
            now.handled += 1
            if may_receive(world, CENTRE, giver):
                return CENTRE, giver
        if centre_overstocked(world):  # only after base stocks were revised
            for index in range(len(world.sites)):
                if may_receive(world, CENTRE, index):
                    return CENTRE, index
        return STOP
