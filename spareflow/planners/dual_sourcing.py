"""One item with a regular supplier and a faster, dearer one (Drent 2021, chapter 4)."""

from spareflow.baselines.planners.dual_sourcing import *  # noqa: F403
from spareflow.baselines.planners.dual_sourcing import __all__ as __all__
