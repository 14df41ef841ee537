"""Setting up a new or a resumed run from its config. Everything is checked before anything is written."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import DictConfig

from spareflow.agents.buying_policy import HISTORY_DAYS
from spareflow.agents.dcl.learner import DCLSettings, DeepControlledLearning
from spareflow.agents.es.learner import ESSettings, EvolutionStrategies
from spareflow.agents.in_turn import InTurn
from spareflow.agents.learner import Learner, LearnerContext
from spareflow.agents.models.model import CORRECTIONS, PER_LOCATION, Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.agents.ppo.learner import ProximalPolicyOptimisation
from spareflow.agents.ppo.settings import PPOSettings
from spareflow.agents.ppo.spell_learner import SpellOptimisation, SpellSettings
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import Mapper, thread_count, thread_pool
from spareflow.io.config import typed
from spareflow.io.idle_keys import refuse_idle
from spareflow.io.output import require_free, writing_to
from spareflow.io.terminal import note, warn
from spareflow.policies.policy_file import encode_policy
from spareflow.tasks.task import Task
from spareflow.training.loop import Run, run_to_end
from spareflow.training.resumed_config import resumed_config
from spareflow.training.run_folder import CHECKPOINT, SUMMARY, Progress, RunFolder
from spareflow.training.settings import COMMAND, Caller, TrainSettings
from spareflow.training.start import code_sections, first_model, load_start, set_up_task, with_asked_features
from spareflow.training.unread_settings import unread_settings

AGENTS: dict[str, tuple[type, Any]] = {
    "ppo": (PPOSettings, ProximalPolicyOptimisation),
    "dcl": (DCLSettings, DeepControlledLearning),
    "es": (ESSettings, EvolutionStrategies),
}
_BUYING_AGENTS = {"ppo": (SpellSettings, SpellOptimisation), "es": AGENTS["es"]}


def train(
    config: DictConfig, typed_keys: Sequence[str] = (), mapper: Mapper | None = None, caller: Caller = COMMAND
) -> float:
    """Train one run, and return its relative validation cost. `typed_keys` are those that the user gave."""
    settings = typed(TrainSettings, config)
    folder = RunFolder(Path(settings.out).expanduser())
    if folder.holds_run and not settings.resume:
        raise InputError(
            f"{folder.path} already holds a run; add resume=true to go on, or choose another out="
        )
    # One pool for the whole run, since each thread keeps its simulators.
    with thread_pool(settings.threads) as on_threads, writing_to(folder.path), ExitStack() as stack:
        if folder.holds_run:
            stack.enter_context(folder.locked())
            run = _resume(config, typed_keys, folder, mapper or on_threads, caller)
        else:
            run = new_run(settings, typed_keys, folder, mapper or on_threads, caller)
            files = encode_policy(run.start) | {CHECKPOINT: run.checkpoint().encode()}
            folder.create(config, caller, files)
            stack.enter_context(folder.locked())
        run.callback = caller.callback
        summary = folder.read_summary() if run.progress.finished else run_to_end(run)
    kept = "Nothing beat the start, so that is kept" if summary["kept_start"] else "The policy is"
    if caller.prints_summary:
        print(
            f"{summary['steps']:,} steps in {summary['seconds']:.0f} s. Validation cost relative to "
            f"{summary['baseline']}: {summary['start_validation_cost']:.4f} at the start, "
            f"{summary['validation_cost']:.4f} now. {kept} in {folder.path}"
        )
    if run.task.history_days is not None:
        verdict = _held_out_verdict(summary, run.settings.init)
        if caller.prints_summary:
            print(verdict)
        elif summary["kept_start"]:
            warn(verdict)
    return summary["validation_cost"]


def _held_out_verdict(summary: dict[str, Any], init: str | None) -> str:
    plan = "the plan's levels, which are what the policy's own forecast calls for without any learning"
    change = summary["validation_cost"] - 1.0
    against = f"costs {abs(change):.1%} {'less' if change < 0 else 'more'} than {plan}"
    held_out = "On the last stretch of your history, which was held out,"
    if not summary["kept_start"]:
        return (
            f"{held_out} the policy {against}. That stretch chose the weights, so use `spareflow backtest` "
            "for the saving against your own levels."
        )
    kept = f"It follows {plan}" if init is None else f"That is {init}, which {against}"
    return (
        f"{held_out} nothing that was learned cost less than the start, so you get the start. {kept}. It is "
        "ready to use; a longer history or more minutes may do better."
    )


def new_run(
    settings: TrainSettings, typed_keys: Sequence[str], folder: RunFolder, mapper: Mapper, caller: Caller
) -> Run:
    require_free(folder.path)
    code = code_sections(settings, caller.code)
    earlier = (
        None if settings.init is None else with_asked_features(load_start(settings.init, code), settings)
    )
    task = set_up_task(settings, code, earlier, caller)
    model = first_model(settings, code, task, earlier)
    trained_on = task.training_range(model.design)
    if task.history_days is not None:
        trained_on = replace(trained_on, ranges=trained_on.ranges | {HISTORY_DAYS: task.history_days})
    start = LearnedPolicy(model, trained_on if earlier is None else trained_on.joined(earlier.training_range))
    learner = _build_learner(settings, task, model, mapper)
    refuse_idle(unread_settings(settings, model), typed_keys, caller.in_sweep)
    return Run(settings, task, learner, folder, start, model, Progress())


def _resume(
    given: DictConfig, typed_keys: Sequence[str], folder: RunFolder, mapper: Mapper, caller: Caller
) -> Run:
    config = resumed_config(given, typed_keys, folder)
    with folder.reading():
        checkpoint = folder.read_checkpoint()
    settings, progress = typed(TrainSettings, config), checkpoint.progress
    code = code_sections(settings, caller.code)
    kept = load_start(folder.path, code)
    task = set_up_task(settings, code, kept)
    task.accept(kept)
    _require_no_later_days(task, kept, folder)
    with folder.reading():
        try:
            start, best = (kept.model.with_parameters(each) for each in (checkpoint.start, checkpoint.best))
            learner = _build_learner(settings, task, start, mapper)
            learner.steps, learner.rounds = progress.steps, progress.rounds
            learner.restore(checkpoint.learner)
        except (KeyError, RuntimeError) as error:
            raise InputError(f"{folder.path / CHECKPOINT} does not fit the run's config: {error}") from None
    progress.finished &= settings.progress(progress.steps, progress.seconds) == 1.0
    progress.finished &= (folder.path / SUMMARY).is_file()
    note("This run has finished" if progress.finished else f"Resuming after {progress.steps:,} steps")
    folder.save_config(config)
    return Run(settings, task, learner, folder, LearnedPolicy(start, kept.training_range), best, progress)


def _require_no_later_days(task: Task, kept: LearnedPolicy, folder: RunFolder) -> None:
    """An export that is renewed in place would move the held-out stretch, and undo the run's checks."""
    seen = kept.training_range.ranges.get(HISTORY_DAYS)
    if seen and task.history_days and task.history_days[1] > seen[1]:
        then, now = (np.datetime64(int(days[1]), "D") for days in (seen, task.history_days))
        raise InputError(
            f"{folder.path} was started on a history up to {then}, which now goes on to {now}. To learn from "
            f"the new days, start another run with init={folder.path}"
        )


