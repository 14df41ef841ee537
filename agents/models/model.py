"""A policy network as plain arrays. Every learner starts from one and produces one."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from spareflow.agents.inference import per_location
from spareflow.agents.inference.added_inputs import NO_ADDED_INPUTS, AddedInputs
from spareflow.agents.inference.corrections import Corrections
from spareflow.agents.inference.dense import Layer, Perceptron, pack
from spareflow.agents.inference.flat import CompiledFlatPolicy, FlatActor
from spareflow.agents.inference.per_location import (
    OUTLOOK_OUTPUTS,
    OUTPUTS,
    WORTH_OUTPUTS,
    CompiledLocationPolicy,
)
from spareflow.agents.inference.table_policy import TABLE_OUTPUTS, CompiledTablePolicy
from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.callback import NO_CALLBACK, Callback
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying import actions as buying_actions
from spareflow.envs.network.buying import feature_names as buying_features
from spareflow.envs.network.features.observation import ROW_INPUTS, WITH_OUTLOOK_ROWS, Features
from spareflow.envs.network.problem import choose, features_and_joint
from spareflow.envs.network.scenario import Network
from spareflow.envs.network.user.feature import Feature, compile_feature, width_of
from spareflow.envs.process import Problem

PER_LOCATION, FLAT, OWN, CORRECTIONS = "locations", "flat", "own", "corrections"
_ENCODER = "encoder."  # before the names of its tensors


@dataclass(frozen=True)
class OwnNetwork:
    """A user's torch module. See `agents.models.own_network`."""

    target: str  # the name of the class that it was trained as
    arguments: dict[str, Any]
    shapes: dict[str, tuple[int, ...]]  # of its state_dict
    network: Any = field(default=None, compare=False)  # the class, which only the user can name


@dataclass(frozen=True)
class Architecture:
    """What a network's weights mean."""

    kind: str  # PER_LOCATION, FLAT, OWN, or the CORRECTIONS of a policy that buys
    widths: tuple[int, ...]  # of the input, each hidden layer and the output
    env: str = "network"
    features: str = "locations"
    actions: str = "decomposed"
    own: OwnNetwork | None = None
    # These two add to the inputs, which `widths` counts in all.
    feature: Feature | None = None
    encoder: OwnNetwork | None = None

    @staticmethod
    def per_location(
        hidden: tuple[int, ...], features: str = "locations", feature: Feature | None = None
    ) -> "Architecture":
        inputs = ROW_INPUTS.get(choose(Features, features))
        if inputs is None:
            raise InputError(f"env.features={features} needs network=flat")
        outputs = {"locations": OUTPUTS, "outlook": OUTLOOK_OUTPUTS, "worth": WORTH_OUTPUTS}.get(
            features, TABLE_OUTPUTS
        )
        if feature is not None and features not in WITH_OUTLOOK_ROWS:
            raise InputError(f"{feature.code} needs env.features=worth or outlook, or network=flat")
        widths = (inputs + width_of(feature), *hidden, outputs)
        return Architecture(PER_LOCATION, widths, features=features, feature=feature)

    @staticmethod
    def corrections(hidden: tuple[int, ...], ships: bool = True, sources: bool = False) -> "Architecture":
        widths = (len(buying_features.FEATURES), *hidden, len(buying_actions.OUTPUTS))
        decides = "orders" + " shipments" * ships + " sources" * sources
        return Architecture(CORRECTIONS, widths, "history", "history", decides)

    def with_encoder(self, encoder: OwnNetwork, outputs: int) -> "Architecture":
        return replace(self, widths=(self.widths[0] + outputs, *self.widths[1:]), encoder=encoder)

    def without_encoder(self) -> "Architecture":
        return replace(self, widths=(self.widths[0] - self.encoded_width, *self.widths[1:]), encoder=None)

    @property
    def encoded_width(self) -> int:
        """The numbers that the encoder gives for each location."""
        if self.encoder is None:
            return 0
        return self.widths[0] - ROW_INPUTS[choose(Features, self.features)] - width_of(self.feature)

    @property
    def has_added_inputs(self) -> bool:
        return self.feature is not None or self.encoder is not None

    @property
    def module(self) -> OwnNetwork | None:
        """The user's torch module, whether it is the whole network or an encoder."""
        return self.own or self.encoder

    def with_own(self, own: OwnNetwork) -> "Architecture":
        """A user's network that sees and acts as this flat one does."""
        return replace(self, kind=OWN, widths=(self.widths[0], self.widths[-1]), own=own)

    @property
    def reads_table_rows(self) -> bool:
        return self.kind == PER_LOCATION and self.features in ("paper_rows", "level_rows")

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        if self.own is not None:
            return self.own.shapes
        shapes: dict[str, tuple[int, ...]] = {}
        for number, (inputs, outputs) in enumerate(pairwise(self.widths)):
            shapes |= {f"{number}.weight": (outputs, inputs), f"{number}.bias": (outputs,)}
        if self.encoder is not None:
            shapes |= {_ENCODER + name: shape for name, shape in self.encoder.shapes.items()}
        return shapes


