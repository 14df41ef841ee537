"""The `train` command. Heavy modules load only once Hydra has accepted the arguments."""

import math
import sys
import traceback
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from hydra.plugins.sweeper import Sweeper
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from spareflow.envs.core.errors import InputError
from spareflow.io import interrupts
from spareflow.io.config import launch
from spareflow.io.idle_keys import keys_of
from spareflow.io.output import require_free
from spareflow.io.terminal import clean_exit, note

_IMPLIED = ("env", "network", "agent")  # groups that other keys may choose, such as `history`


def main(arguments: Sequence[str] | None = None) -> None:
    OmegaConf.register_new_resolver(
        "expand_user", lambda path: str(Path(str(path)).expanduser()), replace=True
    )
    Plugins.instance().register(OptunaSweeper)
    # Hydra takes plugins only from a package `hydra_plugins`, and we install none but our own.
    with patch.object(Plugins, "is_in_toplevel_plugins_module", return_value=True):
        typed_keys = keys_of(sys.argv[1:] if arguments is None else arguments)
        launch("train", partial(_run, {*_IMPLIED} - {*typed_keys}), arguments)


class OptunaSweeper(Sweeper):
    """The plugin that Hydra calls. It imports Optuna, which is optional, only when a sweep starts."""

    def __init__(self, **keys: Any) -> None:
        self._keys = keys

    def setup(self, *, config: DictConfig, **context: Any) -> None:
        self._config, self._loader = config, context["hydra_context"].config_loader
        self._launcher = Plugins.instance().instantiate_launcher(config=config, **context)

    def sweep(self, arguments: list[str]) -> None:
        with clean_exit():
            try:
                from spareflow.training.sweep import OptunaSearch
            except ImportError:
                raise InputError("a sweep needs Optuna: install spareflow with its `optuna` extra") from None
            OptunaSearch(self._keys, self._config, arguments, self._loader).run(self._launcher)


class SweepGuard(Callback):
    """Checks the folder of a plain `--multirun` before Hydra writes to it, and reports failed runs."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        self._failed = 0
        self._is_plain = not config.hydra.sweeper._target_.endswith(OptunaSweeper.__name__)
        with clean_exit():
            if OmegaConf.is_missing(config, "out"):
                raise InputError("out= is required")
            if self._is_plain and not config.resume:
                require_free(Path(config.hydra.sweep.dir))

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **_: Any) -> None:
        if config.hydra.mode == RunMode.MULTIRUN:
            self._failed += math.isnan(job_return.return_value)

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        with clean_exit():
            if self._is_plain and self._failed:
                raise InputError(f"{self._failed} of the runs failed; the others are in {config.out}")


def _run(untyped: set[str], config: DictConfig) -> float:
    """Returns the validation cost relative to the baseline, which is what a sweep minimises."""
    hydra = HydraConfig.get()
    OmegaConf.resolve(config)
    overrides = [each for each in hydra.overrides.task if each.partition("=")[0] not in untyped]

    from spareflow.training.seeds import train_all
    from spareflow.training.settings import COMMAND

    if hydra.mode != RunMode.MULTIRUN:
        return train_all(config, overrides)
    config.out = hydra.runtime.output_dir
    try:
        caller = replace(COMMAND, resume_advice="the same command, with resume=true", in_sweep=True)
        return train_all(config, overrides, caller)
    except Exception as error:  # unlike a full disk, a trial's own failure leaves the others to run
        if isinstance(error, OSError) or interrupts.seen.is_set():
            raise
        note(f"{config.out} failed: {error if isinstance(error, InputError) else traceback.format_exc()}")
        return math.nan
