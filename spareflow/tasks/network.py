"""Training on a scenario."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spareflow.agents.models.model import FLAT, Architecture, Model
from spareflow.agents.policy import LearnedPolicy, TrainingRange
from spareflow.baselines.rules import FIRST_COVERAGE, RULES
from spareflow.baselines.rules.first_coverage import FirstCoverage
from spareflow.data.replay import drawn_demand
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.randomness import derive_seed, lognormal_factor
from spareflow.envs.network.demand_model import true_rates
from spareflow.envs.network.problem import NO_CHANGES, Changes, NetworkOptions, NetworkProblem
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Demand, Protocol, simulate
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.user.cost import pricing_of
from spareflow.envs.network.world import build_world
from spareflow.tasks.task import VALIDATION_PERIODS, Task

_VALIDATION_SKUS = 200
_PERIOD_DAYS = (20, 50_000)


@dataclass(frozen=True)
class NetworkTaskSettings(NetworkOptions):
    warm_up: str = "coverage"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("env.warm_up", self.warm_up, ("coverage", "nora"))


class NetworkTask(Task):
    """Validation simulates a sample of the training SKUs on fresh demands. It never reads the test SKUs."""

    baseline = "nora"

    def __init__(
        self,
        options: NetworkOptions,
        scenario: Scenario,
        warm_up: str = "coverage",
        changes: Changes = NO_CHANGES,
    ) -> None:
        self._options, self.scenario = options, scenario
        rule = RULES[FIRST_COVERAGE if warm_up == "coverage" else warm_up]
        self.problem = problem = NetworkProblem(scenario, rule, options, changes)
        self.changes = problem.changes
        self.rule = FirstCoverage
        # Every n-th SKU in order of demand. A random sample could miss the few that carry most of the cost.
        by_demand = np.argsort(-scenario.demand_per_day.sum(axis=1), kind="stable")
        self._validation = scenario.select(by_demand[:: -(-len(by_demand) // _VALIDATION_SKUS)])

    def design(self, kind: str, hidden: tuple[int, ...]) -> Architecture:
        options, feature = self._options, self.changes.feature
        if kind == FLAT:
            widths = (self.problem.observation_size, *hidden, self.problem.action_count)
            return Architecture(FLAT, widths, "network", options.features, options.actions, feature=feature)
        return Architecture.per_location(hidden, options.features, feature)

    def training_range(self, design: Architecture) -> TrainingRange:
        return TrainingRange.of(self.scenario.name, [self.scenario], design)

    def accept(self, policy: LearnedPolicy) -> None:
        policy.compile(self.scenario.network)
        super().accept(policy)

    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        skus = self._validation
        policy = (
            RULES[self.baseline] if model is None else LearnedPolicy(model, self.training_range(model.design))
        )
        traits = sku_traits(skus)  # beyond the paper's world, a whole order counts as one demand
        order_units = np.where(traits["in_paper_world"], 1.0, traits["units_per_order"])
        per_day = skus.demand_per_day / order_units[:, np.newaxis]
        days = int(np.clip(demands / VALIDATION_PERIODS / per_day.sum(), *_PERIOD_DAYS))
        protocol = Protocol(int(1.5 * skus.lead_time_days.max()), VALIDATION_PERIODS, days, seed)
        rates = self._true_rates(seed)
        demand = Demand(rates, (1.0 + self._options.units_per_order) / 2)
        if self.changes.demand_process is not None:
            demand = drawn_demand(self.changes.demand_process, skus, protocol)
            rates = np.asarray(demand.per_day)
        new_world = partial(build_world, pricing=pricing_of(self.changes.cost))
        outcome = simulate(skus, policy, protocol, demand=demand, threads=threads, new_world=new_world)
        if self.changes.cost is not None:
            return outcome.tallies["own_cost"].sum(axis=0) / days
        floor = np.sum(rates @ skus.network.path_cost * skus._freight)
        return floor + outcome.above_floor.sum(axis=0) / days

    def _true_rates(self, seed: int) -> Floats:
        """The stated rates with errors like those in training, so that validation rewards robustness too."""
        skus, generator = self._validation, np.random.default_rng(derive_seed(seed, "errors"))
        errors = self._options.rate_error * generator.random(len(skus.skus))
        factors = np.array(list(map(lognormal_factor, errors, generator.standard_normal(len(errors)))))
        rates = true_rates(skus, seed) * factors[:, None] * self._options.rate_factor
        sigmas = self._options.location_error * generator.random((len(rates), 1))
        return rates * np.exp(sigmas * generator.standard_normal(rates.shape) - 0.5 * sigmas**2)


def build(settings: NetworkTaskSettings, scenario: Scenario, changes: Changes) -> NetworkTask:
    return NetworkTask(settings, scenario, settings.warm_up, changes)
