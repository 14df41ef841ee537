"""The policy file: weights in safetensors and their meaning in JSON. Reading one runs no code."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.agents.models.model import (
    CORRECTIONS,
    FLAT,
    OWN,
    PER_LOCATION,
    Architecture,
    Model,
    OwnNetwork,
)
from spareflow.agents.policy import LearnedPolicy, TrainingRange
from spareflow.baselines.rules import BASELINE, RULES
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import UserCode
from spareflow.envs.network.actions import action_count
from spareflow.envs.network.features.observation import WITH_OUTLOOK_ROWS, observation_size
from spareflow.envs.network.problem import features_and_joint
from spareflow.envs.network.user.feature import ROLE, Feature, width_of
from spareflow.io.formats import json_bytes, parse_versioned, versioned

# Version 2 lacks `design.feature`, `design.encoder`, the features `worth` and policies that buy.
# Any other is still written in it. Version 1 also lacks `design.own`, and has fewer kinds of features.
FORMAT_VERSION, _WITHOUT_ADDED_INPUTS = 3, 2
DESCRIPTION, WEIGHTS = "policy.json", "policy.safetensors"


def encode_policy(policy: LearnedPolicy) -> dict[str, bytes]:
    """File names and contents. The description stays the same during a run, so the two cannot disagree."""
    design = dict(vars(policy.model.design))
    for key in ("own", "encoder"):
        if own := design.pop(key):
            design[key] = {"target": own.target, "arguments": own.arguments, "shapes": own.shapes}
    if feature := design.pop("feature"):
        code = feature.code
        design["feature"] = {"target": code.target, "arguments": code.arguments, "width": feature.width}
    is_new = (
        policy.model.design.has_added_inputs or design["features"] == "worth" or design["kind"] == CORRECTIONS
    )
    version = FORMAT_VERSION if is_new else _WITHOUT_ADDED_INPUTS
    content = {"design": design, "experience": asdict(policy.training_range)}
    return {DESCRIPTION: json_bytes(versioned(version, content)), WEIGHTS: save(policy.model.tensors)}


def read_policy(folder: Path, name: str, network: Any = None, feature: Any = None) -> LearnedPolicy:
    """`network` and `feature` are the class and the function that the user has handed in, if any."""
    design, training_range = _read_description(folder / DESCRIPTION)
    design = _with_code(design, folder, network, UserCode.of(ROLE, feature))
    path = folder / WEIGHTS
    tensors = read_tensors(path)
    if {key: tensor.shape for key, tensor in tensors.items()} != design.shapes:
        raise InputError(f"{path}: the weights do not have the shapes that {DESCRIPTION} describes")
    parameters = np.concatenate([tensors[key].ravel() for key in design.shapes]).astype(np.float32)
    if not np.isfinite(parameters).all():
        raise InputError(f"{path}: some weights are not finite numbers")
    kind = BuyingPolicy if design.kind == CORRECTIONS else LearnedPolicy
    return kind(Model(design, parameters), training_range, name, RULES[BASELINE])


def read_design(folder: Path) -> Architecture:
    """It only names the user's code, so no model can be built from it."""
    return _read_description(folder / DESCRIPTION)[0]


