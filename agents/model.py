"""A policy network as plain arrays. Every learner starts from one and produces one."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spareflow.agents.inference.dense import Layer
from spareflow.agents.inference.flat import CompiledFlatPolicy
from spareflow.agents.inference.per_location import OUTPUTS, CompiledLocationPolicy
from spareflow.envs.core.arrays import Singles
from spareflow.envs.network.features import LOCATION_INPUTS, Features
from spareflow.envs.network.problem import Actions, choose

PER_LOCATION, FLAT = "locations", "flat"


@dataclass(frozen=True)
class Design:
    """What a network's weights mean."""

    kind: str  # PER_LOCATION or FLAT
    widths: tuple[int, ...]  # of the input, each hidden layer and the output
    env: str = "network"
    features: str = "locations"
    actions: str = "decomposed"

    @staticmethod
    def per_location(hidden: tuple[int, ...]) -> "Design":
        return Design(PER_LOCATION, (LOCATION_INPUTS, *hidden, OUTPUTS))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {}
        for number, (inputs, outputs) in enumerate(pairwise(self.widths)):
            shapes |= {f"{number}.weight": (outputs, inputs), f"{number}.bias": (outputs,)}
        return shapes


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    parameters: Singles  # those of `design.shapes`, end to end

    @staticmethod
    def untrained(design: Design, seed: int) -> "Model":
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
            size = shape[0] * (shape[1] if len(shape) > 1 else 1)
            tensors[name] = self.parameters[at : at + size].reshape(shape)
            at += size
        return tensors

    @property
    def layers(self) -> list[Layer]:
        tensors = list(self.tensors.values())
        return list(zip(tensors[::2], tensors[1::2], strict=True))

    def with_parameters(self, parameters: np.ndarray) -> "Model":
        if parameters.shape != self.parameters.shape:
            raise RuntimeError(f"{parameters.size} weights for a network of {self.parameters.size}")
        return replace(self, parameters=np.array(parameters, dtype=np.float32))

    def compile(self, temperature: float = 1.0) -> CompiledLocationPolicy | CompiledFlatPolicy:
        """The compiled form, for one thread. `temperature` divides a per-location network's logits."""
        if self.design.kind == PER_LOCATION:
            return CompiledLocationPolicy.create(self.layers, temperature)
        joint = choose(Actions, self.design.actions) == Actions.JOINT
        return CompiledFlatPolicy.create(self.layers, int(choose(Features, self.design.features)), joint)
