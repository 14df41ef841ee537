"""A trained policy that buys and ships. It needs the history of demand, and no base stocks."""

from dataclasses import dataclass

import numpy as np

from spareflow.agents.inference.corrections import CompiledBuyingPolicy, Corrections
from spareflow.agents.policy import LearnedPolicy, StandIn
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.past import Past
from spareflow.envs.network.buying.state import KNOWN_TRAITS, Buyer
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario

_MARGIN = 3.0  # a part is unfamiliar once it lies beyond the training range by more than this factor
_WORDING = {
    "lines_per_day": "its demand of {:.3g} lines a day",
    "days_to_cover": "the {:.0f} days that an order must cover",
    "shortage_over_holding": "its shortage cost of {:.3g} times its holding cost",
}


class BuyingPolicy(LearnedPolicy):
    """For a part that is far outside its training range, it makes no corrections to the plan's levels."""

    def compile(self, network: Network) -> CompiledPolicy:
        return self._adviser(network)

    def corrections(self, falls_back: bool = True) -> Corrections:
        """The form that kernels call, for one thread."""
        corrections = self.model.compile()
        if falls_back:
            corrections.known[:] = self._known()
        return corrections

    def new_buyer(self, past: Past) -> Buyer:
        decides = self.model.design.actions.split()
        return Buyer.create(past, "shipments" in decides, "sources" in decides)

    def knowing(self, past: Past, first_day: int, first_order_arrives: bool = False) -> Policy:
        """For a replay of the SKUs of `past` from that day of it. A morning reads only earlier lines."""
        return _Informed(self.name, self, past, first_day, first_order_arrives)

    def why_unfamiliar(self, traits: Floats) -> dict[int, str]:
        """`traits` is [SKU, KNOWN_TRAITS], from a morning's forecasts. The rows that get no corrections."""
        reasons: dict[int, str] = {}
        for name, values, (low, high) in zip(KNOWN_TRAITS, traits.T, self._known(), strict=True):
            for row in np.flatnonzero((values < low) | (values > high)).tolist():
                what, (least, most) = _WORDING[name].format(values[row]), self.training_range.ranges[name]
                reasons.setdefault(
                    row, f"{what} is far outside the training range, {least:.3g} to {most:.4g}"
                )
        return reasons

    def unfamiliar(self, scenario: Scenario) -> dict[int, str]:
        return {}  # that depends on the history

    def stand_in_on(self, network: Network) -> StandIn | None:
        return None

    def _adviser(self, network: Network) -> CompiledPolicy:
        raise InputError(f"{self.name} buys as well as ships, so it needs a history of demand")

    def _known(self) -> Floats:
        ranges = np.array([self.training_range.ranges.get(name, (0.0, np.inf)) for name in KNOWN_TRAITS])
        ranges[KNOWN_TRAITS.index("lines_per_day"), 0] = 0.0  # any part may fall silent
        return ranges * [1.0 / _MARGIN, _MARGIN]


@dataclass(repr=False, eq=False)
class _Informed(Policy):
    name: str
    policy: BuyingPolicy
    past: Past
    first_day: int
    first_order_arrives: bool

    def compile(self, network: Network) -> CompiledPolicy:
        own = self.policy.corrections(), self.policy.new_buyer(self.past)
        return CompiledBuyingPolicy(*own, self.first_day, self.first_order_arrives)
