"""The planners as functions of arrays, by family. Each family's `__all__` is its supported interface.

>>> from spareflow.planners import stochastic
"""

from importlib import import_module
from types import ModuleType

__all__ = [
    "dual_sourcing",
    "expediting",
    "new_products",
    "replacement",
    "robust",
    "stochastic",
    "transport_modes",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module 'spareflow.planners' has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
