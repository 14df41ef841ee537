"""The demand that a scenario states, against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import load_scenario, write_scenario
from spareflow.data.scenarios.closures import handed_over
from spareflow.envs.core.probability import count_tails
from spareflow.envs.core.randomness import gamma, new_stream
from spareflow.envs.network.demand_model import demand_tails, draw_order_size, line_rates, true_rates
from spareflow.envs.network.scenario import TRAIT_RANGES
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.traits import DEFAULTS, GEOMETRIC, sku_traits
from tests.envs.network.cases import awkward_scenario, with_traits


def copies(count, **traits):
    """One SKU many times over, each under a name of its own."""
    one = awkward_scenario(4).select([0] * count)
    stated = {name: np.full(count, float(value)) for name, value in traits.items()}
    rates = np.tile([0.1, 0.2, 0.0, 0.7], (count, 1))
    return replace(one, skus=tuple(map(str, range(count))), demand_per_day=rates, **stated)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 12.0])
def test_gamma_draws(shape):
    stream = new_stream(0)
    assert stats.kstest([gamma(stream, shape) for _ in range(5000)], stats.gamma(shape).cdf).pvalue > 0.01


@pytest.mark.parametrize(("mean", "cv"), [(3.0, GEOMETRIC), (1.3, 1.0), (20.0, 0.0), (20.0, 0.8)])
def test_order_sizes_have_the_stated_mean_and_spread(mean, cv):
    stream = new_stream(1)
    sizes = np.array([draw_order_size(stream, mean, cv) for _ in range(60_000)])
    assert sizes.min() >= 1 and sizes.mean() == pytest.approx(mean, rel=0.015)
    expected = np.sqrt(mean * (mean - 1)) if cv == GEOMETRIC else cv * mean
    assert sizes.std() == pytest.approx(expected, rel=0.25 if mean < 2 else 0.03)


def test_true_rates_are_lognormal_in_total_and_dirichlet_in_their_shares():
    rates = true_rates(copies(4000, rate_error=0.8, share_concentration=5.0), seed=3)
    totals = rates.sum(axis=1)
    assert stats.kstest(np.log(totals), stats.norm(-0.32, 0.8).cdf).pvalue > 0.01
    assert stats.kstest(rates[:, 1] / totals, stats.beta(1.0, 4.0).cdf).pvalue > 0.01
    assert not rates[:, 2].any()


@pytest.mark.parametrize(
    ("traits", "variance"),
    [
        ({}, 30.0),
        ({"burstiness": 4}, 150.0),
        ({"burstiness": 4, "burst_days": 10}, 150.0),
        ({"burstiness": 4, "burst_days": 1}, 150.0),
        ({"units_per_order": 3}, 10 * (6 + 9)),
        ({"rate_error": 0.4}, 30 + 900 * np.expm1(0.16)),
    ],
)
def test_a_month_of_simulated_demand_has_the_moments_and_tails_of_the_model(traits, variance):
    scenario = copies(4000, **traits)
    units = simulate(scenario, RULES["nora"], Protocol(30, 1, 30), threads=1).tallies["demands"][:, 0]
    assert units.mean() == pytest.approx(30, rel=0.025)
    assert units.var() == pytest.approx(variance, rel=0.1)
    for level in (20, 30, 50):
        above, _ = demand_tails(sku_traits(scenario)[0], level, 1.0, 1.0, 30.0)
        assert above == pytest.approx(np.mean(units > level), abs=0.03)


def test_each_location_has_lines_of_its_own_size():
    factors = np.tile([5.0, np.nan, 1.0, 0.01], (400, 1))
    scenario = replace(copies(400, units_per_order=4, order_size_cv=0.5), order_size_factor=factors)
    outcome = simulate(scenario, RULES["nora"], Protocol(0, 1, 1000), threads=1)
    expected = [0.1 / 20, 0.2 / 4, 0.0, 0.7]  # no line is below one unit
    assert line_rates(scenario)[0] == pytest.approx(expected)
    assert outcome.lines.mean(axis=0) / 1000 == pytest.approx(expected, rel=0.06)
    assert outcome.tallies["demands"].mean() == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize("steps", [1.0, 2.5])
def test_a_part_in_millimetres_has_the_demand_of_the_part_in_metres(steps):
    metres = copies(20, units_per_order=steps, order_size_cv=0.8)
    fine = copies(20, units_per_order=1000 * steps, order_size_cv=0.8, order_multiple=1000)
    fine = replace(fine, demand_per_day=1000 * fine.demand_per_day)
    one, other = (simulate(each, RULES["nora"], Protocol(0, 1, 40), threads=1) for each in (metres, fine))
    assert one.lines.sum() > 200 and np.array_equal(one.lines, other.lines)
    assert np.array_equal(1000 * one.tallies["demands"], other.tallies["demands"])
    tails = demand_tails(sku_traits(metres)[0], 3, 1.0, 1.0, 5.0)
    assert demand_tails(sku_traits(fine)[0], 3000, 1e3, 1e3, 5.0) == pytest.approx(tails)
    assert demand_tails(sku_traits(fine)[0], 3400, 1e3, 1e3, 5.0) == pytest.approx((tails[0], tails[0]))


def test_a_successor_gets_the_lines_of_a_closed_location():
    scenario = replace(copies(1, units_per_order=4), order_size_factor=np.array([[1.0, 5.0, 1.0, 0.5]]))
    network = replace(scenario.network, replaced_by=np.array([-1, 3, -1, -1]))
    merged = handed_over(replace(scenario, network=network), [])
    assert line_rates(merged)[0] == pytest.approx([0.1 / 4, 0.0, 0.0, 0.2 / 20 + 0.7 / 2])


@pytest.mark.parametrize(("mean", "variance"), [(0.01, 0.5), (2.0, 3.0), (40.0, 900.0), (5.0, 5.0)])
def test_count_tails_are_negative_binomial(mean, variance):
    law = stats.poisson(mean)
    if variance > mean:
        law = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    for level in (0, 1, 5, 24, 25, 90):
        expected = (law.sf(level), law.sf(level - 1))
        assert count_tails(level, mean, variance) == pytest.approx(
            expected, abs=0.005 if level > 24 else 1e-12
        )


def test_stating_the_defaults_changes_nothing():
    plain = awkward_scenario(5)
    stated = {name: np.full(6, np.nan) for name in TRAIT_RANGES} | {
        name: np.full(6, DEFAULTS[name]) for name in ("freight_factor", "units_per_order", "rate_error")
    }
    one, other = (
        simulate(each, RULES["coverage"], Protocol(50, 3, 200)).tallies
        for each in (plain, replace(plain, **stated))
    )
    assert one["demands"].sum() > 500 and np.array_equal(one, other)


def test_traits_and_overfill_survive_a_file(tmp_path):
    scenario = with_traits(load_scenario("lean-6").select(range(6)), overfill=2)
    stated = {"order_multiple": np.array([1, np.nan, 5, 1, 1, 1000]), "largest_order": np.arange(6.0)}
    stated["order_size_factor"] = np.where(np.eye(6), np.nan, 0.5)
    scenario = replace(scenario, **stated)
    write_scenario(scenario, tmp_path)
    loaded = load_scenario(tmp_path)
    assert loaded.network.overfill == 2 and np.array_equal(sku_traits(loaded), sku_traits(scenario))
    assert all(np.array_equal(getattr(loaded, name), stated[name], equal_nan=True) for name in stated)
