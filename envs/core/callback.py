"""Calling Python from inside a kernel. It is slow, but it lets any kernel ask a torch module."""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from spareflow.envs.core.compiler import inlined
from spareflow.envs.core.structs import Struct, python_only


class Callback(Struct):
    """A function without arguments. It reads and writes arrays that it shares with the kernel."""

    address: int  # of the function's object; 0 if there is none
    function: Any = python_only()  # which keeps that alive

    @staticmethod
    def to(function: Callable[[], None]) -> "Callback":
        return Callback(id(function), function)


NO_CALLBACK = Callback(0, None)


@inlined
def call_back(callback: Callback) -> None:
    """An exception of the function ends the kernel, and reaches whoever called that."""
    _call_object(callback.address)


@intrinsic
def _call_object(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), ())
        python.decref(result)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.int64), generate
