"""A policy that buys as one torch module for ONNX, from observations and masks to actions."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from spareflow.agents.models.model import Model
from spareflow.agents.models.networks import Actor
from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.network.buying.actions import ACTIONS, LARGEST_CORRECTION, OUTPUTS, first_output
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.observation import CHOICE_TERMS, KINDS


class CorrectedAction(nn.Module):
    """The same as `inference.corrections.best_action`. `known` is as in `Corrections`.

    A kind of decision that the policy was not trained to make gets no corrections.
    """

    def __init__(self, model: Model, known: Floats) -> None:
        super().__init__()
        with torch.random.fork_rng(devices=[]):
            self.actor = Actor(model)
        self._least, self._most = torch.tensor(known.T).asinh().clamp(max=1e3).float()
        self._point, self._lot = (_outputs_by_mark(model.design.actions.split(), each) for each in (0, 1))
        self.eval()

    def forward(self, observation: Tensor, action_mask: Tensor) -> Tensor:
        return self.shifted(observation, action_mask, 0.0)

    def shifted(self, observation: Tensor, action_mask: Tensor, shift: float) -> Tensor:
        """The action if both corrections were so much larger. It never falls as they rise."""
        first_trait = len(FEATURES) + len(CHOICE_TERMS)
        features, traits = observation[:, : len(FEATURES)], observation[:, first_trait:]
        least, pack, span, margin, gap, scale, lot = (
            observation[:, len(FEATURES) : first_trait].sinh().unbind(1)
        )
        is_known = ((traits >= self._least) & (traits <= self._most)).float().amin(dim=1, keepdim=True)
        outputs = (self.actor(features) * is_known).clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION)
        point, log_lot = (
            (outputs * (features @ each)).sum(dim=1) + shift for each in (self._point, self._lot)
        )
        units = torch.maximum(gap + point * scale, -least) + lot * log_lot.exp()
        packs = units.clamp(min=0.0) / pack.round().clamp(min=1.0)
        step = torch.minimum(packs, (ACTIONS - 2) * (packs / span.round().clamp(min=1.0)).sqrt())
        last = action_mask[:, 1:].float().sum(dim=1)
        waits = (margin + point <= 0.0) & action_mask[:, 0]
        return (torch.minimum(1.0 + (step + 0.5).floor(), last) * (~waits).float()).long()

    def actions(self, observations: Singles, masks: Bools, shift: float) -> Ints:
        with torch.no_grad():
            return self.shifted(torch.tensor(observations), torch.tensor(masks), shift).numpy()


def _outputs_by_mark(decides: Sequence[str], offset: int) -> Tensor:
    """[feature, output]: it takes a decision's features to a 1 at the output of that correction."""
    chosen = torch.zeros(len(FEATURES), len(OUTPUTS))
    for kind, mark in map(KINDS.__getitem__, decides):
        chosen[mark, first_output(kind) + offset :][:1] = 1.0
    return chosen
