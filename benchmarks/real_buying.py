"""The total cost of policies that buy, on real demand.

    python -m benchmarks.real_buying FOLDER [POLICY...] [--train DIR --minutes 10 --seeds 0 1 2 --set
    KEY=VALUE...]

FOLDER is as for `benchmarks.real_plans`, and a policy is judged as a plan is there: the network starts empty,
the first morning's order arrives at once, and the first 28 days do not count. It decides every morning, from
the history up to the day before. A last column counts those 28 days too, with the first fill of the shelves.

`--train` adds a policy for each seed, which is trained on the past alone. `--set agent=index` gives the
training further keys. With `--within-past`, `future.csv` is never opened; choose all settings in that way.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spareflow
from benchmarks.real_plans import WARMUP_DAYS, as_value, lines_from, read_case, verdict_on
from benchmarks.timer import print_header, print_row
from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.data.known_past import known_past
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import replay_plans

_PARTS = ("holding", "transport", "downtime")


class Future:
    def __init__(self, folder: Path, split_share: float | None) -> None:
        request, history, self.start = read_case(folder, split_share)
        self._scenario, self._day = (
            without_plan(request.scenario),
            int((self.start - history.start).astype(int)),
        )
        self._lines, self._days = lines_from(self._day, history, self._scenario), history.days - self._day
        self._past = known_past(history, self._scenario, (self._day, history.days))

    def figures(self, policy: Any, threads: int | None = None) -> list[float]:
        """The total per day and its parts, the stock value, the lines filled, and the total from day 0."""
        assert isinstance(policy, BuyingPolicy)
        informed, edges = policy.knowing(self._past, self._day, True), [0, WARMUP_DAYS, self._days]
        empty = Opening.create(self._scenario.require_base_stock())
        outcome = replay_plans(
            {0: self._scenario}, informed, self._lines, edges, threads, None, self.start, empty
        )
        found = verdict_on(outcome, edges, self._scenario)
        return [
            found.total,
            *map(found.costs.__getitem__, _PARTS),
            found.stock_value,
            100 * found.lines_filled,
            found.with_warm_up,
        ]


def trained(folder: Path, future: Future, given: argparse.Namespace) -> list[Any]:
    rows = pd.read_csv(folder / "past.csv", dtype=str)
    when = rows["date"] if "date" in rows else rows["month"] + "-01"
    keys = {name: as_value(text) for name, _, text in (each.partition("=") for each in given.set)}
    named = {name: keys.pop(name) for name in ("agent", "steps", "threads") if name in keys}
    named |= {} if "steps" in named else {"minutes": given.minutes}
    return [
        spareflow.train(
            folder / "field",
            history=rows[when < str(future.start)],
            seed=seed,
            out=given.train / f"seed-{seed}",
            resume=True,
            overrides=keys,
            **named,
        )
        for seed in given.seeds
    ]


def policies_parser(description: str | None) -> argparse.ArgumentParser:
    """For a folder, and the policies to measure on it: named ones, and those to train."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("policies", nargs="*")
    parser.add_argument("--train", type=Path, metavar="DIR")
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    return parser


def show(name: str, figures: Any) -> None:
    print_row(name, *(f"{each:,.0f}" if each > 500 else f"{each:.1f}" for each in figures))


if __name__ == "__main__":
    parser = policies_parser(__doc__)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE")
    parser.add_argument("--within-past", action="store_true")
    parser.add_argument("--split-share", type=float, default=0.6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    test = Future(arguments.folder, arguments.split_share if arguments.within_past else None)
    own = trained(arguments.folder, test, arguments) if arguments.train else []
    print_header("policy", "total per day", *_PARTS, "stock value", "filled, %", "total from day 0")
    table = {
        policy.name: test.figures(policy)
        for policy in (*map(spareflow.load_policy, arguments.policies), *own)
    }
    for label, row in table.items():
        show(label, row)
    if own:
        show("mean of the seeds", np.mean([table[policy.name] for policy in own], axis=0))
