"""Read a planner's exports, and say where they look incomplete: that is no error, but misleads."""

from spareflow._data.snapshots import Snapshot, collect_snapshot
from spareflow._tables.faults import Faults
from spareflow._tables.options import ReadOptions
from spareflow._tables.reading import accepted
from spareflow._tables.sources import Source
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario


def read_exports(
    scenario: Scenario, stock: Source, arrivals: Source | None, options: ReadOptions
) -> tuple[Snapshot, list[str]]:
    """The snapshot, and warnings about it."""
    if stock is None:
        raise InputError("stock: expected a DataFrame or a path, not None")
    faults = Faults()
    collected = collect_snapshot(scenario, stock, arrivals, options, faults)
    warnings, faults.notes = faults.notes, []
    snapshot = accepted(collected, faults)
    if arrivals is None:
        warnings.append("No arrivals were given, so anything that is already on its way may be sent again.")
    if absent := int((~snapshot.listed).sum()):
        total = len(snapshot.listed)
        warnings.append(f"The snapshot has no rows for {absent:,} of {total:,} SKUs; those are not shipped.")
    return snapshot, warnings
