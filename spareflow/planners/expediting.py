"""Repairable parts at a depot and its sites, with repairs that can be expedited (Drent 2021, chapter 2)."""

from spareflow.baselines.planners.expediting import *  # noqa: F403
from spareflow.baselines.planners.expediting import __all__ as __all__
