"""Building, checking and calling a user's own torch module: a whole flat network, or an encoder."""

import inspect
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from spareflow.agents.models.model import PER_LOCATION, Architecture, Model, OwnNetwork
from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import name_of
from spareflow.envs.network.costs import cost_scale
from spareflow.envs.network.features.observation import WITH_OUTLOOK_ROWS
from spareflow.envs.network.scenario import Network

# A constructor draws from torch's global generator, so only one thread at a time may run one.
_BUILDING = threading.Lock()
_LANE_INPUTS = 4
_TRIED_LOCATIONS = (5, 7)  # an encoder must work on networks of any size


def untrained(design: Architecture, network: Any, arguments: Mapping[str, Any], seed: int) -> Model:
    """A new model of the class `network`, with the observations and actions of `design`."""
    own, module = _new(network, arguments, (design.widths[0], design.widths[-1]), seed)
    model = Model(design.with_own(own), weights(module))
    build(model)
    return model


def with_encoder(model: Model, network: Any, arguments: Mapping[str, Any], seed: int) -> Model:
    """The model with a new encoder of the class `network`. It decides as before, until it is trained."""
    design = model.design
    encoder, module = _new(network, arguments, design.widths[:1], seed)
    if design.kind != PER_LOCATION or design.features not in WITH_OUTLOOK_ROWS:
        raise InputError(
            f"the encoder {encoder.target} needs network=locations and env.features=worth or outlook"
        )
    wide = model.widened(
        design.with_encoder(encoder, _encoded_width(module.eval(), encoder, design.widths[0]))
    )
    for name, tensor in module.state_dict().items():
        wide.module_tensors[name][...] = tensor.numpy()
    return wide


def build(model: Model) -> nn.Module:
    """Build the module with the model's weights, in evaluation mode, and check the shape of its output."""
    design, own = model.design, model.design.module
    assert own is not None
    sizes = design.widths if design.own is not None else design.without_encoder().widths[:1]
    module = _construct(own, sizes, 0).eval()
    fits = _shapes(module) == own.shapes
    if fits:
        module.load_state_dict({name: torch.tensor(each) for name, each in model.module_tensors.items()})
    if fits and design.own is None:
        fits = _encoded_width(module, own, sizes[0]) == design.encoded_width
    if not fits:
        raise InputError(
            f"the stored weights of {own.target} do not fit the class {own.network.__qualname__}"
        )
    if design.own is not None:
        wanted = f"observations [2, {sizes[0]}] into [2, {sizes[1]}]"
        if (found := _try(module, own, wanted, torch.zeros(2, sizes[0]))) != [2, sizes[1]]:
            raise InputError(f"{own.target} must turn {wanted}, not {found}")
    return module


def weights(module: nn.Module) -> Singles:
    """The module's whole state as one vector. That includes buffers, such as a batch norm's means."""
    return torch.cat([tensor.flatten().float() for tensor in module.state_dict().values()]).numpy()


def learned_tensors(model: Model) -> list[str]:
    """The names of the tensors in the user's module that are neither buffers nor frozen."""
    if model.design.module is None:
        return []
    parameters = build(model).named_parameters(remove_duplicate=False)
    return [name for name, parameter in parameters if parameter.requires_grad]


def lane_inputs(network: Network) -> Tensor:
    """An encoder's second argument: [source, destination, number]. See docs/guides/extending.md."""
    scale = cost_scale(network)
    terms = network.has_lane, network.emergency_cost / scale, network.routine_cost / scale
    return torch.tensor(np.stack([*terms, network.routine_days / 10], axis=2), dtype=torch.float32)


