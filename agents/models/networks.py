"""The policy networks in torch, for learners that need gradients. `agents.inference` has compiled copies."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from spareflow.agents.inference import per_location
from spareflow.agents.inference.dense import LEAK
from spareflow.agents.inference.per_location import END_OUTPUTS, LEAST_LANE_COST_SCALE, OUTPUTS
from spareflow.agents.inference.table_policy import TABLE_OUTPUTS, table_scores
from spareflow.agents.models import own_network
from spareflow.agents.models.model import OWN, PER_LOCATION, Architecture, Model
from spareflow.envs.network.features.observation import (
    ACTION_COLUMNS,
    ACTIVITY,
    HAS_ROOM,
    IS_SOURCE,
    SOURCE_DAYS_SAVED,
    SOURCE_LANE_COST,
)
from spareflow.envs.network.features.worth_rows import SPEED_GAIN
from spareflow.envs.network.model import DAYS_SAVED, LANE_COST, CoverageTuning, lane_terms
from spareflow.envs.network.problem import NetworkProblem
from spareflow.envs.network.user.feature import width_of
from spareflow.envs.process import Problem

# This penalty keeps closed lanes and full locations from winning, yet no temperature makes it overflow.
_SHUT = 1e4
_CRITIC_WIDTHS = (128, 64)  # the hidden layers of the critic that goes with a user's own network

# Gradient descent moves a per-location network's outputs along these directions, and not one by one.
# A softmax policy gains when all its scores grow, since it then takes fewer random actions. If the value of
# receiving a unit could grow on its own, it would outgrow the value of keeping one and the lane's cost, and
# flood a large network with laterals. The second direction therefore scales all three together.
_DIRECTIONS: tuple[dict[int, float], ...] = (
    {per_location.SITE_BIAS: 1.5},
    {per_location.GAIN_SCALE: 2, per_location.LOSS_SCALE: 2, per_location.LANE_COST_SCALE: 2},
    {per_location.LONG_GAIN_WEIGHT: 1, per_location.LONG_LOSS_WEIGHT: 1},
    {per_location.LOSS_SCALE: 0.3},
    {per_location.LONG_LOSS_WEIGHT: 0.3},
    {per_location.KEEP_BIAS: 3},
    {per_location.LANE_COST_SCALE: 3},
    {per_location.SPEED_SCALE: 1},
)
_COUPLING = torch.tensor([[each.get(output, 0.0) for each in _DIRECTIONS] for output in range(OUTPUTS)])


def _coupling(design: Architecture) -> Tensor:
    """[output, direction]"""
    if design.reads_table_rows:
        return torch.eye(TABLE_OUTPUTS)
    if design.features == "locations":
        return _COUPLING
    coupling = torch.block_diag(_COUPLING, _COUPLING[:END_OUTPUTS, :END_OUTPUTS])
    if design.features == "worth":  # for each kind of shipment: all terms of `coverage`, and stranding alone
        terms = torch.tensor([[2.0, 0.0], [2.0, 2.0]])
        coupling = torch.block_diag(coupling, terms, terms)
        coupling[per_location.LANE_COST_SCALE, per_location.WORTH_SCALE] = 2.0
    return coupling


def perceptron(widths: Sequence[int]) -> nn.Sequential:
    layers = [
        part for pair in pairwise(widths) for part in (nn.Linear(*pair), nn.LeakyReLU(LEAK, inplace=True))
    ]
    return nn.Sequential(*layers[:-1])


class Actor(nn.Module):
    """The flat network: observations in, a logit per action out."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self.net = self._build(model)
        self.encoder = None if model.design.encoder is None else own_network.build(model)
        self._frozen = [each for each in self.parameters() if not each.requires_grad]

    @staticmethod
    def _build(model: Model) -> nn.Module:
        net = perceptron(model.design.widths)
        nn.utils.vector_to_parameters(torch.tensor(model.parameters), net.parameters())
        return net

    def requires_grad_(self, requires_grad: bool = True) -> Self:
        """Parameters that the user has frozen stay frozen."""
        super().requires_grad_(requires_grad)
        for parameter in self._frozen:
            parameter.requires_grad_(False)
        return self

    def forward(self, observations: Tensor) -> Tensor:
        return self.net(observations)

    def export(self) -> Model:
        parts = (self.net,) if self.encoder is None else (self.net, self.encoder)
        return self._model.with_parameters(np.concatenate(list(map(own_network.weights, parts))))