@dataclass(frozen=True, eq=False)
class Model:
    design: Architecture
    parameters: Singles  # those of `design.shapes`, end to end

    @staticmethod
    def untrained(design: Architecture, seed: int) -> "Model":
        """Random hidden layers and a last layer of zeros: the coverage rule, or no preference at all."""
        model = Model(design, np.zeros(sum(map(np.prod, design.shapes.values())), np.float32))
        generator = np.random.default_rng(seed)
        for weight, _ in model.layers[:-1]:
            weight[:] = generator.normal(scale=weight.shape[1] ** -0.5, size=weight.shape)
        return model

    @property
    def tensors(self) -> dict[str, Singles]:
        """Views into `parameters`."""
        tensors, at = {}, 0
        for name, shape in self.design.shapes.items():
            size = math.prod(shape)
            tensors[name] = self.parameters[at : at + size].reshape(shape)
            at += size
        return tensors

    @property
    def layers(self) -> list[Layer]:
        """Those of our perceptron."""
        count = 0 if self.design.own else 2 * (len(self.design.widths) - 1)
        tensors = list(self.tensors.values())[:count]
        return list(zip(tensors[::2], tensors[1::2], strict=True))

    @property
    def module_tensors(self) -> dict[str, Singles]:
        """Those of the user's module, by the names in its `state_dict`."""
        if self.design.own is not None:
            return self.tensors
        named = self.tensors.items()
        return {name.removeprefix(_ENCODER): each for name, each in named if name.startswith(_ENCODER)}

    def widened(self, design: Architecture) -> "Model":
        """For a design with more inputs after these. Their weights are 0, so no decision changes."""
        wide = Model(design, np.zeros(sum(map(math.prod, design.shapes.values())), np.float32))
        for name, tensor in self.tensors.items():
            wide.tensors[name][tuple(map(slice, tensor.shape))] = tensor
        return wide

    def with_worth(self) -> "Model":
        """One that reads `outlook`, rewritten to read `worth`. Its scores stay the same, but for rounding."""
        wide = self.widened(Architecture.per_location(self.design.widths[1:-1], "worth"))
        bias = wide.layers[-1][1]
        bias[OUTLOOK_OUTPUTS:] = -1.0  # cancels the terms of `coverage`
        for first in (0, OUTPUTS):  # and these put those of `coverage-1` back
            bias[[first + per_location.GAIN_SCALE, first + per_location.LOSS_SCALE]] += 1.0
        return wide

    @property
    def can_take_worth(self) -> bool:
        return self.design == Architecture.per_location(self.design.widths[1:-1], "outlook")

    def with_parameters(self, parameters: np.ndarray) -> "Model":
        if parameters.shape != self.parameters.shape:
            raise RuntimeError(f"{parameters.size} weights for a network of {self.parameters.size}")
        return replace(self, parameters=np.array(parameters, dtype=np.float32))

    def compile(self, temperature: float = 1.0, network: Network | None = None) -> Any:
        """The form that kernels call, for one thread. `temperature` divides a per-location network's logits.

        A model with added inputs needs the `network`. A user's own network cannot be compiled. For that, this
        is a function from batches to actions.
        """
        if self.design.own is not None:
            return _own_network().BestActions(self)
        if self.design.kind == CORRECTIONS:
            return Corrections.create(pack(self.layers))
        if self.design.reads_table_rows:
            return CompiledTablePolicy(pack(self.layers), temperature, self.design.features == "paper_rows")
        if self.design.kind == PER_LOCATION:
            added = self._added_inputs(network)
            return CompiledLocationPolicy.create(self.layers, temperature, self.design.features, added)
        return self._flat(pack(self.layers), NO_CALLBACK, network)

    def compile_for(self, problem: Problem, temperature: float = 1.0) -> Any:
        """Like `compile`, but kernels can call any model. A user's module gets one decision per call."""
        if self.design.own is None:
            return self.compile(temperature, problem.network)
        inputs, outputs = self.design.widths
        values, scores = np.zeros((1, inputs + outputs), np.float32), _own_network().Forward(self)
        module = Callback.to(lambda: np.copyto(values[:, inputs:], scores(values[:, :inputs])))
        no_layers = Perceptron(np.zeros(0, np.float32), np.zeros(0, np.int64), values[0], inputs)
        return self._flat(no_layers, module, problem.network)

    def encoding_on(self, network: Network | None) -> Any:
        """The encoder as a function of arrays, or None."""
        return self.design.encoder and _own_network().Forward(self, network)

    def _added_inputs(self, network: Any) -> AddedInputs:
        if not self.design.has_added_inputs:
            return NO_ADDED_INPUTS
        feature = compile_feature(self.design.feature, network, None)
        inputs, encoded = self.design.without_encoder().widths[0], self.design.encoded_width
        return AddedInputs.create(network.size, inputs, feature, self.encoding_on(network), encoded)

    def _flat(self, net: Perceptron, module: Callback, network: Network | None) -> FlatActor:
        actor = net, np.zeros(self.design.widths[-1], bool), module
        if self.design.env != "network":
            return FlatActor(*actor)
        features, joint = features_and_joint(self.design)
        feature = compile_feature(self.design.feature, network, features)
        return CompiledFlatPolicy(*actor, features, joint, feature)


def _own_network() -> Any:
    from spareflow.agents.models import own_network  # only a user's module needs torch

    return own_network
