"""What a seed on another machine must find there: the run's folder, and the same scenario and start."""

import hashlib
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from spareflow.data.scenarios import as_scenario, scenario_tables
from spareflow.envs.core.errors import InputError
from spareflow.io.output import new_file
from spareflow.policies.loader import find_folder
from spareflow.policies.policy_file import WEIGHTS
from spareflow.training.settings import TrainSettings

_MARK = ".shared"


@dataclass(frozen=True)
class SharedFiles:
    settings: TrainSettings
    out: Path
    mark: str  # a copy of `out` from an earlier start has another
    digests: dict[str, str]  # by key

    def require(self) -> None:
        """Call it on the worker, before anything is written there."""
        mark = self.out / _MARK
        if not mark.is_file() or mark.read_text("ascii") != self.mark:
            raise _not_shared("out", self.out, "does not share", ", so the policies would stay there")
        for key, digest in self.digests.items():
            try:
                is_same = _digest(self.settings, key) == digest
            except (InputError, OSError):
                raise _not_shared(key, getattr(self.settings, key), "cannot read") from None
            if not is_same:
                raise _not_shared(key, getattr(self.settings, key), "has other contents at")


@contextmanager
def shared_files(settings: TrainSettings, out: Path, reads_init: bool) -> Iterator[SharedFiles]:
    """The files as this machine sees them."""
    has_history = settings.env["name"] == "history"
    read = {"scenario": settings.env["name"] == "network" or has_history, "history": has_history}
    read["init"] = reads_init and settings.init is not None
    digests = {key: _digest(settings, key) for key, is_read in read.items() if is_read}
    shared = SharedFiles(settings, out, secrets.token_hex(8), digests)
    with new_file(out / _MARK, overwrite=True) as scratch:
        scratch.write_text(shared.mark, "ascii")
    try:
        yield shared
    finally:
        (out / _MARK).unlink(missing_ok=True)


def _digest(settings: TrainSettings, key: str) -> str:
    if key == "history":
        return hashlib.sha256(Path(str(settings.history)).read_bytes()).hexdigest()
    if key == "init":
        return hashlib.sha256((find_folder(str(settings.init), rules=()) / WEIGHTS).read_bytes()).hexdigest()
    tables = scenario_tables(as_scenario(str(settings.scenario), settings.tables, "train"))
    # Ten digits, since a built-in scenario is computed, and processors differ in the last ones.
    text = "".join(table.to_csv(float_format="%.10g", lineterminator="\n") for table in tables.values())
    return hashlib.sha256(text.encode()).hexdigest()


def _not_shared(key: str, path: object, fault: str, effect: str = "") -> InputError:
    return InputError(
        f"the Ray node {socket.gethostname()} {fault} {key}={path}{effect}. With seeds, {key} must lie on "
        "storage that all nodes share, under one path. Without seeds, a run sends its nodes all they need"
    )
