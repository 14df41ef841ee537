"""Deep controlled learning (Temizöz et al., 2023), a form of approximate policy iteration.

Each round labels some states with their best action, as found by rollouts of the current policy. Once there
are enough labels, a classifier is fitted to them, and becomes the policy of the next generation.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from spareflow.agents.dcl.batched_labels import label_episodes
from spareflow.agents.dcl.labels import Effort, Labels, label_episode
from spareflow.agents.learner import (
    DivergedError,
    Learner,
    LearnerContext,
    State,
    concatenated,
    require_positive,
)
from spareflow.agents.models.model import OWN, Model
from spareflow.agents.models.networks import Actor, build_actor
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed

_HELD_OUT = 0.05  # the share of the labels that decides when fitting stops
# A user's own network is called for this many episodes at once. It is fixed so that threads change nothing.
_EPISODES_TOGETHER = 8
# A run's last generation is dropped if it has less than this share of its labels, and is not its first.
_SMALLEST_LAST_GENERATION = 0.5


@dataclass(frozen=True)
class DCLSettings:
    """The keys of conf/agent/dcl.yaml."""

    samples: int
    rollouts: int
    horizon: int
    warmup: int
    episodes: int
    states_per_episode: int
    learning_rate: float
    batch_size: int
    patience: int
    most_epochs: int
    temperature: float

    def __post_init__(self) -> None:
        require_positive(self, *(name for name in vars(self) if name != "warmup"))
        in_range("agent.warmup", self.warmup)


class DeepControlledLearning(Learner):
    def __init__(self, settings: DCLSettings, context: LearnerContext) -> None:
        self._settings, self._context = settings, context
        self._model, self._generation = context.start, 0
        self._labels: list[Labels] = []
        context.problem.process_and_fork()  # refuses a mixture, whose observations differ in size
        if context.problem.is_replayed:
            raise InputError(
                "agent=dcl draws many futures from one state, which a demand process cannot do: it draws "
                "whole runs of orders. Use agent=ppo or agent=es"
            )

    def improve(self, progress: float) -> dict[str, float]:
        settings, context = self._settings, self._context
        self.rounds += 1
        self.steps += settings.episodes * settings.states_per_episode
        rule = context.rule if self._generation == 0 else None
        effort = Effort(settings.states_per_episode, settings.rollouts, settings.horizon, settings.warmup)
        seeds = context.episode_seeds(settings.episodes, "labels", self.rounds)
        if rule is None and self._model.design.kind == OWN:
            groups = [seeds[at : at + _EPISODES_TOGETHER] for at in range(0, len(seeds), _EPISODES_TOGETHER)]
            self._labels += context.mapper(
                partial(label_episodes, context.problem, self._model, effort), groups
            )
        else:
            compile_policy = rule or partial(self._model.compile_for, context.problem)
            label = partial(label_episode, context.problem, compile_policy, effort)
            self._labels += context.mapper(label, seeds)
        return self._next_generation() if self._label_count() >= settings.samples else {}

    def finish(self) -> None:
        enough = _SMALLEST_LAST_GENERATION * self._settings.samples if self._generation else 2
        if self._label_count() >= enough:
            self._next_generation()

    def model(self) -> Model:
        return self._model

    def state(self) -> State:
        state = {"parameters": self._model.parameters, "generation": np.array([self._generation])}
        return state | concatenated(self._labels)._asdict() if self._labels else state

    def restore(self, state: State) -> None:
        self._model = self._model.with_parameters(state["parameters"])
        self._generation = int(state["generation"][0])
        self._labels = [Labels(*(state[name] for name in Labels._fields))] if "actions" in state else []

    def _label_count(self) -> int:
        return sum(len(labels.actions) for labels in self._labels)

    def _next_generation(self) -> dict[str, float]:
        self._generation += 1
        actor = build_actor(self._context.start, self._context.problem, self._settings.temperature)
        seed = derive_seed(self._context.seed, "fit", self._generation)
        self._model, loss = _fit(actor, concatenated(self._labels), self._settings, seed)
        self._labels = []
        return {"train/generation": self._generation, "train/held_out_loss": loss}


def _fit(actor: Actor, labels: Labels, settings: DCLSettings, seed: int) -> tuple[Model, float]:
    """Minimise the cross-entropy. Returns the model that did best on the held-out labels, and its loss."""
    observations, masks, actions = map(torch.as_tensor, labels)
    generator = torch.Generator().manual_seed(seed)
    torch.manual_seed(seed)  # a user's network may have dropout
    held_out = math.ceil(_HELD_OUT * len(actions))
    held, kept = torch.randperm(len(actions), generator=generator).tensor_split([held_out])

    def loss(rows: Tensor) -> Tensor:
        logits = actor(observations[rows]).masked_fill(~masks[rows], -math.inf)
        return torch.nn.functional.cross_entropy(logits, actions[rows], reduction="sum")

    optimizer = torch.optim.Adam(actor.parameters(), lr=settings.learning_rate, fused=True)
    best, best_loss, best_epoch = actor.export(), math.inf, 0
    for epoch in range(settings.most_epochs):
        for rows in kept[torch.randperm(len(kept), generator=generator)].split(settings.batch_size):
            actor.train(len(rows) > 1)  # batch normalisation cannot learn from one row
            optimizer.zero_grad()
            (loss(rows) / settings.batch_size).backward()
            optimizer.step()
        actor.eval()
        with torch.no_grad():
            held_loss = sum(float(loss(rows)) for rows in held.split(settings.batch_size)) / held_out
        if held_loss < best_loss:
            best, best_loss, best_epoch = actor.export(), held_loss, epoch
        elif epoch - best_epoch >= settings.patience:
            break
    if not math.isfinite(best_loss):
        raise DivergedError
    return best, best_loss
