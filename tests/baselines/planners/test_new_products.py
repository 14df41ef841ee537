from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.planners.robust_simulation import renewal_times, replay
from spareflow.baselines.planners import new_products
from spareflow.baselines.planners.new_products import Parts, RateRange, Rules, Target, evaluate, plan
from spareflow.envs.core.errors import InputError

TARGETS = [
    Target("fill_rate", 0.93),
    Target("served_share", 0.9),
    Target("unavailability", 0.002),
    Target("waiting", 0.002),
]


def random_parts(seed, size=4):
    random = np.random.default_rng(seed)
    rates = RateRange.around(random.uniform(0.05, 0.6, size), random.choice([0, 0.1, 1, 4], size))
    price, machines = random.integers(300, 90_000, size), random.integers(1, 6, size)
    return Parts(rates, price, machines, 30, emergency_cost=900, from_stock_hours=1)


def erlang(stock, load):
    return stats.poisson.pmf(stock, load) / stats.poisson.cdf(stock, load)


@pytest.mark.parametrize(
    ("guess", "spread", "stock"), [(0.5, 0.2, 1), (0.05, 25, 2), (1e-4, 3000, 1), (20, 3, 60)]
)
def test_nodes_agree_with_adaptive_quadrature(guess, spread, stock):
    rates = RateRange.around([guess], spread)
    (low,), (high,), ((first,), (second,)) = rates.lower, rates.upper, rates.shapes

    def average(function):
        def integral(inner):
            return integrate.quad(inner, low, high, weight="alg", wvar=(first - 1, second - 1))[0]

        return integral(function) / integral(lambda rate: 1)

    result = evaluate(Parts(rates, 1, 5, 73), stock)
    assert rates.mean[0] == pytest.approx(average(lambda rate: rate))
    assert result.fill_rate == pytest.approx(1 - average(lambda rate: erlang(stock, rate)))
    assert result.stockouts_per_year == pytest.approx(5 * average(lambda rate: rate * erlang(stock, rate)))


@pytest.mark.parametrize("spread", [0, 1e-7])
def test_a_vanishing_range_is_a_known_rate(spread):
    result = evaluate(Parts(RateRange.around([0.8], spread), 1, 3, 73), 2)
    assert [result.fill_rate, result.served_share] == pytest.approx([1 - erlang(2, 0.48)] * 2)


def test_pooled_simulated_counts_give_the_served_share_not_the_fill_rate():
    random = np.random.default_rng(0)
    rates = RateRange.around(np.full(1500, 1.0), 8).sample(random)
    filled = [replay(1, 0.2, renewal_times(2 * rate, 1, "gamma", 60, random)).filled for rate in rates]
    result = evaluate(Parts(RateRange.around([1.0], 8), 1, 2, 73), 1)
    assert np.concatenate(filled).mean() == pytest.approx(result.served_share, abs=0.012)
    assert result.fill_rate > result.served_share + 0.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("target", TARGETS)
def test_exact_equals_enumeration_and_greedy_passes_only_efficient_plans(target, seed):
    parts, sign = random_parts(seed), 1 if target.value > 0.5 else -1
    tables = new_products.service.ServiceTables(parts)
    results = [tables.performance(np.array(stock)) for stock in product(range(6), repeat=4)]
    cost, service = np.array([(each.yearly_cost, sign * getattr(each, target.measure)) for each in results]).T
    best, greedy = (plan(parts, target, method=method, gap=0) for method in ("exact", "greedy"))
    assert best.performance.yearly_cost == pytest.approx(cost[service >= sign * target.value].min())
    assert (best.status, best.gap, greedy.gap) == ("optimal", pytest.approx(0, abs=1e-7), None)
    curve = greedy.curve
    assert (curve.start + np.bincount(curve.added, minlength=4)).tolist() == greedy.base_stock.tolist()
    last = greedy.performance
    ends = curve.yearly_cost[-1], curve.investment[-1], curve.service[-1]
    assert ends == pytest.approx((last.yearly_cost, last.investment, getattr(last, target.measure)))
    assert (sign * curve.service >= sign * target.value).tolist() == [False] * curve.added.size + [True]
    for paid, reached in zip(curve.yearly_cost, curve.service, strict=True):
        assert not np.any((cost < paid - 1e-6) & (service >= sign * reached))


