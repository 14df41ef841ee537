"""Proximal policy optimisation (Schulman et al., 2017).

In each round an estimator collects decisions and their advantages, and sb3-contrib's MaskablePPO updates
the policy on them. All that differs between the kinds of advantage is in the estimators.
"""

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from spareflow.agents.learner import Learner, LearnerContext, State
from spareflow.agents.models.model import Model
from spareflow.agents.ppo.adam_state import adam_state, restore_adam
from spareflow.agents.ppo.advantages.candidate_estimator import CandidateEstimator
from spareflow.agents.ppo.advantages.critic_estimator import CriticEstimator, TimedBuffer
from spareflow.agents.ppo.advantages.estimator import Estimator
from spareflow.agents.ppo.advantages.pair_estimator import PairEstimator
from spareflow.agents.ppo.settings import PPOSettings, advantage_for
from spareflow.agents.ppo.vec_env import SB3VecEnv
from spareflow.envs.core.randomness import derive_seed

_ESTIMATORS: dict[str, type[Estimator]] = {
    "traced": CandidateEstimator,
    "paired": PairEstimator,
    "gae": CriticEstimator,
}


class ProximalPolicyOptimisation(Learner):
    def __init__(self, settings: PPOSettings, context: LearnerContext) -> None:
        self._seed = context.seed
        estimator = _ESTIMATORS[advantage_for(settings.advantage, context.start)](settings, context)
        self._estimator, self._learning_rate = estimator, estimator.tuning.learning_rate
        self._algorithm = MaskablePPO(
            estimator.policy_class,
            SB3VecEnv(estimator.environments()),
            learning_rate=lambda _: self._learning_rate,
            n_steps=settings.rollout_steps,
            batch_size=settings.batch_size,
            n_epochs=estimator.tuning.epochs,
            gamma=0.0,  # the estimators do all discounting
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            normalize_advantage=estimator.critic is not None,  # the others come centred and scaled
            ent_coef=estimator.tuning.entropy,
            rollout_buffer_class=TimedBuffer,
            policy_kwargs={"actor": estimator.actor, "critic": estimator.critic},
            seed=context.seed % 2**32,
            device="cpu",
        )
        self._algorithm.set_logger(Logger(None, []))

    def improve(self, progress: float) -> dict[str, float]:
        algorithm, estimator = self._algorithm, self._estimator
        self.rounds += 1
        self.steps += estimator.steps_per_round()
        # SB3 draws from the global generators. Seeding them in each round lets a resumed run go on exactly.
        set_random_seed(derive_seed(self._seed, "update", self.rounds) % 2**32)
        algorithm.policy.set_training_mode(False)  # a user's module may have dropout
        if (buffer := estimator.collect(algorithm, self.rounds)) is None:
            return {}
        self._learning_rate = estimator.tuning.learning_rate * (1.0 - progress)
        algorithm.rollout_buffer = buffer
        algorithm.train()
        figures = algorithm.logger.name_to_value
        return {name: float(value) for name, value in figures.items() if np.isfinite(value)}

    def model(self) -> Model:
        return self._estimator.actor.export()

    def state(self) -> State:
        policy = self._algorithm.policy
        tensors = {f"policy.{name}": tensor.numpy().copy() for name, tensor in policy.state_dict().items()}
        return tensors | adam_state(policy.optimizer)

    def restore(self, state: State) -> None:
        policy = self._algorithm.policy
        policy.load_state_dict({name: torch.tensor(state[f"policy.{name}"]) for name in policy.state_dict()})
        restore_adam(policy.optimizer, state)
        # GAE's unfinished episodes are not saved. A new seed keeps it from repeating the run's first ones.
        self._algorithm.set_random_seed(derive_seed(self._seed, "resumed", self.rounds) % 2**32)
