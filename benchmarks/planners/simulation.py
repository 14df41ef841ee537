"""The planner `simulation`, on synthetic demand: `python -m benchmarks.planners.simulation`.

By default: its stock value against that of `network`, on Poisson demand with known rates. It is given the
wait that `network`'s plan has under NORA and, like `network`, no cap on cover. Transport is not counted.
Both plans are then simulated on fresh demands.
--full: time and peak memory of `spareflow plan --history` at 60 locations, with 1,000 and 10,000 SKUs.
With `--earlier PATH`, a checkout of an earlier release plans from the same files.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timer import print_header, print_row, run_spareflow
from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import write_scenario
from spareflow.envs.network.generator import generate_scenario
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.planning.call import plan

_HISTORY_DAYS = 1095


def wait_under_nora(scenario: Scenario, seed: int) -> float:
    outcome = simulate(scenario, RULES["nora"], Protocol(3000, 1, 100_000, seed))
    return float(outcome.wait_hours.sum() / outcome.lines.sum())


def against_network() -> None:
    print_header("locations", "`network`: wait, h", "value", "`simulation`: wait, h", "value", "ratio")
    for locations, hours in ((6, 2), (6, 12), (12, 2), (12, 12), (30, 6)):
        scenario = generate_scenario(locations, 100, seed=7)
        baseline = plan(scenario, "network", targets="location", target_hours=hours)
        wait = 0.98 * wait_under_nora(baseline.scenario, 1)
        found = plan(scenario, "simulation", target_hours=wait, count_transport=False, cover_cap=False)
        values = [each.figures["stock_value"] for each in (baseline, found)]
        waits = [wait_under_nora(each.scenario, 2) for each in (baseline, found)]
        cells = (f"{waits[0]:.2f}", f"{values[0]:,.0f}", f"{waits[1]:.2f}", f"{values[1]:,.0f}")
        print_row(locations, *cells, f"{values[1] / values[0]:.2f}")


def draw_history(scenario: Scenario, seed: int) -> pd.DataFrame:
    """Poisson orders. A third of the SKUs come in batches of 2 to 50 units on average."""
    random = np.random.default_rng(seed)
    counts = random.poisson(scenario.demand_per_day * _HISTORY_DAYS)
    sku, location = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    sizes = np.where(random.random(len(counts)) < 1 / 3, 2 * 25 ** random.random(len(counts)), 1.0)
    return pd.DataFrame(
        {
            "sku": np.array(scenario.skus)[sku],
            "location": np.array(scenario.network.locations)[location],
            "date": np.datetime64("2022-01-01") + random.integers(_HISTORY_DAYS, size=len(sku)),
            "quantity": random.geometric(1 / sizes[sku]),
        }
    )


def full_size(sizes: list[int], earlier: Path | None) -> None:
    print_header(
        "SKUs",
        "orders",
        "seconds",
        "CPU seconds",
        "peak memory, MB",
        *("earlier, s", "ratio") * bool(earlier),
    )
    for skus in (10, *sizes):  # the first compiles
        scenario = generate_scenario(60, skus, seed=7)
        history = draw_history(scenario, seed=1)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            write_scenario(replace(scenario, target_wait_hours=None), folder / "network")
            settings = pd.read_csv(path := folder / "network/settings.csv", dtype=str)
            settings[settings["setting"] != "format_version"].to_csv(path, index=False)  # for any release
            history.to_csv(folder / "past.csv", index=False)
            command = ("plan", folder / "network", "--history", folder / "past.csv", "--target-hours", 6)
            usage = run_spareflow(*command, "--out", folder / "plan")
            figures = [f"{figure:,.0f}" for figure in (skus, len(history), *usage)]
            if earlier:
                before = run_spareflow(*command, "--out", folder / "earlier", checkout=earlier).seconds
                figures += [f"{before:,.0f}", f"{usage.seconds / before:.2f}"]
        if skus in sizes:
            print_row(*figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--skus", type=int, nargs="+", default=[1000, 10_000], help="with --full")
    parser.add_argument("--earlier", type=Path, metavar="PATH", help="with --full")
    arguments = parser.parse_args()
    full_size(arguments.skus, arguments.earlier) if arguments.full else against_network()
