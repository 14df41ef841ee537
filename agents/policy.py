"""A trained network behind the interface that rules have."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from spareflow.agents.inference.batched_encoder import BatchedEncoderPolicy
from spareflow.agents.models.constants import is_index_rule, named_constants
from spareflow.agents.models.model import PER_LOCATION, Architecture, Model
from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo
from spareflow.envs.network.batched.observer import Observer
from spareflow.envs.network.batched.open_decisions import NOT_FOUND, OpenDecisions, advise, problem_behind
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.features.observation import WITH_OUTLOOK_ROWS
from spareflow.envs.network.policy import Policy, StandIn
from spareflow.envs.network.problem import features_and_joint
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.traits import DEPARTURE_DAYS, HUBS, LINE_COSTS
from spareflow.envs.network.user.feature import Feature

# A SKU is unfamiliar once it lies beyond the training range by more than this factor.
_MARGIN = 2.0
_WORDING = {
    "demand_per_day": "its demand of {:.3g} a day",
    "lead_time_days": "its lead time of {:.0f} days",
    "base_stock": "its total base stock of {:.0f}",
    "orders_per_day": "its demand of {:.3g} orders a day",
    "base_stock_in_orders": "its total base stock of {:.0f} mean orders",
}


@dataclass(frozen=True)
class TrainingRange:
    """What a policy was trained on."""

    trained_on: str = ""
    locations: tuple[str, ...] = ()  # of a flat policy's one network
    # Of the SKUs' traits. Each of `_lane_features` that training has met is here too.
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @staticmethod
    def of(name: str, scenarios: list[Scenario], design: Architecture) -> "TrainingRange":
        locations = () if design.kind == PER_LOCATION else scenarios[0].network.locations
        traits = [_traits(scenario, design) for scenario in scenarios]
        pooled = {trait: np.concatenate([each[trait] for each in traits]) for trait in traits[0]}
        ranges = {key: (float(x.min()), float(x.max())) for key, x in pooled.items()}
        met = {feature: (0.0, 1.0) for each in scenarios for feature in _lane_features(each.network)}
        return TrainingRange(name, locations, ranges | met)

    def joined(self, earlier: "TrainingRange") -> "TrainingRange":
        """A fine-tuned policy also knows what its start knew."""
        ranges = {key: met for key, met in earlier.ranges.items() if key not in _WORDING} | self.ranges
        for trait in ranges.keys() & earlier.ranges.keys():
            both = (*ranges[trait], *earlier.ranges[trait])
            ranges[trait] = (min(both), max(both))
        return TrainingRange(self.trained_on, self.locations, ranges)


class LearnedPolicy(Policy):
    """Always takes the action with the highest score.

    The rule `stand_in` decides on a network whose lanes work otherwise than any in its training.
    """

    def __init__(
        self,
        model: Model,
        training_range: TrainingRange | None = None,
        name: str = "learned",
        stand_in: Policy | None = None,
    ) -> None:
        self.model, self.training_range, self.name = model, training_range or TrainingRange(), name
        self.stand_in = stand_in
        self.is_compiled = model.design.module is None
        self._in_torch = Memo()  # a `Greedy` and its problem, for stored observations

    def compile(self, network: Network) -> CompiledPolicy:
        own, stand_in = self._adviser(network), self.stand_in_on(network)
        return own if stand_in is None else stand_in.rule.compile(network)

    def constants(self) -> dict[str, dict[str, float]]:
        """The constants of a rule that `agent=index` tuned, by output and feature."""
        if not is_index_rule(self.model.design):
            raise InputError(f"{self.name} has no named constants; agent=index trains a rule that has")
        return named_constants(self.model)

    def stand_in_on(self, network: Network) -> StandIn | None:
        new = [feature for feature in _lane_features(network) if feature not in self.training_range.ranges]
        if self.stand_in is None or not new:
            return None
        return StandIn(self.stand_in, f"it was trained without {' and '.join(new)}")

    def _adviser(self, network: Network) -> CompiledPolicy:
        design, own = self.model.design, self.training_range.locations
        if design.env != "network":
            raise InputError(f"{self.name} is a policy for env={design.env}, not for a spare-parts network")
        if design.kind != PER_LOCATION and own != network.locations:
            raise InputError(
                f"{self.name} is a flat policy, which fits only the network that it was trained on: the "
                f"{len(own)} locations of {self.training_range.trained_on}, in their order. "
                "Train with network=locations for a policy that fits any"
            )
        compiled = self.model.compile(network=network)
        if design.own is not None:
            return Observer.create(compiled, *features_and_joint(design), network, feature=design.feature)
        return (
            compiled
            if self.is_compiled
            else BatchedEncoderPolicy.create(compiled, self.model.encoding_on(network))
        )

    def _choose(self, observations: Singles, masks: Bools | None, shown: Sequence[OpenDecisions]) -> Ints:
        """Compiled code answers what an environment is showing now, and torch the rest."""
        design = self.model.design
        reads_stock = design.own is None and design.env == "network"
        actions = advise(self, observations, masks, shown if reads_stock else ())
        if not (left := actions == NOT_FOUND).any():
            return actions
        if masks is None:
            if design.env == "network":
                raise InputError(f"{self.name} needs action_masks")
            masks = np.ones((len(observations), design.widths[-1]), bool)
        problem, sizes = None, (design.widths[0], design.widths[-1])
        if design.kind == PER_LOCATION:
            problem = problem_behind(observations[left], masks[left], shown)
            if problem.options.features != design.features:
                raise InputError(
                    f"{self.name} reads stored observations only with features={design.features}"
                )
            if _named(problem.changes.feature) != _named(design.feature):
                wanted = "no feature of your own" if design.feature is None else design.feature.code
                raise InputError(f"{self.name} reads stored observations only with {wanted}")
        elif (observations.shape[1], masks.shape[1]) != sizes:
            raise InputError(f"{self.name} takes observations of {sizes[0]} numbers and masks of {sizes[1]}")

        from spareflow.agents.models.greedy import Greedy  # only this needs torch

        greedy, made_for = self._in_torch.get(Greedy, (None, None))
        if greedy is None or made_for is not problem:
            greedy, _ = self._in_torch[Greedy] = Greedy(self.model, problem), problem
        actions[left] = greedy.actions(observations[left], masks[left])
        return actions

    def unfamiliar(self, scenario: Scenario) -> dict[int, str]:
        if stand_in := self.stand_in_on(scenario.network):
            return dict.fromkeys(range(len(scenario.skus)), stand_in.reason)
        reasons: dict[int, str] = {}
        for trait, values in _traits(scenario, self.model.design).items():
            low, high = self.training_range.ranges.get(trait, (0.0, np.inf))
            outside = values > _MARGIN * high
            # As demand or stock vanishes, so does what a learned policy adds to its rule.
            if trait == "lead_time_days":
                outside |= values < low / _MARGIN
            for row in np.flatnonzero(outside).tolist():
                what = _WORDING[trait].format(values[row])
                reasons.setdefault(row, f"{what} is far outside the training range, {low:.3g} to {high:.4g}")
        return reasons


def _named(feature: Feature | None) -> object:
    return feature and (feature.code.bare_name, feature.code.arguments, feature.width)


def _lane_features(network: Network) -> list[str]:
    """What changes the choice of shipments. Repairs and the like change only what there is to ship."""
    has = {
        HUBS: network.has_hubs,
        LINE_COSTS: network.has_line_costs,
        DEPARTURE_DAYS: network.has_departure_days,
    }
    return [feature for feature in has if has[feature]]


def _traits(scenario: Scenario, design: Architecture) -> dict[str, Floats]:
    demand, lead_time = scenario.demand_per_day.sum(axis=1), scenario.lead_time_days.astype(float)
    stock = scenario.require_base_stock().sum(axis=1).astype(float)
    if design.features not in WITH_OUTLOOK_ROWS:
        return {"demand_per_day": demand, "lead_time_days": lead_time, "base_stock": stock}
    size = 1.0 if scenario.units_per_order is None else np.fmax(scenario.units_per_order, 1.0)
    return {  # these features count in orders
        "orders_per_day": demand / size,
        "lead_time_days": lead_time,
        "base_stock_in_orders": stock / size,
    }
