"""`agent.advantage=traced`: PPO on candidate sets, whose savings are traced or come from forks.

Every action of a candidate set has an advantage. So the loss is PPO's clipped loss for each action, weighted
by the probability of that action, in place of the loss for one sampled action.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spareflow.agents.learner import concatenated
from spareflow.agents.models.networks import Actor, ScoringActor
from spareflow.agents.models.own_network import lane_inputs
from spareflow.agents.ppo.actor_critic import ActorCritic
from spareflow.agents.ppo.advantages.candidates import (
    IS_LATERAL,
    ROW_DAYS_SAVED,
    ROW_LANE_COST,
    CandidateSets,
)
from spareflow.agents.ppo.advantages.episodes import SETS_PER_PAIR, sample_candidate_sets
from spareflow.agents.ppo.advantages.estimator import Estimator, SampleBuffer
from spareflow.agents.ppo.advantages.traced import TraceSettings
from spareflow.agents.ppo.settings import Tuning

_LARGEST_ADVANTAGE = 3.0
_MASKED_LOGIT = -1e4
_LEAST_LOG_PROB = -30.0  # so that no ratio of probabilities overflows


@dataclass(frozen=True)
class _SetsInTables:
    """Candidate sets for a policy with added inputs. Tables stay by episode, as networks differ in size."""

    rows: Tensor  # [set, PLACES + 1, column]
    origins: Tensor  # [set, (episode, number in that, and then the location of each row)]
    tables: list[Tensor]  # by episode: [set, location, input]
    lanes: list[Tensor]  # by episode

    @staticmethod
    def of(rows: Tensor, episodes: list[CandidateSets], networks: list[Any]) -> "_SetsInTables":
        origins = [
            np.column_stack([np.full(len(sets.sites), episode), np.arange(len(sets.sites)), sets.sites])
            for episode, sets in enumerate(episodes)
        ]
        tables, lanes = [torch.as_tensor(sets.tables) for sets in episodes], list(map(lane_inputs, networks))
        return _SetsInTables(rows, torch.as_tensor(np.concatenate(origins)), tables, lanes)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Tensor) -> "_SetsInTables":
        return replace(self, rows=self.rows[chosen], origins=self.origins[chosen])

    def inputs(self, actor: ScoringActor) -> Tensor:
        """The perceptron's inputs for each row."""
        episodes, order = self.origins[:, 0].sort(stable=True)
        parts = []
        for episode in episodes.unique().tolist():
            origins = self.origins[order[episodes == episode]]
            whole = actor.encoded(self.tables[episode][origins[:, 1]], self.lanes[episode])
            parts.append(whole[torch.arange(len(whole))[:, None], origins[:, 2:]])
        return torch.cat(parts)[order.argsort()]


class CandidateActor(ScoringActor):
    """Turns the rows of a candidate set into a logit for each destination, and a last one for staying."""

    def forward(self, sets: Tensor | _SetsInTables) -> Tensor:
        rows = sets if isinstance(sets, Tensor) else sets.rows
        inputs = rows[..., :ROW_LANE_COST] if isinstance(sets, Tensor) else sets.inputs(self)
        scores, lanes = self.scores(inputs), rows[:, :-1]
        lateral = (
            scores.receive[:, :-1]
            + scores.lane_cost_weight[:, :-1] * lanes[..., ROW_LANE_COST]
            + scores.speed_weight[:, :-1] * lanes[..., ROW_DAYS_SAVED]
        )
        shipping = torch.where(
            rows[:, -1:, IS_LATERAL] > 0,
            scores.give[:, -1:] + lateral,
            scores.centre_give[:, -1:] + scores.replenish[:, :-1],
        )
        return torch.nn.functional.pad(shipping, (0, 1)) / self._temperature


class _AllActionsPolicy(ActorCritic):
    """Gives SB3's update the log probability of every action, where it expects that of the one taken."""

    def log_probs(self, rows: Tensor, masks: Tensor) -> Tensor:
        logits = self.mlp_extractor.forward_actor(rows).masked_fill(~masks, _MASKED_LOGIT)
        return logits.log_softmax(1).clamp(min=_LEAST_LOG_PROB)

    def evaluate_actions(self, obs: Any, actions: Tensor, action_masks: Any = None) -> Any:
        log_probs = self.log_probs(obs, action_masks)
        return torch.zeros(1), log_probs.flatten(), -(log_probs.exp() * log_probs).sum(1)


class CandidateEstimator(Estimator):
    tuning = Tuning(learning_rate=3e-3, temperature=0.015, entropy=0.001, epochs=2, horizon=1.5)
    policy_class = _AllActionsPolicy

    def _new_actor(self) -> Actor:
        return CandidateActor(self.context.start, self.tuning.temperature)

    def collect(self, algorithm: Any, round_number: int) -> SampleBuffer | None:
        settings, context, tuning = self.settings, self.context, self.tuning
        hurdle = settings.lateral_hurdle, settings.full_hurdle_from
        numbers = tuning.horizon, tuning.temperature, settings.trace_credit, *hurdle
        sampling = TraceSettings(SETS_PER_PAIR * settings.pairs_per_episode, *map(float, numbers))
        run_episode = partial(
            sample_candidate_sets, context.problem, self.actor.export(), sampling, settings.traced_from
        )
        seeds = context.episode_seeds(settings.episodes, round_number)
        episodes = list(context.mapper(run_episode, seeds))
        candidates = concatenated(sets._replace(tables=np.zeros(0)) for sets in episodes)
        rows: Any
        rows, masks, savings, weights = map(torch.as_tensor, candidates[:4])
        if len(rows) == 0:
            return None
        if context.start.design.has_added_inputs:
            rows = _SetsInTables.of(rows, episodes, [context.problem.part(seed).network for seed in seeds])
        with torch.no_grad():
            log_probs = algorithm.policy.log_probs(rows, masks)
        probs = log_probs.exp() * masks
        advantages = savings - (probs * savings).sum(1, keepdim=True)
        advantages = probs * advantages.clamp(-_LARGEST_ADVANTAGE, _LARGEST_ADVANTAGE)
        advantages -= probs * advantages.sum(1, keepdim=True)  # clamping has moved their mean off 0
        advantages *= weights[:, None]
        return SampleBuffer(
            rows,
            masks,
            torch.zeros(len(rows)),
            log_probs,
            masks.shape[1] * advantages,  # SB3 averages over the actions, where we want their sum
            lambda count, size: torch.randperm(count).tensor_split(-(-count // size)),
        )
