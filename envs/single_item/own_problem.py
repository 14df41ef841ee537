"""A small problem of the user's own, made of plain functions on an array of numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from numba.core import types

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.checks import finite, in_range
from spareflow.envs.core.compiler import inlined, kernel, method
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo, one_block, record
from spareflow.envs.core.randomness import bits_of, fold, seed_stream, uniform
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.core.user_code import NUMBER, UserCode, implement
from spareflow.envs.process import Problem
from spareflow.envs.single_item.periodic import one_decision_per_period

_NOW = record(period=np.int64, paid=np.float64, random=np.uint64)
_NUMBERS = numba.float64[::1]
_READ_ONLY = _NUMBERS.copy(readonly=True)
_WARM_UP = 3.0  # time scales
_LARGEST = 1e30  # an observation has single precision


@dataclass(frozen=True, eq=False)
class SmallProblem:
    """A problem with one decision per period, whose state is an array of numbers.

    Its functions are compiled by Numba, and only `step` may change the state.

    Attributes:
        start: The first state. An episode goes on from there under the first rule for three time scales.
        actions: Their number. An action is a whole number from 0.
        step: `step(state, action, random)` changes the state in place, and returns the period's cost.
            `random` holds `draws` uniform numbers from 0 to 1, which must be its only source of chance.
        rules: Functions `rule(state)` that return an action, by name. Policies are compared with the first.
        draws: How many random numbers a period gets.
        observe: `observe(state)` returns the array that a policy sees. By default that is the state.
        legal: `legal(state)` returns an array with a boolean per action. By default all are legal.
        time_scale: About how many periods a decision's effects last.
        cost_unit: About what a typical mistake costs. Learners count costs in this unit.
        optimum: The least cost per period, if you know it. Evaluations then show the gap to it.
    """

    start: Sequence[float]
    actions: int
    step: Callable[[Floats, int, Floats], float]
    rules: Mapping[str, Callable[[Floats], int]]
    draws: int = 1
    observe: Callable[[Floats], Any] | None = None
    legal: Callable[[Floats], Any] | None = None
    time_scale: float = 10.0
    cost_unit: float = 1.0
    optimum: float | None = None

    def __post_init__(self) -> None:
        if finite("start", self.start).ndim != 1 or len(self.start) == 0:
            raise InputError("start must be a list of at least one number")
        in_range("actions", self.actions, 2, 100_000, whole=True)
        in_range("draws", self.draws, 0, 100_000, whole=True)
        in_range("time_scale", self.time_scale, 1, 1e6)
        in_range("cost_unit", self.cost_unit, above=True)
        if self.optimum is not None:
            finite("optimum", self.optimum, ())
        if not (isinstance(self.rules, Mapping) and self.rules and all(type(x) is str for x in self.rules)):
            raise InputError("rules must be a dictionary from a name to a function, with at least one rule")


class _Dynamics(Struct):
    """The user's functions, and the arrays that they read and write."""

    late_bound = ("take_step", "update_observation", "update_mask")

    state: Floats = array(np.float64, "number")
    random: Floats = array(np.float64, "draw")
    observation: Singles = array(np.float32, "feature")
    mask: Bools = array(bool, "action")

    def take_step(self, action: int) -> float:
        raise NotImplementedError

    def update_observation(self) -> None: ...

    def update_mask(self) -> None: ...


class _Choice(Struct):
    late_bound = ("choose",)

    def choose(self, dynamics: _Dynamics) -> int:
        raise NotImplementedError


_take_step, _update_observation, _update_mask = map(method, _Dynamics.late_bound)
_choose = method("choose")


class OwnRule(Struct):
    """One class for all rules, so that the learners are compiled once."""

    choice: _Choice

    @inlined
    def choose_action(self, process: Any) -> int:
        return _choose(self.choice, process.dynamics)


@one_decision_per_period
class OwnProcess(Struct):
    memory: Ints = array(np.int64, "word")
    now: Any = array(_NOW)
    dynamics: _Dynamics
    start: Floats = array(np.float64, "number")
    warm_up: _Choice
    periods: float  # the time scale
    cost_unit: float

    @kernel
    def restart(self, seed: int) -> None:
        seed_stream(self.now, seed)
        for at in range(len(self.start)):
            self.dynamics.state[at] = self.start[at]
        for _ in range(int(_WARM_UP * self.periods)):
            _act(self, _choose(self.warm_up, self.dynamics))
        self.now.period, self.now.paid = 0, 0.0

    @inlined
    def observe(self, out: Singles) -> None:
        _update_observation(self.dynamics)
        for at in range(len(self.dynamics.observation)):
            out[at] = self.dynamics.observation[at]

    @inlined
    def mark_legal(self, mask: Bools) -> None:
        _update_mask(self.dynamics)
        for action in range(len(mask)):
            mask[action] = self.dynamics.mask[action]

    @inlined
    def act(self, action: int, until: int) -> float:
        return _act(self, action)

    @inlined
    def time_scale(self) -> float:
        return self.periods

    @inlined
    def fingerprint(self) -> int:
        mark = 0
        for number in self.dynamics.state:
            mark = fold(fold(mark, bits_of(number)), 0)  # twice, since a float's low bits are often all 0
        return mark