def _build_learner(settings: TrainSettings, task: Task, start: Model, mapper: Mapper) -> Learner:
    """The learner of `agent`. If `agent.before` names another, that one gets the first share of the budget.

    It gets the whole budget if it has `alone_if_unbiased` keys, and no bias for the second to correct.
    """
    threads = thread_count(settings.threads)
    # A small network gains nothing from more threads, and with one its results are the same everywhere.
    is_large = start.design.kind != PER_LOCATION and start.parameters.size > 50_000
    torch.set_num_threads(threads if is_large else 1)
    # Kernels that call torch for each decision hold the interpreter's lock, so threads would queue for it.
    in_batches = start.design.own is not None and settings.agent.get("name") == "dcl"
    if start.design.module is not None and not in_batches and settings.ray.address is None:
        mapper = map
    rule = (
        task.rule if settings.init is None and start.design.kind not in (PER_LOCATION, CORRECTIONS) else None
    )
    context = LearnerContext(task.problem, start, settings.seed, mapper, threads, rule)
    agent = dict(settings.agent)
    before = agent.pop("before", None)
    agents = _BUYING_AGENTS if start.design.kind == CORRECTIONS else AGENTS
    build, agent_settings = _typed_agent(agent, "agent", agents)
    learner = build(agent_settings, context)  # also if it comes second, so that its faults show now
    if before is None:
        return learner
    if not isinstance(before, dict):
        raise InputError("agent.before must be null, or another agent's keys and a share")
    before = dict(before)
    share, alone = before.pop("share", None), before.pop("alone_if_unbiased", None)
    in_range("agent.before.share", share, 0, 0.99)
    if not isinstance(alone, dict | None):
        raise InputError(f"agent.before.alone_if_unbiased must be null or that agent's keys, not {alone}")
    build_first, first = _typed_agent(before, "agent.before", agents)
    if alone is None or (isinstance(first, PPOSettings) and first.is_biased(context)):
        return InTurn(
            build_first(first, context),
            share,
            lambda model: build(agent_settings, replace(context, start=model, rule=None)),
        )
    build_first, first = _typed_agent(before | alone, "agent.before.alone_if_unbiased", agents)
    keys = ", ".join(f"{key}={value}" for key, value in alone.items())
    note(f"agent.before keeps the whole budget here, with its alone_if_unbiased keys: {keys}")
    return build_first(first, context)


def _typed_agent(agent: dict[str, Any], section: str, agents: dict[str, Any]) -> tuple[Any, Any]:
    """The class of the learner that a section of the config names, and its settings."""
    keys = dict(agent)
    name = one_of(section, keys.pop("name", None), agents)
    schema, learner_class = agents[name]
    if foreign := sorted(keys.keys() - schema.__annotations__.keys()):
        raise InputError(
            f"agent={name} has no key {foreign[0]}; an experiment fits only the agent that it names"
        )
    return learner_class, typed(schema, keys, section)