@pytest.mark.parametrize("method", ["exact", "greedy"])
def test_imposed_levels_beat_stock_in_place_and_moving_upstream(method):
    rules = Rules(imposed={0: 1}, in_place=[3, 40, 0, 0], upstream=[True, False, True, False])
    result = plan(random_parts(0), Target("fill_rate", 0.9), rules=rules, method=method)
    assert result.base_stock[:2].tolist() == [1, 40] and result.performance.fill_rate >= 0.9
    assert result.held_upstream.tolist() == [0, 0, result.base_stock[2], 0]


def test_spreads_follow_the_evidence_and_the_decade_of_the_guess():
    guesses = np.array([1e-7, 1e-3, 0.00999, 0.3, 40, 1, 1])
    rates = RateRange.from_evidence(guesses, ["gut-feeling"] * 5 + ["weibull", "lifetime-test"], "high")
    assert rates.upper / guesses - 1 == pytest.approx([3000, 100, 100, 5, 1.5, 0.05, 0.1])


def test_better_evidence_is_given_to_the_dearest_stocked_parts():
    guesses, prices = [0.3, 0.3, 0.3, 1e-9], [100, 9000, 4000, 1e6]
    parts, current = Parts(RateRange.around(guesses, 9), prices, 10, 60), [4, 4, 4, 0]
    savings = new_products.value_of_evidence(parts, current, RateRange.around(guesses, 0.1), counts=[1, 9])
    target = Target("fill_rate", evaluate(parts, current).fill_rate)
    for count, spreads in {0: 9, 1: [9, 0.1, 9, 9], 9: [0.1, 0.1, 0.1, 9]}.items():
        expected = plan(replace(parts, rates=RateRange.around(guesses, spreads)), target).performance
        assert savings[count].share == pytest.approx(1 - expected.investment / 52_400)
    assert savings[0].share < savings[1].share < savings[9].share


@pytest.mark.parametrize(
    ("name", "values"), [("target", [0.8, 0.99]), ("lead_time_days", [5, 90]), ("emergency_cost", [0, 1e6])]
)
def test_stock_rises_with_the_target_the_lead_time_and_the_emergency_cost(name, values):
    low, high = new_products.sweep(random_parts(1), Target("fill_rate", 0.9), name, values)
    assert low.base_stock.sum() < high.base_stock.sum()


def test_the_forecast_weighs_the_last_twelve_quarters():
    usage = np.vstack([[[1000]], np.full((12, 1), 6)])
    assert new_products.forecast_usage(usage, 3, 0.2) == pytest.approx([2 * (1 - 0.8**12)])
    assert new_products.forecast_usage(usage, 3, 0.2, normalise=True) == pytest.approx([2])


def test_guesses_are_compared_with_observed_rates():
    guessed, observed = [0.5, 0.4, 0.9, 0.1], [0.1, 0.2, 0.3, 0.3]
    check = new_products.check_guesses(guessed, observed)
    assert (check.mean_squared_error, check.mean_absolute_error) == pytest.approx((0.15, 0.35))
    assert check.p_value == pytest.approx(stats.ttest_ind(guessed, observed, equal_var=False).pvalue / 2)


def test_out_of_time_the_plan_is_feasible_with_a_proven_gap():
    result = plan(random_parts(0, 200), Target("fill_rate", 0.95), time_limit=1e-6, gap=0)
    assert result.status == "time_limit" and result.performance.fill_rate >= 0.95 and 0 < result.gap < 0.01


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda parts: plan(parts, Target("fill_rate", 1)), "below 1"),
        (lambda parts: plan(parts, Target("unavailability", 0)), "must be above 0"),
        (lambda parts: plan(parts, Target("waiting", 1e-6)), "which endless stock gives"),
        (lambda parts: plan(parts, Target("speed", 1)), "must be one of fill_rate"),
        (
            lambda parts: plan(parts, Target("fill_rate", 0.999), rules=Rules({0: 0})),
            "out of reach with the imposed",
        ),
        (lambda parts: plan(parts, TARGETS[0], rules=Rules({4: 1})), "from 0 to 3, not 4"),
        (lambda parts: evaluate(replace(parts, price=[1, 2]), 1), "price has shape"),
        (lambda parts: evaluate(replace(parts, from_stock_hours=99), 1), "at least from_stock_hours"),
        (lambda parts: RateRange([1], 2, 0.5), "part 0 are the wrong way round"),
        (lambda parts: RateRange([3], 1, 2), "between its lower and upper bound"),
        (lambda parts: RateRange.from_evidence([1], ["hunch"]), r"evidence\[0\] must be one of"),
    ],
)
def test_bad_input_gets_a_clear_answer(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(random_parts(0))
