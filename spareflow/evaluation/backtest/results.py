"""A backtest's folder."""

from pathlib import Path
from typing import Any

from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.evaluation.backtest.replay import Backtest
from spareflow.evaluation.backtest.report import render_report
from spareflow.evaluation.backtest.runs import Buying
from spareflow.io.formats import versioned
from spareflow.io.result_folder import ResultFolder
from spareflow.planning.plan_folder import write_plan

FORMAT_VERSION = 3


def write_backtest(found: Backtest, folder: Path) -> None:
    write_plan(found.plan, folder / "plan")
    tables = {"runs": found.runs, "periods": found.periods}
    tables |= {} if found.saving is None else {"skus": found.saving.by_sku()}
    ResultFolder("backtest.json", _summary(found), tables, render_report(found)).fill(folder)


def _summary(found: Backtest) -> dict[str, Any]:
    content = {
        "scenario": found.plan.scenario.name,
        "history": found.history.file,
        "first_day": found.dates[0],
        "last_day": found.history.last_day,
        "stock_from": found.start.stock_from,
        "levels_from": found.start.levels_from,
        "saving": found.saving and found.saving.parts,
        "confidence": CONFIDENCE,
        "replan_every": found.design.replan_every,
        "planned_on": found.dates,
        "train_minutes": found.design.train_minutes,
        "trained_on": found.trained_on,
        "buying": {each.run.policy: _buying(each) for each in found.buying},
        "options": dict(found.plan.options),
        "stand_ins": found.stand_ins,
        "runs": found.runs.to_dict("records"),
    }
    return versioned(FORMAT_VERSION, content)


def _buying(found: Buying) -> dict[str, Any]:
    skus = found.run.strategy.scenarios[0].skus
    return {
        "unfamiliar": {skus[row]: reason for row, reason in found.unfamiliar.items()},
        "may_have_hindsight": bool(found.hindsight),
    }
