"""From a morning's exports to its `Day`."""

import datetime
from dataclasses import replace

from spareflow.data.known_demand import KnownDemand, read_known_demand
from spareflow.data.snapshots import SnapshotOptions
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.faults import Faults
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.tables.tally import Tally
from spareflow.operations.morning.buying_day import BuyingDay
from spareflow.operations.morning.day import Day
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import Restrictions


def open_day(
    recommender: Recommender,
    stock: Source,
    arrivals: Source | None,
    restrictions: Restrictions,
    options: ReadOptions,
    choices: SnapshotOptions,
    backorders: Source | None = None,
    history: Source | KnownDemand | None = None,
) -> Day:
    """Read the exports. The day's warnings say where they look incomplete, which would mislead."""
    if stock is None:
        raise InputError("stock: expected a DataFrame or a path, not None")
    reader, faults, known = recommender.reader, Faults(), None
    if recommender.buys:
        choices = replace(choices, today=(today := choices.today or datetime.date.today()))
        options = replace(options, skip_unknown=options.skip_unknown or choices.skip_unknown)
        known = (
            history
            if isinstance(history, KnownDemand)
            else known_demand(recommender, history, options, today)
        )
    expected = known.expected if known else None
    snapshot = reader.collect(stock, arrivals, options, choices, faults, backorders, expected)
    faults.raise_if_any()
    if known is None:
        day = Day(recommender, snapshot, restrictions, recommender.select(snapshot.skus))
    else:
        day = BuyingDay(recommender, snapshot, restrictions, known)
    day.notes += [*faults.notes, *(known.notes if known else ())]
    day.tally = Tally((*faults.tally, *(known.tally if known else ())))
    if history is not None and known is None:
        day.notes.append(
            f"The history is not used: {recommender.policy.name} works from the scenario's rates and base "
            "stocks. Only a policy that buys, such as pretrained-field, reads one."
        )
    if arrivals is None:
        day.notes.append(
            "No arrivals were given, so anything that is already on its way may be sent or ordered again."
        )
    if absent := reader.current_count - len(snapshot.skus):
        day.notes.append(
            f"The snapshot has no rows for {absent:,} of {reader.current_count:,} SKUs; those are neither "
            "shipped nor ordered. If they are out of stock everywhere, give --all-skus."
        )
    return day


def known_demand(
    recommender: Recommender, history: Source | None, options: ReadOptions, today: datetime.date
) -> KnownDemand:
    if history is None:
        raise InputError(
            f"{recommender.policy.name} buys as well as ships, and sets its levels from past demand; "
            "give --history, with the demand up to yesterday"
        )
    return read_known_demand(history, recommender.whole(), options, today)
