"""Checks on arguments and settings, which raise `InputError`.

`in_range` is for one number. The others return a fresh C-ordered array.
With a `shape`, a scalar or a trailing row is broadcast to it; `shape=()` asks for one number.

>>> positive("lead_time", 14, (2,))
array([14., 14.])
>>> positive("holding_cost", [3, 0])
Traceback (most recent call last):
spareflow.envs.core.errors.InputError: holding_cost[1] must be positive, not 0
"""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.errors import InputError

Shape = tuple[int, ...] | None
_LARGEST_COUNT = 2**53


def in_range(
    name: str,
    value: Any,
    least: float = 0,
    most: float = math.inf,
    *,
    whole: bool = False,
    above: bool = False,
) -> None:
    """Require a finite number from `least`, or `above` it, up to and with `most`.

    >>> in_range("threads", 0, 1, whole=True)
    Traceback (most recent call last):
    spareflow.envs.core.errors.InputError: threads must be a whole number of at least 1, not 0
    """
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if is_number and (value > least if above else value >= least) and value <= most and value < math.inf:
        return
    low, high = (f"{bound:,}" if isinstance(bound, int) else f"{bound:g}" for bound in (least, most))
    if most == math.inf:
        bounds = f"above {low}" if above else f"of at least {low}"
    else:
        bounds = f"above {low} and at most {high}" if above else f"from {low} to {high}"
    shown = value if isinstance(value, Real) else repr(value)
    raise InputError(f"{name} must be a {'whole ' * whole}number {bounds}, not {shown}")


def finite(name: str, values: ArrayLike, shape: Shape = None) -> Floats:
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers") from None
    require(name, array, np.isfinite(array), "finite")
    if shape is None:
        return array
    try:
        return np.array(np.broadcast_to(array, shape), order="C")
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, which does not fit {shape}") from None


def positive(name: str, values: ArrayLike, shape: Shape = None) -> Floats:
    array = finite(name, values)
    require(name, array, array > 0, "positive")
    return finite(name, array, shape)


def non_negative(name: str, values: ArrayLike, shape: Shape = None) -> Floats:
    array = finite(name, values)
    require(name, array, array >= 0, "at least 0")
    return finite(name, array, shape)


def fraction(name: str, values: ArrayLike, shape: Shape = None) -> Floats:
    array = finite(name, values)
    require(name, array, (array >= 0) & (array <= 1), "between 0 and 1")
    return finite(name, array, shape)


def whole(name: str, values: ArrayLike, shape: Shape = None, minimum: int = 0) -> Ints:
    array = finite(name, values)
    is_count = (array >= minimum) & (array == np.floor(array)) & (array < _LARGEST_COUNT)
    require(name, array, is_count, f"a whole number of at least {minimum}")
    return finite(name, array, shape).astype(np.int64)


def with_axes(name: str, values: ArrayLike, *axes: str) -> Floats:
    """A non-negative, non-empty array with exactly these axes. It fixes the sizes of a problem."""
    array = non_negative(name, values)
    if array.ndim != len(axes) or array.size == 0:
        raise InputError(f"{name} must be a non-empty array [{', '.join(axes)}], not of shape {array.shape}")
    return array


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def require(name: str, values: Floats | Ints, holds: Bools, wanted: str) -> None:
    """Name the first entry of `values` for which `holds` is false."""
    if not np.all(holds):
        index = np.unravel_index(np.argmin(holds), values.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise InputError(f"{name}{place} must be {wanted}, not {values[index]:g}")
