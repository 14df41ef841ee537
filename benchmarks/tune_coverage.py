"""A coordinate search over the constants of `coverage`, on the suite's training networks."""

import argparse

import numpy as np

from benchmarks.timer import print_header, print_row
from spareflow.baselines.rules import RULES, CompiledRule
from spareflow.baselines.rules.coverage import Coverage
from spareflow.envs.network.features.worth import Constants
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.tasks.suite_networks import NETWORKS, suite_networks

_FACTOR = 1.5
_LEAST_GAIN = 1e-3  # smaller ones are noise
_SAFE_RATIO, _WEIGHT_ABOVE = 0.99, 2.0  # what a network costs above this ratio to NORA counts so much more


def cost(scenario: Scenario, policy: Policy, demands: int) -> float:
    days = int(demands / scenario.demand_per_day.sum())
    outcome = simulate(scenario, policy, Protocol(700, 1, days))
    return scenario.floor_per_day + outcome.above_floor.sum() / days


def search(networks: int, demands: int) -> None:
    scenarios = [each.draw() for each in suite_networks("train", networks)]
    nora = np.array([cost(scenario, RULES["nora"], demands) for scenario in scenarios])
    print_header("change", "mean ratio to NORA", "worst", "objective")

    def objective(change: str, constants: Constants) -> float:
        rule = CompiledRule("coverage", lambda _: Coverage(constants))
        ratios = np.array([cost(scenario, rule, demands) for scenario in scenarios]) / nora
        value = np.mean(ratios + _WEIGHT_ABOVE * np.maximum(ratios - _SAFE_RATIO, 0.0))
        print_row(change, *(f"{each:.4f}" for each in (ratios.mean(), ratios.max(), value)))
        return float(value)

    best = Constants()
    least = objective("none", best)
    for name in (each for each in best._fields if each != "hub_weight"):  # the suite has no hubs
        for step in (_FACTOR, 1 / _FACTOR):
            trial = best._replace(**{name: getattr(best, name) * step})
            if (value := objective(f"{name} = {getattr(trial, name):.3g}", trial)) < least - _LEAST_GAIN:
                best, least = trial, value
                break
    print(f"\nBest: {best}, at {least:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=NETWORKS, help="of each size and kind")
    parser.add_argument("--demands", type=int, default=100_000, help="simulated per network")
    options = parser.parse_args()
    search(options.networks, options.demands)
