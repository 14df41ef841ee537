"""`spareflow.recommend` and `spareflow.morning_run`."""

import datetime
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from spareflow.data.scenarios import as_scenario
from spareflow.data.snapshots import SnapshotOptions
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.terminal import warn
from spareflow.operations.morning.opening import open_day
from spareflow.operations.morning.reasons import explained_columns, plain_columns
from spareflow.operations.morning.recommender import DEFAULT_FALLBACK, Recommender
from spareflow.operations.morning.restrictions import Restrictions
from spareflow.operations.morning.results import MorningRun, as_frame, as_run
from spareflow.operations.morning.tables import answer_tables
from spareflow.policies.loader import PolicyLike, as_policy


def recommend(
    policy: PolicyLike,
    scenario: Scenario | str | Path,
    stock: Source,
    arrivals: Source | None = None,
    *,
    backorders: Source | None = None,
    history: Source | None = None,
    reasons: bool = False,
    blocked_lanes: Iterable[tuple[str, str]] = (),
    blocked_locations: Iterable[str] = (),
    max_units: int | None = None,
    fallback: str | None = DEFAULT_FALLBACK,
    options: ReadOptions = NO_OPTIONS,
    today: datetime.date | str | None = None,
    skip_unknown: bool = False,
    skip_doubtful: bool = False,
) -> pd.DataFrame:
    """Today's shipments from a snapshot of the stock, as `spareflow recommend` gives them.

    What the command prints as a warning is an `InputWarning`. For many small snapshots, load the policy and
    the scenario once, and pass the same two each time.

    Args:
        policy: A rule's name, `pretrained`, a run's folder, or a policy.
        scenario: A built-in name, a folder, a workbook or a `Scenario`.
        stock: sku, location, on_hand, and perhaps reserved, blocked and backorders, after this morning's
            arrivals. A path, a DataFrame or a list of dicts.
        arrivals: sku, location, quantity, and days_until_arrival or due_date. The centre's rows are
            supplier orders and repairs.
        backorders: sku, location, quantity, and perhaps days_waiting or order_date: a row per order line
            that is waiting.
        history: sku, location, date, quantity: the demand up to yesterday, for a policy that buys. Such a
            policy sets its own levels, so the scenario needs no base stocks.
        reasons: add each line's kind, cost, arrival day, estimated effects and reason.
        blocked_lanes: (source, destination) pairs on which nothing may be sent.
        blocked_locations: locations that neither send nor receive.
        max_units: a cap on the units shipped of each SKU.
        fallback: the rule for SKUs outside what the policy was trained on; None leaves them to the
            policy. Either way they cause an `InputWarning`. A policy that buys falls back to the plan's
            levels, whichever rule is named.
        options: the decimal mark, date order and code page, where a table leaves them open.
        today: the date that due dates count from, and before which the history counts; by default,
            this machine's.
        skip_unknown: leave out rows whose SKU or location the scenario lacks, and count them.
        skip_doubtful: leave out arrivals that are far off or long overdue.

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
    recommender = _recommender(policy, scenario, fallback, options)
    restrictions = Restrictions.of(recommender.scenario.network, blocked_lanes, blocked_locations, max_units)
    choices = SnapshotOptions(as_day("today", today), skip_unknown, skip_doubtful)
    day = open_day(recommender, stock, arrivals, restrictions, options, choices, backorders, history)
    for warning in day.warnings():
        warn(warning, "warning")
    return as_frame("shipments", (explained_columns if reasons else plain_columns)(day, day.shipments))


def morning_run(
    policy: PolicyLike,
    scenario: Scenario | str | Path,
    stock: Source,
    arrivals: Source | None = None,
    *,
    backorders: Source | None = None,
    history: Source | None = None,
    blocked_lanes: Iterable[tuple[str, str]] = (),
    blocked_locations: Iterable[str] = (),
    max_units: int | None = None,
    fallback: str | None = DEFAULT_FALLBACK,
    options: ReadOptions = NO_OPTIONS,
    today: datetime.date | str | None = None,
    skip_unknown: bool = False,
    skip_doubtful: bool = False,
    all_skus: bool = False,
) -> MorningRun:
    """All that `spareflow recommend` can write: shipments, supplier orders, shortages and excess.

    Args:
        policy: As for `recommend`, like all but the last.
        scenario: The network, and its base stocks unless the policy buys.
        stock: This morning's stock.
        arrivals: What is on its way.
        backorders: The order lines that are waiting.
        history: The demand up to yesterday, for a policy that buys.
        blocked_lanes: Lanes on which nothing may be sent.
        blocked_locations: Locations that neither send nor receive.
        max_units: A cap on the units shipped of each SKU.
        fallback: The rule for SKUs that the policy does not know.
        options: What the tables leave open.
        today: The date that due dates count from.
        skip_unknown: Leave out rows beyond the scenario.
        skip_doubtful: Leave out arrivals that are far off or long overdue.
        all_skus: Take a SKU without any row to be out of stock, and order it. Otherwise it is left out.

    Returns:
        The four tables, and the warnings, each of which is also an `InputWarning`.

    Raises:
        InputError: A table or restriction cannot be used, or the policy cannot answer from a snapshot.

    Examples:
        >>> stock = [{"sku": "TE0003", "location": "CW", "on_hand": 0, "backorders": 2}]
        >>> run = spareflow.morning_run("nora", "lean-6", stock, arrivals=[])
        >>> run.orders["sku"].tolist(), run.shortages["waiting"].tolist()[0]
        (['TE0003'], 2)
    """
    recommender = _recommender(policy, scenario, fallback, options)
    restrictions = Restrictions.of(recommender.scenario.network, blocked_lanes, blocked_locations, max_units)
    choices = SnapshotOptions(as_day("today", today), skip_unknown, skip_doubtful, all_skus)
    day = open_day(recommender, stock, arrivals, restrictions, options, choices, backorders, history)
    run = as_run(answer_tables(day, day.shipments), day.warnings(), day.tally)
    for warning in run.warnings:
        warn(warning, "warning")
    return run


def _recommender(
    policy: PolicyLike, scenario: Scenario | str | Path, fallback: str | None, options: ReadOptions
) -> Recommender:
    """The scenario keeps its last one, so that calls for single SKUs do not pay for the whole scenario."""
    scenario = scenario if isinstance(scenario, Scenario) else as_scenario(scenario, options)
    policy, found = as_policy(policy), scenario.memo.get(Recommender)
    if found is None or not found.is_for(policy, scenario, fallback):
        found = scenario.memo[Recommender] = Recommender(policy, scenario, fallback)
    return found
