"""A model that was trained on the Gymnasium environment, as a policy."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from spareflow.data.scenarios import as_scenario
from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.actions import action_count
from spareflow.envs.network.batched.observer import Observer
from spareflow.envs.network.batched.open_decisions import Marked, OpenDecisions
from spareflow.envs.network.features.observation import observation_size
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.problem import NetworkOptions, features_and_joint
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.user.feature import Feature, width_of

# Keys of `gymnasium.make` and `make_vec` that change no decision.
_WITHOUT_EFFECT = (
    "episode_steps",
    "max_episode_steps",
    "autoreset_mode",
    "render_mode",
    "threads",
    "warm_up",
    "cost",
    "demand_process",
)


class EnvPolicy(Policy):
    """A model that acts in the Gymnasium environment, for `evaluate`, `recommend` and `backtest`.

    Args:
        model: One of three. A model with SB3's `predict`, which is asked for its best action. A torch
            module from a batch of observations, and of masks if it takes a second argument, to a score
            per action or to actions. Or a function `(observation, mask) -> action`.
        name: In results. By default, that of the model's class or function.
        batched: Whether it takes many decisions at once, a row each, which is far faster. By default a
            function does not, and the others do.
        keep_history: For a function that asks `fcfs`.
        keys: Those that `gymnasium.make` got. `features`, `feature` and `actions` say how the model sees and
            acts. With `scenario`, a network with other locations is refused; `feature` needs it.

    Raises:
        InputError: The model or a key cannot be used; or, later, the model picks an illegal action.

    Examples:
        >>> first = spareflow.EnvPolicy(lambda observation, mask: mask.argmax(), name="first")
        >>> results = spareflow.evaluate("lean-6", [first], warmup=0, periods=2, period_days=100, skus=10)
        >>> list(results["policies"])
        ['first']
    """

    is_compiled = False

    def __init__(
        self,
        model: Any,
        name: str | None = None,
        *,
        batched: bool | None = None,
        keep_history: bool = False,
        **keys: Any,
    ) -> None:
        self.model = model
        self.name = name or str(getattr(model, "__name__", type(model).__name__)).strip("<>")
        # `model.predict` takes a recurrent state second, where a function takes the mask.
        owner = model.__self__ if inspect.ismethod(model) and model.__name__ == "predict" else model
        self._ask, takes_many = _asker(owner)
        self._batched = takes_many if batched is None else batched
        self.needs_history = keep_history or (isinstance(owner, Policy) and owner.needs_history)
        self._spaces = getattr(owner, "observation_space", None), getattr(owner, "action_space", None)
        scenario, feature = keys.pop("scenario", None), keys.pop("feature", None)
        if scenario is None and feature is not None:
            raise InputError("with a feature, EnvPolicy also needs the environment's scenario, to try it on")
        scenario = None if scenario is None else as_scenario(scenario, split="train")
        self._locations = None if scenario is None else scenario.network.locations
        self._feature = None if scenario is None else Feature.of(feature, scenario)
        known = [field.name for field in fields(NetworkOptions)]
        if unknown := [key for key in keys if key not in (*known, *_WITHOUT_EFFECT)]:
            raise InputError(
                f"the environment has no key {unknown[0]!r}; it has scenario, {', '.join(known)}"
            )
        self._options = NetworkOptions(**{key: keys[key] for key in known if key in keys})

    def compile(self, network: Network) -> Observer:
        if self._locations not in (None, network.locations):
            raise InputError(f"{self.name} was trained on other locations, or on these in another order")
        features, joint = features_and_joint(self._options)
        inputs = observation_size(features, network.size) + network.size * width_of(self._feature)
        self._require_sizes(inputs, action_count(joint, network.size))
        return Observer.create(self._choose, features, joint, network, self._batched, self._feature)

    def _require_sizes(self, observations: int, actions: int) -> None:
        seen, taken = getattr(self._spaces[0], "shape", None), getattr(self._spaces[1], "n", None)
        if seen not in (None, (observations,)) or taken not in (None, actions):
            raise InputError(
                f"{self.name} takes observations of shape {seen} and has {taken} actions, but here they are "
                f"({observations},) and {actions}. Give EnvPolicy the features and actions that it was "
                "trained with, and use it on that problem"
            )

    def _choose(
        self, observations: Singles, masks: Bools | None, shown: Sequence[OpenDecisions] = ()
    ) -> Ints:
        """The model gets copies, and its answer is checked, since compiled code trusts it."""
        if masks is None:
            raise InputError(f"{self.name} needs action_masks")
        if shown:  # the model may pass them on to one of our rules
            observations = Marked.of(observations, shown)
        if self._batched:
            answers = self._ask(observations.copy(), masks.copy())
        else:
            answers = list(map(self._ask, observations.copy(), masks.copy()))
        actions = self._as_actions(answers, masks)
        rows = np.arange(len(masks))
        legal = (actions >= 0) & (actions < masks.shape[1])
        legal[legal] = masks[rows[legal], actions[legal]]
        if not legal.all():
            allowed = np.flatnonzero(masks[legal.argmin()]).tolist()
            raise InputError(f"{self.name} chose action {actions[~legal][0]}, but the mask allows {allowed}")
        return actions

    def _as_actions(self, answers: Any, masks: Bools) -> Ints:
        answers = [_first(each) for each in answers] if isinstance(answers, list) else _first(answers)
        try:
            given = np.asarray(answers)
        except ValueError:
            given = np.asarray(None)
        if given.dtype.kind == "f" and given.shape == masks.shape and masks.shape[1] > 1:
            scores = np.where(masks, given, -np.inf)
            if np.isnan(scores).any():
                raise InputError(f"{self.name} gave scores that are not numbers")
            return scores.argmax(axis=1)
        if given.dtype.kind in "iuf" and given.size == len(masks) and (given % 1 == 0).all():
            return given.reshape(-1).astype(np.int64)
        raise InputError(
            f"{self.name} must give a whole number, or {masks.shape[1]} scores, for each of {len(masks)} "
            f"decisions, not {given.dtype} of shape {given.shape}"
        )


def _first(answer: Any) -> Any:
    """Of (action, state) or (scores, value), as an array if it is a tensor."""
    answer = answer[0] if isinstance(answer, tuple) else answer
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer


def _asker(model: Any) -> tuple[Callable[[Singles, Bools], Any], bool]:
    """The model as a function of observation and mask, and whether it is known to take a batch."""
    torch = sys.modules.get("torch")
    if isinstance(model, type):
        raise InputError(f"EnvPolicy takes a model, not the class {model.__name__}")
    if callable(getattr(model, "predict", None)):
        return _Predicting(model), True
    if torch is not None and isinstance(model, torch.nn.Module):
        return _Forwarding(model), True
    if not callable(model):
        raise InputError(f"EnvPolicy takes an SB3 model, a torch module or a function, not {model!r}")
    return model, False


class _Predicting:
    def __init__(self, model: Any) -> None:
        self._model, names = model, inspect.signature(model.predict).parameters
        takes_any = any(each.kind == each.VAR_KEYWORD for each in names.values())
        self._keys = [key for key in ("action_masks", "deterministic") if takes_any or key in names]

    def __call__(self, observations: Singles, masks: Bools) -> Any:
        values = {"action_masks": masks, "deterministic": True}
        return self._model.predict(observations, **{key: values[key] for key in self._keys})


class _Forwarding:
    """Calls a module in evaluation mode, and leaves it in the mode that it had."""

    def __init__(self, module: Any) -> None:
        self._module = module
        try:
            second = list(inspect.signature(module.forward).parameters.values())[1:2]
            self._takes_mask = any(each.default is each.empty or "mask" in each.name for each in second)
        except ValueError:  # TorchScript
            self._takes_mask = len(module.forward.schema.arguments) > 2

    def __call__(self, observations: Singles, masks: Bools) -> Any:
        import torch

        like = next(self._module.parameters(), torch.zeros(0))
        inputs = [torch.from_numpy(np.atleast_2d(observations)).to(like)]
        if self._takes_mask:
            inputs.append(torch.from_numpy(np.atleast_2d(masks)).to(like.device))
        training = [part for part in self._module.modules() if part.training]
        try:
            for part in training:
                part.training = False
            with torch.no_grad():
                answers = _first(self._module(*inputs))
        finally:
            for part in training:
                part.training = True
        return answers if observations.ndim == 2 else answers[0]