class Forward:
    """The model's module as a function of arrays. An encoder also gets the lanes of `network`."""

    def __init__(self, model: Model, network: Network | None = None) -> None:
        assert model.design.module is not None
        self._module, self.name = build(model), model.design.module.target
        self._lanes = () if network is None else (lane_inputs(network),)

    def raw(self, inputs: Singles) -> Singles:
        with torch.inference_mode():
            return self._module(torch.from_numpy(inputs.copy()), *self._lanes).numpy()

    def __call__(self, inputs: Singles) -> Singles:
        outputs = self.raw(inputs)
        # A flat network may rule an action out with −∞.
        if not (np.isfinite(outputs) if self._lanes else outputs < np.inf).all():
            raise InputError(f"{self.name} gave numbers that are not finite")
        return outputs


class BestActions:
    """Chooses the legal action with the highest logit."""

    def __init__(self, model: Model) -> None:
        self._forward = Forward(model)

    def __call__(self, observations: Singles, masks: Bools) -> Ints:
        scores = np.where(masks, self._forward.raw(observations), -np.inf)
        actions = scores.argmax(axis=1)
        # NaN wins an argmax, so this finds any.
        if not np.isfinite(scores[np.arange(len(actions)), actions]).all():
            raise InputError(f"{self._forward.name} gave scores that are not finite numbers")
        return actions


def _new(
    network: Any, arguments: Mapping[str, Any], sizes: tuple[int, ...], seed: int
) -> tuple[OwnNetwork, nn.Module]:
    own = OwnNetwork(name_of(network), dict(arguments), {}, network)
    module = _construct(own, sizes, seed)
    if not np.isfinite(weights(module)).all():
        raise InputError(f"{own.target} holds numbers that are not finite; keep those out of its state_dict")
    return replace(own, shapes=_shapes(module)), module


def _shapes(module: nn.Module) -> dict[str, tuple[int, ...]]:
    return {name: tuple(tensor.shape) for name, tensor in module.state_dict().items()}


def _encoded_width(module: nn.Module, own: OwnNetwork, inputs: int) -> int:
    """The numbers that an encoder gives for each location, which must not depend on the network's size."""
    width = None
    for size in _TRIED_LOCATIONS:
        wanted = (
            f"rows [2, {size}, {inputs}] and lanes [{size}, {size}, {_LANE_INPUTS}] into [2, {size}, width]"
        )
        lanes = (1.0 - torch.eye(size))[..., None].repeat(1, 1, _LANE_INPUTS)
        found = _try(module, own, wanted, torch.ones(2, size, inputs), lanes)
        width = width or found[-1:]
        if found != [2, size, *width] or len(found) != 3 or width == [0]:
            raise InputError(f"{own.target} must turn {wanted}, not {found}")
    assert width is not None
    return width[0]


def _try(module: nn.Module, own: OwnNetwork, wanted: str, *inputs: Tensor) -> list[int]:
    """The shape of the module's output."""
    try:
        with torch.no_grad():
            outputs = module(*inputs)
    except (TypeError, RuntimeError, ValueError, IndexError, AssertionError) as error:
        raise InputError(f"{own.target} must turn {wanted}, but raised: {error}") from error
    if not isinstance(outputs, Tensor):
        raise InputError(f"{own.target} must turn {wanted}, not {type(outputs).__name__}")
    return list(outputs.shape)


def _construct(own: OwnNetwork, sizes: tuple[int, ...], seed: int) -> nn.Module:
    if not (isinstance(own.network, type) and issubclass(own.network, nn.Module)):
        raise InputError(f"a network of your own is a subclass of torch.nn.Module, not {own.network!r}")
    try:
        inspect.signature(own.network).bind(*sizes, **own.arguments)
    except TypeError as error:
        given = (
            "the observation's size, the number of actions and the other keys of network"
            if len(sizes) == 2
            else "the number of inputs per location and the other keys of encoder"
        )
        raise InputError(f"{own.target} is called with {given}: {error}") from None
    with _BUILDING, torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        module = own.network(*sizes, **own.arguments)
    if not any(True for _ in module.parameters()):
        raise InputError(f"{own.target} has no parameters to learn")
    return module
