"""Each use of a user's function compiles it anew, which takes a second. These tests share the results.

So a function here must not read a global that a test changes. The examples and the manual's tests
compile as a user does.
"""

import inspect
import pickle

import pytest
from numba.core.dispatcher import Dispatcher

from spareflow.envs.core import user_code
from spareflow.envs.core.user_code import UserCode
from spareflow.envs.network.user import feature

_COMPILED = {}


def _identity(value):
    """Equal for two functions of the same code that enclose the same values."""
    if inspect.isfunction(value):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__module__, value.__code__, *map(_identity, [value.__defaults__, *enclosed])
    return value if isinstance(value, Dispatcher) else pickle.dumps(value)


def _once(key, make):
    if key not in _COMPILED:
        _COMPILED[key] = make()
    return _COMPILED[key]


@pytest.fixture(autouse=True)
def _compile_once(monkeypatch):
    compile_anew, uncached = UserCode.compile, user_code.uncached

    def compile_users(code, **leading):
        key = str(code), _identity(code.function), _identity(code.arguments), *leading.items()
        return _once(key, lambda: compile_anew(code, **leading))

    def compile_ours(function):
        """What the package wraps around a user's function."""
        is_ours = function.__module__.startswith("spareflow.")
        return _once(_identity(function), lambda: uncached(function)) if is_ours else uncached(function)

    monkeypatch.setattr(UserCode, "compile", compile_users)
    for module in (user_code, feature):
        monkeypatch.setattr(module, "uncached", compile_ours)
