"""The morning of a policy that buys. Its own forecast and levels take the place of a plan's."""

from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.agents.inference.buying_morning import Purchases, decide_mornings
from spareflow.data.known_demand import KnownDemand
from spareflow.data.snapshots import Snapshot
from spareflow.envs.network.buying.past import NO_LIMIT
from spareflow.envs.network.buying.state import KNOWN_TRAITS
from spareflow.envs.network.morning.balances import balances
from spareflow.envs.network.morning.shipments import Dispatch
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario
from spareflow.envs.network.world import World
from spareflow.operations.morning.day import Day, Lines
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import Restrictions


class BuyingDay(Day):
    """The policy decides at once. Estimates, shortages, excess and NORA then work from its levels."""

    def __init__(
        self, recommender: Recommender, snapshot: Snapshot, restrictions: Restrictions, known: KnownDemand
    ) -> None:
        policy = recommender.policy
        assert isinstance(policy, BuyingPolicy)
        super().__init__(recommender, snapshot, restrictions, without_plan(recommender.select(snapshot.skus)))
        count, cap = len(snapshot.skus), restrictions.max_units
        job = Purchases.zeros(
            {"SKU": count, "location": self.scenario.network.size, "KNOWN_TRAITS": len(KNOWN_TRAITS)},
            corrections=recommender.kept("corrections", lambda: policy.corrections(recommender.falls_back)),
            buyer=policy.new_buyer(known.past),
            day=known.day,
            rows=snapshot.skus,
        )

        def decide(dispatch: Dispatch, batch: list[int], world: World) -> None:
            decide_mornings(world, dispatch, job, batch[0], batch[-1] + 1)

        self.shipments = self._dispatch(
            decide, list(range(count)), [NO_LIMIT if cap is None else cap] * count
        )
        self.purchases, self.levels = job.orders, job.points
        self.limits = known.past.points[snapshot.skus]
        self._follow_plan(_as_plan(self.scenario, job.orders, job.points))
        self.unfamiliar = policy.why_unfamiliar(job.traits)

    @property
    def stand_in(self) -> tuple[str, str] | None:
        return ("plan", "the plan's model") if self.recommender.falls_back else None

    def _balances(self, lines: Lines) -> tuple[Any, Any, Any]:
        """The order comes before the shipments, so no edit of those changes it."""
        decided = np.where(self.purchases["is_due"], self.purchases["quantity"], -1)
        orders, shortages, excess = balances(self.world, self.morning, lines, decided)
        orders["base_stock"] = self.purchases["level"][orders["sku"]]
        # Levels move from day to day, and what the policy has just bought or sent must not be an excess.
        is_centre = excess["location"] == self.scenario.network.centre
        level = np.where(is_centre, self.purchases["level"][excess["sku"]], excess["base_stock"])
        return orders, shortages, excess[excess["quantity"] > level]

    def _successor_warning(self) -> str:
        return ""  # a successor inherits the history, and no base stocks are read


def _as_plan(scenario: Scenario, purchases: Any, levels: Any) -> Scenario:
    demand: dict[str, Any] = dict.fromkeys((*DEMAND_COLUMNS, "order_size_factor")) | {
        "demand_per_day": levels["rate"],
        "units_per_order": purchases["size"],
        "order_size_cv": np.sqrt(purchases["size_variation"]),
        "rate_error": np.sqrt(np.log1p(purchases["rate_variation"])),
    }
    return replace(
        scenario, base_stock=levels["level"], reorder_point=levels["reorder_point"].astype(float), **demand
    )
