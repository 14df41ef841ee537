"""Whether the attention network of examples/attention.py beats `coverage` after five minutes of training.

It trains on the suite's training networks, and is scored on its test networks. Torch makes each decision, so
by default this scores three networks of each size and kind, for a quarter of the usual days.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import spareflow
from examples import attention
from spareflow.io.reports.grids import number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, required=True, help="a new folder; a run in it is not trained again"
    )
    parser.add_argument("--minutes", type=float, default=5.0)
    parser.add_argument("--steps", type=int, help="a budget in place of the minutes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--split", default="test")
    parser.add_argument("--sizes", type=int, nargs="+", default=[6, 12, 30, 60])
    parser.add_argument("--networks", type=int, default=3)
    parser.add_argument("--effort", type=float, default=0.25)
    options = parser.parse_args()

    run, began = options.out / "run", time.monotonic()
    if not (run / "summary.json").is_file():
        budget = {"minutes": options.minutes} if options.steps is None else {"steps": options.steps}
        attention.train(str(run), seed=options.seed, **budget)
    summary, whole = json.loads((run / "summary.json").read_text()), time.monotonic() - began
    print(f"{summary['steps']:,} steps in {summary['seconds']:.0f} s; {whole:.0f} s with all validation")

    policy = spareflow.load_policy(run, attention.Attention)
    policy.name = "attention"
    design = {key: getattr(options, key) for key in ("split", "sizes", "networks", "effort")}
    results = spareflow.benchmark(["coverage", policy], **design)
    _print_table(results)


def _print_table(results: dict[str, Any]) -> None:
    def ratio(name: str, locations: int | None) -> float:
        figures = results["policies"][name]
        by_size = {group["locations"]: group for group in figures["groups"] if group["kind"] is None}
        return by_size.get(locations, figures)["ratio_to_nora"]

    print("| locations | `coverage` | attention | difference | ± 95% |\n| --- | ---: | ---: | ---: | ---: |")
    for test in results["paired_tests"]:
        if (test["policy"], test["against"], test["kind"]) == ("attention", "coverage", None):
            ratios = (ratio(name, test["locations"]) for name in ("coverage", "attention"))
            cells = (number(each, ".4f") for each in (*ratios, test["difference"], test["half_width"]))
            print(f"| {test['locations'] or 'all'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
