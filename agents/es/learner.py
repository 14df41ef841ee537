"""Evolution strategies (Salimans et al., 2017), with antithetic sampling and common random numbers.

A trial draws a perturbation ε, and simulates the weights w + ε and w − ε from the same state on the same
demands. The gradient is the mean of the perturbations, each weighted by what w + ε saved against w − ε.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spareflow.agents.inference.per_location import END_OUTPUTS, GAIN_SCALE, OUTLOOK_OUTPUTS, OUTPUTS
from spareflow.agents.learner import Learner, LearnerContext, State, require_positive
from spareflow.agents.models import own_network
from spareflow.agents.models.constants import chosen_weights
from spareflow.agents.models.model import PER_LOCATION, Model
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.process import Problem, clock, follow, restart, time_scale

_MOMENTUM = 0.8
_SQUARE_DECAY = 0.95  # of the running mean square, by whose root the savings are divided


@dataclass(frozen=True)
class ESSettings:
    """The keys of conf/agent/es.yaml."""

    learning_rate: float
    noise: float
    hidden_noise: float
    episodes: int
    trials_per_episode: int
    horizon: float
    output_factors: list[float] | None = None
    terms: dict[str, list[str]] | None = None
    clip: float | None = 4.0  # on a trial's saving, in typical ones

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "noise", "episodes", "trials_per_episode", "horizon")
        for factor in self.output_factors or ():
            in_range("each of agent.output_factors", factor)


class EvolutionStrategies(Learner):
    def __init__(self, settings: ESSettings, context: LearnerContext) -> None:
        self._settings, self._context = settings, context
        self._model = context.start
        self._scales = _noise_scales(context.start, settings)
        self._momentum = np.zeros(len(self._scales))
        self._mean_square = 0.0

    def improve(self, progress: float) -> dict[str, float]:
        settings, context = self._settings, self._context
        self.rounds += 1
        self.steps += 2 * settings.episodes * settings.trials_per_episode
        seeds = context.episode_seeds(settings.episodes, "trials", self.rounds)
        run = partial(_run_trials, context.problem, self._model, self._scales, settings)
        savings = np.array(list(context.mapper(run, seeds)))
        self._mean_square = _SQUARE_DECAY * self._mean_square + (1 - _SQUARE_DECAY) * np.mean(savings**2)
        typical = np.sqrt(self._mean_square / (1 - _SQUARE_DECAY**self.rounds)) or 1.0
        directions = (_directions(seed, settings.trials_per_episode, len(self._scales)) for seed in seeds)
        limit = settings.clip or np.inf
        gradient = sum(map(np.dot, np.clip(savings / typical, -limit, limit), directions)) / savings.size
        self._momentum = _MOMENTUM * self._momentum + (1 - _MOMENTUM) * gradient
        change = settings.learning_rate * (1.0 - progress) * self._scales * self._momentum
        self._model = self._model.with_parameters(self._model.parameters + change)
        return {"train/typical_difference": float(typical)}

    def model(self) -> Model:
        return self._model

    def state(self) -> State:
        return {
            "parameters": self._model.parameters,
            "momentum": self._momentum,
            "mean_square": np.array([self._mean_square]),
        }

    def restore(self, state: State) -> None:
        self._model = self._model.with_parameters(state["parameters"])
        self._momentum, self._mean_square = state["momentum"], float(state["mean_square"][0])


def _noise_scales(model: Model, settings: ESSettings) -> Floats:
    """The standard deviation of each weight's noise, such that a layer's outputs move by its `noise`."""
    scales = model.with_parameters(np.zeros_like(model.parameters))
    # A user's module counts as hidden layers. If it is the whole network, they give the outputs too.
    own_noise = settings.hidden_noise if model.design.own is None else settings.noise
    for name in own_network.learned_tensors(model):
        tensor = scales.module_tensors[name]
        tensor[...] = own_noise / (np.sqrt(tensor[0].size) if tensor.ndim > 1 else 2)
    if model.design.own is not None and (settings.terms, settings.output_factors) != (None, None):
        raise InputError(
            "agent.terms and agent.output_factors need one of our networks. Set them to null, or give your "
            "module as encoder._target_"
        )
    for number, (weight, bias) in enumerate(scales.layers, start=1):
        noise = settings.noise if number == len(scales.layers) else settings.hidden_noise
        weight[:], bias[:] = noise / np.sqrt(weight.shape[1]), noise / 2
    if settings.terms is not None:
        chosen = chosen_weights(model.design, settings.terms)
        weight, _ = scales.layers[-1]
        weight[:] = chosen * settings.noise / np.sqrt(np.maximum(chosen.sum(axis=1, keepdims=True), 1))
    if settings.output_factors is not None:
        weight, bias = scales.layers[-1]
        factors = list(settings.output_factors)
        if model.design.kind == PER_LOCATION and len(factors) == OUTPUTS < len(bias):
            factors += factors[:END_OUTPUTS] + [factors[GAIN_SCALE]] * (len(bias) - OUTLOOK_OUTPUTS)
        if len(factors) != len(bias):
            raise InputError(f"agent.output_factors must be null, or one for each of the {len(bias)} outputs")
        weight *= np.array(factors)[:, None]
        bias *= factors
    return scales.parameters.astype(float)


def _directions(seed: int, trials: int, size: int) -> np.ndarray:
    """An episode's noise. The learner draws it again from the seed, so a worker need not send it back."""
    return np.random.default_rng(seed).standard_normal((trials, size), dtype=np.float32)


def _run_trials(problem: Problem, model: Model, scales: Floats, settings: ESSettings, seed: int) -> Floats:
    """The saving of each trial. A trial starts where the one before ended, so one warm-up serves all."""
    problem = problem.part(seed)
    process, fork = problem.process_and_fork()
    restart(process, seed)
    length = int(settings.horizon * time_scale(process)) + 1
    savings = []
    for direction in _directions(seed, settings.trials_per_episode, len(scales)):
        copy_memory(process.memory, fork.memory)
        until = clock(process) + length
        plus, minus = (
            model.with_parameters(model.parameters + sign * scales * direction).compile_for(problem)
            for sign in (1, -1)
        )
        savings.append(follow(fork, minus, until) - follow(process, plus, until))
    return np.array(savings)
