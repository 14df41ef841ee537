"""PPO for a policy that buys. An action is a correction, drawn from a normal law about the network's output.

The advantages come from forks on the same demand (`advantages.spells`), so there is no critic.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from spareflow.agents.learner import Learner, LearnerContext, State, concatenated, require_positive
from spareflow.agents.models.model import Model
from spareflow.agents.models.networks import Actor
from spareflow.agents.ppo.adam_state import adam_state, restore_adam
from spareflow.agents.ppo.advantages.spells import Trials, TrialSettings, run_trials
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.network.buying.actions import OUTPUTS

_EPISODES_A_JOB = 8
_FEWEST_TRIALS = 200  # that give a network its scale
_AVERAGED_SHARE = 0.08  # of the rounds so far
_SQUARE_DECAY = 0.98  # of each output's running mean square, by whose root its advantages are divided


@dataclass(frozen=True)
class SpellSettings:
    """The keys of conf/agent/history/ppo.yaml."""

    learning_rate: float
    clip_range: float
    batch_size: int
    episodes: int
    trials_per_episode: int
    episode_days: int
    noise: list[float]
    discount_rate: float
    pull_to_start: float

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "clip_range", "batch_size", "episodes")
        require_positive(self, "trials_per_episode", "episode_days")
        in_range("agent.discount_rate", self.discount_rate)
        in_range("agent.pull_to_start", self.pull_to_start)
        if len(self.noise) != len(OUTPUTS):
            raise InputError(f"agent.noise needs a number for each of {', '.join(OUTPUTS)}")
        for deviation in self.noise:
            in_range("each of agent.noise", deviation, above=True)


class SpellOptimisation(Learner):
    def __init__(self, settings: SpellSettings, context: LearnerContext) -> None:
        self._settings, self._context, self._actor = settings, context, Actor(context.start)
        self._start = [each.detach().clone() for each in self._actor.parameters()]
        self._adam = torch.optim.Adam(self._actor.parameters())
        self._mean = context.start.parameters.astype(float)  # of the recent weights
        self._squares = np.zeros((2, len(OUTPUTS)))  # the running sum, and the trials in it
        self._of_parts = np.zeros((2, context.problem.parts))  # likewise for each network of a mixture
        self._trials = TrialSettings(
            tuple(settings.noise), settings.trials_per_episode, settings.episode_days, settings.discount_rate
        )

    def improve(self, progress: float) -> dict[str, float]:
        settings, context = self._settings, self._context
        self.rounds += 1
        seeds = np.array(context.episode_seeds(settings.episodes, "spells", self.rounds))
        jobs = np.array_split(seeds, -(-len(seeds) // _EPISODES_A_JOB))
        trials = concatenated(
            context.mapper(partial(run_trials, context.problem, self._actor.export(), self._trials), jobs)
        )
        self.steps += max(len(trials.savings), 1)
        if not len(trials.savings):
            return {}
        figures = self._update(trials, self._advantages(trials), settings.learning_rate * (1.0 - progress))
        self._mean += (self._actor.export().parameters - self._mean) / (1.0 + _AVERAGED_SHARE * self.rounds)
        return figures

    def model(self) -> Model:
        """Averaged weights have little of the noise of a step, so an early checkpoint gets a fair chance."""
        return self._context.start.with_parameters(self._mean)

    def state(self) -> State:
        own = {
            "parameters": self._actor.export().parameters,
            "mean": self._mean,
            "squares": self._squares,
            "of_parts": self._of_parts,
        }
        return own | adam_state(self._adam)

    def restore(self, state: State) -> None:
        self._actor = Actor(self.model().with_parameters(state["parameters"]))
        self._adam, self._squares = torch.optim.Adam(self._actor.parameters()), state["squares"].copy()
        self._mean, self._of_parts = state["mean"].copy(), state["of_parts"].copy()
        restore_adam(self._adam, state)

    def _advantages(self, trials: Trials) -> np.ndarray:
        """They are never clipped: a rare long wait is what safety stock is for."""
        savings = trials.savings / np.sqrt(trials.stakes)  # so that dear parts do not drown all others
        # Each network counts against its earlier trials alone, so that a large saving does not shrink itself.
        squares, counts = self._of_parts[:, trials.parts]
        self._of_parts += [
            np.bincount(trials.parts, each, self._of_parts.shape[1]) for each in (savings**2, None)
        ]
        savings *= (counts >= _FEWEST_TRIALS) / np.sqrt(squares / np.maximum(counts, 1.0) + 1e-18)
        sums = [np.bincount(trials.outputs, each, len(OUTPUTS)) for each in (savings**2, None)]
        self._squares = _SQUARE_DECAY * self._squares + sums
        return savings / np.sqrt(self._squares[0] / (self._squares[1] + 1e-9) + 1e-18)[trials.outputs]

    def _update(self, trials: Trials, advantages: np.ndarray, learning_rate: float) -> dict[str, float]:
        settings, features = self._settings, torch.tensor(trials.features)
        outputs = torch.tensor(trials.outputs)[:, None]
        columns = advantages, trials.noise, np.array(settings.noise)[trials.outputs]
        advantage, noise, deviation = (torch.tensor(each, dtype=torch.float32) for each in columns)
        with torch.no_grad():
            before = self._actor(features).gather(1, outputs)[:, 0]
        order = np.random.default_rng(derive_seed(self._context.seed, self.rounds)).permutation(len(noise))
        self._adam.param_groups[0]["lr"] = learning_rate
        for batch in torch.tensor(order).chunk(-(-len(order) // settings.batch_size)):
            moved = (
                self._actor(features[batch]).gather(1, outputs[batch])[:, 0] - before[batch]
            ) / deviation[batch]
            ratio = torch.exp(moved * noise[batch] - moved * moved / 2)
            clipped = ratio.clamp(1.0 - settings.clip_range, 1.0 + settings.clip_range)
            loss = -torch.minimum(ratio * advantage[batch], clipped * advantage[batch]).mean()
            self._adam.zero_grad()
            loss.backward()
            self._adam.step()
            with torch.no_grad():
                for weights, start in zip(self._actor.parameters(), self._start, strict=True):
                    weights.lerp_(start, min(learning_rate * settings.pull_to_start, 1.0))
        return {
            "train/loss": loss.item(),
            "train/approx_kl": (moved * moved / 2).mean().item(),
            "train/clip_fraction": (ratio != clipped).float().mean().item(),
            "train/learning_rate": learning_rate,
        }
