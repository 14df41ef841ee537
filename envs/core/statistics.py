"""Intervals and paired tests over periods. What a single period cannot tell is None."""

import math

from scipy.special import stdtr, stdtrit

from spareflow.envs.core.arrays import Floats

CONFIDENCE = 0.95


def half_width(samples: Floats) -> float | None:
    """Half the width of Student's interval for the mean."""
    if len(samples) < 2:
        return None
    return t_quantile(len(samples)) * standard_error(samples)


def t_quantile(count: int) -> float:
    """The half-width in standard errors, for a mean of `count` samples."""
    return float(stdtrit(count - 1, 0.5 + CONFIDENCE / 2))


def standard_error(samples: Floats) -> float:
    return float(samples.std(ddof=1)) / math.sqrt(len(samples))


def p_value_below(samples: Floats, others: Floats) -> float | None:
    """The paired one-sided t-test. A small value says that `samples` has the lower mean."""
    differences = samples - others
    if len(differences) < 2:
        return None
    mean, error = float(differences.mean()), standard_error(differences)
    return float(stdtr(len(differences) - 1, mean / error)) if error > 0 else float(mean >= 0)


def paired_ratio(samples: Floats, others: Floats) -> tuple[float | None, float | None]:
    """The ratio of the means, and its half-width by the delta method."""
    ratio = quotient(samples.mean(), others.mean())
    return (None, None) if ratio is None else (ratio, half_width((samples - ratio * others) / others.mean()))


def quotient(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
