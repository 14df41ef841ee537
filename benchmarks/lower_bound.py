"""The lower bound on the test SKUs of built-in scenarios, relative to NORA's cost, and its time."""

import argparse
from functools import partial

import numpy as np

import spareflow
from benchmarks.timer import print_header, print_row, timed
from spareflow.baselines.bounds.network import lower_bound
from spareflow.envs.network.simulation import Protocol, simulate

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["lean-12", "scarce-60"])
    parser.add_argument("--skus", type=int, default=200, help="use only the first so many")
    options, protocol = parser.parse_args(), Protocol()
    print_header(
        "scenario", "SKUs", "floor", "bound", "`pretrained`", "gap closed", "seconds", "simulating NORA"
    )
    for name in options.scenarios:
        scenario = spareflow.load_scenario(name)
        scenario = scenario.select(np.arange(len(scenario.skus))[: options.skus])
        lower_bound(scenario.select([0]))  # compiles
        seconds, bound = timed(partial(lower_bound, threads=1), scenario)
        floor, costs, times = scenario.floor_per_day, [], []
        for policy in map(spareflow.load_policy, ("nora", "pretrained")):
            simulate(scenario, policy, Protocol(0, 1, 1))  # compiles
            took, outcome = timed(
                lambda *arguments: simulate(*arguments, threads=1), scenario, policy, protocol
            )
            costs.append(floor + outcome.above_floor.sum(axis=0).mean() / protocol.period_days)
            times.append(took)
        nora, learned = costs
        print_row(
            f"`{name}`",
            len(scenario.skus),
            f"{floor / nora:.4f}",
            f"{bound.cost_per_day / nora:.4f} ± {bound.half_width / nora:.4f}",
            f"{learned / nora:.4f}",
            f"{(bound.cost_per_day - floor) / (learned - floor):.0%}",
            f"{seconds:.0f}",
            f"{times[0]:.1f}",
        )
