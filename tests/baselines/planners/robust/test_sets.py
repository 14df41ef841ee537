"""Building uncertainty sets, and the answers to input that cannot be planned for."""

import numpy as np
import pytest
from scipy.stats import poisson

from spareflow.baselines.planners import robust
from spareflow.baselines.planners.robust import (
    DemandSet,
    LostSales,
    Method,
    SumBound,
    TwoPeriodSet,
    plan_robust,
)
from spareflow.baselines.planners.robust.history import sliding_windows
from spareflow.envs.core.errors import InputError

MODEL = LostSales([3, 2, 1], 1, 0.9)
EMERGENCY = robust.EmergencyShipments([3, 2, 1], 1, 1, 1, 0.1)


@pytest.mark.parametrize("length", [1, 7, 10, 13, 34])
def test_windows_lie_in_their_period_or_cover_it(length):
    daily = np.random.default_rng(length).poisson(1, 34)
    for first, counts in zip([4, 14, 24], sliding_windows(daily, length, 10), strict=True):
        period, windows = (
            set(range(first, first + 10)),
            [range(day, day + length) for day in range(35 - length)],
        )
        assert counts.tolist() == [
            daily[days].sum() for days in windows if period <= set(days) or period >= set(days)
        ]


def test_quantiles_and_growth_are_rounded_outwards():
    windows = np.arange(101)[:, None]
    central = robust.set_from_windows(windows, coverage=0.95)
    grown = robust.set_from_windows(windows[3:6], growth=(0.5, 2.5))
    assert [*central.lower, *central.upper, *grown.lower, *grown.upper] == [2, 98, 1, 13]


def test_shifting_by_the_day_adds_each_skus_busiest_day():
    daily = np.array([[1, 0, 0, 1, 0, 0, 0, 1, 0, 0], [0, 1, 0, 0, 1, 0, 1, 0, 0, 1]]).T
    demand = robust.set_from_daily(daily, [2, 5], kind="budget", shift="day")
    assert (demand.upper.tolist(), demand.sums[0][1:]) == ([2, 5], (0, 2))


@pytest.mark.parametrize("kind", ["box", "budget", "subsets"])
@pytest.mark.parametrize("size", [3, 14])
def test_two_lead_times_from_a_history_can_be_planned_for(kind, size):
    random = np.random.default_rng(size)
    daily, days = random.poisson(0.1, (120, size)), np.append(random.integers(1, 50, size - 1), 70)
    demand = robust.two_periods_from_daily(daily, days, period_days=30, kind=kind)
    seen = np.convolve(daily[:, 0], np.ones(2 * days[0]), "valid")
    assert (demand.both_lower[0], demand.both_upper[0]) == (seen.min(), seen.max())
    assert demand.both_upper[-1] == 2 * demand.current.upper[-1]
    model = robust.Backorders(random.uniform(1, 9, size), days, 0.9, cost_per_backorder=20)
    assert plan_robust(model, demand, Method(time_limit=0.5)).feasible


@pytest.mark.parametrize("kind", ["budget", "subsets"])
@pytest.mark.parametrize("estimate", [0, 40])
def test_an_estimate_far_from_the_history_does_not_empty_the_set(kind, estimate):
    history = robust.set_from_windows([[1, 2, 0], [2, 1, 1], [1, 1, 3]], kind=kind, among=[False, True, True])
    demand = robust.set_from_estimates([estimate] * 3, history=history)
    stock = plan_robust(LostSales([1, 1, 1], 1, 1), demand).base_stock
    assert stock.tolist() == {0: [0, 0, 0], 40: [60, 4, 3] if kind == "budget" else [60, 2, 3]}[estimate]


def test_the_price_based_set_holds_expensive_skus_to_their_history_even_if_that_is_zero():
    history = robust.set_from_windows([[0, 0, 1], [0, 0, 2]], kind="subsets", among=[False, True, True])
    assert robust.set_from_estimates([4, 4, 4], history=history).upper.tolist() == [6, 0, 2]


def test_trust_moves_from_the_estimate_to_the_history():
    seen = [0, 1, 3, 6]
    weights = [robust.estimate_weight(seen, years).tolist() for years in (49, 50, 100)]
    assert weights == [[1, 1, 0.5, 0], [1, 0.5, 0, 0], [1, 0, 0, 0]]
    assert robust.blended_rates([4] * 4, seen, weights[1]).tolist() == [4, 2.5, 3, 6]
    demand = robust.set_from_estimates(
        [4] * 4, history=DemandSet(0, seen), weight=weights[1], stock_unseen=False
    )
    assert demand.upper.tolist() == [0, 4, 3, 6]


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.999])
def test_a_box_around_rates_covers_just_the_stated_share_of_demand(coverage):
    means = np.random.default_rng(0).lognormal(-3, 2, 300)
    upper = robust.set_around_rates(means, spread=0.5, coverage=coverage).upper.astype(int)
    tails = [poisson.sf(np.arange(top), 1.5 * mean) for top, mean in zip(upper, means, strict=True)]
    shares = np.concatenate(tails) / (1.5 * means.sum())
    assert shares.sum() - shares.min() < coverage <= shares.sum()


