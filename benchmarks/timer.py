"""Timing, and the Markdown tables that benchmarks print."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # at the peak


def timed(work: Callable[..., Result], *arguments: Any) -> tuple[float, Result]:
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    return best_in_turns([work], repeats)[0]


def best_in_turns(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The best seconds of each. They take turns, since a shared host's speed drifts."""
    rounds = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return [min(own) for own in zip(*rounds, strict=True)]


def run_spareflow(*arguments: object, checkout: Path | None = None) -> Usage:
    """Run the command in a process of its own: that of this tree, or of another checkout."""
    command = [sys.executable, "-m", "spareflow", *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=checkout)
    seconds, (_, status, usage) = timed(os.wait4, child.pid, 0)
    if status:
        raise SystemExit(f"spareflow {arguments[0]} has failed")
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row("---", *["---:"] * (len(titles) - 1))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
