"""A job's config, from Hydra's command line or from Python, and its typed settings."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass, make_dataclass
from importlib.resources import files
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, get_type_hints
from unittest.mock import patch

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.io.terminal import clean_exit

Settings = TypeVar("Settings")

_CONFIGS = "spareflow.conf"
_COMPOSING = threading.Lock()
_PATH_KEYS = ("out", "scenario", "history", "init", "policies", "demand.history")


def launch(
    config_name: str, job: Callable[[DictConfig], Any], arguments: Sequence[str] | None = None
) -> None:
    """Run `job` on the config that the arguments compose. The configs come from the installed package."""

    def guarded(config: DictConfig) -> Any:
        # Inside Hydra's own handler, which would print a traceback.
        with clean_exit(), _naming_the_key():
            return job(config)

    program, *given = sys.argv if arguments is None else [f"spareflow {config_name}", *arguments]
    with clean_exit():
        given = _with_implied_groups(config_name, given)
    sweeps = "-m" in given or "--multirun" in given
    sys.argv = [program, *(_with_paths_quoted(each, sweeps) for each in given)]
    with clean_exit():
        hydra.main(config_path=f"pkg://{_CONFIGS}", config_name=config_name, version_base="1.3")(guarded)()


@contextmanager
def _naming_the_key(section: str = "") -> Iterator[None]:
    """Turn an error of OmegaConf into an `InputError` of one line, which begins with the key at fault."""
    try:
        yield
    except OmegaConfBaseException as error:
        key = f"{section}.{error.full_key}".strip(".")
        if isinstance(error, MissingMandatoryValue):
            raise InputError(f"{key}= is required") from None
        raise InputError(f"{key}: {str(error).splitlines()[0]}") from None


def _with_implied_groups(config_name: str, arguments: Sequence[str]) -> list[str]:
    """`network._target_=CLASS` implies `network=own`, unless another network is chosen; and so for `env`.

    A policy that buys has its own network and its own settings for each agent, and a `history` asks for one.
    """
    named = {key.lstrip("+"): value for key, _, value in (each.partition("=") for each in arguments)}
    implied = {each: "own" for each in ("env", "network") if f"{each}._target_" in named}
    if config_name == "train" and named.get("history", "null") != "null":
        implied["env"] = "history"
    if config_name == "train" and named.get("env", implied.get("env")) in ("history", "histories"):
        if named.get("experiment") == "sweep":
            implied["experiment"] = f"history/{named.pop('experiment')}"
        for preset in ("experiment", "paper_settings"):
            if named.get(preset, "null") != "null":
                raise InputError(
                    f"{preset}={named[preset]} is for a policy that only ships. A policy that buys has its "
                    "own settings, so leave it out; agent= and minutes= choose the learner and its time"
                )
        if "network._target_" in named:
            raise InputError("a policy that buys needs network=corrections, so leave out network._target_")
        agents = named.pop("agent", "ppo").split(",")
        for agent in agents:
            one_of("with a history, agent", agent, ("ppo", "es", "index"))
        implied |= {"network": "corrections", "agent": ",".join(f"history/{agent}" for agent in agents)}
        arguments = [each for each in arguments if not each.startswith(("agent=", "experiment=sweep"))]
    return [*(f"{key}={value}" for key, value in implied.items() if key not in named), *arguments]


def _with_paths_quoted(argument: str, sweeps: bool) -> str:
    """Hydra's grammar would refuse `runs/münchen` or `runs/a (1)`, and read `2026_12` as a number."""
    key, _, value = argument.partition("=")
    is_quoted_or_computed = any(mark in value for mark in ("'", '"', "${", "_target_:"))
    if key not in _PATH_KEYS or value in ("", "null", "[]") or is_quoted_or_computed:
        return argument
    is_list = key == "policies" and value.startswith("[") and value.endswith("]")
    paths = value.split(",") if sweeps else [value]
    if is_list:
        paths = [each.strip() for each in value[1:-1].split(",")]
    quoted = ",".join(QuotedString(path, Quote.single).with_quotes() for path in paths)
    return f"{key}=[{quoted}]" if is_list else f"{key}={quoted}"