def plan_for(*bounds, model=MODEL, **method):
    return plan_robust(model, DemandSet(*bounds), Method(**method))


ODD_CYCLE = [SumBound(pair, 1, 1) for pair in ([0, 1], [1, 2], [0, 2])]
MANY = (
    LostSales(np.arange(1, 41), 1, 0.9),
    robust.set_from_windows(np.random.default_rng(0).poisson(9, (9, 40)), kind="budget"),
)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: plan_for(1, [2, 2, 2], [SumBound([0, 1, 2], 0, 2)]), "set is empty"),
        (lambda: plan_for(0, [2, 2, 2], [SumBound([0, 1], 5, np.inf)]), "set is empty"),
        (lambda: plan_for(0, [1, 1, 1], ODD_CYCLE, model=EMERGENCY), "empty: no demand in whole units"),
        (lambda: plan_for(0.2, [1, 0.8, 1], model=EMERGENCY), "empty: the range of SKU 1 holds no whole"),
        (
            lambda: plan_robust(MODEL, TwoPeriodSet(*[DemandSet(2, [3, 3, 3])] * 2, 0, [6, 3, 6])),
            "empty.*SKU 1",
        ),
        (lambda: DemandSet([0, 3], [1, 2]), "SKU 1 are the wrong way round: lower 3 is above upper 2"),
        (lambda: DemandSet(0, [1, 2], [SumBound([0, 1], 2, 1)]), r"sums\[0\] is the wrong way round"),
        (lambda: TwoPeriodSet(*[DemandSet(0, [3])] * 2, 4, 2), "both lead times on SKU 0 are the wrong way"),
        (lambda: robust.set_from_windows([[1]], growth=(2, 1)), "growth is the wrong way round"),
        (lambda: DemandSet(0, [1, 2], [SumBound([0, 2], 0, 1)]), "different SKUs from 0 to 1"),
        (lambda: DemandSet(0, [1, np.nan]), r"upper\[1\] must be finite"),
        (lambda: DemandSet(-1, [1]), "lower must be at least 0"),
        (
            lambda: robust.lead_time_windows(np.ones((9, 2)), 10),
            "history of 9 days is too short for the lead time",
        ),
        (
            lambda: robust.set_from_daily(np.ones((9, 2)), [3, 10]),
            "too short for the lead time of SKU 1, 10 days",
        ),
        (lambda: LostSales([1], 0, 0.9), "lead_time must be positive"),
        (lambda: LostSales([1], 1, 1.1), "fill_rate must be between 0 and 1"),
        (lambda: plan_for(0, [1, 1]), "3 SKUs, but the set has 2"),
        (lambda: plan_for(0, [1, 1, 1], name="isp"), "must be one of exact, static, affine, ipdo"),
        (lambda: plan_for(0, [1, 1, 1], time_limit=0), "time_limit must be positive"),
        (lambda: plan_for(0, [1, 1, 1e12]), "check the units"),
        (lambda: plan_for(0, [1, 1, 1e30]), "upper.2. must be below"),
        (lambda: plan_robust(*MANY, Method("ipdo")), "more than 5,000,000 subsets"),
        (
            lambda: plan_robust(*MANY, Method("conga", time_limit=1e-6)),
            "ran out of time before it had a plan",
        ),
        (lambda: robust.plan_stochastic(LostSales([1], 1, 1), 2), "no stock gives a fill rate of 1"),
    ],
)
def test_input_that_cannot_be_planned_for_gets_a_clear_answer(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("name", ["exact", "static"])
@pytest.mark.parametrize("kind", ["box", "budget", "subsets"])
def test_out_of_time_the_plan_is_still_feasible_and_says_so(kind, name):
    random = np.random.default_rng(0)
    history, model = random.poisson(9, (9, 300)), LostSales(random.uniform(1, 99, 300), 1, 0.9037)
    plan = plan_robust(
        model, robust.set_from_windows(history, kind=kind), Method(name, time_limit=1e-6, gap=0)
    )
    assert (plan.status, plan.feasible) == ("time_limit", True)
    assert np.all(np.minimum(history, plan.base_stock).sum(1) >= 0.9 * history.sum(1))
    if (name, kind) == ("exact", "box"):
        assert 0 < plan.gap < 0.01
