"""When to replace a component whose rate of wear is learned from its own signal (Drent 2021, chapter 5)."""

from spareflow.baselines.planners.replacement import *  # noqa: F403
from spareflow.baselines.planners.replacement import __all__ as __all__
