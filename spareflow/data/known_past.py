"""From a history to what a policy that buys reads of it."""

import numpy as np

from spareflow.data.history import ONCE, History
from spareflow.data.history_gaps import merged, stated_stockouts
from spareflow.data.replay import replayed_orders
from spareflow.data.stated_rates import stated_rates
from spareflow.data.supersession import to_successors
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.buying.past import Past, joined
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import WEEK, Scenario


def known_past(history: History, scenario: Scenario, days: tuple[int, int], seed: int = 0) -> Past:
    """For decisions from the morning of `days[0]` to that of `days[1]`, which count from the history's start.

    The history has the scenario's SKUs. `seed` splits the totals of months or weeks into lines, as in a
    replay. Stated rates count only for a single morning: in a replay they might rest on the days to come.
    """
    if history.recurs is not None:
        history = history.rows(history.recurs != ONCE)
    if history.monthly or history.weekly:
        lines, first_line = joined(replayed_orders(history, scenario, seed))
        sku = np.repeat(np.arange(len(history.skus)), np.diff(first_line))
    else:
        # Small integers are sorted by their digits, which is several times quicker.
        order = np.argsort(history.sku.astype(np.min_scalar_type(len(history.skus))), kind="stable")
        sku, lines = history.sku[order], np.zeros(len(order), REPLAYED)
        lines["time"], lines["site"] = history.day[order] + 0.5, history.location[order]
        lines["units"] = history.quantity[order]
    sku, lines = _with_unseen_demand(history, scenario, sku, lines)
    stated = to_successors(scenario, stated_rates(scenario)) if days[0] == days[1] else None
    first_line = sku.searchsorted(np.arange(len(history.skus) + 1))
    return Past.create(scenario, lines, first_line, history.start, days, stated)


def _with_unseen_demand(
    history: History, scenario: Scenario, sku: Ints, lines: np.ndarray
) -> tuple[Ints, np.ndarray]:
    """Days out of stock, or unreported, get the lines of the days before them, in reverse order.

    So they are no evidence of a fall in demand, and a day needs no knowledge of when they will end.
    """
    spans, locations = (
        stated_stockouts(scenario) | history.stockouts | history.unreported,
        len(history.locations),
    )
    first_day, width = int(history.start.astype(np.int64)), history.days + 1
    starts, ends = merged(spans, locations, first_day, first_day + history.days)
    if not len(starts):
        return sku, lines
    place = (sku * locations + lines["site"]) * width + lines["time"].astype(np.int64)
    order = np.argsort(place, kind="stable")
    # The mirror stands a week early, so that weekly totals keep their weekday.
    earliest = np.maximum(2 * starts - WEEK - ends + 1, starts // width * width)
    first, end = place[order].searchsorted([earliest, np.maximum(starts - WEEK + 1, earliest)])
    span = np.repeat(np.arange(len(starts)), end - first)
    copied = order[np.arange(len(span)) + (first - np.cumsum(end - first) + end - first)[span]]
    copies = lines[copied]
    copies["time"] += 2 * (starts[span] - place[copied]) - WEEK
    is_unseen = np.r_[0, ends][starts.searchsorted(place, "right")] > place
    kept = ~is_unseen | history.monthly | history.weekly  # a period's sales came on its other days
    sku, lines = np.r_[sku[kept], sku[copied]], np.concatenate([lines[kept], copies])
    order = np.lexsort((lines["time"], sku))
    return sku[order], lines[order]
