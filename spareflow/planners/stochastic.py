"""Stock planners for Poisson demand and waiting-time targets, after Kranenburg (2006)."""

from spareflow.baselines.planners.stochastic import *  # noqa: F403
from spareflow.baselines.planners.stochastic import __all__ as __all__
