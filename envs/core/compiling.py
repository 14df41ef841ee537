"""How functions are compiled: without the GIL, and cached on disk safely."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.caching import FunctionCache
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_PROJECT_IMPORT = re.compile(r"^from (spareflow\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It runs without reference counts. Those are atomic, so they would cost more than the work
    itself where a tuple of arrays is passed along, and threads would fight over them.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `kernel` that is merged into its callers, for the short steps of a hot loop."""
    return _compile(function, _nrt=False, forceinline=True)


def method(name: str) -> Callable[..., Any]:
    """A function that calls `name` on its first argument, in Python and in compiled code alike.

    In compiled code that argument is a NamedTuple whose class has a kernel of that name, and the
    call is resolved while compiling. This is how one loop serves every policy and every problem.
    """

    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, name)(*arguments)

    @overload(call, jit_options={"_nrt": False, "forceinline": True})
    def _resolve(owner: Any, *arguments: Any) -> Any:
        target = getattr(owner.instance_class, name)

        def forward(owner: Any, *arguments: Any) -> Any:
            return target(owner, *arguments)

        return forward

    return call


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # With no writable folder Numba raises; compiling on every start is the right answer there.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _SourceAwareCache(function)
    return cast(Function, dispatcher)


class _SourceAwareCache(FunctionCache):
    """Numba's cache watches one file only. This one also watches every file that can supply a callee."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        modules = frozenset({self._py_func.__module__, *_modules_of(signature)})
        # Text, not types: unpickling an index of types would import every class that it ever saw.
        return (*super()._index_key(str(tuple(signature)), codegen), _source_digest(modules))


def _modules_of(argument_types: Any) -> Iterator[str]:
    for argument in argument_types:
        if isinstance(argument, types.BaseNamedTuple):
            yield argument.instance_class.__module__
        if isinstance(argument, types.BaseTuple):
            yield from _modules_of(argument.types)


@functools.cache
def _source_digest(modules: frozenset[str]) -> str:
    sources: dict[str, str] = {}
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module not in sources:
            sources[module] = _source_of(module)
            for parent, names in _PROJECT_IMPORT.findall(sources[module]):
                pending += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@functools.cache
def _source_of(module: str) -> str:
    """A module that can supply a callee has been imported by now. Other names have no source."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text(encoding="utf-8") if file and Path(file).is_file() else ""
