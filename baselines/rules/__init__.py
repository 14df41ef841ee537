"""Shipping rules, by name."""

from collections.abc import Callable
from typing import Any

from spareflow.baselines.rules.coverage import Coverage
from spareflow.baselines.rules.first_come import FirstComeFirstServed, FirstComeFromOrders
from spareflow.baselines.rules.first_coverage import FirstCoverage
from spareflow.baselines.rules.nora import CentreStock, Nora
from spareflow.baselines.rules.priority import MarginalValue, TimeToStockout
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.features.worth import Constants
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network

BASELINE = "nora"  # the rule that every policy is compared with
FIRST_COVERAGE = "coverage-1"  # it warms up the episodes of training


class CompiledRule(Policy):
    """`create` takes the number of locations."""

    def __init__(
        self, name: str, create: Callable[[int], CompiledPolicy], needs_history: bool = False
    ) -> None:
        self.name, self._create, self.needs_history = name, create, needs_history

    def compile(self, network: Network) -> CompiledPolicy:
        return self._create(network.size)

    def _adviser(self, network: Network) -> CompiledPolicy:
        return FirstComeFromOrders() if self.needs_history else self.compile(network)

    def __reduce__(self) -> tuple[Any, ...]:
        return _by_name, (self.name,)


def _by_name(name: str) -> Policy:
    return RULES[name]


RULES: dict[str, Policy] = {
    rule.name: rule
    for rule in (
        CompiledRule("fcfs", lambda _: FirstComeFirstServed(), needs_history=True),
        CompiledRule("atts", lambda _: TimeToStockout()),
        CompiledRule("nora", lambda size: Nora.create(size, CentreStock.COMPETES)),
        CompiledRule("nora_reserve", lambda size: Nora.create(size, CentreStock.RESERVED)),
        CompiledRule("nora_ship", lambda size: Nora.create(size, CentreStock.SHIPPED)),
        CompiledRule("marginal", lambda size: MarginalValue.zeros({"location": size})),
        CompiledRule("coverage", lambda _: Coverage(Constants())),
        CompiledRule(FIRST_COVERAGE, lambda _: FirstCoverage()),
    )
}
