"""A trained policy that buys and ships. It needs the history of demand, and no base stocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.agents.inference.corrections import CompiledBuyingPolicy, Corrections, best_action
from spareflow.agents.policy import LearnedPolicy, StandIn
from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.structs import array
from spareflow.envs.network.batched.open_decisions import OpenDecisions
from spareflow.envs.network.buying.actions import ACTIONS, corrected_action
from spareflow.envs.network.buying.observation import KINDS, OBSERVATION_SIZE, read_decision
from spareflow.envs.network.buying.past import Past
from spareflow.envs.network.buying.state import KNOWN_TRAITS, NO_DECISION, Buyer, known_traits
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.world import World

HISTORY_DAYS = "history_days"  # in a training range: its first and last day, counted from 1970
NO_PAST = Past.zeros(defaultdict(int), first_weekday=0, first_week=0)  # for a decision that is given whole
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

    def knowing(
        self, past: Past, first_day: int, first_order_arrives: bool = False, review_days: int = 1
    ) -> "Informed":
        """For a replay of the SKUs of `past` from that day of it. A morning reads only earlier lines.

        With `review_days` above 1 it skips mornings without news, as training does, which is much quicker.
        """
        traits = np.zeros((len(past.parts), len(KNOWN_TRAITS)))
        return Informed(self.name, self, past, first_day, first_order_arrives, review_days, traits)

    @property
    def last_day_seen(self) -> np.datetime64 | None:
        """Of the user's histories that it was trained on, if there were any."""
        days = self.training_range.ranges.get(HISTORY_DAYS)
        return None if days is None else np.datetime64(int(days[1]), "D")

    def in_torch(self) -> Any:
        """A module from the environment's observations and masks to its actions."""
        from spareflow.agents.models.corrected_action import CorrectedAction  # only this needs torch

        return CorrectedAction(self.model, self._known())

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
        raise InputError(
            f"{self.name} buys as well as ships, so it needs a history of demand, and cannot take the place "
            "of a rule that keeps to base stocks. Use it by itself in backtest, in recommend with a history, "
            "or in evaluate with demand.history"
        )

    def _choose(self, observations: Singles, masks: Bools | None, shown: Sequence[OpenDecisions]) -> Ints:
        if masks is None:
            raise InputError(f"{self.name} needs action_masks")
        if (observations.shape[1], masks.shape[1]) != (OBSERVATION_SIZE, ACTIONS):
            raise InputError(
                f"{self.name} acts in spareflow/Buying-v0, whose observations have {OBSERVATION_SIZE} "
                f"numbers and whose masks have {ACTIONS}"
            )
        actions, decides = np.zeros(len(masks), np.int64), self.model.design.actions.split()
        kinds = sum(1 << KINDS[word][0] for word in decides)
        _answer(self.corrections(), self.new_buyer(NO_PAST), kinds, observations, masks, actions)
        if not masks[np.arange(len(masks)), actions].all():
            raise InputError(f"{self.name} needs the mask that came with each observation")
        return actions

    def _known(self) -> Floats:
        ranges = np.array([self.training_range.ranges.get(name, (0.0, np.inf)) for name in KNOWN_TRAITS])
        ranges[KNOWN_TRAITS.index("lines_per_day"), 0] = 0.0  # any part may fall silent
        return ranges * [1.0 / _MARGIN, _MARGIN]


def without_plan(scenario: Scenario) -> Scenario:
    """A policy that buys reads no base stocks, but a world needs some."""
    return replace(scenario, base_stock=np.zeros(scenario.demand_per_day.shape, np.int64), reorder_point=None)


@kernel
def _answer(
    policy: Corrections, buyer: Buyer, kinds: int, observations: Singles, masks: Bools, actions: Ints
) -> None:
    """`kinds` has a bit for each kind of decision that it was trained to make. Others get no corrections."""
    for row in range(len(actions)):
        read_decision(observations[row], masks[row], buyer)
        is_own = buyer.choice.kind != NO_DECISION and (kinds >> buyer.choice.kind) & 1
        actions[row] = best_action(policy, buyer) if is_own else corrected_action(buyer.choice, 0.0, 0.0)


@dataclass(repr=False, eq=False)
class Informed(Policy):
    name: str
    policy: BuyingPolicy
    past: Past
    first_day: int
    first_order_arrives: bool
    review_days: int
    traits: Floats  # a replay leaves here each SKU's KNOWN_TRAITS of its last morning

    def compile(self, network: Network) -> CompiledPolicy:
        buyer = replace(self.policy.new_buyer(self.past), review_days=self.review_days)
        own = self.policy.corrections(), buyer, self.first_day, self.first_order_arrives
        return _NotingTraits(*own, self.traits)


_run_mornings = CompiledBuyingPolicy.run_mornings


class _NotingTraits(CompiledBuyingPolicy):
    traits: Floats = array(np.float64, "SKU", "KNOWN_TRAITS")

    @kernel
    def run_mornings(self, world: World, until: int) -> bool:
        _run_mornings(self, world, until)
        for at, value in enumerate(known_traits(self.buyer)):
            self.traits[self.buyer.turn.sku, at] = value
        return True
