"""Forecasting from usage, and checking guesses against observed rates (Doumen 2017, appendices C and F)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spareflow.baselines.planners.new_products.rate_ranges import decade
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import fraction, non_negative, positive, require, with_axes

_QUARTERS = 12


def forecast_usage(
    usage: ArrayLike, machines: ArrayLike, weight: float, *, normalise: bool = False
) -> Floats:
    """Next quarter's usage per machine, by exponential smoothing over the last twelve quarters.

        forecast = Σ_k w (1 − w)^k × usage[−1 − k] / machines[−1 − k]

    Args:
        usage: Units used, as [quarter, part], oldest first.
        machines: The installed base: one number, [quarter] or [quarter, part].
        weight: w, that of the latest quarter; above 0 and at most 1.
        normalise: Scale the weights to add up to 1. Without it the forecast is biased down.

    Returns:
        The forecast of each part.

    Raises:
        InputError: The shapes do not fit, or a number is out of range.

    Examples:
        >>> from spareflow.planners.new_products import forecast_usage
        >>> forecast_usage([[8], [4]], machines=[4, 4], weight=0.5)
        array([1.])
    """
    used = with_axes("usage", usage, "quarter", "part")
    base = positive("machines", machines)
    per_machine = used / positive("machines", base[:, None] if base.ndim == 1 else base, used.shape)
    latest = fraction("weight", weight, ())
    require("weight", latest, latest > 0, "above 0")
    weights = latest * (1 - latest) ** np.arange(min(len(used), _QUARTERS))
    return weights @ per_machine[::-1][:_QUARTERS] / (weights.sum() if normalise else 1.0)


class Factors(NamedTuple):
    """By how many times the guess the observed rate exceeded it: (observed − guess) / guess."""

    parts: int
    least: float
    mean: float
    most: float


@dataclass(frozen=True)
class GuessCheck:
    """How guessed failure rates compare with observed ones.

    Attributes:
        overestimated: The share of the parts whose guess was too high.
        underestimated: The share whose guess was too low.
        mean_squared_error: Of the guesses.
        mean_absolute_error: Likewise.
        p_value: Of Welch's one-sided test that guesses are higher on average; NaN if neither varies.
        factors: By the guess's power of ten, the count of underestimated parts and their least, mean and
            largest (observed − guess) / guess.
    """

    overestimated: float
    underestimated: float
    mean_squared_error: float
    mean_absolute_error: float
    p_value: float
    factors: dict[int, Factors]


def check_guesses(guessed: ArrayLike, observed: ArrayLike) -> GuessCheck:
    """Compare guessed failure rates with those observed later.

    Args:
        guessed: A rate per part.
        observed: The same parts' rates, in the same unit.

    Returns:
        The errors, and by how much the guesses that were too low fell short.

    Raises:
        InputError: A rate is negative, or the lengths differ.

    Examples:
        >>> from spareflow.planners.new_products import check_guesses
        >>> check = check_guesses([0.5, 0.2, 0.01, 0.02], observed=[0.1, 0.2, 0.05, 0.04])
        >>> check.overestimated, check.underestimated, check.factors
        (0.25, 0.5, {-2: Factors(parts=2, least=1.0, mean=2.5, most=4.0)})
    """
    guess = with_axes("guessed", guessed, "part")
    seen = non_negative("observed", observed, guess.shape)
    error, factors = seen - guess, {}
    too_low = (error > 0) & (guess > 0)
    for power in np.unique(decade(guess[too_low])):
        chosen = too_low & (decade(guess) == power)
        ratios = error[chosen] / guess[chosen]
        factors[int(power)] = Factors(
            ratios.size, float(ratios.min()), float(ratios.mean()), float(ratios.max())
        )
    return GuessCheck(
        overestimated=float(np.mean(error < 0)),
        underestimated=float(np.mean(error > 0)),
        mean_squared_error=float(np.mean(error**2)),
        mean_absolute_error=float(np.mean(np.abs(error))),
        p_value=_p_value(guess, seen),
        factors=factors,
    )


def _p_value(guess: Floats, seen: Floats) -> float:
    from scipy.stats import ttest_ind_from_stats  # slow to import, and the planners never need it

    if np.ptp(guess) == 0 and np.ptp(seen) == 0:
        return math.nan
    samples = [figure for rates in (guess, seen) for figure in (rates.mean(), rates.std(ddof=1), rates.size)]
    return float(ttest_ind_from_stats(*samples, equal_var=False, alternative="greater").pvalue)
