"""What a part may learn from the other parts: nothing in a small catalogue, and never much from any one."""

from collections.abc import Callable

import numpy as np

from spareflow.envs.core.arrays import Floats

_ALONE_UP_TO, _POOLED_FROM = 50, 250  # parts with demand
_USUAL_SHARE, _MOST_TIMES_USUAL = 0.98, 1.5
_STEP = 1e-5
_ROUNDS, _HALVINGS, _SETTLED = 30, 6, 1e-3


def ramp(value: Floats | float, low: float, high: float) -> Floats:
    """0 up to `low` and 1 from `high`, with no step or kink."""
    share = np.clip((np.asarray(value) - low) / (high - low), 0.0, 1.0)
    return share**2 * (3.0 - 2.0 * share)


def trust_in(parts: int) -> float:
    """How far what is fitted to a catalogue of so many parts replaces the fixed priors."""
    return float(ramp(parts, _ALONE_UP_TO, _POOLED_FROM))


def say(amounts: Floats) -> Floats:
    """Per part, a weight of at most 1 that cuts its amount to a little above what one in fifty reaches."""
    most = _MOST_TIMES_USUAL * np.quantile(amounts, _USUAL_SHARE) if len(amounts) else 0.0
    return np.divide(most, amounts, out=np.ones(len(amounts)), where=amounts > most)


def fit_constants(log_likelihood: Callable[[Floats], Floats], prior: Floats, spread: Floats) -> Floats:
    """The likeliest constants under a normal prior, given each part's log likelihood.

    It takes the steps of Berndt, Hall, Hall and Hausman (1974). They need each part's gradient, so a part
    that pulls far harder than the others can be weighed down.
    """
    unit = np.eye(len(prior))
    scaled, each = np.zeros(len(prior)), log_likelihood(prior)
    for _ in range(_ROUNDS):
        nudged = np.array([log_likelihood(prior + spread * (scaled + _STEP * axis)) for axis in unit])
        pulls = (nudged - each) / _STEP
        weights = say(np.linalg.norm(pulls, axis=0))
        pulls *= weights
        gradient = pulls.sum(axis=1) - scaled
        step = np.linalg.solve(pulls @ pulls.T + unit, gradient)
        if gradient @ step < _SETTLED:
            break
        step /= max(np.abs(step).max(), 1.0)
        for _ in range(_HALVINGS):
            tried = log_likelihood(prior + spread * (scaled + step))
            if weights @ (tried - each) - (scaled + 0.5 * step) @ step > 0.25 * gradient @ step:
                break
            step /= 2.0
        else:
            break
        scaled, each = scaled + step, tried
    return prior + spread * scaled


def posterior(log_likelihood: Floats, prior: Floats, trust: float, rounds: int = 100) -> Floats:
    """[part, candidate], under a prior that is fitted by expectation-maximisation. Each part has one vote."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    fitted = prior = prior / prior.sum()
    for _ in range(rounds if trust else 0):
        votes = fitted * ((1.0 / (likelihood @ fitted)) @ likelihood) + 3.0 * prior
        fitted = votes / votes.sum()
    likelihood *= prior + trust * (fitted - prior)
    return likelihood / likelihood.sum(axis=1, keepdims=True)


def bands(values: Floats, count: int) -> Floats:
    """[part, band]: each part belongs to the two bands nearest its rank, so none ever jumps to another."""
    ranked = np.sort(values)
    rank = (ranked.searchsorted(values, "left") + ranked.searchsorted(values, "right")) / (2 * len(values))
    return np.maximum(1.0 - np.abs(rank[:, None] * (count - 1) - np.arange(count)), 0.0)