class OwnActor(Actor):
    """A user's own network."""

    _build = staticmethod(own_network.build)


class ScoreTerms(NamedTuple):
    """What each location adds to the score of a shipment. docs/background/policy.md has the formulas."""

    give: Tensor  # as the source of a lateral
    receive: Tensor  # as its destination
    lane_cost_weight: Tensor  # as its destination, per unit of the lane's extra cost
    speed_weight: Tensor  # likewise, per day that the lane saves
    centre_give: Tensor  # as the source of a replenishment: the centre, or a hub
    replenish: Tensor  # as its destination


class ScoringActor(Actor):
    """A per-location network, which turns each row of features into terms of the scores.

    While it trains, its last layer is expressed in `_DIRECTIONS`, and `export` converts that back.
    """

    def __init__(self, model: Model, temperature: float) -> None:
        coupling = _coupling(model.design)
        super().__init__(_mix_outputs(model, coupling.inverse()))
        self._coupling, self._temperature, self._tuning = coupling, temperature, CoverageTuning()

    def export(self) -> Model:
        return _mix_outputs(super().export(), self._coupling)

    def encoded(self, rows: Tensor, lanes: Tensor) -> Tensor:
        """The perceptron's inputs, from all rows of a network: [sample, location, input]."""
        return rows if self.encoder is None else torch.cat([rows, self.encoder(rows, lanes)], dim=2)

    def scores(self, rows: Tensor) -> ScoreTerms:
        outputs = (self.net(rows) @ self._coupling.T).unbind(-1)
        if self._model.design.reads_table_rows:
            give, receive, cost_weight, speed_weight, *from_centre = _uncompiled(table_scores)(outputs)
        else:
            has_worth = self._model.design.features == "worth"
            features = rows[..., : (SPEED_GAIN if has_worth else ACTIVITY) + 1].unbind(-1)
            give, receive = from_centre = _uncompiled(per_location.end_scores)(
                features, outputs, False, has_worth
            )
            cost_weight, speed_weight = _uncompiled(per_location.lane_weights)(features, outputs, has_worth)
            if len(outputs) > OUTPUTS:
                from_centre = _uncompiled(per_location.end_scores)(features, outputs, True, has_worth)
        cost_weight = -self._tuning.lane_cost_weight * cost_weight.clamp(min=LEAST_LANE_COST_SCALE)
        return ScoreTerms(give - self._tuning.threshold, receive, cost_weight, speed_weight, *from_centre)


def _uncompiled(kernel: Any) -> Any:
    return kernel.py_func


