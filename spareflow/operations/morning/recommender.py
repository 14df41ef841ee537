"""A policy on a scenario, ready for any number of snapshots."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import as_scenario
from spareflow.data.scenarios.specs import LANE_TERMS, OPTIONAL_LANE_TERMS
from spareflow.data.snapshots import SnapshotReader
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.past import require_costs
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import PER_SKU, Scenario
from spareflow.envs.network.world import World, build_world
from spareflow.operations.morning.restrictions import Restrictions

DEFAULT_FALLBACK = "nora"
SNAPSHOT_RULES = [name for name, rule in RULES.items() if not rule.needs_history]
_WAITING_LINES = 2_000  # of one SKU, beyond which the newest join those before them
_KEPT = ("lead_time_days", "pack_size", "superseded_by")  # an edit of these takes a new recommender


class Recommender:
    """Keeps what is slow to make, for any thread. Rates and base stocks are looked up for each snapshot."""

    def __init__(self, policy: Policy, scenario: Scenario, fallback: str | None = DEFAULT_FALLBACK) -> None:
        self._given, scenario = scenario, as_scenario(scenario)
        _require_usable(policy, scenario, fallback)
        self.policy, self.scenario, self.buys = policy, scenario, isinstance(policy, BuyingPolicy)
        self.falls_back = fallback is not None
        stand_in, self._named_fallback = policy.stand_in_on(scenario.network), fallback
        self.fallback = RULES[fallback] if fallback else stand_in.rule if stand_in else None
        self.reader = SnapshotReader(scenario)
        self._per_thread, self._made_from = threading.local(), _contents(self._given)

    def is_for(self, policy: Policy, scenario: Scenario, fallback: str | None) -> bool:
        """A scenario's arrays may have been edited since."""
        same = policy is self.policy and scenario is self._given
        same = same and fallback == self._named_fallback
        return same and _contents(scenario) == self._made_from

    def select(self, rows: Ints) -> Scenario:
        """These SKUs as they are now. They are checked again only if they were edited."""
        known = self.scenario.select(rows)
        for name in PER_SKU:
            given, kept = getattr(self._given, name), getattr(known, name)
            may_change = name not in _KEPT and given is not None
            if may_change and np.asarray(given)[rows].tobytes() != kept.tobytes():
                return as_scenario(self._given).select(rows)
        return known

    def whole(self) -> Scenario:
        return self.select(np.arange(len(self.scenario.skus)))

    def world(self, restrictions: Restrictions) -> World:
        def build() -> World:
            scenario = without_plan(self.scenario) if self.buys else self.scenario
            return build_world(scenario, blocked=restrictions.blocked, waiting_lines=_WAITING_LINES)

        return self.kept("world", build) if restrictions.blocked is None else build()

    def compile(self, policy: Policy) -> Any:
        if not policy.is_compiled:  # it may remember things, or have been changed
            return policy.compile(self.scenario.network)
        return self.kept(f"policy {id(policy)}", lambda: policy.compile(self.scenario.network))

    def kept(self, name: str, make: Callable[[], Any]) -> Any:
        """What `make` gave this thread the first time."""
        kept = vars(self._per_thread)
        return kept.get(name) or kept.setdefault(name, make())


def _contents(scenario: Scenario) -> list[Any]:
    network, successors = scenario.network, scenario.superseded_by
    arrays = [getattr(network, column.name) for column in (*LANE_TERMS, *OPTIONAL_LANE_TERMS)]
    arrays += [network.supplier, network.replaced_by]
    return [
        *(np.asarray(array).tobytes() for array in (*arrays, scenario.lead_time_days, scenario.pack_size)),
        None if successors is None else list(successors),
    ]


def _require_usable(policy: Policy, scenario: Scenario, fallback: str | None) -> None:
    if policy.needs_history:
        raise InputError(
            f"{policy.name} needs the order of past demands or shipments, and cannot answer from a snapshot; "
            f"use pretrained, or one of {', '.join(SNAPSHOT_RULES)}"
        )
    if fallback is not None:
        one_of("the fall-back", fallback, SNAPSHOT_RULES)
    if isinstance(policy, BuyingPolicy):
        require_costs(scenario)
    else:
        scenario.require_base_stock()
