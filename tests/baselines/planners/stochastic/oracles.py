"""Slow, plain models that share no code with the planners."""

import itertools

import numpy as np
from scipy import stats
from scipy.optimize import linprog


def erlang(stock, load):
    return stats.poisson.pmf(stock, load) / stats.poisson.cdf(stock, load)


def stationary(states, transitions):
    """{state: probability}, where `transitions(state)` yields (next state, rate)."""
    index = {state: row for row, state in enumerate(states)}
    generator = np.zeros((len(index), len(index)))
    for state, row in index.items():
        for following, rate in transitions(state):
            if following in index:
                generator[row, index[following]] += rate
                generator[row, row] -= rate
    generator[:, 0] = 1
    return dict(zip(index, np.linalg.solve(generator.T, np.eye(len(index))[0]), strict=True))


def rationed_fill_rates(rates, lead_time, levels, stock):
    def transitions(on_hand):
        yield on_hand + 1, (stock - on_hand) / lead_time
        yield on_hand - 1, sum(rate for rate, level in zip(rates, levels, strict=True) if on_hand > level)

    law = stationary(range(stock + 1), transitions)
    return np.array([sum(mass for on_hand, mass in law.items() if on_hand > level) for level in levels])


def monotone_levels(classes, stock):
    """All of them with the first at 0."""
    return [(0, *rest) for rest in itertools.combinations_with_replacement(range(stock + 1), classes - 1)]


def pooling_chain(rates, lead_time, stock, orders):
    """Shares [warehouse, source], with emergencies as the last source, and the mean pipelines."""
    size = len(stock)

    def source(state, site):
        return next((other for other in [site, *orders[site]] if state[other] > 0), size)

    def transitions(state):
        for site in range(size):
            yield tuple(x + (k == site) for k, x in enumerate(state)), (stock[site] - state[site]) / lead_time
            yield tuple(x - (k == source(state, site)) for k, x in enumerate(state)), rates[site]

    law = stationary(itertools.product(*(range(level + 1) for level in stock)), transitions)
    shares = np.zeros((size, size + 1))
    for (state, mass), site in itertools.product(law.items(), range(size)):
        shares[site, source(state, site)] += mass
    return shares, sum(mass * np.subtract(stock, state) for state, mass in law.items())


def local_law(depot_backorders, share, transit_load):
    counts = np.arange(len(depot_backorders))
    thinned = stats.binom.pmf(counts[:, None], counts, share) @ depot_backorders
    return np.convolve(thinned, stats.poisson.pmf(np.arange(40), transit_load))


def depot_backorders(load, stock):
    return np.append(stats.poisson.cdf(stock, load), stats.poisson.pmf(np.arange(1, 60) + stock, load))


def on_hand_and_backorders(law, stock):
    net = stock - np.arange(len(law))
    return np.maximum(net, 0) @ law, np.maximum(-net, 0) @ law


def brute_force(tables, targets):
    """The least cost of one row per table, where a row is (cost, *waits)."""
    totals = np.zeros((1, 1 + len(targets)))
    for table in tables:
        totals = (totals[:, None] + np.asarray(table)).reshape(-1, totals.shape[1])
        totals = totals[(totals[:, 1:] <= targets).all(axis=1)]
    return totals[:, 0].min()


def full_relaxation(tables, targets):
    """The linear program over every row of every table."""
    rows = np.vstack(tables)
    owners = np.repeat(np.eye(len(tables)), [len(table) for table in tables], axis=1)
    return linprog(rows[:, 0], rows[:, 1:].T, targets, owners, np.ones(len(tables))).fun


def assert_brackets_optimum(plan, tables, targets):
    optimum = brute_force(tables, targets)
    assert (plan.waiting <= np.asarray(targets) * (1 + 1e-9)).all()
    assert plan.lower_bound <= optimum * (1 + 1e-9)
    assert optimum <= plan.cost * (1 + 1e-9)
    np.testing.assert_allclose(plan.lower_bound, full_relaxation(tables, targets), rtol=1e-6)
