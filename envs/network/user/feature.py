"""A feature of the user's own: a function from a SKU's state to some numbers for each location."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numba.core import types

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined, kernel, method
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.core.user_code import NUMBER, UserCode, implement, uncached
from spareflow.envs.network.features.observation import Features, observation_size, observe_world
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.user.view import SkuView, as_state, show, state_in_python, state_type
from spareflow.envs.network.world import World, build_world

ROLE = "the feature"
_WANTED = "an array of numbers [location] or [location, number]"
_LARGEST = 1e6  # beyond this, scores could overflow


class CompiledFeature(Struct):
    late_bound = ("compute",)

    sku: SkuView
    columns: Singles = array(np.float32, "location", "number")
    at: int  # where the columns start in an observation

    def compute(self) -> None:
        """Fill `columns` from `sku`."""


NO_FEATURE = CompiledFeature(SkuView.of(None), np.zeros((0, 0), np.float32), 0)
_compute = method("compute")


@inlined
def update_feature(feature: CompiledFeature, world: World) -> None:
    if len(feature.columns) > 0:
        show(world, feature.sku)
        _compute(feature)


@inlined
def observe_with(world: World, features: int, feature: CompiledFeature, out: Singles) -> None:
    """The observation of `features`, followed by the numbers of the user's feature, location by location."""
    observe_world(world, features, out)
    if len(feature.columns) > 0:
        _append(world, feature, out)


@kernel
def _append(world: World, feature: CompiledFeature, out: Singles) -> None:
    update_feature(feature, world)
    locations, width = feature.columns.shape
    for index in range(locations):
        for column in range(width):
            out[feature.at + index * width + column] = feature.columns[index, column]


@dataclass(frozen=True)
class Feature:
    code: UserCode
    width: int  # its numbers per location
    _kept: Memo = field(default_factory=Memo, compare=False, repr=False)

    @staticmethod
    def of(given: Any, scenario: Scenario) -> "Feature | None":
        """Its width is that of its result for the scenario's busiest SKU, with the base stocks on hand."""
        if isinstance(given, Feature):
            return given
        if (code := UserCode.of(ROLE, given)) is None:
            return None
        world, view, size = build_world(scenario), SkuView.of(scenario.network), scenario.network.size
        sku = scenario.demand_per_day.sum(axis=1).argmax()
        plan = scenario.demand_per_day, scenario.require_base_stock(), scenario.refill_gaps
        rates, levels, gaps = (np.array(each[sku]) for each in plan)
        start(world, sku_traits(scenario)[sku], rates, levels, gaps, int(scenario.lead_time_days[sku]))
        show(world, view)
        function = _compile(code)
        shape = function(state_in_python(view)).shape
        if shape[0] != size or 0 in shape:
            raise code.wrong_result(f"{_WANTED}, here for {size} locations", f"one of shape {list(shape)}")
        feature = Feature(code, shape[1] if len(shape) == 2 else 1)
        feature._kept[CompiledFeature] = _implement(code, function)
        # Compiled for the interface. For the subclass, the cache on disk would hold the user's function.
        try_out = cast(Any, update_feature).compile((CompiledFeature._numba_type_, World._numba_type_))
        try_out(feature.compile(scenario.network), world)
        return feature

    def compile(self, network: Network, features: Features | None = None) -> CompiledFeature:
        """For one thread. `features` are those that come before it in an observation."""
        if CompiledFeature not in self._kept:
            self._kept[CompiledFeature] = _implement(self.code, _compile(self.code))
        at = 0 if features is None else observation_size(features, network.size)
        columns = np.zeros((network.size, self.width), np.float32)
        return self._kept[CompiledFeature](SkuView.of(network), columns, at)


def width_of(feature: Feature | None) -> int:
    return 0 if feature is None else feature.width


def compile_feature(feature: Feature | None, network: Any, features: Features | None) -> CompiledFeature:
    return NO_FEATURE if feature is None else feature.compile(network, features)


def _compile(code: UserCode) -> Any:
    function, result = code.compile(state=state_type())
    if not (isinstance(result, types.Array) and result.ndim in (1, 2) and isinstance(result.dtype, NUMBER)):
        raise code.wrong_result(_WANTED, result)
    return function


def _implement(code: UserCode, function: Any) -> Any:
    wrong_shape = f"{code} must always return the same count of numbers for each location"
    not_finite = f"{code} gave a number that is not finite, or lies beyond ±{_LARGEST:,.0f}"

    @uncached
    def copy(numbers: Any, columns: Singles) -> None:
        if len(numbers) != len(columns) or numbers.size != columns.size:
            raise InputError(wrong_shape)
        target = columns.flat
        for at, number in enumerate(numbers.flat):
            if not abs(number * 1.0) <= _LARGEST:
                raise InputError(not_finite)
            target[at] = number

    def compute(self: Any) -> None:
        copy(function(as_state(self.sku)), self.columns)

    return implement(CompiledFeature, compute=compute)
