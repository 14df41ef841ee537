"""`spareflow.evaluate`, and the comparison that it shares with the command."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.baselines.rules import BASELINE, RULES
from spareflow.data.replay import drawn_demand
from spareflow.data.scenarios import as_scenario
from spareflow.data.scenarios.split import with_other_skus
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import thread_count
from spareflow.envs.core.user_code import TARGET
from spareflow.envs.network.problem import NO_CHANGES, Changes
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Protocol
from spareflow.evaluation.buying import hindsight
from spareflow.evaluation.compare.bound import bound_of, has_bound
from spareflow.evaluation.compare.measurement import Measurement, measure_all
from spareflow.evaluation.compare.report import render_report
from spareflow.evaluation.compare.results import Comparison
from spareflow.evaluation.compare.runs import list_entries
from spareflow.evaluation.compare.setup import EvaluationSettings, load_fitting, set_up_trial
from spareflow.evaluation.compare.true_demand import TrueDemand
from spareflow.evaluation.compare.unread_settings import unread_settings
from spareflow.io.cluster import RaySettings, ray_mapper
from spareflow.io.idle_keys import refuse_idle
from spareflow.io.output import require_free
from spareflow.io.result_folder import ResultFolder
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.terminal import progress_bar
from spareflow.policies.loader import PolicyLike
from spareflow.policies.stand_ins import stand_ins


def evaluate(
    scenario: Scenario | str | Path | None,
    policies: Sequence[PolicyLike],
    *,
    warmup: int | None = None,
    periods: int | None = None,
    period_days: int | None = None,
    skus: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    demand: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    evaluation: str | None = None,
    env: str | Mapping[str, Any] | Callable[..., Any] = "network",
    options: ReadOptions = NO_OPTIONS,
    ray_address: str | None = None,
    cost: Callable[..., Any] | None = None,
    demand_process: Callable[..., Any] | None = None,
    bound: bool | None = None,
) -> dict[str, Any]:
    """Compare policies on common demands, as `spareflow evaluate` does.

    Args:
        scenario: A built-in name, a folder, a workbook or a `Scenario`; None with another `env`.
        policies: Each a rule's name, `pretrained`, a run's folder, a folder of seeds, or a policy
            such as a `Rule` or an `EnvPolicy`. A policy that buys needs a history in `demand`, and all
            policies are then compared by their total cost.
        warmup: Days before measuring. A length that is left out is the preset's; without a preset it is
            that of Van der Haar et al. (2024), or is fitted to the history.
        periods: Each is one observation of the paired tests.
        period_days: The length of a period.
        skus: The size of a random sample, or `all`. By default the preset's, or else 200.
        seed: Of the sample and the demands.
        threads: By default, one per core.
        demand: The `demand` keys of the command, such as `{"history": "future.csv"}`.
        out: A new folder for results.json, skus.csv and report.html. Without one, nothing is written.
        evaluation: A preset of the lengths and the sample: `paper`, `quick` or `replay`.
        env: A single-item problem in place of the network: its name, `{"name": ..., key: value}`, or a
            function of yours that returns a `SmallProblem`.
        options: What the tables leave open, such as the decimal mark.
        ray_address: `local`, or a Ray cluster's address.
        cost: A function of yours that prices each `Event`. Each policy then also has `own_cost`.
        demand_process: A function of yours that draws a SKU's orders.
        bound: Whether to work out the lower bound. By default that is done where it applies, if 100,000
            days or more are measured.

    Returns:
        What results.json holds.

    Raises:
        InputError: An argument or table cannot be used, or `out` holds something already.

    Examples:
        >>> results = spareflow.evaluate("lean-6", ["fcfs", "coverage"], evaluation="quick")
        >>> results["policies"]["coverage"]["ratio_to_nora"] < 1
        True
    """
    given = {"warmup": warmup, "periods": periods, "period_days": period_days, "skus": skus}
    lengths = {key: value for key, value in given.items() if value is not None}
    folder = None if out is None else Path(out).expanduser()
    if evaluation is not None:
        config = _config({"evaluation": evaluation})
        lengths = {key: config[key] for key in given} | lengths
    keys: dict[str, Any] = (
        {TARGET: env} if callable(env) else {"name": env} if isinstance(env, str) else dict(env)
    )
    keys, changes = {"name": "own"} | keys if TARGET in keys else keys, Changes.of(cost, demand_process)
    on_network, stated = keys.get("name") == "network", demand or {}
    optional = {"scenario": scenario, "skus": skus, "threads": threads, "ray.address": ray_address}
    optional["bound"] = bound
    named = [key for key, value in optional.items() if value is not None]
    named += [*(f"env.{key}" for key in keys if key != "name"), *(f"demand.{key}" for key in stated)]
    refuse_idle(unread_settings(on_network, stated.get("evidence")), named)
    if not on_network:
        changes.refuse(str(keys.get("name")))
        return _evaluate_single_item(keys, policies, lengths | {"seed": seed}, folder)
    settings = EvaluationSettings(seed=seed, threads=threads, tables=options, ray=RaySettings(ray_address))
    settings = replace(settings, demand=_true_demand(stated), bound=bound, **lengths)  # type: ignore[arg-type]
    return compare(scenario, policies, settings, folder, changes).results()


def compare(
    scenario: Scenario | str | Path | None,
    policies: Sequence[PolicyLike],
    settings: EvaluationSettings,
    out: Path | None,
    changes: Changes = NO_CHANGES,
) -> Comparison:
    """Simulate the policies and NORA on the same demands. With `out`, also write the results there."""
    if out is not None:
        require_free(out)
    threads = thread_count(settings.threads)
    scenario = as_scenario(scenario, settings.tables)
    scenario.require_base_stock()
    whole = None if settings.demand.history is None else with_other_skus(scenario)
    entries = list_entries(policies, list(RULES))
    if not entries:
        raise InputError("policies is empty; name at least one")
    listed = {
        entry.name: {
            run: load_fitting(source, scenario.network, whole is not None)
            for run, source in entry.sources.items()
        }
        for entry in entries
    }
    loaded = (each for runs in listed.values() for each in runs.values())
    buys = any(isinstance(each, BuyingPolicy) for each in loaded)
    trial = replace(set_up_trial(scenario, settings, whole, buys), changes=changes)
    warnings = [
        sentence
        for name, (first, *_) in ((name, runs.values()) for name, runs in listed.items())
        if isinstance(first, BuyingPolicy)
        for sentence in hindsight(name, first, np.datetime64(trial.start_date))
    ]
    if (process := changes.demand_process) is not None:
        if settings.demand != TrueDemand():
            raise InputError(f"{process.code} draws all the demand, so it goes with no demand key")
        trial = replace(trial, demand=drawn_demand(process, trial.scenario, trial.protocol))
    is_bounded = has_bound(trial, settings.bound)
    everyone = listed if BASELINE in listed else {BASELINE: {BASELINE: RULES[BASELINE]}, **listed}
    tasks = [(name, trial, policy) for name, runs in everyone.items() for policy in runs.values()]
    with ray_mapper(settings.ray, threads) as mapper:
        in_order = iter(measure_all(tasks, threads, mapper))
    measured = {name: {run: next(in_order) for run in runs} for name, runs in everyone.items()}
    means = {name: Measurement.mean(list(runs.values())) for name, runs in measured.items()}
    seeds = {entry.name: measured[entry.name] for entry in entries if entry.has_seeds}
    rules = stand_ins(((name, policy) for name, _, policy in tasks), scenario.network)
    comparison = Comparison(
        trial, settings.demand, len(scenario.skus), tuple(entries), means, seeds, rules, warnings
    )
    if is_bounded:
        with progress_bar("Bounding the cost") as report:
            comparison = replace(comparison, bound=bound_of(trial, threads, report))
    if out is not None:
        tables = {"skus": comparison.per_sku()}
        ResultFolder("results.json", comparison.results(), tables, render_report(comparison)).write(out)
    return comparison


def _evaluate_single_item(
    keys: dict[str, Any], policies: Sequence[PolicyLike], lengths: dict[str, Any], out: Path | None
) -> dict[str, Any]:
    from spareflow.evaluation.compare.single_item import compare_single_item

    env = keys
    if TARGET not in keys:
        env = _config({"env": keys.pop("name", None)} | {f"env.{key}": keys[key] for key in keys}).env
    given = {key: value for key, value in lengths.items() if key != "skus" and value is not None}
    return compare_single_item(dict(env), policies, Protocol(**given), out)[0]


def _config(overrides: Mapping[str, Any]) -> Any:
    from spareflow.io.config import compose_config  # most calls need no Hydra

    return compose_config("evaluate", overrides)


def _true_demand(keys: Mapping[str, Any]) -> TrueDemand:
    known = [field.name for field in fields(TrueDemand)]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"demand has no key {unknown[0]!r}; it has {', '.join(known)}")
    demand = TrueDemand(**keys)
    return demand if demand.history is None else replace(demand, history=str(demand.history))
