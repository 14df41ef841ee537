"""Turning what a user typed into policies and a trial. All is checked here, before any long work."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.baselines.rules import BASELINE, RULES
from spareflow.data.history import read_history
from spareflow.data.known_past import known_past
from spareflow.data.replay import fit_protocol, replayed_demand
from spareflow.data.scenarios.split import sample_skus
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.simulation import Protocol
from spareflow.envs.network.traits import start_date
from spareflow.evaluation.buying import select_past
from spareflow.evaluation.compare.measurement import Trial
from spareflow.evaluation.compare.runs import by_name
from spareflow.evaluation.compare.true_demand import TrueDemand
from spareflow.io.cluster import RaySettings
from spareflow.io.tables.options import ReadOptions
from spareflow.policies.loader import PolicyLike, as_policy


@dataclass(frozen=True)
class EvaluationSettings:
    """The keys of docs/guides/evaluation.md. A length that is None is the paper's, or fits the history."""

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


def set_up_trial(
    scenario: Scenario, settings: EvaluationSettings, whole: Scenario | None = None, buys: bool = False
) -> Trial:
    """Sample the SKUs, and draw their demand or read it from a history.

    A history may also name the SKUs of the other part of a split. `whole` then has both parts. If a policy
    `buys`, the trial holds what that may read of the history.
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
    if buys and not {"warmup", "period_days"} & given.keys():  # the warm-up is all that it knows at first
        given["warmup"] = history.days // 3
    protocol, past = fit_protocol(history, sample, given), None
    if buys:
        row_of = {sku: row for row, sku in enumerate(history.skus)}
        past = known_past(history, whole or scenario, (0, history.days), protocol.seed)
        past = select_past(past, np.array([row_of[sku] for sku in sample.skus]))
    return Trial(sample, protocol, replayed_demand(history, sample, protocol), past=past)


def load_policies(
    sources: Sequence[PolicyLike] | PolicyLike, network: Network, may_buy: bool = False
) -> dict[str, Policy]:
    """The policies by their names as typed. NORA comes first, if it is not among them."""
    policies = {name: load_fitting(source, network, may_buy) for name, source in by_name(sources).items()}
    if not policies:
        raise InputError("policies is empty; name at least one")
    return policies if BASELINE in policies else {BASELINE: RULES[BASELINE], **policies}


def load_fitting(source: PolicyLike, network: Network, may_buy: bool = False) -> Policy:
    """Load a policy, and refuse it if it does not fit the network, or buys where there is no history."""
    policy = as_policy(source)
    if policy.name == BASELINE and policy is not RULES[BASELINE]:
        raise InputError(f"the name {BASELINE} is kept for the rule that all are compared with")
    if not (may_buy and isinstance(policy, BuyingPolicy)):
        policy.compile(network)
    return policy
