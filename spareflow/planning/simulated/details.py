"""What the planner `simulation` knows of each part and stock point, for the review sheet."""

from dataclasses import dataclass

from spareflow.baselines.forecasting.forecast import DemandForecast
from spareflow.baselines.planners.least_cost.problem import Solution
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.scenario import Scenario
from spareflow.planning.simulated.goals import Goals
from spareflow.planning.simulated.levels import Found
from spareflow.planning.simulated.limits import Limits
from spareflow.planning.simulated.rehearsal import Rehearsal


@dataclass(frozen=True, eq=False)
class Details:
    before: Scenario  # with prices, the forecast and today's levels, which successors have inherited
    found: Found  # the plan, and what the model expects of it at each stock point
    modelled_before: Solution | None  # the same for today's levels
    rehearsal: Rehearsal  # the plan in simulation, without the margin from a history's replay
    rehearsal_before: Rehearsal | None  # today's levels on the same demands
    limits: Limits
    goals: Goals
    forecast: DemandForecast | None
    stock: Ints | None  # owned today, [SKU, location], with successors' inheritance
    expected_miss: tuple[float, float]  # the margin from a history's replay, as in the request
