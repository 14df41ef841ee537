"""A process that runs cases with one tree's spareflow, and the handle that asks it to."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import spareflow

from .records import Record, flatten

HERE = Path(__file__).resolve().parent
GROUPS = ("evaluations", "environments", "mornings", "training", "plans")


def cases_of(group: str) -> dict[str, Callable[[], Any]]:
    return dict(import_module(f"{__package__}.{group}").cases())


class Worker(contextlib.AbstractContextManager):
    """The process starts with the first case, and again after a case has crashed it."""

    def __init__(self, tree: Path) -> None:
        self.tree, self.cpu_seconds = tree, 0.0
        self._process: subprocess.Popen | None = None

    def run(self, group: str, name: str, shared: Path | None = None) -> Record:
        """`shared` is a folder in which the earlier release can leave files for this tree's run of the case.

        Raises:
            ChildProcessError: The case has raised an error, or ended its process.
        """
        process = self._process = self._process or self._start()
        try:
            pickle.dump((group, name, shared), process.stdin)
            process.stdin.flush()
            record, error, seconds = pickle.load(process.stdout)
        except (EOFError, BrokenPipeError):
            self._process = None
            raise ChildProcessError(f"in {self.tree}, the process ended with {process.wait()}") from None
        self.cpu_seconds += seconds
        if error:
            raise ChildProcessError(f"in {self.tree}:\n{error}")
        return record

    def _start(self) -> subprocess.Popen:
        paths = os.pathsep.join(map(str, (self.tree, HERE.parent)))
        return subprocess.Popen(
            [sys.executable, "-X", "faulthandler", "-m", "released.worker"],
            cwd=self.tree,
            env=os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def serve() -> None:
    tree = Path.cwd()
    rules = import_module("spareflow.baselines.rules").RULES
    if "coverage-1" in rules:  # which is what the release calls `coverage`
        rules["coverage"]._create = rules["coverage-1"]._create
        import_module("spareflow.training.start").DEFAULT_ROWS = "outlook"  # as in the release
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get between the answers
    while sys.stdin.buffer.peek():
        request = pickle.load(sys.stdin.buffer)
        started, printed, record, error = time.process_time(), io.StringIO(), None, ""
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                record = _record(*request)
            _require_modules_from(tree)
        except Exception:
            error = printed.getvalue()[-600:] + traceback.format_exc(limit=-6)
        pickle.dump((record, error, time.process_time() - started), answers)
        answers.flush()


def _record(group: str, name: str, shared: Path | None) -> Record:
    """Each case starts in an empty folder."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", spareflow.InputWarning)
        if shared is not None:
            Path("shared").symlink_to(shared)
        result = cases_of(group)[name]()
        said = [str(each.message) for each in caught if each.category is spareflow.InputWarning]
        return flatten({"result": result, "warnings": said})


def _require_modules_from(tree: Path) -> None:
    """An editable install would supply a module that the tree lacks, and hide the difference."""
    for name, module in list(sys.modules.items()):
        file = name.partition(".")[0] == "spareflow" and vars(module).get("__file__")
        if file and not Path(file).is_relative_to(tree):
            raise ImportError(f"{name} came from {file}")


if __name__ == "__main__":
    serve()
