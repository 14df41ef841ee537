"""Runs as they are listed in an evaluation: a folder of seeds stands for all of its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy
from spareflow.evaluation.uncertainty import crossed_mean
from spareflow.io.formats import parse_versioned
from spareflow.io.reports import Section, colour, new_figure, plain
from spareflow.io.reports.grids import Grid, number, print_grid
from spareflow.io.terminal import warn
from spareflow.policies.loader import CODE_MARK, SHIPPED, PolicyLike, runs_in, split_code

SEEDS_LEGEND = (
    "A folder of seeds is shown as the mean of its runs. Elsewhere its ± and p count the noise of demand "
    "alone; here sd is over the seeds, and ± counts both the seeds and the noise of demand."
)
_SUMMARY_VERSION = 1
_MAY_DIFFER = ("seed", "seeds", "out", "resume", "threads", "ray")


@dataclass(frozen=True)
class Entry:
    """One item of `policies`."""

    name: str  # as typed
    sources: dict[str, PolicyLike]  # by run, for a folder of seeds; else the item itself
    folders: tuple[Path, ...] = ()
    has_seeds: bool = False


def by_name(sources: Sequence[PolicyLike] | PolicyLike) -> dict[str, PolicyLike]:
    """One policy or several, by their names as typed."""
    named: dict[str, PolicyLike] = {}
    for source in [sources] if isinstance(sources, PolicyLike) or not np.iterable(sources) else sources:
        name = source.name if isinstance(source, Policy) else str(source)
        if name in named:
            raise InputError(f"policies holds {name} twice; each needs a name of its own")
        named[name] = source
    return named


def list_entries(sources: Sequence[PolicyLike] | PolicyLike, rules: Sequence[str]) -> list[Entry]:
    """An entry per policy that was listed. A text that is in `rules` means that rule, and not a folder."""
    return [_entry(name, source, rules) for name, source in by_name(sources).items()]


def _entry(name: str, source: Any, rules: Sequence[str]) -> Entry:
    if not isinstance(source, str | Path) or source in (*rules, *SHIPPED):
        return Entry(name, {name: source})
    text, names = split_code(source)
    folder = Path(text).expanduser()
    if not (runs := runs_in(folder)):
        return Entry(name, {name: source}, (folder,))
    _require_one_experiment(folder, runs)
    suffix = "".join(CODE_MARK + each for each in names)
    return Entry(name, {run.name: f"{run.absolute()}{suffix}" for run in runs}, tuple(runs), has_seeds=True)


def _require_one_experiment(folder: Path, runs: list[Path]) -> None:
    configs = [_config_of(run) for run in runs]
    for run, config in zip(runs, configs, strict=True):
        shared = config.keys() & configs[0].keys() - {*_MAY_DIFFER}
        if differing := sorted(key for key in shared if config[key] != configs[0][key]):
            raise InputError(
                f"{folder} is no folder of seeds: {runs[0].name} and {run.name} differ in {differing[0]}. "
                "List its runs one by one"
            )
    started = [run for run, config in zip(runs, configs, strict=True) if config]
    unfinished = [run.name for run in started if not (run / "summary.json").is_file()]
    planned = (f"seed-{seed}" for seed in _config_of(folder).get("seeds") or ())
    if unfinished := unfinished + [name for name in planned if folder / name not in runs]:
        warn(f"{folder} has not finished {', '.join(unfinished)}; the mean is of the policies that it holds")


def _config_of(run: Path) -> dict[str, Any]:
    """A run's config. It is empty if the file is absent or damaged, since a policy works without it."""
    try:
        config = yaml.safe_load((run / "config.yaml").read_bytes())
    except (OSError, yaml.YAMLError):
        return {}
    return config if isinstance(config, dict) else {}


def over_seeds(runs: Mapping[str, Mapping[str, Any]], by_period: Mapping[str, Floats]) -> dict[str, Any]:
    """The entry `seeds` of results.json, from the figures of each run, and some of them [seed, period].

    All seeds meet the same demands, so their spread alone would leave the noise of demand out of an interval.
    """
    spreads: dict[str, Any] = dict.fromkeys(by_period)
    for key, periods in by_period.items():
        if None not in (listed := [figures[key] for figures in runs.values()]):
            values = np.array(listed)
            spreads[key] = {
                "mean": float(values.mean()),
                "std": float(values.std(ddof=1)) if len(values) > 1 else None,
                "half_width": crossed_mean(periods.T[np.newaxis]).half_width if len(values) > 1 else None,
                "min": float(values.min()),
                "max": float(values.max()),
            }
    return {"count": len(runs), **spreads, "runs": dict(runs)}


def seeds_grid(policies: Mapping[str, Mapping[str, Any]], ratio: str, title: str) -> Grid | None:
    """The spread of `ratio`, for the `policies` of results.json that are folders of seeds."""
    rows = []
    for name, figures in policies.items():
        if "seeds" in figures:
            spread = figures["seeds"][ratio] or {}
            cells = (number(spread.get(key), ".4f") for key in ("mean", "std", "half_width", "min", "max"))
            rows.append([name, str(figures["seeds"]["count"]), *cells])
    return Grid(["policy", "seeds", title, "sd", "±", "best", "worst"], rows) if rows else None


def print_seeds(grid: Grid | None) -> None:
    if grid is not None:
        print_grid(grid)
        print(SEEDS_LEGEND)


def training_sections(entries: Sequence[Entry], seeds: Grid | None) -> list[Section]:
    """The spread over seeds, and the learning curves of the runs that have finished."""
    figure, baselines = new_figure("Learning curves", "steps", "validation cost ÷ the baseline's"), set[str]()
    for index, entry in enumerate(entries):
        curves = [curve for curve in map(_curve_of, entry.folders) if curve is not None]
        style = {"legendgroup": plain(entry.name), "name": plain(entry.name), "line_color": colour(index)}
        thin = {"mode": "lines", "line_width": 1, "opacity": 0.4, "showlegend": False}
        for steps, costs, _ in curves if len(curves) > 1 else ():
            figure.add_scatter(x=steps, y=costs, **thin, **style)
        baselines |= {baseline for _, _, baseline in curves}
        if curves:
            # Timed runs are validated at different steps, so interpolate up to the end of the shortest.
            steps, _, _ = min(curves, key=lambda curve: curve[0][-1])
            mean = np.mean([np.interp(steps, *curve[:2]) for curve in curves], axis=0)
            figure.add_scatter(x=steps, y=mean.tolist(), mode="lines+markers", line_width=2.5, **style)
    sections = [] if seeds is None else [Section("Seeds", [SEEDS_LEGEND], grids=[seeds])]
    if baselines:
        text = (
            f"Each run's own validation against {', '.join(sorted(baselines))}, on what it was trained on. "
            "Thin lines are seeds, and a thick one their mean. Each learner counts steps in its own way."
        )
        sections.append(Section("Training", [text], [figure.update_layout(showlegend=True)]))
    return sections


def _curve_of(run: Path) -> tuple[list[float], list[float], str] | None:
    path = run / "summary.json"
    try:
        summary = parse_versioned(path.read_bytes(), path, _SUMMARY_VERSION)
        steps, costs = zip(*((each["steps"], each["cost"]) for each in summary["checks"]), strict=True)
        return list(map(float, steps)), list(map(float, costs)), str(summary["baseline"])
    except (OSError, KeyError, TypeError, ValueError):
        return None
