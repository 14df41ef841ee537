"""The `train` command. Heavy modules load only once Hydra has accepted the arguments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from spareflow._hydra import launch
from spareflow._output import require_free
from spareflow._terminal import clean_exit
from spareflow.envs.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    launch("train", _run, arguments)


class SweepGuard(Callback):
    """Hydra writes to a sweep's folder before any trial can check it."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        with clean_exit():
            if OmegaConf.is_missing(config, "out"):
                raise InputError("out= is required")
            if not config.resume:
                require_free(Path(str(config.out)))


def _run(config: DictConfig) -> float:
    """Returns the validation cost relative to the baseline, which is what a sweep minimises."""
    hydra = HydraConfig.get()
    OmegaConf.resolve(config)
    if hydra.mode == RunMode.MULTIRUN:
        config.out = hydra.runtime.output_dir

    from spareflow._training.spreading import train_all

    return train_all(config, list(hydra.overrides.task))
