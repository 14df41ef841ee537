"""The training loop: learn, validate, log, save."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from spareflow.agents.learner import DivergedError, Learner
from spareflow.agents.models.model import Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.threads import thread_count
from spareflow.io.terminal import note, progress_bar
from spareflow.tasks.task import Task
from spareflow.training.run_folder import Checkpoint, Progress, RunFolder
from spareflow.training.selection import Validator
from spareflow.training.settings import TrainSettings

_SECONDS_BETWEEN_CHECKPOINTS = 10.0
_SECONDS_BETWEEN_LOGS = 1.0
_SECONDS_TO_END_A_ROUND = 5.0
_FINAL_EFFORT = 5  # the last validation has this many times the demands of a check
# A weight that has grown by this much means that training diverged. Beyond it, scores can overflow.
_LARGEST_WEIGHT = 1e7
_NO_HYPERPARAMETERS = ("out", "resume", "seeds", "threads", "tables", "ray")


@dataclass
class Run:
    """A run in progress. `best` is the model that its folder holds as the policy."""

    settings: TrainSettings
    task: Task
    learner: Learner
    folder: RunFolder
    start: LearnedPolicy
    best: Model
    progress: Progress
    callback: Callable[[dict[str, float]], object] | None = None

    def report(self, cost: float, figures: dict[str, float]) -> None:
        if self.callback is not None:
            steps, seconds = self.learner.steps, self.progress.seconds
            spent = {"steps": steps, "seconds": seconds, "progress": self.settings.progress(steps, seconds)}
            self.callback({"seed": self.settings.seed, **spent, "validation_cost": cost, **figures})

    def checkpoint(self) -> Checkpoint:
        self.progress.steps, self.progress.rounds = self.learner.steps, self.learner.rounds
        return Checkpoint(
            self.progress, self.start.model.parameters, self.best.parameters, self.learner.state()
        )

    def keep(self, model: Model) -> None:
        self.best = model
        self.folder.save_policy(LearnedPolicy(model, self.start.training_range))

    def validator(self, purpose: str, effort: int = 1) -> Validator:
        settings = self.settings
        seed, demands = derive_seed(settings.seed, purpose), effort * settings.validation.demands
        return Validator(self.task, self.start.model, seed, demands, thread_count(settings.threads))


def run_to_end(run: Run) -> dict[str, Any]:
    """Spend what is left of the budget, and return the summary."""
    with _open_curves(run) as curves:
        _learn(run, curves)
        note("Choosing between the start, the best checkpoint and the last, on fresh demands")
        began = time.monotonic()
        with _stopped_if_diverged(run):
            run.learner.finish()  # DCL may do all its fitting here
        run.progress.seconds += time.monotonic() - began
        validator = run.validator("final", _FINAL_EFFORT)
        run.keep(validator.prefer(validator.prefer(run.start.model, run.best), run.learner.model()))
        cost = validator.cost(run.best)
        curves.add_scalar(f"validation/final_cost_vs_{run.task.baseline}", cost, run.learner.steps)
    summary = {
        "seed": run.settings.seed,
        "steps": run.learner.steps,
        "seconds": round(run.progress.seconds, 2),
        "baseline": run.task.baseline,
        "validation_cost": cost,
        "start_validation_cost": validator.cost(run.start.model),
        "kept_start": run.best is run.start.model,
        "checks": run.progress.checks,
    }
    run.folder.save_summary(summary)
    run.progress.finished = True
    run.folder.save_checkpoint(run.checkpoint())
    run.report(cost, {})
    return summary


def _learn(run: Run, curves: SummaryWriter) -> None:
    """Run rounds until the budget is spent. Between them, log, validate and save whenever that is due."""
    settings, learner, progress = run.settings, run.learner, run.progress
    validator = run.validator("checks")
    note("Starting; the first run on a machine also compiles, which takes about a minute")
    cost = progress.checks[-1]["cost"] if progress.checks else _check(run, validator, curves)
    spent = settings.progress(learner.steps, progress.seconds)
    run.report(cost, {})
    with _deferred_interrupt() as interrupted, progress_bar("Training") as report:
        logged_at, logged_steps = progress.seconds, learner.steps
        save_at = progress.seconds + _SECONDS_BETWEEN_CHECKPOINTS
        ticked = None  # the first round compiles, so the clock starts after it
        while spent < 1.0 and not interrupted.is_set():
            with _stopped_if_diverged(run):
                figures = learner.improve(spent)
            progress.seconds += 0.0 if ticked is None else time.monotonic() - ticked
            ticked = time.monotonic()
            before, spent = spent, settings.progress(learner.steps, progress.seconds)
            unlogged = progress.seconds - logged_at
            if unlogged > _SECONDS_BETWEEN_LOGS or (unlogged > 0 and spent == 1):
                figures["time/steps_per_second"] = (learner.steps - logged_steps) / unlogged
                logged_at, logged_steps = progress.seconds, learner.steps
            for name, value in figures.items():
                curves.add_scalar(name, value, learner.steps)
            is_due = _checks_due(run, spent) > _checks_due(run, before)
            if is_due:
                cost = _check(run, validator, curves)
            if is_due or "time/steps_per_second" in figures:
                run.report(cost, figures)
            if progress.seconds > save_at:
                save_at = progress.seconds + _save(run)
            report(spent, f"{learner.steps:,} steps, {cost:.3f} × {run.task.baseline}")
        run.folder.save_checkpoint(run.checkpoint())
    if interrupted.is_set():
        raise KeyboardInterrupt


def _checks_due(run: Run, spent: float) -> int:
    return int(run.settings.validation.checks * (math.sqrt(spent) if run.task.overfits else spent))


def _save(run: Run) -> float:
    """Save a checkpoint, and return the seconds until the next. DCL's are large, so they come less often."""
    started = time.monotonic()
    run.folder.save_checkpoint(run.checkpoint())
    return max(_SECONDS_BETWEEN_CHECKPOINTS, 20.0 * (time.monotonic() - started))


