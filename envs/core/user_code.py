"""A user's function or class, with the keys that it is called with: finding, checking and compiling it."""

import functools
import inspect
import pkgutil
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from spareflow.envs.core.errors import InputError

TARGET = "_target_"  # the key of a config's section that names the code; the other keys are its arguments
NUMBER = (types.Integer, types.Float, types.Boolean)

_ESCAPES = re.compile(r"\x1b\[[0-9;]*m")
_PREAMBLE = ("Failed in nopython", "During:", "File ")


@dataclass(frozen=True)
class UserCode:
    role: str  # such as "the cost", for messages
    target: str  # its name
    arguments: dict[str, Any]
    function: Any = field(compare=False)

    @staticmethod
    def of(role: str, given: Any) -> "UserCode | None":
        """From a function or a class, a `functools.partial` of one, its name, or a section with TARGET."""
        if isinstance(given, UserCode):
            return given
        arguments = dict(given) if isinstance(given, Mapping) else {TARGET: given}
        function = arguments.pop(TARGET, None)
        if function is None:
            if arguments:
                raise InputError(f"{role} has the key {next(iter(arguments))}, but no {TARGET} that names it")
            return None
        if isinstance(function, functools.partial) and not function.args:
            arguments, function = function.keywords | arguments, function.func
        if isinstance(function, str):
            return UserCode.of(role, {TARGET: _callable(role, find_code(function)), **arguments})
        return UserCode(role, name_of(function), arguments, _callable(role, function))

    def __str__(self) -> str:
        return f"{self.role} {self.target}"

    @property
    def bare_name(self) -> str:
        """Without its module, which differs between running a script and importing it."""
        return self.target.rpartition(".")[2]

    def describe(self) -> str:
        keys = ", ".join(f"{key}={reprlib.repr(value)}" for key, value in self.arguments.items())
        return f"{self.target}({keys})" if keys else self.target

    def bind(self, *leading: str) -> list[Any]:
        """Check that it takes the arguments with these names first. Returns the values of its others."""
        try:
            bound = inspect.signature(self.function).bind(*leading, **self.arguments)
        except (TypeError, ValueError) as error:
            given = ", ".join([*leading, *(f"{key}=..." for key in self.arguments)])
            raise InputError(f"{self} is called as {self.bare_name}({given}): {error}") from None
        bound.apply_defaults()
        return list(bound.arguments.values())[len(leading) :]

    def call(self, *leading: Any) -> Any:
        """Call it as plain Python."""
        try:
            return self.function(*leading, **self.arguments)
        except Exception as error:
            raise InputError(f"{self} raised {type(error).__name__}: {error}") from error

    def compile(self, **leading: Any) -> tuple[Any, Any]:
        """Compile it for arguments of these Numba types. Returns a function of those, and its result type."""
        function, values = getattr(self.function, "py_func", self.function), self.bind(*leading)
        if not inspect.isfunction(function):
            raise InputError(f"{self} is compiled, so it must be a plain function")
        failed = f"{self} raised an exception, such as for an index that is out of range"
        try:
            inner = uncached(function)
            others = tuple(np.array(each) if isinstance(each, list) else each for each in values)
            inner.compile((*leading.values(), *map(numba.typeof, others)))
        except (NumbaError, UnsupportedBytecodeError, ValueError) as error:
            raise InputError(f"Numba cannot compile {self}: {_cause(error)}") from None

        @uncached
        def guarded(*given: Any) -> Any:
            try:
                return inner(*(given + others))
            except Exception:  # Numba can neither read an exception, nor raise one in this block
                pass
            raise InputError(failed)

        return guarded, types.unliteral(inner.nopython_signatures[0].return_type)

    def wrong_result(self, wanted: str, found: Any) -> InputError:
        return InputError(f"{self} must return {wanted}, not {found}")


def uncached(function: Callable[..., Any]) -> Any:
    """Compile a user's function, or one that calls it. It may allocate, and its indices are checked.

    It is not cached on disk, since nothing would tell that a value which it reads has changed.
    """
    return numba.njit(function, nogil=True, boundscheck=True, error_model="numpy")


def implement(interface: type, **methods: Callable[..., Any]) -> Any:
    """A subclass of a `Struct`, with these late-bound methods. Its callers need not be compiled again."""
    return type(
        f"Given{interface.__name__}", (interface,), {name: uncached(f) for name, f in methods.items()}
    )


def find_code(name: str) -> Any:
    """Import what the user has named. A name that comes from a stored file must never get here."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"cannot import {name}: {error}. Its module must be installed or on PYTHONPATH"
        ) from None


def name_of(function: Any) -> str:
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}.{named.__qualname__}"


def _callable(role: str, function: Any) -> Any:
    if not callable(function):
        raise InputError(f"{role} must be a function or a class, not {reprlib.repr(function)}")
    return function


def _cause(error: Exception) -> str:
    """The first lines of Numba's long message, and the place in the user's file."""
    text = _ESCAPES.sub("", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith(_PREAMBLE)]
    cause = " ".join(lines[:2]) if lines[0].endswith(":") else lines[0]
    place = re.search(r'File "(.*)", line (\d+)', text)
    return cause.partition(" of type ")[0][:300] + (f" ({place[1]}, line {place[2]})" if place else "")
