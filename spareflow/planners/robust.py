"""Base stocks for one warehouse that hold for every demand in a set, and their stochastic counterparts.

The models and heuristics are those of Z. Kang, Robust Spare Parts Inventory Management (2025).
"""

from spareflow.baselines.planners.robust import *  # noqa: F403
from spareflow.baselines.planners.robust import __all__ as __all__
