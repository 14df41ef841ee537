"""The files of a run. Each is replaced whole, so a killed run can always be used and resumed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from filelock import FileLock, Timeout
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from safetensors.numpy import save

from spareflow.agents.learner import State
from spareflow.agents.policy import LearnedPolicy
from spareflow.data.scenarios import write_scenario
from spareflow.envs.core.errors import InputError
from spareflow.io.formats import json_bytes, parse_versioned, versioned
from spareflow.io.output import new_file, new_folder
from spareflow.policies.policy_file import WEIGHTS, encode_policy, read_tensors
from spareflow.training.settings import Caller

FORMAT_VERSION = 1
CONFIG, CHECKPOINT, SUMMARY = "config.yaml", "checkpoint.safetensors", "summary.json"
SCENARIO, HISTORY = "scenario", "history.csv"
_HEADER, _LOCK = "header", ".lock"
# YAML's marks for a document's start and end. Half a config would otherwise pass for a whole one.
_START, _END = b"---\n", b"...\n"


@dataclass
class Progress:
    """How far a run has come."""

    steps: int = 0
    rounds: int = 0
    seconds: float = 0.0
    checks: list[dict[str, float]] = field(default_factory=list)  # steps, seconds and validation cost
    finished: bool = False


@dataclass
class Checkpoint:
    progress: Progress
    start: np.ndarray  # the weights that the run began with
    best: np.ndarray  # the weights that it keeps so far
    learner: State

    def encode(self) -> bytes:
        header = json_bytes(versioned(FORMAT_VERSION, {"standing": asdict(self.progress)}))
        tensors = {_HEADER: np.frombuffer(header, np.uint8), "start": self.start, "best": self.best}
        return save(tensors | {f"learner.{name}": array for name, array in self.learner.items()})


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def holds_run(self) -> bool:
        return any((self.path / name).is_file() for name in (CHECKPOINT, WEIGHTS))

    @property
    def holds_seeds(self) -> bool:
        """Whether it has the shared config of several seeds, whose runs are its subfolders."""
        return (self.path / CONFIG).is_file() and not self.holds_run

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The operating system releases the lock if this process is killed."""
        try:
            lock = FileLock(self.path / _LOCK).acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{self.path} is being trained right now; stop that run, or wait for it"
            ) from None
        with lock:
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """If a run is too damaged to resume, add to the error that its policy can still be used."""
        try:
            yield
        except InputError as error:
            runs = [self.path, *sorted(self.path.glob("seed-*"))]
            if not (usable := [run for run in runs if (run / WEIGHTS).is_file()]):
                raise
            raise InputError(
                f"{error}. The run cannot be resumed, but a new one can start from its policy: "
                f"init={usable[0]}"
            ) from None

    def create(self, config: DictConfig, caller: Caller, files: dict[str, bytes]) -> None:
        """Write the folder whole or not at all, with its config and any other `files`."""
        with new_folder(self.path) as folder:
            for name, content in (files | {CONFIG: _encode_config(config)}).items():
                (folder / name).write_bytes(content)
            if caller.scenario is not None:
                write_scenario(caller.scenario, folder / SCENARIO)
            if caller.history is not None:
                (folder / HISTORY).write_bytes(caller.history)

    def save_config(self, config: DictConfig) -> None:
        self._replace(CONFIG, _encode_config(config))

    def save_policy(self, policy: LearnedPolicy) -> None:
        self._replace(WEIGHTS, encode_policy(policy)[WEIGHTS])

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._replace(CHECKPOINT, checkpoint.encode())

    def save_summary(self, summary: dict[str, Any]) -> None:
        self._replace(SUMMARY, json_bytes(versioned(FORMAT_VERSION, summary)))

    def read_summary(self) -> dict[str, Any]:
        return parse_versioned((self.path / SUMMARY).read_bytes(), self.path / SUMMARY, FORMAT_VERSION)

    def read_config(self) -> DictConfig:
        path = self.path / CONFIG
        if not path.is_file():
            raise InputError(f"{path} is missing")
        text = path.read_bytes()
        if text.startswith(_START.strip()) and _END.strip() not in text.splitlines():
            raise InputError(f"{path} is damaged: its end is missing")
        try:
            content = yaml.safe_load(text)
            if not isinstance(content, dict):
                raise InputError(f"{path} is damaged: it holds no settings")
            return OmegaConf.create(content)
        except (yaml.YAMLError, OmegaConfBaseException) as error:
            raise InputError(f"{path} is damaged: {' '.join(str(error).split())}") from None

    def read_checkpoint(self) -> Checkpoint:
        path = self.path / CHECKPOINT
        tensors = read_tensors(path)
        try:
            header = parse_versioned(tensors.pop(_HEADER).tobytes(), path, FORMAT_VERSION)
            learner = {key.removeprefix("learner."): value for key, value in tensors.items() if "." in key}
            return Checkpoint(Progress(**header["standing"]), tensors["start"], tensors["best"], learner)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def _replace(self, name: str, content: bytes) -> None:
        with new_file(self.path / name, overwrite=True) as scratch:
            scratch.write_bytes(content)


def _encode_config(config: DictConfig) -> bytes:
    return _START + OmegaConf.to_yaml(config, resolve=True).encode() + _END