@inlined
def _act(process: OwnProcess, action: int) -> float:
    """Every period takes all its draws, so that forks meet the same future whatever they do."""
    for at in range(len(process.dynamics.random)):
        process.dynamics.random[at] = uniform(process.now)
    process.now.paid = _take_step(process.dynamics, action) / process.cost_unit
    process.now.period += 1
    return process.now.paid


class OwnProblem(Problem):
    """`code` is the user's function that returns a `SmallProblem`."""

    def __init__(self, code: UserCode) -> None:
        code.bind()
        self._states_it, self._name, self._kept = code, str(code), Memo()
        stated = self.stated
        self._start = np.array(stated.start, float)
        observe = self._array_function("observe", _whole_state)
        self.observation_size, self.action_count = len(observe(self._start)), stated.actions
        if self.observation_size == 0:
            raise InputError(f"in {code}, observe must return at least one number")
        self._kept[_Dynamics] = self._compile(observe)
        for name in stated.rules:
            self.rule(name)

    @property
    def stated(self) -> SmallProblem:
        """A copy asks for it again, since inner functions cannot be pickled."""
        if SmallProblem not in self._kept:
            stated = self._states_it.call()
            if not isinstance(stated, SmallProblem):
                raise self._states_it.wrong_result("a spareflow.SmallProblem", type(stated).__name__)
            self._kept[SmallProblem] = stated
        return self._kept[SmallProblem]

    def new_process(self) -> OwnProcess:
        if _Dynamics not in self._kept:  # in a copy
            self._kept[_Dynamics] = self._compile(self._array_function("observe", _whole_state))
        stated = self.stated
        memory, views = one_block(now=((), _NOW), state=(self._start.shape, np.float64))
        sizes = {"draw": stated.draws, "feature": self.observation_size, "action": self.action_count}
        dynamics = self._kept[_Dynamics].zeros(sizes, state=views["state"])
        warm_up = self.rule(next(iter(stated.rules))).choice
        scales = float(stated.time_scale), float(stated.cost_unit)
        return OwnProcess(memory, views["now"], dynamics, self._start, warm_up, *scales)

    def rule(self, name: str) -> OwnRule:
        rules = self._kept.setdefault(OwnRule, {})
        if name not in rules:
            rules[name] = OwnRule(_compile_rule(self._code(f"the rule {name}", self.stated.rules[name]))())
        return rules[name]

    def _code(self, role: str, function: Any) -> UserCode:
        code = UserCode.of(f"in {self._name}, {role} =", function)
        if code is None:
            raise InputError(f"in {self._name}, {role} must be a function")
        return replace(code, target=code.bare_name)

    def _array_function(self, name: str, default: Any) -> Any:
        code = self._code(name, getattr(self.stated, name) or default)
        function, result = code.compile(state=_READ_ONLY)
        if not (isinstance(result, types.Array) and result.ndim == 1 and isinstance(result.dtype, NUMBER)):
            raise code.wrong_result("an array with one axis", result)
        return function

    def _compile(self, observe: Any) -> Any:
        stated, actions = self.stated, self.action_count
        code = self._code("step", stated.step)
        step, result = code.compile(state=_NUMBERS, action=numba.int64, random=_NUMBERS)
        if not isinstance(result, NUMBER):
            raise code.wrong_result("the period's cost as one number", result)
        legal = self._array_function("legal", lambda state: np.ones(actions, np.bool_))
        bad_step = f"{code} gave a cost or a state that is not finite"
        bad_observation = (
            f"in {self._name}, observe must always return {self.observation_size} finite numbers"
        )
        bad_mask = f"in {self._name}, legal must always return {actions} booleans, and not all false"

        def take_step(self: Any, action: int) -> float:
            total = cost = step(self.state, action, self.random) * 1.0
            for number in self.state:
                total += number
            if not math.isfinite(total):
                raise InputError(bad_step)
            return cost

        def update_observation(self: Any) -> None:
            numbers = observe(self.state)
            if len(numbers) != len(self.observation):
                raise InputError(bad_observation)
            for at in range(len(numbers)):
                if not abs(numbers[at] * 1.0) <= _LARGEST:
                    raise InputError(bad_observation)
                self.observation[at] = numbers[at]

        def update_mask(self: Any) -> None:
            mask = legal(self.state)
            if len(mask) != actions or not mask.any():
                raise InputError(bad_mask)
            for action in range(actions):
                self.mask[action] = mask[action] != 0

        methods = {"update_observation": update_observation, "update_mask": update_mask}
        return implement(_Dynamics, take_step=take_step, **methods)


def _compile_rule(code: UserCode) -> Any:
    rule, result = code.compile(state=_READ_ONLY)
    if not isinstance(result, types.Integer | types.Boolean):
        raise code.wrong_result("an action as a whole number", result)
    illegal = f"{code} chose an action that is not legal"

    def choose(self: Any, dynamics: Any) -> int:
        action = int(rule(dynamics.state))
        _update_mask(dynamics)
        if not (0 <= action < len(dynamics.mask) and dynamics.mask[action]):
            raise InputError(illegal)
        return action

    return implement(_Choice, choose=choose)


def _whole_state(state: Floats) -> Floats:
    return state
