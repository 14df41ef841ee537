"""Comparing policies on common demands, and writing what came of it."""

from collections.abc import Sequence
from pathlib import Path

from spareflow._cluster import ray_mapper
from spareflow._data.scenarios import as_scenario
from spareflow._data.scenarios.splitting import with_other_skus
from spareflow._evaluation.measurement import Measurement, measure
from spareflow._evaluation.report import render_report
from spareflow._evaluation.results import Comparison
from spareflow._evaluation.runs import list_entries
from spareflow._evaluation.setting_up import (
    BASELINE,
    Settings,
    load_fitting,
    set_up_trial,
)
from spareflow._formats import json_bytes
from spareflow._output import new_folder, require_free
from spareflow._policies import PolicyLike
from spareflow._tables.writing import write_table
from spareflow._terminal import progress_bar
from spareflow.baselines.rules import RULES
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import thread_count
from spareflow.envs.network.scenario import Scenario


def compare(
    scenario: Scenario | str | Path | None,
    policies: Sequence[PolicyLike],
    settings: Settings,
    out: Path | None,
) -> Comparison:
    if out is not None:
        require_free(out)
    threads = thread_count(settings.threads)
    scenario = as_scenario(scenario, settings.tables)
    scenario.require_base_stock()
    whole = None if settings.demand.history is None else with_other_skus(scenario)
    trial = set_up_trial(scenario, settings, whole)
    entries = list_entries(policies, list(RULES))
    if not entries:
        raise InputError("policies is empty; name at least one")
    listed = {
        entry.name: {run: load_fitting(source, scenario.network) for run, source in entry.sources.items()}
        for entry in entries
    }
    everyone = listed if BASELINE in listed else {BASELINE: {BASELINE: RULES[BASELINE]}, **listed}
    tasks = [(name, run, policy) for name, runs in everyone.items() for run, policy in runs.items()]
    measured: dict[str, dict[str, Measurement]] = {name: {} for name in everyone}
    with ray_mapper(settings.ray, threads) as mapper, progress_bar("Simulating") as report:
        for done, (name, run, policy) in enumerate(tasks):

            def advance(fraction: float, done: int = done, name: str = name) -> None:
                report((done + fraction) / len(tasks), name)

            advance(0.0)
            measured[name][run] = measure(trial, policy, threads, advance, mapper)
    means = {name: Measurement.mean(list(runs.values())) for name, runs in measured.items()}
    seeds = {entry.name: measured[entry.name] for entry in entries if entry.has_seeds}
    comparison = Comparison(trial, settings.demand, len(scenario.skus), tuple(entries), means, seeds)
    if out is not None:
        _write(comparison, out)
    return comparison


def _write(comparison: Comparison, out: Path) -> None:
    with new_folder(out) as folder:
        (folder / "results.json").write_bytes(json_bytes(comparison.results()))
        write_table(comparison.per_sku(), folder / "skus.csv")
        (folder / "report.html").write_text(render_report(comparison), encoding="utf-8")
