"""Refusing at once an SKU that is so busy that planning it unit by unit would take hours."""

import numpy as np

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError


class TooBusyError(InputError):
    """`fact` is the message without its advice, for a caller whose users have other options."""

    fact: str


def check_load(load: Floats, limit: float, advice: str = "do both use the same unit of time?") -> None:
    """`load` is the mean number of units on order: one number, or one per SKU."""
    if not np.all(load <= limit):
        sku = f"SKU[{np.argmax(load)}]" if np.ndim(load) else "the SKU"
        fact = f"the demand over the lead time of {sku} must be at most {limit:,.0f}, not {np.max(load):g}"
        error = TooBusyError(f"{fact}; {advice}")
        error.fact = fact
        raise error
