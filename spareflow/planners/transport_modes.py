"""A fast and a slow transport mode per product, under one cap on emissions (Drent 2021, chapter 3)."""

from spareflow.baselines.planners.transport_modes import *  # noqa: F403
from spareflow.baselines.planners.transport_modes import __all__ as __all__
