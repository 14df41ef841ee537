"""`spareflow.benchmark`, and the scoring that it shares with the command."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from spareflow.baselines.rules import BASELINE, RULES
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import thread_count
from spareflow.envs.network.generator import generate_scenario
from spareflow.envs.network.policy import Policy
from spareflow.evaluation.compare.bound import bound_of
from spareflow.evaluation.compare.measurement import measure
from spareflow.evaluation.compare.runs import list_entries
from spareflow.evaluation.compare.setup import load_fitting, set_up_trial
from spareflow.evaluation.suite.design import SuiteDesign
from spareflow.evaluation.suite.report import render_report
from spareflow.evaluation.suite.results import Scores, network_record
from spareflow.io.output import require_free
from spareflow.io.result_folder import ResultFolder
from spareflow.io.terminal import progress_bar
from spareflow.policies.loader import PolicyLike
from spareflow.policies.stand_ins import StandIns, stand_ins
from spareflow.tasks.suite_networks import NETWORKS, SIZES, TARGET_SCALES

Runs = Mapping[tuple[str, str], Policy]  # by the policy's name as typed, and the run's


def benchmark(
    policies: Sequence[PolicyLike],
    *,
    split: str = "test",
    sizes: Sequence[int] = SIZES,
    kinds: Sequence[str] = tuple(TARGET_SCALES),
    networks: int = NETWORKS,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    out: str | Path | None = None,
    bound: bool = False,
) -> dict[str, Any]:
    """Score policies against NORA on the benchmark suite, as `spareflow benchmark` does.

    Args:
        policies: Each a rule's name, `pretrained`, a run's folder, a folder of seeds, or a policy such as a
            `Rule`. It must work on any network.
        split: `test` for the networks to report on, or `train` for those to choose settings on.
        sizes: The numbers of locations: some of 6, 12, 30 and 60.
        kinds: `lean`, `scarce` or both.
        networks: How many of each size and kind.
        effort: Multiplies the days that are measured.
        seed: Of the demands. The networks do not depend on it.
        threads: By default, one per core.
        out: A new folder for suite.json, scores.csv, networks.csv and report.html. Without one, nothing is
            written.
        bound: Whether to work out each network's lower bound too, which takes some seconds for each.

    Returns:
        What suite.json holds.

    Raises:
        InputError: An argument cannot be used, a policy does not fit the networks, or `out` holds something
            already.

    Examples:
        >>> results = spareflow.benchmark(["fcfs"], sizes=[6], networks=2, effort=0.1)
        >>> results["policies"]["fcfs"]["ratio_to_nora"] > 1
        True
    """
    design = SuiteDesign(split, sizes, kinds, networks, effort, seed, bound)
    return score(policies, design, threads, None if out is None else Path(out).expanduser()).results()


def score(
    policies: Sequence[PolicyLike], design: SuiteDesign, threads: int | None, out: Path | None
) -> Scores:
    """Simulate the policies and NORA on each network. With `out`, also write the results there."""
    if out is not None:
        require_free(out)
    threads = thread_count(threads)
    runs, rules = _load(policies, design)
    scores = Scores(design, _measure(runs, design, threads), rules)
    if out is not None:
        ResultFolder("suite.json", scores.results(), scores.tables(), render_report(scores)).write(out)
    return scores


def _load(policies: Sequence[PolicyLike], design: SuiteDesign) -> tuple[Runs, StandIns]:
    """NORA comes first. A policy that does not fit one of the sizes is refused before any long work."""
    entries = list_entries(policies, list(RULES))
    if not entries:
        raise InputError("policies is empty; name at least one")
    first, *others = (generate_scenario(size, 1).network for size in design.sizes)
    runs = {(BASELINE, BASELINE): RULES[BASELINE]}
    for entry in entries:
        for run, source in entry.sources.items():
            runs[entry.name, run] = policy = load_fitting(source, first)
            for network in others:
                policy.compile(network)
    return runs, stand_ins(((name, policy) for (name, _), policy in runs.items()), first)


def _measure(runs: Runs, design: SuiteDesign, threads: int) -> list[dict[str, Any]]:
    networks, records = design.members(), list[dict[str, Any]]()
    with progress_bar("Scoring") as report:

        def advance(status: str, share: float) -> None:
            report((len(records) + share) / (len(networks) * len(runs)), status)

        for network in networks:
            trial = set_up_trial(network.draw(threads=threads), design.settings_for(network))
            measured, bound = {}, None
            if design.bound:
                advance(f"the bound on {network.name}", 0.0)
                bound = bound_of(trial, threads).cost_per_day
            for key, policy in runs.items():
                measured[key] = measure(
                    trial, policy, threads, partial(advance, f"{key[0]} on {network.name}")
                )
                records.append(
                    network_record(network, trial, key, measured[key], measured[BASELINE, BASELINE], bound)
                )
    return records
