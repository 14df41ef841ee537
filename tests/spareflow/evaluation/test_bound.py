"""The lower bound in the results of `evaluate` and of the suite."""

import pytest

import spareflow
from spareflow import InputError
from spareflow.baselines.exact.network import optimal_cost_per_day
from tests.baselines.exact.test_network import line

SCENARIO = line([0.05, 0.1, 0.2], [1, 1, 1], 3)
SHORT = {"warmup": 0, "periods": 2, "period_days": 10}


@pytest.mark.slow
def test_a_long_evaluation_shows_the_bound_in_place_of_the_floor(tmp_path):
    results = spareflow.evaluate(SCENARIO, ["coverage"], out=tmp_path / "out")
    bound, width = results["bound_per_day"], results["bound_half_width"]
    assert results["floor_per_day"] + width < bound < optimal_cost_per_day(SCENARIO)
    page = (tmp_path / "out/report.html").read_text()
    assert "Cost and the lower bound" in page and "Cost and the floor" not in page


@pytest.mark.slow
def test_the_bound_is_that_of_the_true_rates():
    doubled = spareflow.evaluate(SCENARIO, ["nora"], bound=True, demand={"rate_factor": 2}, **SHORT)
    stated = spareflow.evaluate(line([0.1, 0.2, 0.4], [1, 1, 1], 3), ["nora"], bound=True, **SHORT)
    assert doubled["bound_per_day"] == pytest.approx(stated["bound_per_day"])


def test_without_a_bound_the_results_say_null_and_asking_for_one_is_refused():
    batches = {"demand": {"units_per_order": 2}}
    for keys in (SHORT, {"bound": False}, batches):
        assert spareflow.evaluate(SCENARIO, ["nora"], **keys)["bound_per_day"] is None
    with pytest.raises(InputError, match="Poisson demand; leave out bound"):
        spareflow.evaluate(SCENARIO, ["nora"], bound=True, **batches)
    with pytest.raises(InputError, match="does not model backorders"):
        spareflow.evaluate("backorders-12", ["nora"], bound=True)


@pytest.mark.slow
def test_the_suite_gives_the_bound_as_a_ratio_to_nora():
    results = spareflow.benchmark(
        ["coverage"], split="train", sizes=[6], kinds=["lean"], networks=1, effort=0.2, bound=True
    )
    nora, figures = results["by_network"][0], results["policies"]["coverage"]
    assert (
        nora["floor_per_day"] / nora["cost_per_day"] + 0.01
        < figures["bound_to_nora"]
        < figures["ratio_to_nora"]
    )
