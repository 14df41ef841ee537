"""`agent.advantage=paired`: the advantage of an action is what it saves against the mean of its pair."""

from functools import partial
from typing import Any

import numpy as np
import torch

from spareflow.agents.models.networks import build_actor
from spareflow.agents.ppo.advantages.estimator import Estimator, SampleBuffer
from spareflow.agents.ppo.advantages.paired import PairSettings, sample_pairs


class PairEstimator(Estimator):
    def collect(self, algorithm: Any, round_number: int) -> SampleBuffer | None:
        settings, context, tuning = self.settings, self.context, self.tuning
        problem = context.problem.part(round_number)
        sampling = PairSettings(settings.pairs_per_episode, tuning.horizon, tuning.temperature)
        run_episode = partial(sample_pairs, problem, self.actor.export(), sampling)
        pairs = context.collect(run_episode, settings.episodes, round_number)
        if len(pairs.savings) == 0:
            return None
        if problem is not context.problem:
            # An actor holds the lanes of one network, so each part of a mixture needs its own.
            actor = build_actor(context.start, problem, tuning.temperature)
            actor.net, actor.encoder = self.actor.net, self.actor.encoder
            algorithm.policy.mlp_extractor.actor = actor
        observations, masks, actions, _ = map(torch.as_tensor, pairs)
        with torch.no_grad():
            log_probs = algorithm.policy.get_distribution(observations, masks).log_prob(actions.T).T
        savings = pairs.savings / np.sqrt(np.mean(pairs.savings**2))
        return SampleBuffer(
            observations.repeat_interleave(2, dim=0),
            masks.repeat_interleave(2, dim=0),
            actions.flatten(),
            log_probs.flatten(),
            torch.tensor(np.outer(savings, (0.5, -0.5)), dtype=torch.float32).flatten(),
            lambda count, size: torch.as_tensor(np.random.permutation(count)).split(size),  # noqa: NPY002
        )
