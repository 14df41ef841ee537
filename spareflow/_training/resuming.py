"""The config of a resumed run: the saved one, with the few keys that may change."""

from collections.abc import Sequence

from omegaconf import DictConfig, OmegaConf

from spareflow._training.run_folder import RunFolder
from spareflow.envs.core.errors import InputError

FREE_KEYS = ("out", "resume", "threads", "minutes", "steps", "ray.address")
_PRESETS = ("experiment", "paper_settings")
_SET_BY_PRESETS = ("agent", "env", "network", "init")


def resumed_config(given: DictConfig, typed_keys: Sequence[str], folder: RunFolder) -> DictConfig:
    saved = folder.read_config()
    for typed in typed_keys:
        if typed in FREE_KEYS:
            OmegaConf.update(saved, typed, OmegaConf.select(given, typed))
            continue
        for key in _SET_BY_PRESETS if typed in _PRESETS else [typed]:
            if OmegaConf.select(given, key) != OmegaConf.select(saved, key):
                raise InputError(
                    f"{folder.path} was started with another {key}; leave out {typed} to resume it"
                )
    saved.out = given.out
    # Keys that a later release added take their defaults.
    defaults = {key: value for key, value in given.items() if key not in ("agent", "env")}
    return OmegaConf.merge(defaults, saved)  # type: ignore[return-value]