def _with_code(design: Architecture, folder: Path, network: Any, feature: UserCode | None) -> Architecture:
    module, stored = design.module, design.feature
    if module is None and network is not None:
        raise InputError(
            f"{folder} holds one of spareflow's own networks, so leave out the class. To add a module of "
            "yours to it, train with encoder._target_"
        )
    if stored is None and feature is not None:
        raise InputError(f"{folder} was trained without a feature of yours, so leave out {feature.target}")
    if (module is not None and network is None) or (stored is not None and feature is None):
        needed = {"a class": module and module.target, "a function": stored and stored.code.target}
        names = {kind: name for kind, name in needed.items() if name}
        named = "::".join(map(str, [folder, *names.values()]))
        raise InputError(
            f"{folder} needs {' and '.join(f'{kind} {name}' for kind, name in names.items())}. Importing "
            f"that runs code, so name it if you trust it: {named}"
        )
    if stored is not None and feature is not None:
        code = stored.code
        if feature.bare_name != code.bare_name or any(
            not np.array_equal(value, code.arguments.get(key, np.nan))
            for key, value in feature.arguments.items()
        ):
            raise InputError(f"{folder} was trained with {ROLE} {code.describe()}, not {feature.describe()}")
        design = replace(design, feature=Feature(replace(code, function=feature.function), stored.width))
    if module is None:
        return design
    module = replace(module, network=network)
    return replace(design, own=module) if design.own else replace(design, encoder=module)


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return load(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{path} is truncated or damaged ({error})") from None


def _read_description(path: Path) -> tuple[Architecture, TrainingRange]:
    if not path.is_file():
        raise InputError(f"{path} is missing, so {path.parent} holds no policy")
    fields = parse_versioned(path.read_bytes(), path, FORMAT_VERSION)
    try:
        stated = fields["design"]
        own = _read_own(stated["own"]) if stated["kind"] == OWN else None
        encoder = _read_own(stated["encoder"]) if "encoder" in stated else None
        feature = _read_feature(stated["feature"]) if "feature" in stated else None
        code = {"own": own, "encoder": encoder, "feature": feature}
        design = Architecture(**stated | {"widths": tuple(map(int, stated["widths"]))} | code)
        known = fields["experience"]
        ranges = {trait: (float(low), float(high)) for trait, (low, high) in known["ranges"].items()}
        training_range = TrainingRange(str(known["trained_on"]), tuple(map(str, known["locations"])), ranges)
        _check_widths(design, len(training_range.locations))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {cause}") from None
    return design, training_range


def _read_own(fields: dict[str, Any]) -> OwnNetwork:
    shapes = {name: tuple(map(int, shape)) for name, shape in fields["shapes"].items()}
    if not shapes:
        raise ValueError("the network has no weights")
    return OwnNetwork(str(fields["target"]), dict(fields["arguments"]), shapes)


def _read_feature(fields: dict[str, Any]) -> Feature:
    if int(fields["width"]) < 1:
        raise ValueError("the feature has no numbers")
    return Feature(
        UserCode(ROLE, str(fields["target"]), dict(fields["arguments"]), None), int(fields["width"])
    )


def _check_widths(design: Architecture, locations: int) -> None:
    """Compiled code trusts these sizes, so a wrong one must not get past here."""
    if (
        design.kind not in (PER_LOCATION, FLAT, OWN, CORRECTIONS)
        or len(design.widths) < 2
        or min(design.widths) < 1
    ):
        raise ValueError(f"no network is of kind {design.kind!r} with widths {list(design.widths)}")
    if design.kind == CORRECTIONS:
        decides = design.actions.split()
        if design != Architecture.corrections(
            design.widths[1:-1], "shipments" in decides, "sources" in decides
        ):
            raise ValueError("its network does not have the inputs and outputs of a policy that buys")
        return
    features, joint = features_and_joint(design)
    takes_encoder = (
        design.kind == PER_LOCATION and design.features in WITH_OUTLOOK_ROWS and design.encoded_width > 0
    )
    if (design.encoder and not takes_encoder) or (design.has_added_inputs and design.env != "network"):
        raise ValueError("its network has no inputs for its feature or its encoder")
    ends = (design.without_encoder().widths[0], design.widths[-1])
    if design.kind == PER_LOCATION:
        expected = Architecture.per_location((), design.features, design.feature).widths
    else:
        inputs = observation_size(features, locations) + locations * width_of(design.feature)
        expected = (inputs, action_count(joint, locations))
    if ends != expected and (design.env == "network" or design.kind == PER_LOCATION):
        raise ValueError(f"its inputs and outputs are {ends}, and should be {expected}")
