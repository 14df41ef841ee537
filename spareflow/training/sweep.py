"""A search over config keys with Optuna. Hydra's own plugin needs Optuna 2, which cannot store a study."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import optuna
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobStatus
from hydra.errors import InstantiationException
from hydra.plugins.launcher import Launcher
from hydra.utils import instantiate
from omegaconf import DictConfig
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import TrialState
from sqlalchemy.exc import SQLAlchemyError

from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import find_code
from spareflow.io.config import typed
from spareflow.io.output import new_file, require_free
from spareflow.io.terminal import note
from spareflow.training.run_folder import RunFolder
from spareflow.training.search_space import distribution_of, grid_of

STUDY, RESULTS = "study.log", "optimization_results.yaml"
# What may differ between two starts of one sweep. A trial's budget may not, or costs would not compare.
_FREE_KEYS = ("out", "resume", "threads", "ray.address")


@dataclass(frozen=True)
class SweepSettings:
    """The keys of conf/hydra/sweeper/optuna.yaml."""

    sampler: dict[str, Any]
    direction: Any
    n_trials: int
    n_jobs: int
    max_failure_rate: float
    storage: str | None
    study_name: str | None
    params: dict[str, Any] | None
    custom_search_space: str | None

    def __post_init__(self) -> None:
        one_of("hydra.sweeper.direction", self.direction, ("minimize", "maximize"))
        in_range("hydra.sweeper.n_trials", self.n_trials, 1)
        in_range("hydra.sweeper.n_jobs", self.n_jobs, 1)
        in_range("hydra.sweeper.max_failure_rate", self.max_failure_rate, 0, 1)


class OptunaSearch:
    """The trials of a study that lie in one folder, each in the subfolder of its number."""

    def __init__(
        self, keys: dict[str, Any], config: DictConfig, arguments: Sequence[str], loader: ConfigLoader
    ) -> None:
        self._settings = settings = typed(SweepSettings, keys, "hydra.sweeper")
        self._config, self._out = config, Path(config.hydra.sweep.dir).resolve()
        listed = [f"{key}={value}" for key, value in (settings.params or {}).items()]
        parsed = OverridesParser.create(loader).parse_overrides([*listed, *arguments])
        latest = {each.get_key_element(): each for each in parsed}
        self._space = {key: distribution_of(each) for key, each in latest.items() if each.is_sweep_override()}
        self._fixed = {key: str(each.input_line) for key, each in latest.items() if key not in self._space}
        self._problem = sorted(str(each.input_line) for key, each in latest.items() if key not in _FREE_KEYS)
        self._study = self._open_study()

    def run(self, launcher: Launcher) -> None:
        settings, study = self._settings, self._study
        most = settings.n_trials
        if isinstance(study.sampler, optuna.samplers.GridSampler):
            points = math.prod(len(grid_of(each)) for each in self._space.values())
            if points > most:
                note(f"The grid has {points} points, and hydra.sweeper.n_trials allows {most} of them")
            most = min(most, points)
        self._out.mkdir(parents=True, exist_ok=True)
        with RunFolder(self._out).locked():
            for stopped in self._trials(TrialState.RUNNING):
                self._launch(launcher, [stopped])
            while (left := most - len(self._trials())) > 0:
                self._launch(launcher, [self._ask() for _ in range(min(left, settings.n_jobs))])
            if not self._trials(TrialState.COMPLETE):
                raise InputError(f"all {len(self._trials())} trials failed")
            best = study.best_trial
            results = {"name": "optuna", "best_params": best.params, "best_value": best.value}
            with new_file(self._out / RESULTS, overwrite=True) as scratch:
                scratch.write_text(yaml.safe_dump(results, sort_keys=False), encoding="utf-8")
        failed, folder = len(self._trials(TrialState.FAIL)), best.user_attrs.get("sweep", self._out)
        print(f"{len(self._trials())} trials, of which {failed} failed. The best costs {best.value:.4f}:")
        print(" ", *(f"{key}={value}" for key, value in best.params.items()))
        print(f"Its policy is in {Path(folder, str(best.number))}")

    def _open_study(self) -> optuna.Study:
        settings, resumes = self._settings, self._config.resume
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        storage: Any = settings.storage
        if storage is None:
            if not (resumes and (self._out / STUDY).is_file()):
                self._require_free()
            self._out.mkdir(parents=True, exist_ok=True)
            # Optuna's default lock is a symbolic link, which Windows and some shared drives do not allow.
            journal = str(self._out / STUDY)
            storage = optuna.storages.JournalStorage(
                JournalFileBackend(journal, JournalFileOpenLock(journal))
            )
        name = settings.study_name or ("sweep" if settings.storage is None else str(self._out))
        try:
            self._study = study = optuna.create_study(
                storage=storage, study_name=name, direction=settings.direction, load_if_exists=True
            )
        except (SQLAlchemyError, ImportError, RuntimeError, ValueError) as error:
            place = "hydra.sweeper.storage" if settings.storage else self._out / STUDY
            raise InputError(f"{place} cannot be opened: {str(error).splitlines()[0]}") from None
        if settings.storage is not None and not self._trials() and not resumes:
            self._require_free()
        for earlier in self._trials()[:1]:
            if changed := set(earlier.user_attrs["arguments"]) ^ set(self._problem):
                raise InputError(f"{self._out} was started with other arguments; see {min(changed)}")
        study.sampler = self._sampler(len(study.trials))
        return study

    def _require_free(self) -> None:
        if (self._out / STUDY).is_file():
            raise InputError(f"{self._out} already holds a sweep; add resume=true to go on")
        require_free(self._out)

    def _sampler(self, earlier_trials: int) -> optuna.samplers.BaseSampler:
        keys = dict(self._settings.sampler)
        if keys["_target_"].endswith(".GridSampler"):
            keys["search_space"] = {key: grid_of(each) for key, each in self._space.items()}
        elif keys.get("seed") is not None:
            keys["seed"] += earlier_trials  # or a second start would draw the first one's trials again
        try:
            return instantiate(keys, _convert_="all")
        except InstantiationException as error:
            raise InputError(f"hydra.sweeper.sampler: {error.__cause__ or error}") from None

    def _trials(self, *states: TrialState) -> list[optuna.trial.FrozenTrial]:
        """The trials of this folder. A study in a database may also hold those of other folders."""
        shared = self._settings.storage is not None
        return [
            each
            for each in self._study.get_trials(deepcopy=False, states=states or None)
            if "sweep" in each.user_attrs and (not shared or each.user_attrs["sweep"] == str(self._out))
        ]

    def _ask(self) -> optuna.Trial:
        trial = self._study.ask(self._space)
        if self._settings.custom_search_space is not None:
            find_code(self._settings.custom_search_space)(self._config, trial)
        trial.set_user_attr("arguments", self._problem)
        trial.set_user_attr("sweep", str(self._out))
        return trial

    def _launch(self, launcher: Launcher, trials: Sequence[Any]) -> None:
        """A trial always resumes, so that one which was stopped goes on from its checkpoint."""
        jobs = []
        for trial in trials:
            drawn = [f"{key}={value}" for key, value in trial.params.items()]
            note(f"Trial {trial.number}: {' '.join(drawn)}")
            fixed = (self._fixed | {"resume": "resume=true"}).values()
            jobs.append([*drawn, *fixed, f"hydra.sweep.subdir={trial.number}"])
        for trial, job in zip(trials, launcher.launch(jobs, trials[0].number), strict=True):
            cost = job.return_value if job.status == JobStatus.COMPLETED else math.nan
            # At the end of its grid, GridSampler tries to stop a loop that only `Study.optimize` has.
            with suppress(RuntimeError):
                self._study.tell(trial.number, *((None, TrialState.FAIL) if math.isnan(cost) else (cost,)))
        failed, settings = len(self._trials(TrialState.FAIL)), self._settings
        if failed > settings.max_failure_rate * settings.n_trials:
            raise InputError(f"{failed} trials failed, more than hydra.sweeper.max_failure_rate allows")
