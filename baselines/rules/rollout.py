"""A one-step rollout (Bertsekas, Tsitsiklis and Wu, 1997): any policy's shipments, tested by simulation."""

import re

from spareflow.baselines.rules.deferral import AskedInPython
from spareflow.baselines.rules.lookahead import Lookahead
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.structs import python_only
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.policy import Policy, StandIn
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.world import World

ROLLOUT = re.compile(r"rollout(-(?P<futures>[0-9]{1,9}))?:(?P<policy>.*)")
_FUTURES, _FEWEST_FUTURES, _MOST_FUTURES = 256, 8, 100_000


class Rollout(Policy):
    """Makes another shipment than `policy` where that clearly costs less, with `policy` from then on.

    `futures` is the budget: the most that are simulated for each candidate of a decision.
    """

    is_compiled = False

    def __init__(self, policy: Policy, futures: int | None = None) -> None:
        self.name = f"rollout:{policy.name}" if futures is None else f"rollout-{futures}:{policy.name}"
        self.policy, self.needs_history, self._futures = policy, policy.needs_history, futures
        if futures is not None:
            in_range(f"the futures of {self.name}", futures, _FEWEST_FUTURES, _MOST_FUTURES, whole=True)

    def compile(self, network: Network) -> CompiledPolicy:
        # After another shipment than its own, a rule must not rely on its notes of past orders.
        base = self.policy._adviser(network) if self.needs_history else self.policy.compile(network)
        if base.makes_orders or base.picks_sources:
            raise InputError(f"{self.policy.name} decides more than shipments, so it has no rollout")
        return _Improving.create(network.size, base=base, futures=self._futures or _FUTURES)

    def unfamiliar(self, scenario: Scenario) -> dict[int, str]:
        return self.policy.unfamiliar(scenario)

    def stand_in_on(self, network: Network) -> StandIn | None:
        stand_in = self.policy.stand_in_on(network)
        return stand_in and stand_in._replace(rule=Rollout(stand_in.rule, self._futures))


class _Improving(AskedInPython):
    base: CompiledPolicy = python_only()
    futures: int = python_only()

    def answer(self, world: World, memories: Ints) -> None:
        lookahead = Lookahead(world, self.base, self.mask)
        self.shipment[:] = lookahead.shipments[lookahead.race(self.futures)]
        lookahead.restore(memories[0])