def _check(run: Run, validator: Validator, curves: SummaryWriter) -> float:
    """Validate the current weights, keep them if they are the best so far, and return their cost."""
    model, steps, progress = run.learner.model(), run.learner.steps, run.progress
    cost = validator.cost(model)
    curves.add_scalar(f"validation/cost_vs_{run.task.baseline}", cost, steps)
    if not progress.checks or progress.checks[-1]["steps"] < steps:
        progress.checks.append({"steps": steps, "seconds": round(progress.seconds, 2), "cost": cost})
    if validator.prefer(run.best, model) is not run.best:
        run.keep(model)
        run.folder.save_checkpoint(run.checkpoint())
    return cost


@contextmanager
def _open_curves(run: Run) -> Iterator[SummaryWriter]:
    """Open TensorBoard's log, with the hyperparameters. `add_hparams` would put them in a separate run."""
    keys = {key: value for key, value in asdict(run.settings).items() if key not in _NO_HYPERPARAMETERS}
    metrics = {f"validation/{name}_vs_{run.task.baseline}": 0.0 for name in ("cost", "final_cost")}
    experiment, start, end = hparams(dict(_flattened(keys)), metrics)
    with SummaryWriter(str(run.folder.path / "tensorboard"), flush_secs=10) as curves:
        assert curves.file_writer is not None
        curves.file_writer.add_summary(experiment)
        curves.file_writer.add_summary(start)
        yield curves
        curves.file_writer.add_summary(end)


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value if isinstance(value, int | float) else str(value)


@contextmanager
def _stopped_if_diverged(run: Run) -> Iterator[None]:
    """Raise `DivergedError` after a block in which the weights blew up, before they are simulated or saved.

    If torch meets them first, inside the block, its ValueError is replaced by that error.
    """

    def check() -> None:
        limit = _LARGEST_WEIGHT + np.abs(run.start.model.parameters)
        if not np.all(np.abs(run.learner.model().parameters) < limit):
            raise DivergedError from None

    try:
        yield
    except ValueError:
        check()
        raise
    check()


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C or SIGTERM into an event, so that the current round can end and be saved.

    After a second signal, or if the round takes too long, the run stops at once with its last checkpoint.
    """
    asked, deadline = threading.Event(), threading.Timer(_SECONDS_TO_END_A_ROUND, _thread.interrupt_main)

    def ask(*_: object) -> None:
        if asked.is_set():
            if callable(usual := earlier[signal.SIGINT]):
                usual(signal.SIGINT, None)
            raise KeyboardInterrupt
        asked.set()
        deadline.start()

    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, ask) for number in signals}
    try:
        yield asked
    finally:
        deadline.cancel()
        for number, handler in earlier.items():
            signal.signal(number, handler)
