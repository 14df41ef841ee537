"""`evaluate` on the single-item environments: learned policies beside analytic ones and the optimum."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spareflow._env_policy import EnvPolicy
from spareflow._evaluation.results import FORMAT_VERSION
from spareflow._formats import json_bytes, versioned
from spareflow._output import new_folder, require_free
from spareflow._policies import PolicyLike, load_learned
from spareflow._reports import Grid, Section, new_figure, plain, render_page
from spareflow._tasks import build_task
from spareflow._tasks.task import SmallTask
from spareflow._terminal import progress_bar
from spareflow.agents.policy import LearnedPolicy
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.statistics import half_width, p_value_below, paired_ratio, quotient
from spareflow.envs.network.observing import Observer
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.simulation import Protocol


def compare_single_item(
    env: dict[str, Any], policies: Sequence[PolicyLike] | None, protocol: Protocol, out: Path | None
) -> tuple[dict[str, Any], Grid]:
    """`policies` are analytic or learned; None stands for all analytic ones."""
    if out is not None:
        require_free(out)
    task = build_task(env)
    if not isinstance(task, SmallTask):
        raise InputError(f"env={env['name']} is for training only; evaluate the policy on a scenario")
    listed = list(task.baselines) if policies is None else policies
    makers = {task.baseline: task.rule} | {
        each.name if isinstance(each, Policy) else str(each): _compiler(task, each)
        for each in listed
        if each != task.baseline
    }
    costs: dict[str, Floats] = {}
    with progress_bar("Simulating") as report:
        for name, compile_policy in makers.items():
            report(len(costs) / (len(makers) + 1), name)
            costs[name] = task.simulate(compile_policy(), protocol)
        report(len(costs) / (len(makers) + 1), "the optimum")
        optimum = task.optimum()
    figures = {name: _figures(each, costs[task.baseline], optimum) for name, each in costs.items()}
    results = versioned(
        FORMAT_VERSION,
        {
            "env": env,
            "protocol": vars(protocol),
            "baseline": task.baseline,
            "optimum_per_period": optimum,
            "policies": figures,
        },
    )
    grid = _grid(figures, task.baseline, optimum)
    if out is not None:
        with new_folder(out) as folder:
            (folder / "results.json").write_bytes(json_bytes(results))
            (folder / "report.html").write_text(_page(task.env, figures, optimum, grid), encoding="utf-8")
    return results, grid


def _compiler(task: SmallTask, source: PolicyLike) -> Any:
    if isinstance(source, str) and source in task.baselines:
        return task.baselines[source]
    policy = load_learned(source, tuple(task.baselines)) if isinstance(source, str | Path) else source
    if isinstance(policy, EnvPolicy):
        policy._require_sizes(task.problem.observation_size, task.problem.action_count)
        return lambda: Observer(policy._choose)
    if not isinstance(policy, LearnedPolicy):
        raise InputError(f"{policy!r} is no policy for env={task.env}")
    task.accept(policy)
    return policy.model.compile


def _figures(costs: Floats, baseline: Floats, optimum: float | None) -> dict[str, float | None]:
    ratio, ratio_half_width = paired_ratio(costs, baseline)
    return {
        "cost_per_period": float(costs.mean()),
        "half_width": half_width(costs),
        "ratio_to_baseline": ratio,
        "ratio_half_width": ratio_half_width,
        "p_value": p_value_below(costs, baseline),
        "gap_to_optimum": None if optimum is None else quotient(costs.mean() - optimum, optimum),
    }


def _grid(figures: dict[str, dict[str, float | None]], baseline: str, optimum: float | None) -> Grid:
    formats = {
        "cost_per_period": ".4f",
        "half_width": ".4f",
        "ratio_to_baseline": ".4f",
        "gap_to_optimum": ".2%",
    }
    rows = [
        [name, *("-" if own[key] is None else format(own[key], style) for key, style in formats.items())]
        for name, own in figures.items()
    ]
    exact = [] if optimum is None else [["exact optimum", f"{optimum:.4f}", "", "", ""]]
    return Grid(["policy", "cost per period", "± 95%", f"÷ {baseline}", "above optimum"], rows + exact)


def _page(env: str, figures: dict[str, dict[str, float | None]], optimum: float | None, grid: Grid) -> str:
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
    section = Section("Costs", figures=[figure], grids=[grid])
    return render_page(f"Policies on {env}", ["Every policy meets the same random draws."], [section])
