"""`spareflow.export`."""

import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.agents.models.greedy import Greedy
from spareflow.agents.models.model import PER_LOCATION, Architecture, Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.baselines.rules import FIRST_COVERAGE, RULES
from spareflow.data.scenarios import as_scenario
from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.errors import InputError
from spareflow.envs.gymnasium_envs import BatchedEnv
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.observation import TERMS
from spareflow.envs.network.problem import Changes, NetworkOptions, NetworkProblem
from spareflow.envs.network.scenario import Scenario
from spareflow.io.formats import versioned
from spareflow.io.output import new_file, require_free
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.terminal import warn
from spareflow.policies.drawn_decisions import drawn_decisions
from spareflow.policies.loader import PolicyLike, as_policy

FORMAT_VERSION = 1
INPUTS, OUTPUT = ["observation", "action_mask"], "action"
_OPSET = 18
_CHECKED_EPISODES, _CHECKED_STEPS = 32, 32
_TIE = 1e-4


def export(
    policy: PolicyLike,
    scenario: Scenario | str | Path | None,
    out: str | Path,
    *,
    actions: str | None = None,
    options: ReadOptions = NO_OPTIONS,
) -> Path:
    """Write a learned policy as ONNX, as `spareflow export` does. ONNX Runtime checks it first.

    The inputs are the Gymnasium environment's `observation` (float32) and `action_mask` (bool), with a row
    per decision. The output `action` (int64) is the best legal one. For a policy that buys, the environment
    is `spareflow/Buying-v0`.

    Args:
        policy: `pretrained`, a run's folder, a learned policy, or `coverage-1`.
        scenario: The file holds its network's lanes, and fits no other. None for a single-item problem,
            and for a policy that buys, whose file fits any network.
        out: A new file.
        actions: `decomposed` or `joint`. By default, what the policy was trained with.
        options: What the tables leave open, such as the decimal mark.

    Returns:
        The file's path.

    Raises:
        InputError: The policy has no network or does not fit the scenario, `out` exists, or the `onnx`
            extra is missing.

    Examples:
        >>> spareflow.export("pretrained", "lean-6", "policy.onnx").name
        'policy.onnx'
    """
    path = Path(out).expanduser()
    require_free(path)
    learned = _learned(policy)
    design, problem = learned.model.design, None
    about = versioned(FORMAT_VERSION, {"env": design.env})
    if design.env == "network":
        if scenario is None:
            raise InputError("a policy for a network is exported with that network: give the scenario")
        scenario = as_scenario(scenario, options)
        learned.compile(scenario.network)
        if design.kind != PER_LOCATION and actions not in (None, design.actions):
            raise InputError(f"{learned.name} was trained with {design.actions} actions, and has no others")
        keys = {"features": design.features, "actions": actions or design.actions}
        seen = NetworkOptions(features=keys["features"], actions=keys["actions"])
        problem = NetworkProblem(scenario, RULES[FIRST_COVERAGE], seen, Changes(feature=design.feature))
        about |= {} if design.feature is None else {"feature": design.feature.code.describe()}
        about |= keys | {"locations": json.dumps(scenario.network.locations)}
    if isinstance(learned, BuyingPolicy):
        if actions is not None:
            raise InputError(f"{learned.name} buys, and has only the actions of spareflow/Buying-v0")
        if scenario is not None:
            warn("the scenario has no effect here: the file of a policy that buys fits any network")
        about |= {"actions": design.actions, "observation": json.dumps(FEATURES + TERMS)}
        module, states = learned.in_torch(), drawn_decisions(learned, _CHECKED_EPISODES * _CHECKED_STEPS)
    else:
        module = Greedy(learned.model, problem)
        states = _states(learned, module, problem)
    content = _as_onnx(module, *states[:2], {key: str(value) for key, value in about.items()})
    _check(content, module, *states)
    with new_file(path) as scratch:
        scratch.write_bytes(content)
    return path


def _learned(source: PolicyLike) -> LearnedPolicy:
    policy = as_policy(source)
    if policy is RULES[FIRST_COVERAGE]:  # what an untrained network on the features `locations` does
        return LearnedPolicy(Model.untrained(Architecture.per_location((1,)), seed=0), name=policy.name)
    if not isinstance(policy, LearnedPolicy):
        raise InputError(f"{policy.name} cannot be exported: only coverage-1 and what `train` makes can")
    return policy


def _states(policy: LearnedPolicy, module: Greedy, problem: Any) -> tuple[Singles, Bools, Ints]:
    """States to check the export on: observations, masks, and the actions that the policy takes there."""
    if problem is None:  # the policy's file does not hold the problem's settings
        draw, widths = np.random.default_rng(0), policy.model.design.widths
        observations = draw.standard_normal((_CHECKED_EPISODES * _CHECKED_STEPS, widths[0]), np.float32)
        masks = np.ones((len(observations), widths[-1]), bool)
        return observations, masks, policy.predict(observations, action_masks=masks)[0]
    batch, states = BatchedEnv(problem, _CHECKED_EPISODES, None), []
    observations, info = batch.reset(seed=0)
    for _ in range(_CHECKED_STEPS):
        actions, _ = policy.predict(observations, action_masks=info["action_mask"])
        states.append((observations, info["action_mask"], actions))
        observations, *_, info = batch.step(actions)
    observations, masks, actions = map(np.concatenate, zip(*states, strict=True))
    return observations, masks, actions


def _as_onnx(module: nn.Module, observations: Singles, masks: Bools, about: dict[str, str]) -> bytes:
    try:
        import onnx
        import onnxruntime  # noqa: F401
        import onnxscript  # noqa: F401
    except ImportError:
        raise InputError("export needs ONNX: install spareflow with its `onnx` extra") from None
    rows = {0: torch.export.Dim("batch")}
    # Silence the exporter, which reports on torch's internals and on packages that we do not use.
    disabled_before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                module,
                (torch.tensor(observations[:3]), torch.tensor(masks[:3])),
                input_names=INPUTS,
                output_names=[OUTPUT],
                dynamic_shapes=(rows, rows),
                opset_version=_OPSET,
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        raise InputError(f"torch cannot export this network: {error.__cause__ or error}") from None
    finally:
        logging.disable(disabled_before)
    assert program is not None
    graph = program.model_proto
    for node in graph.graph.node:  # stack traces, with the paths of this machine
        del node.metadata_props[:]
    onnx.helper.set_model_props(graph, about)
    return graph.SerializeToString()


def _check(content: bytes, module: Any, observations: Singles, masks: Bools, expected: Ints) -> None:
    import onnxruntime

    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    chosen = session.run([OUTPUT], dict(zip(INPUTS, (observations, masks), strict=True)))[0]
    if wrong := np.sum(~_are_tied(module, observations, masks, chosen, expected)):
        raise InputError(
            f"ONNX Runtime chose differently in {wrong} of {len(masks)} states; nothing is written"
        )


def _are_tied(module: Any, observations: Singles, masks: Bools, one: Ints, other: Ints) -> Bools:
    """Whether the two actions are the same but for rounding."""
    if not isinstance(module, Greedy):
        least, most = (module.actions(observations, masks, shift) for shift in (-_TIE, _TIE))
        return (least <= np.minimum(one, other)) & (np.maximum(one, other) <= most)
    with torch.no_grad():
        scores = module.scores(torch.tensor(observations), torch.tensor(masks)).numpy()
    rows = np.arange(len(scores))
    return np.isclose(scores[rows, one], scores[rows, other], _TIE, _TIE)
