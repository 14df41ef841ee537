"""PPO's settings, typed and checked."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from spareflow.agents.learner import LearnerContext, require_positive
from spareflow.agents.models.model import PER_LOCATION, Model
from spareflow.agents.ppo.advantages.episodes import is_mostly_traced
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.features.observation import WITH_OUTLOOK_ROWS


class Tuning(NamedTuple):
    """The settings whose defaults depend on the kind of advantage."""

    learning_rate: float = 2e-3
    temperature: float = 0.01
    entropy: float = 0.0
    epochs: int = 1
    horizon: float = 3.0


@dataclass(frozen=True)
class PPOSettings:
    """The keys of conf/agent/ppo.yaml. Those with a default here may be missing from a stored run."""

    advantage: str | None
    learning_rate: float | None
    temperature: float | None
    clip_range: float
    entropy: float | None
    epochs: int | None
    batch_size: int
    episodes: int
    pairs_per_episode: int
    horizon: float | None
    environments: int
    rollout_steps: int
    episode_steps: int
    gae_lambda: float
    gamma: float | None
    critic_rounds: int
    trace_credit: float = 1.3
    lateral_hurdle: float = 0.03
    full_hurdle_from: float = 0.0
    traced_from: float = 0.0

    def __post_init__(self) -> None:
        if self.advantage is not None:
            one_of("agent.advantage", self.advantage, ("traced", "paired", "gae"))
        require_positive(self, *self.given_tuning.keys() - {"entropy"})
        in_range("agent.traced_from", self.traced_from)
        in_range("agent.lateral_hurdle", self.lateral_hurdle)
        in_range("agent.full_hurdle_from", self.full_hurdle_from, 0, 1)
        require_positive(self, "clip_range", "trace_credit", "episodes")
        require_positive(self, "pairs_per_episode", "environments", "rollout_steps", "episode_steps")
        in_range("agent.batch_size", self.batch_size, 2)
        in_range("agent.environments × agent.rollout_steps", self.environments * self.rollout_steps, 2)
        in_range("agent.gae_lambda", self.gae_lambda, 0, 1)
        if self.gamma is not None and not 0 <= self.gamma < 1:
            raise InputError(f"agent.gamma must be null, or at least 0 and below 1, not {self.gamma}")

    @property
    def given_tuning(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Tuning._fields if getattr(self, name) is not None}

    def is_biased(self, context: LearnerContext) -> bool:
        """Whether most episodes would be traced, so that PPO would settle short of the best weights."""
        is_traced = advantage_for(self.advantage, context.start) == "traced"
        return is_traced and is_mostly_traced(context.problem, self.traced_from)


def advantage_for(asked: str | None, model: Model) -> str:
    """The kind that was asked for. By default it is traced if the model allows that, and else paired."""
    can_trace = model.design.kind == PER_LOCATION and model.design.features in WITH_OUTLOOK_ROWS
    if asked == "traced" and not can_trace:
        raise InputError("agent.advantage=traced needs network=locations and env.features=worth or outlook")
    return asked or ("traced" if can_trace else "paired")
