"""`spareflow.backtest`."""

import datetime
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.evaluation.backtest.design import BacktestDesign
from spareflow.evaluation.backtest.replay import Backtest, run_backtest
from spareflow.evaluation.backtest.results import write_backtest
from spareflow.io.output import new_folder
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.planning.call import load_request
from spareflow.planning.fit import default_planner
from spareflow.policies.loader import PolicyLike


def backtest(
    scenario: Scenario | str | Path,
    history: pd.DataFrame | str | Path,
    split: datetime.date | str,
    *,
    stock: Source | None = None,
    arrivals: Source | None = None,
    backorders: Source | None = None,
    skip_doubtful: bool = False,
    policies: Sequence[PolicyLike] | PolicyLike = (BASELINE,),
    replan_every: int | None = None,
    replan_on: Sequence[datetime.date | str] = (),
    target_scales: Sequence[float] = (1.0,),
    train_minutes: float | None = None,
    train_on: str | None = None,
    out: str | Path | None = None,
    options: ReadOptions = NO_OPTIONS,
    **settings: Any,
) -> pd.DataFrame:
    """Find what a plan would have saved against your own levels, as `spareflow backtest` does.

    Args:
        scenario: A built-in name, a folder, a workbook or a `Scenario`. Its base stocks are your own
            levels. Its demand rates are not used.
        history: Rows of sku, location, date and quantity, or a column per month or week.
        split: The first day of the replay. No plan sees anything from its own day on.
        stock: The stock on the morning of the split, as `morning_run` takes it. Without it, the scenario's
            base stocks are taken to be on hand.
        arrivals: What was on its way on that morning.
        backorders: The order lines that were waiting.
        skip_doubtful: Leave out arrivals that were far off or long overdue.
        policies: Who ships in the replay, beside NORA, for which the plans are made. A policy that buys,
            such as `pretrained-field`, needs no plan, and is replayed once.
        replan_every: Plan again after so many days.
        replan_on: Plan again on these dates.
        target_scales: Plan for each of these multiples of the target.
        train_minutes: Also train a policy for this long.
        train_on: `history` for a policy that buys, which learns from the days before the split; or `plan` for
            one that ships to the first plan's levels. By default `history`, where the data allows it.
        out: A new folder for the tables, the report and the first plan. Without one, nothing is written.
        options: What the tables leave open, such as the decimal mark.
        **settings: The planner's options, as in `plan`, such as `target_hours=6`.

    Returns:
        A row per stock and policy, with `saving_per_year`, the total cost and its parts, the service and the
        stock value. The stock `current` is yours, and `simulation` is the plan. The plan's row under NORA
        also has a 95% interval, from `saving_low` to `saving_high`. With a waiting target in the paper's
        world, `poisson` and `poisson, same value` are textbook plans. A policy that buys has the stock
        `own`, that interval, and `saving_over_plan_per_year` with an interval too.

    Raises:
        InputError: A table or an argument cannot be used, the split lies outside the history, or no stock
            meets the target.

    Examples:
        >>> import pandas as pd
        >>> scenario = spareflow.load_scenario("lean-6").select([0])
        >>> days = pd.date_range("2024-01-01", "2025-12-31", freq="20D")
        >>> history = pd.DataFrame({"sku": scenario.skus[0], "location": "L01", "date": days, "quantity": 5})
        >>> runs = spareflow.backtest(scenario, history, "2025-06-01", target_hours=6, price=100, effort=0.05)
        >>> runs["stock"].tolist()
        ['current', 'poisson', 'poisson, same value', 'simulation']
    """
    if history is None or split is None:
        raise InputError("a backtest needs a history and a split")
    design = BacktestDesign(
        split=split,
        stock=stock,
        arrivals=arrivals,
        backorders=backorders,
        skip_doubtful=skip_doubtful,
        policies=policies,
        target_scales=target_scales,
        replan_every=replan_every,
        replan_on=replan_on,
        train_minutes=train_minutes,
        train_on=train_on,
        settings=settings,
    )
    path = None if out is None else Path(out).expanduser()
    return backtest_and_write(scenario, history, design, options, path).runs


def backtest_and_write(
    source: Scenario | str | Path, history: Any, design: BacktestDesign, tables: ReadOptions, out: Path | None
) -> Backtest:
    """All that the command and the call have in common."""
    settings = {**design.settings, "history": history, "curve": False}
    with nullcontext() if out is None else new_folder(out) as folder:
        request, _ = load_request(source, tables)
        planner = default_planner(request, settings)
        result = run_backtest(
            planner, replace(request, options=planner.checked_options(settings)), design, folder
        )
        if folder is not None:
            write_backtest(result, folder)
    return result
