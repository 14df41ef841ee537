"""`recommend` from files to file against NORA, and the service's time for one SKU against an empty route."""

import argparse
import http.client
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reading_tables import widened
from spareflow._data.scenarios import load_scenario, write_scenario
from spareflow._tables.writing import write_table
from spareflow.envs.network.scenario import CENTRE, Scenario

_CLIENTS = 8
# The child reports its own peak: the figure that the system gives a parent includes the parent's memory.
_MEASURED_COMMAND = """
import atexit, pathlib, spareflow._commands
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
spareflow._commands.main()
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    lines: int


def write_morning(scenario: Scenario, folder: Path) -> None:
    """A synthetic snapshot: two weeks of demand are gone, half of it is on its way, and a delivery came."""
    random, base_stock = np.random.default_rng(0), scenario.require_base_stock()
    gone = np.minimum(base_stock, random.poisson(14 * scenario.demand_per_day))
    on_hand, coming = base_stock - gone, random.binomial(gone, 0.5)
    on_hand[:, CENTRE] += (gone - coming).sum(axis=1)
    points = pd.MultiIndex.from_product(
        [scenario.skus, scenario.network.locations], names=["sku", "location"]
    )
    table = points.to_frame(index=False)
    arrivals = table.assign(quantity=coming.ravel(), days_until_arrival=3)
    write_scenario(scenario, folder)
    write_table(table.assign(on_hand=on_hand.ravel()), folder / "stock.csv")
    write_table(arrivals[arrivals["quantity"] > 0], folder / "arrivals.csv")


def run_recommend(folder: Path, policy: str) -> Run:
    out = folder.parent / "today.csv"
    options = [f"--{name}={folder / name}.csv" for name in ("stock", "arrivals")]
    options += [f"--policy={policy}", "--fallback=none", f"--out={out}", "--overwrite"]
    command = [sys.executable, "-c", _MEASURED_COMMAND, "recommend", str(folder), *options]
    start = time.perf_counter()
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if finished.returncode:
        sys.exit(finished.stderr)
    return Run(seconds, int(finished.stdout.split()[-1]) * 1024 / 1e6, out.read_bytes().count(b"\n") - 1)


def print_commands(folders: dict[int, Path], policy: str, repeats: int) -> None:
    print("| SKUs | policy | lines | seconds | against NORA | against a tenth of the SKUs | peak MB |")
    print("| ---: | --- | ---: | ---: | ---: | ---: | ---: |")
    runs: dict[tuple[int, str], Run] = {}
    for name in ("nora", policy):
        run_recommend(folders[min(folders)], name)  # compiles, if that is still to do
    for skus, folder in folders.items():
        for name in ("nora", policy):
            run = runs[skus, name] = min(run_recommend(folder, name) for _ in range(repeats))
            growth = f"{run.seconds / runs[min(folders), name].seconds:.1f}" if skus > min(folders) else ""
            print(
                f"| {skus:,} | {name} | {run.lines:,} | {run.seconds:.2f} "
                f"| {run.seconds / runs[skus, 'nora'].seconds:.2f} | {growth} | {run.megabytes:,.0f} |"
            )


@contextmanager
def served(folder: Path, policy: str) -> Iterator[str]:
    """Yield the host and port of a `spareflow serve` on loopback."""
    options = [f"--policy={policy}", "--fallback=none", "--port=0"]
    command = [sys.executable, "-m", "spareflow", "serve", str(folder), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield server.stdout.readline().split("http://")[1].split()[0]
        finally:
            server.terminate()


def one_sku_bodies(folder: Path, count: int) -> list[bytes | None]:
    stock, arrivals = (
        pd.read_csv(folder / f"{name}.csv", nrows=60 * count) for name in ("stock", "arrivals")
    )
    tables = (
        {"stock": rows.to_dict("records"), "arrivals": arrivals[arrivals["sku"] == sku].to_dict("records")}
        for sku, rows in stock.groupby("sku")
    )
    return [json.dumps(body).encode() for body in tables]


def time_requests(address: str, path: str, bodies: list[bytes | None]) -> list[tuple[float, bool]]:
    """One client's milliseconds per request, and whether it succeeded."""
    timings = []
    with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        for body in bodies:
            start = time.perf_counter()
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            response.read()
            timings.append((1000 * (time.perf_counter() - start), response.status == 200))
    return timings


def print_service(folder: Path, policy: str, requests: int) -> None:
    print("| route | clients at once | requests | failed | median (ms) | 99th percentile (ms) |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    bodies = one_sku_bodies(folder, requests)
    empty: list[bytes | None] = [None] * len(bodies)
    with served(folder, policy) as address, ThreadPoolExecutor(_CLIENTS) as pool:
        time_requests(address, "/v1/recommend", bodies[:1])
        for clients in (1, _CLIENTS):
            for path, sent in (("/health", empty), ("/v1/recommend", bodies)):
                jobs = [pool.submit(time_requests, address, path, sent[at::clients]) for at in range(clients)]
                times, succeeded = zip(*(timing for job in jobs for timing in job.result()), strict=True)
                median, worst = np.percentile(times, [50, 99])
                print(
                    f"| `{path}` | {clients} | {len(times):,} | {succeeded.count(False)} "
                    f"| {median:.1f} | {worst:.1f} |"
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["recommend", "serve"], help="by default, both")
    parser.add_argument("--policy", default="pretrained")
    parser.add_argument("--skus", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--requests", type=int, default=600)
    arguments = parser.parse_args()
    base = load_scenario("lean-60")
    with tempfile.TemporaryDirectory() as scratch:
        folders = {skus: Path(scratch, str(skus)) for skus in (max(arguments.skus // 10, 1), arguments.skus)}
        for skus, folder in folders.items():
            write_morning(widened(base, skus), folder)
        if arguments.part != "serve":
            print_commands(folders, arguments.policy, arguments.repeats)
            print()
        if arguments.part != "recommend":
            print_service(folders[arguments.skus], arguments.policy, arguments.requests)


if __name__ == "__main__":
    main()
