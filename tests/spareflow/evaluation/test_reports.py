"""Each kind of report, with very long names, on a phone and on a desk."""

from dataclasses import replace

import numpy as np
import pytest

import spareflow
from spareflow.baselines.rules import RULES, CompiledRule
from spareflow.data.scenarios import write_scenario
from spareflow.evaluation.figures import against_nora
from tests.spareflow.histories import draw_history, network
from tests.spareflow.io.reading import assert_legible, opened_report
from tests.spareflow.operations.conftest import browser  # noqa: F401

LONG = "Hydraulic-pump-assembly_for_the_left_main_landing_gear/" * 3


def renamed(name):
    return CompiledRule(name, RULES["coverage"]._create)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["evaluate", "backtest", "study", "suite"])
def test_a_report_is_legible(kind, command, tmp_path, browser):  # noqa: F811
    some, out, policies = network(6), tmp_path / kind, [renamed(f"{LONG}{n}{LONG}") for n in range(2)]
    scenario = replace(
        some,
        name=LONG,
        skus=tuple(f"{LONG}{sku}" for sku in some.skus),
        network=replace(some.network, locations=tuple(f"{LONG}{each}" for each in some.network.locations)),
        demand_per_day=np.full((6, 6), 0.05),
        base_stock=np.full((6, 6), 2),
    )
    if kind == "evaluate":
        spareflow.evaluate(scenario, [*policies, "fcfs"], warmup=200, periods=5, period_days=400, out=out)
    elif kind == "backtest":
        history = draw_history(scenario, days=500)
        spareflow.backtest(
            scenario, history, "2023-01-01", policies=policies, target_hours=6, effort=0.03, out=out
        )
    elif kind == "study":
        write_scenario(scenario, folder := tmp_path / LONG.replace("/", " ").strip())
        lengths = ("--warmup=100", "--periods=3", "--period-days=200", "--policy=nora", "--policy=coverage")
        assert (
            command(
                "study",
                folder,
                "--planner=current",
                "--planner=network",
                "--target-hours=6",
                *lengths,
                "--out",
                out,
            )[0]
            == 0
        )
    else:
        spareflow.benchmark(policies, sizes=[6], networks=2, effort=0.02, out=out)
    for width in (390, 1280):
        with opened_report(browser, out / "report.html", width) as page:
            assert_legible(page)


@pytest.mark.parametrize(
    ("ratio", "half_width", "words"),
    [
        (0.9, 0.01, "10.00% less than NORA (±1.00%)"),
        (1.02, 0.01, "2.00% more than NORA (±1.00%)"),
        (0.99, 0.02, "1.00% less than NORA (±2.00%), which may be luck"),
        (0.99, None, "1.00% less than NORA, without an interval"),
        (1.0, 0.0, "the same as NORA"),
    ],
)
def test_an_answer_claims_no_more_than_its_interval_shows(ratio, half_width, words):
    assert against_nora(ratio, half_width) == words
