"""The lower bound of a trial: whether it applies, and whether it is worth its time."""

from dataclasses import replace

from spareflow.baselines.bounds.network import LowerBound, lower_bound, why_no_bound
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.simulation import Report
from spareflow.evaluation.compare.measurement import Trial

# The bound takes about as long as a few rules do on so many days, which are those of the paper's protocol.
_LONG_TRIAL_DAYS = 100_000


def has_bound(trial: Trial, wanted: bool | None) -> bool:
    """With `wanted` left open, a long trial has one if the proof covers it."""
    if not (trial.days >= _LONG_TRIAL_DAYS if wanted is None else wanted):
        return False
    is_poisson = trial.demand.replay is None and trial.demand.units_per_order == 1.0
    reason = why_no_bound(trial.scenario) if is_poisson else "the lower bound is for Poisson demand"
    if reason and wanted:
        raise InputError(f"{reason}; leave out bound")
    return reason is None


def bound_of(trial: Trial, threads: int, report: Report | None = None) -> LowerBound:
    """At the true rates. It holds even for a policy that knows them."""
    scenario = replace(trial.scenario, demand_per_day=trial.true_rates)
    return lower_bound(scenario, seed=trial.protocol.seed, threads=threads, report=report)