def typed(settings: type[Settings], values: Any, section: str = "") -> Settings:
    """Build the dataclass `settings` from a config section, checking the type of each value."""
    kinds = get_type_hints(settings)
    nested: dict[str, Any] = {name: kind for name, kind in kinds.items() if is_dataclass(kind)}
    if not isinstance(values, Mapping):
        raise InputError(f"{section} is a section with keys of its own, not a value")
    if unknown := [key for key in values if key not in kinds]:
        raise InputError(f"{section or 'the config'} has no key {unknown[0]!r}; it has {', '.join(kinds)}")
    with _naming_the_key(section):
        # OmegaConf cannot merge into nested frozen dataclasses, so it checks a flat one of these keys.
        given = {key: _plain(values[key]) for key in values if key not in nested}
        schema = OmegaConf.structured(make_dataclass("Given", [(key, _as_list(kinds[key])) for key in given]))
        checked: Any = OmegaConf.to_container(OmegaConf.merge(schema, given), resolve=True)
    sections = {name: typed(kind, values[name], name) for name, kind in nested.items() if name in values}
    for name, parameter in signature(settings).parameters.items():
        if parameter.default is parameter.empty and name not in values:
            raise InputError(f"{section or 'the config'} lacks the key {name}")
    return settings(**checked, **sections)


def _as_list(kind: Any) -> Any:
    """OmegaConf knows no other sequence."""
    return list[str] if kind == Sequence[str] else kind


def _plain(value: Any) -> Any:
    """OmegaConf refuses NumPy's numbers."""
    return value.item() if hasattr(type(value), "item") and value.ndim == 0 else value


def compose_config(config_name: str, overrides: Mapping[str, Any]) -> DictConfig:
    """The config that the command would get, from Python values: `{"agent": "es", "agent.noise": 0.1}`."""
    groups = {entry.name for entry in files(_CONFIGS).iterdir() if entry.is_dir()}
    stated = [
        f"{key}={value if key in groups else 'given'}"
        for key, value in overrides.items()
        if value is not None
    ]
    choices = [each for each in _with_implied_groups(config_name, stated) if each.partition("=")[0] in groups]
    with _naming_the_key(), _hydra_of_our_own():
        for group in groups & overrides.keys():
            options = (
                Path(file.name).stem for file in files(_CONFIGS).joinpath(group).iterdir() if file.is_file()
            )
            one_of(group, overrides[group], sorted(options))
        try:
            config = hydra.compose(config_name, choices)
        except HydraException as error:
            raise InputError(str(error).splitlines()[0]) from None
    with _naming_the_key():
        for key, value in overrides.items():
            if key not in groups:
                OmegaConf.update(config, key.lstrip("+"), _config_value(value), force_add=key.startswith("+"))
    return config


def _config_value(value: Any) -> Any:
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, list | tuple | range):
        return list(map(_config_value, value))
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


@contextmanager
def _hydra_of_our_own() -> Iterator[None]:
    """Hydra keeps its state in singletons. Those of a caller's own app are put aside, and then back."""
    with _COMPOSING:
        Plugins.instance()  # adds to the store, so it comes first
        store = ConfigStore.instance()
        # A schema that the caller stored as "train" would be merged into our file of that name.
        hydras_own = {name: node for name, node in store.repo.items() if name.startswith(("hydra", "_dummy"))}
        with patch.dict(Singleton._instances), patch.object(store, "repo", hydras_own):
            for singleton in (GlobalHydra, JobRuntime, VersionBase):
                Singleton._instances.pop(singleton, None)
            with hydra.initialize_config_module(_CONFIGS, version_base="1.3"):
                yield
