"""`recommend` from files to file against NORA, also with a policy that buys and its history; and the
service's time for one SKU against an empty route.
"""

import argparse
import http.client
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reading_tables import widened
from benchmarks.timer import print_header, print_row, timed
from spareflow import load_policy, recommend
from spareflow.data.scenarios import load_scenario, write_scenario
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.writer import table_bytes, write_table

_CLIENTS, _WORKBOOKS, _ROUND = 8, 3, 20
_HISTORY_DAYS, _TODAY = 3 * 365, "2026-06-01"
_PRICE, _DOWNTIME_COST = 2_000.0, 20.0  # the paper has neither, and a policy that buys needs both
_ROUTE = "/v1/recommend"
# The child reports its own peak: the figure that the system gives a parent includes the parent's memory.
_MEASURED_COMMAND = """
import atexit, pathlib, spareflow.cli
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
spareflow.cli.main()
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    lines: int


def write_morning(scenario: Scenario, folder: Path) -> None:
    """A synthetic snapshot: two weeks of demand are gone, half of it is on its way, and a delivery came."""
    random, base_stock = np.random.default_rng(0), scenario.require_base_stock()
    gone = np.minimum(base_stock, random.poisson(14 * scenario.demand_per_day))
    on_hand, coming = base_stock - gone, random.binomial(gone, 0.5)
    on_hand[:, scenario.network.centre] += (gone - coming).sum(axis=1)
    points = pd.MultiIndex.from_product(
        [scenario.skus, scenario.network.locations], names=["sku", "location"]
    )
    table = points.to_frame(index=False)
    arrivals = table.assign(quantity=coming.ravel(), days_until_arrival=3)
    write_scenario(scenario, folder)
    write_table(table.assign(on_hand=on_hand.ravel()), folder / "stock.csv")
    write_table(arrivals[arrivals["quantity"] > 0], folder / "arrivals.csv")


def write_history(scenario: Scenario, path: Path) -> int:
    """Three synthetic years of single units at the scenario's rates. Returns the number of lines."""
    random, rates = np.random.default_rng(1), scenario.demand_per_day
    point = np.repeat(np.arange(rates.size), random.poisson(_HISTORY_DAYS * rates).ravel())
    sku, site = np.divmod(random.permutation(point), scenario.network.size)
    dates = (np.datetime64(_TODAY) - np.arange(_HISTORY_DAYS, 0, -1)).astype(str)
    cells = {
        "sku": pd.Categorical.from_codes(sku, pd.Index(scenario.skus)),
        "location": pd.Categorical.from_codes(site, pd.Index(scenario.network.locations)),
        "date": pd.Categorical.from_codes(np.sort(random.integers(len(dates), size=len(sku))), dates),
    }
    pd.DataFrame(cells).assign(quantity=1).to_csv(path, index=False)
    return len(sku)


def run_recommend(folder: Path, policy: str, *more: str) -> Run:
    out = folder.parent / "today.csv"
    options = [f"--{name}={folder / name}.csv" for name in ("stock", "arrivals")]
    options += [f"--policy={policy}", "--fallback=none", f"--out={out}", "--overwrite", *more]
    command = [sys.executable, "-c", _MEASURED_COMMAND, "recommend", str(folder), *options]
    start, cpu_start = time.perf_counter(), sum(os.times()[2:4])
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds, cpu_seconds = time.perf_counter() - start, sum(os.times()[2:4]) - cpu_start
    if finished.returncode:
        sys.exit(finished.stderr)
    return Run(
        seconds, cpu_seconds, int(finished.stdout.split()[-1]) * 1024 / 1e6, out.read_bytes().count(b"\n") - 1
    )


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


def print_buying(folder: Path, policy: str, buying_policy: str, repeats: int) -> None:
    """The two commands take turns, so that other work on the machine slows both alike."""
    history, priced, scenario = folder.parent / "history.csv", folder.parent / "priced", load_scenario(folder)
    lines = write_history(scenario, history)
    prices = np.random.default_rng(2).lognormal(np.log(_PRICE), 1.0, len(scenario.skus)).round(2)
    network = replace(scenario.network, downtime_cost_per_hour=_DOWNTIME_COST)
    write_morning(replace(scenario, network=network, price=prices), priced)
    commands = {
        policy: [policy],
        f"{buying_policy}, with {lines:,} demands": [
            buying_policy,
            f"--history={history}",
            f"--today={_TODAY}",
        ],
    }
    rounds = [[run_recommend(priced, *words) for words in commands.values()] for _ in range(repeats + 1)]
    best = [Run(*np.min(runs, axis=0)) for runs in zip(*rounds, strict=True)]  # the first round may compile
    print_header("policy", "lines", "seconds", "ratio", "CPU seconds", "ratio", "peak MB")
    for name, run in zip(commands, best, strict=True):
        seconds = f"{run.seconds:.2f}", f"{run.seconds / best[0].seconds:.2f}"
        cpu = f"{run.cpu_seconds:.2f}", f"{run.cpu_seconds / best[0].cpu_seconds:.2f}"
        print_row(name, f"{run.lines:,.0f}", *seconds, *cpu, f"{run.megabytes:,.0f}")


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


def time_requests(address: str, path: str, bodies: list[bytes | None]) -> list[float]:
    """One client's milliseconds per request."""
    timings = []
    with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.connect()
        for body in bodies:
            start = time.perf_counter()
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            answer = response.read()
            timings.append(1000 * (time.perf_counter() - start))
            if response.status != 200:
                sys.exit(answer.decode())
    return timings


