"""The config of a resumed run: the saved one, with the few keys that may change."""

from collections.abc import Sequence

from omegaconf import DictConfig, OmegaConf

from spareflow.envs.core.errors import InputError, errors_at
from spareflow.envs.core.user_code import TARGET
from spareflow.io.config import typed
from spareflow.tasks.catalogue import BUYING
from spareflow.training.run_folder import CONFIG, RunFolder
from spareflow.training.settings import ADDITIONS, CODE_SECTIONS, TrainSettings

FREE_KEYS = ("out", "resume", "threads", "minutes", "steps", "ray.address")
_PRESETS = ("experiment", "paper_settings")
_GROUPS = ("agent", "env", "network")


def resumed_config(given: DictConfig, typed_keys: Sequence[str], folder: RunFolder) -> DictConfig:
    with folder.reading():
        saved = folder.read_config()
        # Keys that a later release added take their defaults.
        defaults = {key: value for key, value in given.items() if key not in _GROUPS}
        defaults |= {name: {TARGET: None} for name in ADDITIONS}
        config = OmegaConf.merge(defaults, saved)
        assert isinstance(config, DictConfig)
        with errors_at(f"{folder.path / CONFIG} is damaged"):
            settings = typed(TrainSettings, config)
    _drop_optimizer(config.agent)
    own = {name: code for name in CODE_SECTIONS if (code := getattr(settings, name).get(TARGET)) is not None}
    if any(code != given[name].get(TARGET) for name, code in own.items()):
        raise InputError(
            f"{folder.path} trains with {' and '.join(own.values())}. Importing that runs code, so name it "
            f"again if you trust it: {' '.join(f'{name}.{TARGET}={code}' for name, code in own.items())}"
        )
    for key in typed_keys:
        if key in FREE_KEYS:
            OmegaConf.update(config, key, OmegaConf.select(given, key))
            continue
        for each in (*_GROUPS, "init") if key in _PRESETS else [key]:
            named_again = each in own  # the code's arguments need not be repeated
            if (
                each == "agent" and config.env.get("name") in BUYING
            ):  # it has other keys unless history is named
                named_again = _agent_name(given.agent) == _agent_name(config.agent)
            if not named_again and not _agree(OmegaConf.select(given, each), OmegaConf.select(config, each)):
                raise InputError(
                    f"{folder.path} was started with another {each}; leave out {key} to resume it"
                )
    config.out = given.out
    return config


def _agent_name(agent: DictConfig) -> str:
    return "index" if agent.get("terms") else str(agent.get("name"))


def _drop_optimizer(agent: object) -> None:
    """Release 0.2.0 stored a choice between Adam and SOAP. A run that chose SOAP goes on with Adam."""
    if isinstance(agent, DictConfig):
        agent.pop("optimizer", None)
        for section in agent.values():
            _drop_optimizer(section)


def _agree(given: object, saved: object) -> bool:
    """A saved group that lacks keys is from a release with other defaults, so only its name is compared."""
    if isinstance(given, DictConfig) and isinstance(saved, DictConfig) and set(given) > set(saved):
        return given.get("name") == saved.get("name") and given.get("kind") == saved.get("kind")
    return given == saved
