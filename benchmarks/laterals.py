"""Whether laterals pay: their estimates against their freight, and a replay with and without them."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.counted_laterals import Counted
from benchmarks.timer import print_header, print_row
from spareflow.data.history import read_history
from spareflow.data.replay import replayed_demand
from spareflow.data.scenarios import load_scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.world import build_world
from spareflow.policies.loader import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="with base stocks")
    parser.add_argument("history", type=Path, help="the demand to replay")
    parser.add_argument("--policy", nargs="+", default=["coverage-1", "pretrained"])
    arguments = parser.parse_args()
    whole = load_scenario(arguments.scenario)
    history = read_history(arguments.history, whole)
    protocol = Protocol(warmup=0, periods=1, period_days=history.days)
    lateral_lanes = np.ones_like(whole.network.has_lane)
    lateral_lanes[whole.network.centre] = False
    losses = "avoid < freight", "avoid < extra freight", "and move the last unit"
    print_header("policy", "SKUs", "laterals", *losses, "cost against no laterals")
    for name in arguments.policy:
        unfamiliar = load_policy(name).unfamiliar(whole)
        scenario = whole.select([row for row in range(len(whole.skus)) if row not in unfamiliar])
        replay = partial(
            simulate,
            scenario,
            protocol=protocol,
            threads=1,
            demand=replayed_demand(history, scenario, protocol),
        )
        without = replay(load_policy(name), new_world=partial(build_world, blocked=lateral_lanes))
        for policy in (Counted(load_policy(each)) for each in (name, f"checked:{name}")):
            ratio = replay(policy).above_floor.sum() / without.above_floor.sum()
            laterals, *losing = policy.counts
            shares = (f"{count / max(laterals, 1):.0%}" for count in losing)
            print_row(policy.name, f"{len(scenario.skus):,}", f"{laterals:,}", *shares, f"{ratio - 1:+.1%}")


if __name__ == "__main__":
    main()
