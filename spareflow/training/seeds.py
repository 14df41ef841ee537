"""Training one run, or a run for each of several seeds, in this process or on Ray."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from omegaconf import DictConfig, OmegaConf, open_dict

from spareflow.data.scenarios import BUILT_IN
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import thread_count
from spareflow.envs.core.user_code import TARGET, find_code
from spareflow.io.cluster import ray_mapper
from spareflow.io.config import typed
from spareflow.io.idle_keys import keys_of
from spareflow.io.terminal import note
from spareflow.policies.loader import SHIPPED, find_folder, split_code
from spareflow.policies.policy_file import read_design
from spareflow.training.resumed_config import FREE_KEYS, resumed_config
from spareflow.training.run_folder import RunFolder
from spareflow.training.settings import ADDITIONS, COMMAND, Caller, TrainSettings
from spareflow.training.setup import new_run, train
from spareflow.training.shared_files import SharedFiles, shared_files


def train_all(config: DictConfig, overrides: Sequence[str] = (), caller: Caller = COMMAND) -> float:
    """`overrides` are the arguments as typed. Returns the mean validation cost relative to the baseline."""
    typed_keys = keys_of(overrides)
    if "minutes" in typed_keys and "steps" not in typed_keys:
        config.steps = None  # or the steps of a preset or a saved run would overrule what was typed
        typed_keys.append("steps")
    for name in ADDITIONS:
        if not isinstance(config[name], DictConfig):
            raise InputError(f"{name} is a section; name your code as {name}.{TARGET}={config[name]}")
    _keep_typed_keys_of_first_agent(config, typed_keys)
    settings = typed(TrainSettings, config)
    if settings.init is not None and split_code(settings.init)[1]:
        _move_code_of_init(config)
        settings = typed(TrainSettings, config)
    # Paths become absolute, so that a worker, or a later call from another folder, finds them.
    for key, names in (("scenario", BUILT_IN), ("init", SHIPPED), ("history", ())):
        if config[key] is not None and config[key] not in names:
            config[key] = str(Path(str(config[key])).expanduser().absolute())
    folder = RunFolder(Path(settings.out).expanduser())
    resumes_seeds = settings.resume and folder.holds_seeds
    if resumes_seeds:
        config = resumed_config(config, typed_keys, folder)
        settings = typed(TrainSettings, config)
    with ray_mapper(settings.ray, thread_count(settings.threads)) as mapper, ExitStack() as stack:
        try:
            if settings.seeds is None:
                return train(config, typed_keys, mapper, caller)
            if not resumes_seeds:
                new_run(settings, typed_keys, folder, map, caller)  # finds faults before anything is written
                folder.create(config, caller, {})
            stack.enter_context(folder.locked())
            folder.save_config(config)
            config.out = str(folder.path.absolute())
            config.threads = config.threads if mapper is None else 1
            # A callback in another process could not reach its caller.
            each = replace(caller, scenario=None, history=None, callback=None if mapper else caller.callback)
            files = None
            if mapper is not None:
                starts_one = not all(_folder_of(config, seed).holds_run for seed in settings.seeds)
                files = stack.enter_context(shared_files(settings, Path(config.out), starts_one))
            return fmean((mapper or map)(partial(_train_seed, config, each, files), settings.seeds))
        except KeyboardInterrupt:
            if folder.holds_run or folder.holds_seeds:
                note(f"To go on: {caller.resume_advice.format(out=folder.path)}")
            raise


def _move_code_of_init(config: DictConfig) -> None:
    """Put the names in `init=runs/a::my_module.Net` in their sections, where a resumed run checks them."""
    config.init, names = split_code(config.init)
    has_encoder = read_design(find_folder(config.init, rules=())).encoder is not None
    with open_dict(config):
        for name in names:
            if not isinstance(find_code(name), type):
                config.feature[TARGET] = name
            elif has_encoder:
                config.encoder[TARGET] = name
            else:
                config.network = {TARGET: name}


def _keep_typed_keys_of_first_agent(config: DictConfig, typed_keys: Sequence[str]) -> None:
    """A preset's `alone_if_unbiased` replaces keys of `agent.before`, but none that the user gave."""
    alone = OmegaConf.select(config, "agent.before.alone_if_unbiased")
    for name in alone if isinstance(alone, DictConfig) else ():
        key = f"agent.before.{name!s}"
        if key in typed_keys and f"agent.before.alone_if_unbiased.{name!s}" not in typed_keys:
            alone[name] = OmegaConf.select(config, key)


def _folder_of(shared: DictConfig, seed: int) -> RunFolder:
    return RunFolder(Path(shared.out) / f"seed-{seed}")


def _train_seed(shared: DictConfig, caller: Caller, files: SharedFiles | None, seed: int) -> float:
    """The run is always resumed, so that a seed whose worker died goes on from its checkpoint."""
    if files is not None:
        files.require()
    config, folder = shared.copy(), _folder_of(shared, seed)
    config.merge_with({"seed": seed, "seeds": None, "resume": True, "ray": {"address": None}})
    config.out = str(folder.path)
    return train(config, FREE_KEYS if folder.holds_run else (), None, caller)
