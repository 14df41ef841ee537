"""What a run starts from: its task and its first weights, with whatever code the user has passed in."""

from collections.abc import Mapping
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from spareflow.agents.models import own_network
from spareflow.agents.models.model import CORRECTIONS, FLAT, PER_LOCATION, Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import TARGET, UserCode
from spareflow.envs.network.problem import Changes
from spareflow.envs.network.user.feature import ROLE
from spareflow.envs.process import clock, follow, restart, time_scale
from spareflow.io.config import typed
from spareflow.policies.loader import find_folder
from spareflow.policies.policy_file import read_design, read_policy
from spareflow.tasks.catalogue import BUYING, ON_NETWORKS, build_task
from spareflow.tasks.task import Task
from spareflow.training.settings import CODE_SECTIONS, COMMAND, Caller, NetworkSettings, TrainSettings

Sections = Mapping[str, dict[str, Any]]  # those of a config that name code, by their names

DEFAULT_ROWS = "worth"  # the features of a new per-location network
_TRIED_EPISODES = 8


def code_sections(settings: TrainSettings, objects: Mapping[str, Any]) -> Sections:
    """`objects` are what a Python call has passed in. Each takes the place of its name in the config."""
    sections = {name: getattr(settings, name) for name in CODE_SECTIONS}
    named = {name: keys for name, keys in sections.items() if keys.get(TARGET) is not None}
    return {name: keys | {TARGET: objects.get(name, keys[TARGET])} for name, keys in named.items()}


def load_start(source: str | Path, code: Sections, name: str | None = None) -> LearnedPolicy:
    """A stored policy, with the code that it needs. A feature or an encoder that it lacks is left out."""
    folder = find_folder(source, rules=())
    design = read_design(folder)
    module = UserCode.of("the network", code.get("encoder" if design.encoder else "network"))
    feature = UserCode.of(ROLE, code.get("feature")) if design.feature else None
    return read_policy(folder, name or str(source), module and module.function, feature and feature.function)


def with_asked_features(start: LearnedPolicy, settings: TrainSettings) -> LearnedPolicy:
    """With `env.features=worth`, a policy that reads `outlook` goes on with those further features."""
    if settings.env.get("features") != "worth" or not start.model.can_take_worth:
        return start
    return LearnedPolicy(start.model.with_worth(), start.training_range, start.name, start.stand_in)


def set_up_task(
    settings: TrainSettings, code: Sections, start: LearnedPolicy | None, caller: Caller = COMMAND
) -> Task:
    """A per-location policy keeps its features, and any policy keeps a feature of the user's."""
    env, feature = dict(code.get("env", settings.env)), start and start.model.design.feature
    if env.get("name") in BUYING and "encoder" in code:
        raise InputError("a policy that buys takes no encoder, so leave out encoder._target_")
    if env.get("name") in ON_NETWORKS:
        features = env.get("features", "locations")
        if start is not None and (features is None or start.model.design.kind == PER_LOCATION):
            features = start.model.design.features
        default = DEFAULT_ROWS if settings.network.get("kind") == PER_LOCATION else "locations"
        env["features"] = features or default
    changes = Changes.of(code.get("cost"), code.get("demand_process"), feature or code.get("feature"))
    history = (
        settings.history
        if caller.history is None
        else pd.read_csv(BytesIO(caller.history), dtype=str, keep_default_na=False)
    )
    return build_task(env, caller.scenario or settings.scenario, settings.tables, changes, history)


def first_model(settings: TrainSettings, code: Sections, task: Task, earlier: LearnedPolicy | None) -> Model:
    """New weights, or those of `earlier`. That decides as before when it gains a feature or an encoder."""
    if earlier is None:
        model = _untrained(settings, code, task)
    else:
        model = _with_feature(earlier, task)
        task.accept(type(earlier)(model, earlier.training_range, earlier.name, earlier.stand_in))
        if model.design.kind == CORRECTIONS:  # the env says which decisions are the policy's
            model = replace(model, design=task.design(CORRECTIONS, model.design.widths[1:-1]))
    encoder = UserCode.of("the encoder", code.get("encoder"))
    if encoder is not None and model.design.encoder is None:
        model = own_network.with_encoder(model, encoder.function, encoder.arguments, settings.seed)
    if code:
        _try_out(task, model)
    return model


def _untrained(settings: TrainSettings, code: Sections, task: Task) -> Model:
    if network := UserCode.of("the network", code.get("network")):
        return own_network.untrained(
            task.design(FLAT, ()), network.function, network.arguments, settings.seed
        )
    built_in = typed(NetworkSettings, settings.network, "network")
    if built_in.kind == CORRECTIONS and settings.env["name"] not in BUYING:
        raise InputError("network=corrections is for a policy that buys, so it needs history=")
    return Model.untrained(task.design(built_in.kind, tuple(built_in.hidden)), settings.seed)


def _with_feature(earlier: LearnedPolicy, task: Task) -> Model:
    design, feature = earlier.model.design, task.changes.feature
    if feature is None or design.feature is not None:
        return earlier.model
    if design.module is not None:
        raise InputError(
            f"{feature.code} cannot be added to {earlier.name}, since {design.module.target} was built for "
            "fewer inputs; leave out init"
        )
    more = feature.width * (1 if design.kind == PER_LOCATION else len(earlier.training_range.locations))
    widths = (design.widths[0] + more, *design.widths[1:])
    return earlier.model.widened(replace(design, widths=widths, feature=feature))


def _try_out(task: Task, model: Model) -> None:
    """Play a little, so that a fault in the user's code shows before the run's folder is written."""
    for seed in range(_TRIED_EPISODES):
        problem = task.problem.part(seed)
        process = problem.process_and_fork()[0]
        restart(process, seed)
        follow(process, model.compile_for(problem), clock(process) + int(time_scale(process)) + 1)
