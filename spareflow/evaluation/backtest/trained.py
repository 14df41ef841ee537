"""The policy that a backtest trains. Nothing from the split on reaches it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareflow.data.history import ONCE, History
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.past import require_costs
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import WEEK, Scenario, Stockout
from spareflow.evaluation.backtest.design import ON_HISTORY, ON_PLAN, BacktestDesign
from spareflow.io.terminal import warn
from spareflow.planning.request import Request

TRAINED = "trained"


def trains_on(design: BacktestDesign, scenario: Scenario, known: History) -> str | None:
    """By default the history, if a policy can learn to buy from it."""
    from spareflow.tasks.history import FEWEST_DAYS, FEWEST_LINES

    if design.train_minutes is None or design.train_on is not None:
        return design.train_on
    try:
        require_costs(scenario)
    except InputError as error:
        cause = str(error)
    else:
        if known.days >= FEWEST_DAYS and len(known.sku) >= FEWEST_LINES:
            return ON_HISTORY
        cause = f"to learn to buy takes {FEWEST_LINES} demands in {FEWEST_DAYS} days before the split"
    warn(f"the policy is trained on the first plan, and only ships: {cause}")
    return ON_PLAN


def train_policy(
    scenario: Scenario, known: History | None, request: Request, minutes: Any, folder: Path | None
) -> Policy:
    """With a history it learns to buy. Without one, it learns to ship to the scenario's base stocks."""
    from spareflow.training.call import train  # torch is slow to import

    given = {"minutes": minutes, "seed": request["seed"], "threads": request["threads"]}
    given["out"] = None if folder is None else folder / TRAINED
    if known is None:
        return train(scenario, init="pretrained", **given)
    return train(_with_gaps(scenario, known), history=_as_table(known), **given)


def _with_gaps(scenario: Scenario, known: History) -> Scenario:
    """The days that the history does not show become stockouts, which a run stores with its scenario."""
    spans, day = known.stockouts | known.unreported, np.datetime64(0, "D")
    gaps = [
        Stockout(known.skus[sku], known.locations[site], (day + first).item(), (day + end - 1).item())
        for sku, site, first, end in zip(*spans, strict=True)
    ]
    last: Any = known.last_day.item()
    earlier = (each for each in (*scenario.stockouts, *gaps) if each.first_day <= last)
    return replace(
        scenario, stockouts=tuple(each._replace(last_day=min(each.last_day, last)) for each in earlier)
    )


def _as_table(known: History) -> pd.DataFrame:
    """A row per demand, or a column per month or week."""
    known = known if known.recurs is None else known.rows(known.recurs != ONCE)
    places = {"sku": np.array(known.skus)[known.sku], "location": np.array(known.locations)[known.location]}
    rows = pd.DataFrame(places | {"date": known.dates.astype(str), "quantity": known.quantity})
    if not (known.monthly or known.weekly):
        return rows
    firsts = known.months if known.monthly else np.arange(known.start, known.last_day, WEEK)
    totals = rows.pivot_table("quantity", list(places), "date", "sum", fill_value=0)
    return totals.reindex(columns=firsts.astype("datetime64[D]").astype(str), fill_value=0).reset_index()
