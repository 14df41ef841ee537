"""Checking the planners' tables that lie with a scenario, without planning."""

from collections.abc import Sequence
from dataclasses import replace

from spareflow._planning.adapters.expediting import FLEETS, REPAIRS, RESOURCES
from spareflow._planning.adapters.groups import PENALTY, TARGET, groups_spec
from spareflow._planning.adapters.new_product_plans import IMPOSED, NEW_PARTS
from spareflow._planning.request import LOCATION_TARGETS
from spareflow._tables.faults import Faults
from spareflow._tables.options import ReadOptions
from spareflow._tables.reading import collect_table
from spareflow._tables.sources import TableSet
from spareflow.envs.network.scenario import Scenario

_GROUPS = groups_spec(replace(TARGET, optional=True), replace(PENALTY, optional=True))
_SPECS = (LOCATION_TARGETS, _GROUPS, NEW_PARTS, IMPOSED, REPAIRS, FLEETS, RESOURCES)


def check_further_tables(
    beside: TableSet, parts: Sequence[Scenario], options: ReadOptions, faults: Faults
) -> None:
    """Names are held against the scenario's `parts`, if any. A planner's own rules are left to it."""
    known = {
        "sku": ([sku for part in parts for sku in part.skus], "the skus table"),
        "location": ([name for part in parts for name in part.network.locations], "the locations table"),
    }
    for spec in (spec for spec in _SPECS if beside.has(spec.name)):
        with faults.catching():
            table = collect_table(beside.source(spec.name), spec, options, faults)
            if table is not None and parts:
                for column in filter(table.__contains__, known):
                    table.lookup(column, *known[column])
