"""Where a cost of the user's own enters the simulator. `user.cost` makes a `Pricing` from their function."""

from spareflow.envs.core.compiler import method
from spareflow.envs.core.structs import Struct

# The kinds of event that have a price.
REPLENISHMENT, LATERAL, EMERGENCY, FACTORY, WAIT, NIGHT = range(6)


class Pricing(Struct):
    late_bound = ("price",)

    is_given: bool

    def price(self, kind: int, source: int, destination: int, units: int, hours: float, cost: float) -> float:
        """What the event costs, in place of the scenario's `cost`."""
        raise NotImplementedError


price = method("price")
SCENARIO_PRICES = Pricing(False)
