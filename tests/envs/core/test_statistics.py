"""Intervals and tests, against SciPy and against their nominal coverage."""

import numpy as np
import pytest
from scipy import stats

from spareflow.envs.core.statistics import half_width, p_value_below, paired_ratio


@pytest.mark.parametrize("periods", [2, 5, 100])
def test_intervals_and_tests_equal_scipys(periods):
    one, other = np.random.default_rng(periods).normal(10, 1, (2, periods))
    low, high = stats.ttest_1samp(one, 0).confidence_interval(0.95)
    assert half_width(one) == pytest.approx((high - low) / 2)
    assert p_value_below(one, other) == pytest.approx(stats.ttest_rel(one, other, alternative="less").pvalue)


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    random, covered = np.random.default_rng(0), 0
    for _ in range(2000):
        common = random.normal(100, 8, 20)
        ratio, width = paired_ratio(0.9 * common + random.normal(0, 1, 20), common + random.normal(0, 1, 20))
        covered += abs(ratio - 0.9) <= width
        assert width < 0.02  # unpaired, it would be about 0.05
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)


def test_what_cannot_be_told_is_none_and_equal_costs_are_no_evidence():
    one, same = np.array([3.0]), np.full(4, 2.0)
    assert (half_width(one), p_value_below(one, one), paired_ratio(one, one)) == (None, None, (1.0, None))
    assert paired_ratio(same, 0 * same) == (None, None)
    assert (p_value_below(same, same), p_value_below(same, same + 1)) == (1.0, 0.0)
