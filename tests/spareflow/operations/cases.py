"""Snapshots, policies and a running service for the operators' tests."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.agents.models.model import Architecture, Model
from spareflow.agents.policy import LearnedPolicy, TrainingRange
from spareflow.baselines.rules import RULES
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.service.server import build_server, listen, url_of

MARKUP = "<script>document.title='run'</script>"
AWKWARD_NAMES = {"SEAL-020": "=1+1", "CABLE-060": MARKUP, "Seoul": "<b>Séoul: 1</b>"}
SEOUL = AWKWARD_NAMES["Seoul"]
TOKEN = "a-token-for-the-tests"


def small_network(**columns):
    """Two parts at Hub, North and South, with like lanes between all three."""
    lanes = 1 - np.eye(3, dtype=int)
    network = Network(
        ("Hub", "North", "South"),
        ("r",) * 3,
        ("c",) * 3,
        20.0 * lanes,
        2 * lanes,
        120.0 * lanes,
        12.0 * lanes,
        factory_hours=48.0,
    )
    rates, base_stock = np.array([[0.01, 0.05, 0.05], [0.01, 0.1, 0.05]]), np.array([[2, 3, 3], [2, 7, 3]])
    scenario = Scenario(network, ("P1", "P2"), np.array([60, 60]), rates, base_stock, np.array([400.0, 5.0]))
    types = {"superseded_by": object}
    return replace(scenario, **{name: np.array(cells, types.get(name)) for name, cells in columns.items()})


def random_network():
    """A learned policy with random weights, which will try anything that is legal."""
    model = Model.untrained(Architecture.per_location((16,)), seed=0)
    weights = np.random.default_rng(0).normal(size=len(model.parameters))
    return LearnedPolicy(model.with_parameters(weights), name="random")


def random_buyer(ranges=None, **decides):
    """A policy that buys, with random corrections of some size."""
    model = Model.untrained(Architecture.corrections((8,), **decides), seed=0)
    last = model.layers[-1][0]
    last[:] = np.random.default_rng(0).normal(scale=0.15, size=last.shape)
    return BuyingPolicy(model, TrainingRange(ranges=ranges or {}), "buyer")


class Narrow(Policy):
    """The coverage rule, as if it had been trained on lead times of at most 50 days."""

    name = "narrow"

    def compile(self, network):
        return RULES["coverage"].compile(network)

    def unfamiliar(self, scenario):
        return {row: f"lead time {days}" for row, days in enumerate(scenario.lead_time_days) if days > 50}


def as_tables(scenario, on_hand, on_the_way, random):
    """Rows in any order. Some zeros are left out; arrivals come a unit to a row, and some are overdue."""
    skus, locations = np.array(scenario.skus), np.array(scenario.network.locations)
    sku, site = np.nonzero((on_hand > 0) | (random.random(on_hand.shape) < 0.5))
    stock = pd.DataFrame({"sku": skus[sku], "location": locations[site], "on_hand": on_hand[sku, site]})
    sku, site = np.repeat(np.nonzero(on_the_way), on_the_way[on_the_way > 0], axis=1)
    days = random.integers(-9, 30, len(sku))
    arrivals = pd.DataFrame(
        {"sku": skus[sku], "location": locations[site], "quantity": 1, "days_until_arrival": days}
    )
    return stock.sample(frac=1, random_state=random), arrivals.sample(frac=1, random_state=random)


def draw_stock(scenario, random):
    """Per SKU, anything from a drought to a glut."""
    shape = scenario.demand_per_day.shape
    plenty = random.choice([0.3, 1.0, 2.5], (shape[0], 1))
    on_hand = random.poisson(plenty, shape)
    on_hand[:, 0] = random.choice([0, 1, 3, 12], shape[0])
    return on_hand, random.poisson(0.3 * plenty, shape)


@contextmanager
def serving(policy, scenario, token=None, history=None):
    """Yield the address of a real server on a free loopback port."""
    with listen("127.0.0.1", 0, token) as listener:
        server = build_server(Recommender(policy, scenario), token, history)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield url_of(listener)
        finally:
            server.should_exit = True
            thread.join()
