"""Each kind of 95% interval, in seeded simulations whose answer is known: it must cover 90 to 99 in 100."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spareflow.baselines.rules import RULES
from spareflow.envs.core.statistics import half_width, paired_ratio
from spareflow.envs.network.simulation import Demand, Protocol
from spareflow.evaluation.compare.measurement import Trial, measure
from spareflow.evaluation.compare.runs import over_seeds
from spareflow.evaluation.uncertainty import crossed_mean, p_value_two_sided, ratio_by_period
from spareflow.planning import simulation_check
from tests.envs.network.test_closed_forms import chain_of, palm

REPEATS = 1000


def assert_covers(intervals, truth):
    means, widths = np.array(intervals).T
    assert 0.90 <= np.mean(np.abs(means - truth) <= widths) <= 0.99


def crossed(random, shape, case_sd, seed_sd):
    """[group, case, seed] with a mean of 0. Like the suite's ratios, the cases are skewed."""
    groups, cases, seeds = shape
    of_case = case_sd * (random.gamma(4, 0.5, (groups, cases, 1)) - 2)
    return of_case + random.normal(0, seed_sd, seeds) + random.normal(0, 1, shape)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead_time", "periods", "days"), [(500, 20, 1000), (100, 100, 1000), (500, 200, 50)]
)
def test_intervals_over_simulated_periods_cover_palms_formula(lead_time, periods, days):
    """One warehouse with backorders, where an hour of waiting costs 1. A long lead time links the periods."""
    rate, stocks = 10 / lead_time, (9, 8)
    scenarios = [chain_of([rate], [stock], lead_time) for stock in stocks]
    network = replace(scenarios[0].network, downtime_cost_per_hour=1.0)
    hours = [palm(rate, stock, lead_time)["wait_hours"] for stock in stocks]
    costs, ratios, waits = [], [], []
    for seed in range(REPEATS):
        protocol = Protocol(3000, periods, days, seed)
        trials = (Trial(replace(each, network=network), protocol, Demand()) for each in scenarios)
        own, other = (measure(trial, RULES["nora"], 1, lambda _: None) for trial in trials)
        costs.append((own.per_day("cost"), half_width(own.cost)))
        ratios.append(paired_ratio(own.cost, other.cost))
        waits.append(paired_ratio(own.by_period["wait_hours"], own.by_period["lines"]))
    assert_covers(costs, hours[0])
    assert_covers(ratios, hours[0] / hours[1])
    assert_covers(waits, hours[0] / rate)


@pytest.mark.slow
def test_the_interval_of_a_plans_check_covers_in_its_shortest_simulation(monkeypatch):
    monkeypatch.setattr(simulation_check, "_DEMANDS", 1)  # as in a scenario that is very busy
    scenario = replace(chain_of([0.02], [9], 500).select([0] * 8), skus=tuple("abcdefgh"))
    checks = (simulation_check._simulate(scenario, np.ones(1), seed, 1) for seed in range(REPEATS))
    intervals = [(check.mean_wait_hours, check.half_width) for check in checks]
    assert_covers(intervals, palm(0.02, 9, 500)["wait_hours"] / 0.02)


@pytest.mark.parametrize("seeds", [2, 3, 10])
@pytest.mark.parametrize("seed_sd", [0.0, 1.0, 10.0])
def test_the_interval_of_a_folder_of_seeds_covers_though_all_meet_the_same_demands(seeds, seed_sd):
    random, intervals = np.random.default_rng(seeds), []
    for _ in range(REPEATS):
        nora = random.normal(1000, 50, 20)
        ratios = ratio_by_period(0.9 * nora + crossed(random, (1, 20, seeds), 4.0, seed_sd)[0].T, nora)
        runs = {str(run): {"ratio": each.mean()} for run, each in enumerate(ratios)}
        found = over_seeds(runs, {"ratio": ratios})["ratio"]
        intervals.append((found["mean"], found["half_width"]))
    assert_covers(intervals, 0.9)


@pytest.mark.parametrize("shape", [(1, 10, 1), (8, 10, 1), (1, 10, 2), (8, 10, 2), (1, 10, 5), (8, 10, 3)])
@pytest.mark.parametrize("seed_sd", [0.0, 0.5, 2.0, 20.0])
def test_the_interval_over_networks_and_seeds_covers_whichever_varies_more(shape, seed_sd):
    random, intervals = np.random.default_rng(shape), []
    of_group = 50.0 * np.arange(shape[0]).reshape(-1, 1, 1)  # fixed, so it must not widen the interval
    for _ in range(REPEATS):
        found = crossed_mean(of_group + crossed(random, shape, 3.0, seed_sd * (shape[2] > 1)))
        intervals.append((found.mean, found.half_width))
    assert_covers(intervals, of_group.mean())


@pytest.mark.parametrize("seeds", [(1, 1), (3, 1), (2, 5)])
def test_the_interval_of_a_difference_covers_and_agrees_with_its_test(seeds):
    random, intervals = np.random.default_rng(seeds), []
    for repeat in range(REPEATS):
        common = random.normal(0, 100, (2, 10, 1))
        found = crossed_mean(
            *(common + crossed(random, (2, 10, each), 3.0, 2.0 * (each > 1)) for each in seeds)
        )
        intervals.append((found.mean, found.half_width))
        assert repeat > 100 or (found.p_value < 0.05) == (abs(found.mean) > found.half_width)
    assert_covers(intervals, 0.0)


@pytest.mark.parametrize("shift", [-1.0, 0.0, 1.0])
def test_with_one_seed_all_is_students_and_a_test_has_no_direction(shift):
    one, other = np.random.default_rng(0).normal(10, 1, (2, 12)) + np.array([[shift], [0.0]])
    expected, found = (
        stats.ttest_rel(one, other),
        crossed_mean(one.reshape(1, -1, 1), other.reshape(1, -1, 1)),
    )
    assert (found.mean - found.half_width, found.mean + found.half_width) == pytest.approx(
        tuple(expected.confidence_interval())
    )
    tests = found.p_value, p_value_two_sided(one, other), p_value_two_sided(other, one)
    assert tests == pytest.approx([expected.pvalue] * 3)


def test_one_case_tells_nothing_and_equal_policies_do_not_differ():
    alone, same = crossed_mean(np.ones((8, 1, 3))), crossed_mean(np.ones((1, 4, 2)), np.ones((1, 4, 1)))
    assert (alone.half_width, alone.p_value, same.half_width, same.p_value) == (None, None, 0.0, 1.0)
    assert (p_value_two_sided(np.ones(1), np.ones(1)), p_value_two_sided(np.ones(3), np.ones(3))) == (None, 1)