class LocationActor(ScoringActor):
    """Scores all actions of an observation. Its weights fit any network, but it holds the lanes of one."""

    def __init__(self, model: Model, problem: NetworkProblem, temperature: float) -> None:
        super().__init__(model, temperature)
        network = problem.scenario.network
        terms = torch.tensor(lane_terms(network, network.has_routine_lane))
        self._lane_cost = terms[:, LANE_COST].clamp(max=_SHUT)
        self._days_saved = terms[:, DAYS_SAVED].contiguous()
        self._is_supplier = torch.tensor(network.is_supplier)
        self._joint, self._lanes = problem.joint, own_network.lane_inputs(network)

    def forward(self, observations: Tensor) -> Tensor:
        rows = _as_rows(observations, len(self._is_supplier), width_of(self._model.design.feature))
        scores = self.scores(self.encoded(rows[..., :-ACTION_COLUMNS], self._lanes))
        full = _SHUT * (1.0 - rows[..., HAS_ROOM])
        give = torch.where(self._is_supplier, scores.centre_give, scores.give)
        receive, replenish = scores.receive - full, scores.replenish - full
        lane_cost_weight, speed_weight = scores.lane_cost_weight, scores.speed_weight
        ends = (receive, replenish, lane_cost_weight * (1.0 + rows[:, :1, SOURCE_LANE_COST]), speed_weight)
        stop = torch.zeros_like(give[:, :1])
        if self._joint:
            parts = [(give[:, :, None] + self._every_lane(*ends)).flatten(1), stop]
        else:
            from_supplier = (rows[..., IS_SOURCE] * self._is_supplier).sum(1, keepdim=True) > 0
            destinations = (
                torch.where(from_supplier, replenish, receive)
                + lane_cost_weight * rows[..., SOURCE_LANE_COST]
                + speed_weight * 10 * rows[..., SOURCE_DAYS_SAVED]
            )
            # Skip the samples that have chosen their source already, which an exported graph cannot do.
            choosing = slice(None) if torch.compiler.is_compiling() else rows[..., IS_SOURCE].sum(1) == 0
            sources = torch.zeros_like(give)
            sources[choosing] = give[choosing] + self._best_lane(*(end[choosing] for end in ends))
            parts = [destinations, stop, sources]
        return torch.cat(parts, dim=1) / self._temperature

    def _every_lane(self, receive: Tensor, replenish: Tensor, cost_weight: Tensor, speed: Tensor) -> Tensor:
        """Each lane's score without the term of its source: [sample, source, destination]."""
        ends = torch.where(self._is_supplier[:, None], replenish[:, None], receive[:, None])
        return ends.addcmul(cost_weight[:, None], self._lane_cost).addcmul(speed[:, None], self._days_saved)

    def _best_lane(self, receive: Tensor, replenish: Tensor, cost_weight: Tensor, speed: Tensor) -> Tensor:
        """Each source's best of `_every_lane`. Only that has a gradient, so the search runs without one."""
        with torch.no_grad():
            best = self._every_lane(receive, replenish, cost_weight, speed).argmax(2)
        sources = torch.arange(best.shape[1])
        cost, days = self._lane_cost[sources, best], self._days_saved[sources, best]
        ends = torch.where(self._is_supplier, replenish.gather(1, best), receive.gather(1, best))
        return ends + cost_weight.gather(1, best) * cost + speed.gather(1, best) * days


def _as_rows(observations: Tensor, locations: int, feature_width: int) -> Tensor:
    """A row per location. A user's feature ends the observation, and goes before the columns for acting."""
    if feature_width == 0:
        return observations.unflatten(1, (locations, -1))
    at = observations.shape[1] - locations * feature_width
    rows, own = (part.unflatten(1, (locations, -1)) for part in (observations[:, :at], observations[:, at:]))
    return torch.cat([rows[..., :-ACTION_COLUMNS], own, rows[..., -ACTION_COLUMNS:]], dim=2)


def _mix_outputs(model: Model, matrix: Tensor) -> Model:
    mixed = model.with_parameters(model.parameters)
    for tensor in mixed.layers[-1]:
        tensor[:] = matrix.numpy() @ tensor
    return mixed


class LocationCritic(nn.Module):
    """A state's value is the sum of one value per location."""

    def __init__(self, design: Architecture) -> None:
        super().__init__()
        inputs, *hidden, _ = design.without_encoder().widths
        self._columns, self._feature_width = inputs + ACTION_COLUMNS, width_of(design.feature)
        self.net = perceptron([self._columns, *hidden, 1])

    def forward(self, observations: Tensor) -> Tensor:
        locations = observations.shape[1] // self._columns
        return self.net(_as_rows(observations, locations, self._feature_width)).sum(1)


def build_actor(model: Model, problem: Problem, temperature: float) -> Actor:
    if model.design.kind == PER_LOCATION:
        assert isinstance(problem, NetworkProblem)
        return LocationActor(model, problem, temperature)
    return OwnActor(model) if model.design.kind == OWN else Actor(model)


def build_critic(model: Model) -> nn.Module:
    widths = model.design.widths
    if model.design.kind == OWN:
        return perceptron([widths[0], *_CRITIC_WIDTHS, 1])
    return (
        LocationCritic(model.design) if model.design.kind == PER_LOCATION else perceptron([*widths[:-1], 1])
    )
