"""The parts of a search by simulation, against closed forms and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.simulated.futures import Futures
from spareflow.baselines.planners.simulated.proposals import Sequences, Sku, spread
from spareflow.baselines.rules import RULES
from spareflow.envs.network.traits import sku_traits
from tests.envs.network.cases import awkward_scenario, with_traits
from tests.envs.network.plain_rules import erlang_loss

NORA = RULES["nora"]


def test_one_location_with_an_uncertain_rate_waits_as_erlang_says():
    alone = awkward_scenario(1).select([3])
    alone = replace(alone, demand_per_day=np.array([[0.3]]), rate_error=np.array([0.9]))
    deviates, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = 0.3 * np.exp(0.9 * deviates - 0.405)
    found = Futures(alone, NORA, 200_000, 0).use(0, [np.array([level]) for level in (2, 8, 20)])[:, 0]
    # An order leaves at the end of its day, so a unit is away for half a day less than the lead time.
    lost = [weights @ (rates * [erlang_loss(level, 15.5 * rate) for rate in rates]) for level in (2, 8, 20)]
    assert found == pytest.approx(30.0 * np.array(lost) / weights.sum(), rel=0.05)


@pytest.mark.parametrize("name", ["fcfs", "coverage"])
def test_candidates_meet_common_futures_in_a_world_that_is_reused(name):
    scenario = with_traits(awkward_scenario(5))
    futures = Futures(scenario, RULES[name], 300, seed=0)
    for sku, stock in enumerate(scenario.base_stock):
        together = futures.use(sku, [9 * stock + 1, 0 * stock, stock])
        assert np.array_equal(together[2:], Futures(scenario, RULES[name], 300, 0).use(sku, [stock]))
        assert together[0, :5].sum() <= together[2, :5].sum() <= together[1, :5].sum()


@pytest.mark.parametrize("size", [1, 2, 7])
def test_spreading_moves_just_the_units_asked_for(size):
    scenario = with_traits(awkward_scenario(size))
    sequences = Sequences.of(scenario.network)
    for traits, rates, stock in zip(
        sku_traits(scenario), scenario.demand_per_day, scenario.base_stock, strict=True
    ):
        for units, first in product([1, -2, 500, -500] if rates.any() else [], [0, 1]):
            moved = spread(
                sequences,
                Sku(traits, rates, 20, np.ones(size), 0.1, 0 * stock, stock + 999),
                stock,
                units,
                first,
                1,
                1.0,
            )
            expected = max(units, -stock[first:].sum()) if size > first else 0
            assert moved.min() >= 0 and moved.sum() - stock.sum() == expected
            assert abs(moved - stock)[first:].sum() == abs(expected)


@pytest.mark.parametrize("rows", [1, 2])
def test_the_choice_of_candidates_is_feasible_and_near_the_enumerated_best(rows):
    ratios = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        values = random.uniform(1, 3, (6, 1)) * np.arange(1, 5)
        uses = random.uniform(1, 2, (6, 1, rows)) * random.uniform(0.3, 0.7, (6, 4, rows)).cumprod(axis=1)
        limits, skus = uses[:, 1].sum(axis=0), np.arange(6)
        every = np.array(list(product(range(4), repeat=6)))
        best = values[skus, every].sum(axis=1)[(uses[skus, every].sum(axis=1) <= limits).all(axis=1)].min()
        menu = Menu(list(values), list(uses))
        chosen = menu.cheapest(limits, menu.prices(limits))
        assert (uses[skus, chosen].sum(axis=0) <= limits + 1e-8).all()
        ratios.append(values[skus, chosen].sum() / best)
    assert np.mean(ratios) < 1.06
