"""What replays need for a policy that buys, whether in an evaluation or in a backtest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.buying.past import Past, joined
from spareflow.io.terminal import warn


def lines_of(past: Past, sku: int) -> Any:
    return past.lines[past.first_line[sku] : past.first_line[sku + 1]]


def select_past(past: Past, rows: Ints, lines: Sequence[Any] | None = None) -> Past:
    """These SKUs, perhaps with other lines. What the whole catalogue says of a part stays as it is."""
    series = [lines_of(past, row) for row in rows] if lines is None else lines
    chosen = replace(
        past, parts=past.parts[rows], points=past.points[rows], season_before=past.season_before[rows]
    )
    return chosen.with_series(*joined(series))


def hindsight(name: str, policy: BuyingPolicy, first_day: np.datetime64) -> list[str]:
    """Warn of a policy that was trained on days from `first_day` on. The warning is for the report too."""
    if (seen := policy.last_day_seen) is None or seen < first_day:
        return []
    sentence = (
        f"The policy {name} was trained on a history up to {seen}, and is tested from {first_day} on. If it "
        "has seen these days, its cost here is too low; train it on the history before them."
    )
    warn(sentence, "warning")
    return [sentence]