def both_routes(address: str, bodies: list[bytes | None], clients: int) -> tuple[list[float], list[float]]:
    """They take turns in short rounds, so that other work on the machine slows both alike."""
    empty, full = [], []
    with ThreadPoolExecutor(clients) as pool:
        for first in range(0, len(bodies), _ROUND * clients):
            batch = bodies[first : first + _ROUND * clients]
            for path, sent, timings in (("/health", [None] * len(batch), empty), (_ROUTE, batch, full)):
                jobs = [pool.submit(time_requests, address, path, sent[at::clients]) for at in range(clients)]
                timings += [timing for job in jobs for timing in job.result()]
    return empty, full


def has_lines(address: str, body: bytes | None) -> bool:
    with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.request("POST", _ROUTE, body, {"Content-Type": "application/json"})
        return bool(json.load(connection.getresponse())["shipments"])


def upload(address: str, workbook: bytes) -> None:
    head = b'--b\r\nContent-Disposition: form-data; name="stock"; filename="stock.xlsx"\r\n\r\n'
    with closing(http.client.HTTPConnection(address, timeout=600)) as connection:
        kind = {"Content-Type": "multipart/form-data; boundary=b"}
        connection.request("POST", _ROUTE, head + workbook + b"\r\n--b--\r\n", kind)
        response = connection.getresponse()
        answer = response.read()
    if response.status != 200:
        sys.exit(answer.decode())


def print_service(folder: Path, policy: str, requests: int, workbook_rows: int) -> None:
    def row(case: str, empty: list[float], full: list[float]) -> None:
        base, (median, worst) = np.median(empty), np.percentile(full, [50, 99])
        print_row(
            case, f"{len(full):,}", f"{base:.2f}", f"{median:.2f}", f"{median / base:.1f}", f"{worst:.1f}"
        )

    bodies = one_sku_bodies(folder, requests)
    workbook = table_bytes(pd.read_csv(folder / "stock.csv", nrows=workbook_rows), ".xlsx")
    print_header("case", "requests", "`/health` (ms)", "one SKU (ms)", "ratio", "99th percentile (ms)")
    with served(folder, policy) as address, ThreadPoolExecutor(_WORKBOOKS) as pool:
        time_requests(address, _ROUTE, bodies[:1])
        idle, alone = both_routes(address, bodies, 1)
        row("1 client", idle, alone)
        row(f"{_CLIENTS} clients", *both_routes(address, bodies, _CLIENTS))
        shipping = [body for body in bodies if has_lines(address, body)]
        row("1 client, only SKUs with shipments", *both_routes(address, shipping, 1))
        uploads, busy = [pool.submit(upload, address, workbook) for _ in range(_WORKBOOKS)], []
        while not all(job.done() for job in uploads):
            first = len(busy) % len(bodies)
            busy += time_requests(address, _ROUTE, bodies[first : first + _ROUND])
        for job in uploads:
            job.result()
        row(
            f"1 client, beside {_WORKBOOKS} workbooks of {workbook_rows:,} rows; `/health` when idle",
            idle,
            busy,
        )


def print_calls(folder: Path, policy_name: str, requests: int) -> None:
    """An unused column sends the same rows through the full reader."""
    policy, scenario = load_policy(policy_name), load_scenario(folder)
    timings: dict[str, list[float]] = defaultdict(list)
    warnings.simplefilter("ignore")
    for body in one_sku_bodies(folder, requests):
        records = list(json.loads(body or "").values())
        frames = [pd.DataFrame(rows) if rows else rows for rows in records]
        noted = [[row | {"note": ""} for row in rows] for rows in records]
        for case, tables in (("full reader", noted), ("DataFrames", frames), ("lists of dicts", records)):
            timings[case].append(
                1000 * timed(partial(recommend, policy, scenario, *tables, fallback=None))[0]
            )
    print_header("`spareflow.recommend`, one SKU", "median (ms)", "against the full reader")
    for case, times in timings.items():
        print_row(
            case, f"{np.median(times):.2f}", f"{np.median(times) / np.median(timings['full reader']):.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["recommend", "buying", "serve", "call"]
    parser.add_argument("part", nargs="?", choices=parts, help="by default, all; recommend includes buying")
    parser.add_argument("--policy", default="pretrained")
    parser.add_argument("--buying-policy", default="pretrained-field")
    parser.add_argument("--skus", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--requests", type=int, default=960)
    parser.add_argument("--workbook-rows", type=int, default=120_000)
    arguments = parser.parse_args()
    base = load_scenario("lean-60")
    with tempfile.TemporaryDirectory() as scratch:
        folders = {skus: Path(scratch, str(skus)) for skus in (max(arguments.skus // 10, 1), arguments.skus)}
        for skus, folder in folders.items():
            write_morning(widened(base, skus), folder)
        if arguments.part in (None, "recommend"):
            print_commands(folders, arguments.policy, arguments.repeats)
        if arguments.part in (None, "recommend", "buying"):
            print_buying(
                folders[arguments.skus], arguments.policy, arguments.buying_policy, arguments.repeats
            )
        if arguments.part in (None, "serve"):
            print_service(
                folders[arguments.skus], arguments.policy, arguments.requests, arguments.workbook_rows
            )
        if arguments.part in (None, "call"):
            print_calls(folders[arguments.skus], arguments.policy, arguments.requests)


if __name__ == "__main__":
    main()
