"""The targets that a plan must meet, from the options, the scenario and its further tables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spareflow.baselines.planners.least_cost.targets import EVERYWHERE, SharedTargets, own_use
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Bools, Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.demand_model import line_rates
from spareflow.io.tables.spec import SKU, Column, TableSpec
from spareflow.planning.request import LEAST_TARGET_HOURS, LOCATION_TARGETS, Request
from spareflow.planning.result import demand_weighted

_MOST_FILLED = 0.9999
_NO_STOCK = "no stock rules out all waiting"
SKU_TARGETS = TableSpec(
    "sku_targets",
    (
        SKU,
        Column("fill_rate", "number", maximum=_MOST_FILLED, optional=True, blank=True, share=True),
        Column("wait_hours", "number", LEAST_TARGET_HOURS, optional=True, blank=True, hint=_NO_STOCK),
    ),
    key=("sku",),
    either=("fill_rate", "wait_hours"),
)


class Goal(NamedTuple):
    """A target that SKUs share."""

    scope: str  # such as "all lines" or "class A"
    counts_lines: bool  # it is on the lines filled, and not on the hours waited
    shortage: float  # per line: the hours, or the share that is not filled
    members: Bools  # [SKU]
    site: int = EVERYWHERE


@dataclass(frozen=True, eq=False)
class Goals:
    shared: list[Goal]
    own: Floats  # the shortage per line, in the columns of `own_use`; NaN for no target
    lines: Floats  # [SKU, location], per day
    notes: list[str]

    @property
    def exist(self) -> bool:
        return bool(self.shared) or not np.isnan(self.own).all()

    @property
    def own_lines(self) -> Floats:
        return own_use(self.lines, self.lines)

    @property
    def own_allowed(self) -> Floats:
        return np.where(np.isnan(self.own) | (self.own_lines == 0), np.inf, self.own * self.own_lines)

    def shared_targets(self) -> SharedTargets:
        members = np.array([goal.members for goal in self.shared], bool).reshape(-1, len(self.lines)).T
        site = np.array([goal.site for goal in self.shared], np.int64)
        found = SharedTargets(
            members, site, np.array([goal.counts_lines for goal in self.shared], bool), np.zeros(len(site))
        )
        lines = found.use(self.lines, self.lines).sum(axis=0)
        return replace(found, allowed=lines * [goal.shortage for goal in self.shared])


def read_goals(request: Request) -> Goals:
    """Ended parts have no demand in the request's scenario."""
    scenario, lines = request.scenario, line_rates(request.scenario)
    every, scale = np.ones(len(lines), bool), request.target_scale
    own, shared, notes = np.full((len(lines), scenario.network.size + 2), np.nan), list[Goal](), list[str]()
    if (fill_rate := request["fill_rate"]) is not None:
        if fill_rate > _MOST_FILLED:
            raise InputError(
                f"--fill-rate {fill_rate:g}: {_NO_STOCK}; the nearest that works is {_MOST_FILLED}"
            )
        shared.append(Goal("all lines", True, (1 - fill_rate) * scale, every))
    for target in scenario.service_targets if scenario.service_class is not None else ():
        for counts_lines, shortage in ((True, 1 - target.fill_rate), (False, target.wait_hours)):
            if shortage <= 0:
                raise InputError(
                    f"{scenario.name}: service_targets, class {target.service_class}: {_NO_STOCK}"
                )
            if not np.isnan(shortage):
                members = np.asarray(scenario.service_class) == target.service_class
                shared.append(Goal(f"class {target.service_class}", counts_lines, shortage * scale, members))
    _add_waiting(request, lines, shared, own, notes)
    if request.has(SKU_TARGETS.name):
        table = request.table(SKU_TARGETS)
        rows = request.rows_of_skus(table)
        heirs = current_skus(scenario)[rows[rows >= 0]]
        for column, name in ((-2, "wait_hours"), (-1, "fill_rate")):
            if name in table:
                shortages = 1 - table[name] if name == "fill_rate" else table[name]
                np.fmin.at(own[:, column], heirs, scale * shortages[rows >= 0])
    shared = [
        goal for goal in shared if lines[goal.members][:, goal.site if goal.site >= 0 else slice(None)].any()
    ]
    return Goals(shared, own, lines, notes)


def _add_waiting(request: Request, lines: Floats, shared: list[Goal], own: Floats, notes: list[str]) -> None:
    """`--target-hours`, the table location_targets, and the column of stock_points."""
    scenario, scope = request.scenario, request["targets"]
    stated, every = scenario.target_wait_hours, np.ones(len(lines), bool)
    has_column = stated is not None and not np.isnan(stated).all()
    has_table = request.has(LOCATION_TARGETS.name) and request["target_hours"] is None
    replacing = [name for name in ("target_hours", "fill_rate", "budget") if request[name] is not None]
    if has_column and (replacing or has_table):
        option = "--" + replacing[0].replace("_", "-") if replacing else "The table location_targets"
        notes.append(f"{option} takes the place of the column target_wait_hours of stock_points.")
    if request["target_hours"] is not None or has_table:
        hours = np.tile(
            replace(request, scenario=replace(scenario, demand_per_day=lines)).location_targets(),
            (len(lines), 1),
        )
        scope = scope or ("location" if has_table else "network")
    elif has_column and not replacing:
        hours, scope = request.stock_point_targets(), scope or "stock-point"
    else:
        return
    if scope == "stock-point":
        own[:, :-2] = hours
    elif scope == "sku":
        own[:, -2] = demand_weighted(hours, lines, axis=1)
    elif scope == "location":
        for site, mean in enumerate(demand_weighted(hours, lines, axis=0)):
            if not np.isnan(mean):
                shared.append(Goal(f"location {scenario.network.locations[site]}", False, mean, every, site))
    elif not np.isnan(mean := demand_weighted(hours, lines)):
        shared.append(Goal("all lines", False, float(mean), every))
