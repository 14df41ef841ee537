"""Turning what a user typed into policies and a trial. All is checked here, before any long work."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from spareflow.baselines.rules import BASELINE, RULES
from spareflow.data.history import read_history
from spareflow.data.replay import fit_protocol, replayed_demand
from spareflow.data.scenarios.split import sample_skus
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.simulation import Protocol
from spareflow.envs.network.traits import start_date
from spareflow.evaluation.compare.measurement import Trial
from spareflow.evaluation.compare.runs import by_name
from spareflow.evaluation.compare.true_demand import TrueDemand
from spareflow.io.cluster import RaySettings
from spareflow.io.tables.options import ReadOptions
from spareflow.policies.loader import PolicyLike, as_policy


@dataclass(frozen=True)
class EvaluationSettings:
    """The keys of docs/evaluation.md. A length that is None is the paper's, or is fitted to a history."""

    warmup: int | None = None
    periods: int | None = None
    period_days: int | None = None
    skus: int | str = 200
    seed: int = 0
    threads: int | None = None
    demand: TrueDemand = field(default_factory=TrueDemand)
    tables: ReadOptions = field(default_factory=ReadOptions)
    ray: RaySettings = field(default_factory=RaySettings)
    bound: bool | None = None


def set_up_trial(scenario: Scenario, settings: EvaluationSettings, whole: Scenario | None = None) -> Trial:
    """Sample the SKUs, and draw their demand or read it from a history.

    A history may also name the SKUs of the other part of a split. `whole` then has both parts.
    """
    lengths = {name: getattr(settings, name) for name in ("warmup", "periods", "period_days")}
    given = {name: value for name, value in lengths.items() if value is not None} | {"seed": settings.seed}
    sample = sample_skus(scenario, settings.skus, settings.seed)
    if settings.demand.history is None:
        if day := start_date(
            scenario
        ):  # it may be today, and must hold for every policy and part of the SKUs
            sample = replace(sample, network=replace(sample.network, start_date=day))
        return Trial(sample, Protocol(**given), settings.demand.draw(sample, settings.seed))
    history = read_history(Path(settings.demand.history).expanduser(), whole or scenario, settings.tables)
    protocol = fit_protocol(history, sample, given)
    return Trial(sample, protocol, replayed_demand(history, sample, protocol))


def load_policies(sources: Sequence[PolicyLike] | PolicyLike, network: Network) -> dict[str, Policy]:
    """The policies by their names as typed. NORA comes first, if it is not among them."""
    policies = {name: load_fitting(source, network) for name, source in by_name(sources).items()}
    if not policies:
        raise InputError("policies is empty; name at least one")
    return policies if BASELINE in policies else {BASELINE: RULES[BASELINE], **policies}


def load_fitting(source: PolicyLike, network: Network) -> Policy:
    """Load a policy, and refuse it if it does not fit the network."""
    policy = as_policy(source)
    if policy.name == BASELINE and policy is not RULES[BASELINE]:
        raise InputError(f"the name {BASELINE} is kept for the rule that all are compared with")
    policy.compile(network)
    return policy
