"""The policy networks in torch, for the learners that need gradients. `agents.inference` mirrors them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import torch
from torch import Tensor, nn

from spareflow.agents import own_network
from spareflow.agents.inference.dense import LEAK
from spareflow.agents.inference.per_location import (
    GAIN_SCALE,
    KEEP_BIAS,
    LANE_COST_SCALE,
    LEAST_LANE_COST_SCALE,
    LONG_GAIN_WEIGHT,
    LONG_LOSS_WEIGHT,
    LOSS_SCALE,
    OUTPUTS,
    SITE_BIAS,
    SPEED_SCALE,
    corrected_scores,
)
from spareflow.agents.model import OWN, PER_LOCATION, Model
from spareflow.envs.network.features import (
    HAS_ROOM,
    IS_SOURCE,
    LOCATION_COLUMNS,
    LOCATION_INPUTS,
    SOURCE_DAYS_SAVED,
    SOURCE_LANE_COST,
)
from spareflow.envs.network.problem import NetworkProblem
from spareflow.envs.network.scoring.state import DAYS_SAVED, LANE_COST, CoverageTuning, lane_terms
from spareflow.envs.process import Problem

# Keeps closed lanes and full locations from winning, and stays far from overflow after any temperature.
_SHUT = 1e4
# Of the critic beside a user's own network.
_CRITIC_WIDTHS = (128, 64)

# Gradient learners move a per-location network's outputs along these directions, not one by one. A softmax
# gains from larger scores. If the worth of receiving could grow alone, that pull would outrun the worth of
# keeping and the lane's cost, and flood a large network with laterals. So one direction scales all three.
_DIRECTIONS: tuple[dict[int, float], ...] = (
    {SITE_BIAS: 1.5},
    {GAIN_SCALE: 2, LOSS_SCALE: 2, LANE_COST_SCALE: 2},
    {LONG_GAIN_WEIGHT: 1, LONG_LOSS_WEIGHT: 1},
    {LOSS_SCALE: 0.3},
    {LONG_LOSS_WEIGHT: 0.3},
    {KEEP_BIAS: 3},
    {LANE_COST_SCALE: 3},
    {SPEED_SCALE: 1},
)
_COUPLING = torch.tensor([[each.get(output, 0.0) for each in _DIRECTIONS] for output in range(OUTPUTS)])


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

    @staticmethod
    def _build(model: Model) -> nn.Module:
        net = perceptron(model.design.widths)
        nn.utils.vector_to_parameters(torch.tensor(model.parameters), net.parameters())
        return net

    def forward(self, observations: Tensor) -> Tensor:
        return self.net(observations)

    def export(self) -> Model:
        return self._model.with_parameters(
            nn.utils.parameters_to_vector(self.net.parameters()).detach().numpy()
        )


class OwnActor(Actor):
    """A user's own network."""

    _build = staticmethod(own_network.build)

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._frozen = [each for each in self.parameters() if not each.requires_grad]

    def requires_grad_(self, requires_grad: bool = True) -> Self:
        """What the user froze stays so."""
        super().requires_grad_(requires_grad)
        for parameter in self._frozen:
            parameter.requires_grad_(False)
        return self

    def export(self) -> Model:
        return self._model.with_parameters(own_network.weights(self.net))


class LocationActor(Actor):
    """The per-location network. Its weights fit any network; only the lanes held here belong to one."""

    def __init__(self, model: Model, problem: NetworkProblem, temperature: float) -> None:
        super().__init__(_mix_outputs(model, _COUPLING.inverse()))
        network = problem.scenario.network
        terms = torch.tensor(lane_terms(network, network.has_lane))
        self._lane_cost = terms[:, LANE_COST].clamp(max=_SHUT)
        self._days_saved = terms[:, DAYS_SAVED].contiguous()
        self._tuning = CoverageTuning()
        self._threshold = self._tuning.threshold * (torch.arange(network.size) > 0)
        self._joint, self._temperature = problem.joint, temperature

    def export(self) -> Model:
        return _mix_outputs(super().export(), _COUPLING)

    def forward(self, observations: Tensor) -> Tensor:
        rows = observations.unflatten(1, (-1, LOCATION_COLUMNS))
        outputs = (self.net(rows[..., :LOCATION_INPUTS]) @ _COUPLING.T).unbind(-1)
        give, receive, lane_cost_weight, speed_weight = corrected_scores.py_func(rows.unbind(-1), outputs)  # type: ignore[attr-defined]
        give = give - self._threshold
        receive = receive - _SHUT * (1.0 - rows[..., HAS_ROOM])
        lane_cost_weight = -self._tuning.lane_cost_weight * lane_cost_weight.clamp(min=LEAST_LANE_COST_SCALE)
        stop = torch.zeros_like(give[:, :1])
        if self._joint:
            parts = [
                (give[:, :, None] + self._every_lane(receive, lane_cost_weight, speed_weight)).flatten(1),
                stop,
            ]
        else:
            destinations = (
                receive
                + lane_cost_weight * rows[..., SOURCE_LANE_COST]
                + speed_weight * 10 * rows[..., SOURCE_DAYS_SAVED]
            )
            # Other rows mask their sources. An exported graph cannot leave rows out.
            choosing = slice(None) if torch.compiler.is_compiling() else rows[..., IS_SOURCE].sum(1) == 0
            sources = torch.zeros_like(give)
            sources[choosing] = give[choosing] + self._best_lane(
                receive[choosing], lane_cost_weight[choosing], speed_weight[choosing]
            )
            parts = [destinations, stop, sources]
        return torch.cat(parts, dim=1) / self._temperature

    def _every_lane(self, receive: Tensor, lane_cost_weight: Tensor, speed_weight: Tensor) -> Tensor:
        """[sample, source, destination]"""
        return (
            receive[:, None]
            .addcmul(lane_cost_weight[:, None], self._lane_cost)
            .addcmul(speed_weight[:, None], self._days_saved)
        )

    def _best_lane(self, receive: Tensor, lane_cost_weight: Tensor, speed_weight: Tensor) -> Tensor:
        """[sample, source]. Only the winning lane has a gradient, so the search runs without one."""
        with torch.no_grad():
            best = self._every_lane(receive, lane_cost_weight, speed_weight).argmax(2)
        sources = torch.arange(best.shape[1])
        cost, days = self._lane_cost[sources, best], self._days_saved[sources, best]
        return (
            receive.gather(1, best)
            + lane_cost_weight.gather(1, best) * cost
            + speed_weight.gather(1, best) * days
        )


def _mix_outputs(model: Model, matrix: Tensor) -> Model:
    mixed = model.with_parameters(model.parameters)
    for tensor in mixed.layers[-1]:
        tensor[:] = matrix.numpy() @ tensor
    return mixed


class LocationCritic(nn.Module):
    """A state's value is the sum of one value per location."""

    def __init__(self, hidden: Sequence[int]) -> None:
        super().__init__()
        self.net = perceptron([LOCATION_COLUMNS, *hidden, 1])

    def forward(self, observations: Tensor) -> Tensor:
        return self.net(observations.unflatten(1, (-1, LOCATION_COLUMNS))).sum(1)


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
        LocationCritic(widths[1:-1]) if model.design.kind == PER_LOCATION else perceptron([*widths[:-1], 1])
    )
