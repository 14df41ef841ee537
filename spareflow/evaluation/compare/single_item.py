"""`evaluate` on the single-item environments: learned policies beside analytic ones and the optimum."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spareflow.agents.policy import LearnedPolicy
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.statistics import half_width, p_value_below, paired_ratio, quotient
from spareflow.envs.core.user_code import TARGET, UserCode
from spareflow.envs.network.simulation import Protocol
from spareflow.evaluation.compare.runs import list_entries, over_seeds, seeds_grid, training_sections
from spareflow.evaluation.uncertainty import p_value_two_sided, ratio_by_period
from spareflow.io.formats import versioned
from spareflow.io.output import require_free
from spareflow.io.reports import Section, new_figure, plain, render_page
from spareflow.io.reports.grids import Grid, records_grid, short_name
from spareflow.io.result_folder import ResultFolder
from spareflow.io.terminal import progress_bar
from spareflow.policies.env_policy import EnvPolicy
from spareflow.policies.loader import PolicyLike, load_learned
from spareflow.tasks.catalogue import build_task
from spareflow.tasks.task import SmallTask

FORMAT_VERSION = 1


def compare_single_item(
    env: dict[str, Any], policies: Sequence[PolicyLike] | None, protocol: Protocol, out: Path | None
) -> tuple[dict[str, Any], Grid, Grid | None]:
    """Return what results.json holds, the table of costs, and the table of the spread over seeds, if any.

    `policies` are analytic rules or learned policies. None stands for all of the problem's rules.
    """
    if out is not None:
        require_free(out)
    task = build_task(env)
    if not isinstance(task, SmallTask):
        raise InputError(f"env={env['name']} is for training only; evaluate the policy on a scenario")
    entries = list_entries(list(task.baselines) if policies is None else policies, list(task.baselines))
    makers = {task.baseline: {task.baseline: task.rule}}
    for entry in entries:
        if entry.name == task.baseline and entry.sources[entry.name] != task.baseline:
            raise InputError(f"the name {task.baseline} is kept for the rule that all are compared with")
        makers[entry.name] = {run: _compiler(task, source) for run, source in entry.sources.items()}
    costs: dict[str, dict[str, Floats]] = {}
    with progress_bar("Simulating") as report:
        for name, runs in makers.items():
            report(len(costs) / (len(makers) + 1), name)
            costs[name] = {run: task.simulate(make(), protocol) for run, make in runs.items()}
        report(len(costs) / (len(makers) + 1), "the optimum")
        optimum = task.optimum()
    baseline = costs[task.baseline][task.baseline]
    figures_of = partial(_figures, baseline=baseline, optimum=optimum)
    figures = {name: figures_of(np.mean(list(runs.values()), axis=0)) for name, runs in costs.items()}
    for name in (entry.name for entry in entries if entry.has_seeds):
        by_run = {run: figures_of(each) for run, each in costs[name].items()}
        figures[name]["seeds"] = over_seeds(by_run, _by_seed_and_period(costs[name], baseline, optimum))
    if code := UserCode.of("the problem", {key: env[key] for key in env if TARGET in env and key != "name"}):
        env = {"name": env["name"], TARGET: code.describe()}
    about = {"env": env, "protocol": vars(protocol), "baseline": task.baseline, "optimum_per_period": optimum}
    results = versioned(FORMAT_VERSION, about | {"policies": figures})
    grid = _grid(figures, task.baseline, optimum)
    seeds = seeds_grid(figures, "ratio_to_baseline", f"÷ {task.baseline}")
    if out is not None:
        sections = [_costs(figures, optimum, grid), *training_sections(entries, seeds)]
        lead = ["Every policy meets the same random draws."]
        page = render_page(f"Policies on {task.env}", lead, sections, answer=[cheapest(results)])
        ResultFolder("results.json", results, {}, page).write(out)
    return results, grid, seeds


def cheapest(results: dict[str, Any]) -> str:
    """The answer in a sentence, from what results.json holds."""
    name, own = min(results["policies"].items(), key=lambda each: each[1]["cost_per_period"])
    noise = "" if own["half_width"] is None else f" ± {own['half_width']:.4f}"
    optimum = results["optimum_per_period"]
    exact = "" if optimum is None else f" The exact optimum is {optimum:.4f}."
    return f"{short_name(name)} has the lowest cost, {own['cost_per_period']:.4f}{noise} a period.{exact}"


def _compiler(task: SmallTask, source: PolicyLike) -> Any:
    if isinstance(source, str) and source in task.baselines:
        return task.baselines[source]
    policy = load_learned(source, tuple(task.baselines)) if isinstance(source, str | Path) else source
    if isinstance(policy, EnvPolicy):
        policy._require_sizes(task.problem.observation_size, task.problem.action_count)
        return lambda: policy._choose
    if not isinstance(policy, LearnedPolicy):
        raise InputError(f"{policy!r} is no policy for env={task.env}")
    task.accept(policy)
    return policy.model.compile


def _figures(costs: Floats, baseline: Floats, optimum: float | None) -> dict[str, Any]:
    ratio, ratio_half_width = paired_ratio(costs, baseline)
    return {
        "cost_per_period": float(costs.mean()),
        "half_width": half_width(costs),
        "ratio_to_baseline": ratio,
        "ratio_half_width": ratio_half_width,
        "p_value": p_value_below(costs, baseline),
        "p_value_two_sided": p_value_two_sided(costs, baseline),
        "gap_to_optimum": None if optimum is None else quotient(costs.mean() - optimum, optimum),
    }


def _by_seed_and_period(
    runs: dict[str, Floats], baseline: Floats, optimum: float | None
) -> dict[str, Floats]:
    costs = np.array(list(runs.values()))
    return {
        "cost_per_period": costs,
        "ratio_to_baseline": ratio_by_period(costs, baseline),
        "gap_to_optimum": costs / (optimum or np.nan) - 1,
    }


def _grid(figures: dict[str, dict[str, Any]], baseline: str, optimum: float | None) -> Grid:
    grid = records_grid(
        ({"policy": name} | own for name, own in figures.items()),
        ("policy", "policy", str),
        ("cost per period", "cost_per_period", ".4f"),
        ("± 95%", "half_width", ".4f"),
        (f"÷ {baseline}", "ratio_to_baseline", ".4f"),
        ("above optimum", "gap_to_optimum", ".2%"),
    )
    exact = [] if optimum is None else [["exact optimum", f"{optimum:.4f}", "", "", ""]]
    return Grid(grid.header, [*grid.rows, *exact])


def _costs(figures: dict[str, dict[str, Any]], optimum: float | None, grid: Grid) -> Section:
    figure = new_figure("Cost per period, with 95% intervals", "cost per period")
    figure.add_scatter(
        x=[own["cost_per_period"] for own in figures.values()],
        y=[plain(name) for name in figures],
        error_x={"array": [own["half_width"] for own in figures.values()]},
        mode="markers",
    )
    figure.update_yaxes(type="category")
    if optimum is not None:
        figure.add_vline(optimum, line_dash="dash", annotation_text="exact optimum")
    return Section("Costs", figures=[figure], grids=[grid])
