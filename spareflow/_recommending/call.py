"""`spareflow.recommend`."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from spareflow._data.scenarios import as_scenario
from spareflow._policies import PolicyLike, as_policy
from spareflow._recommending.intake import read_exports
from spareflow._recommending.reasons import as_frame, explained_columns, plain_columns
from spareflow._recommending.recommender import DEFAULT_FALLBACK, Recommender
from spareflow._recommending.restrictions import Restrictions
from spareflow._tables.options import NO_OPTIONS, ReadOptions
from spareflow._tables.sources import Source
from spareflow._terminal import warn
from spareflow.envs.network.scenario import Scenario


def recommend(
    policy: PolicyLike,
    scenario: Scenario | str | Path,
    stock: Source,
    arrivals: Source | None = None,
    *,
    reasons: bool = False,
    blocked_lanes: Iterable[tuple[str, str]] = (),
    blocked_locations: Iterable[str] = (),
    max_units: int | None = None,
    fallback: str | None = DEFAULT_FALLBACK,
    options: ReadOptions = NO_OPTIONS,
) -> pd.DataFrame:
    """Today's shipments from a snapshot of the stock, as `spareflow recommend` gives them.

    Args:
        policy: A rule's name, `pretrained`, a run's folder, or a policy.
        scenario: A built-in name, a folder, a workbook or a `Scenario`.
        stock: sku, location, on_hand, after this morning's arrivals. A DataFrame or a path.
        arrivals: sku, location, quantity, days_until_arrival. The centre's rows are supplier orders.
        reasons: add each line's kind, cost, arrival day, estimated effects and reason.
        blocked_lanes: (source, destination) pairs on which nothing may be sent.
        blocked_locations: locations that neither send nor receive.
        max_units: a cap on the units shipped of each SKU.
        fallback: the rule for SKUs outside what the policy was trained on; None leaves them to the
            policy. Either way they cause an `InputWarning`.
        options: the decimal mark and code page, where a table leaves them open.

    Returns:
        A row per line, with the columns sku, source, destination and quantity.

    Raises:
        InputError: A table or restriction cannot be used, or the policy cannot answer from a snapshot.

    Examples:
        >>> import pandas as pd
        >>> stock = pd.DataFrame({"sku": ["TE0003"], "location": ["CW"], "on_hand": [50]})
        >>> list(spareflow.recommend("nora", "lean-6", stock).columns)
        ['sku', 'source', 'destination', 'quantity']
    """
    scenario = as_scenario(scenario, options)
    recommender = Recommender(as_policy(policy), scenario, fallback)
    restrictions = Restrictions.of(scenario.network, blocked_lanes, blocked_locations, max_units)
    snapshot, warnings = read_exports(scenario, stock, arrivals, options)
    day = recommender.open_day(snapshot, restrictions)
    for warning in warnings + day.warnings():
        warn(warning, "warning")
    return as_frame(explained_columns(day) if reasons else plain_columns(scenario, day.shipments))
