"""Everything that is wrong with a scenario, a snapshot and a history, in one pass."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from spareflow.data.exports.declarations import own_reports
from spareflow.data.exports.header_guesses import guess_headers
from spareflow.data.exports.reader import ExportReader
from spareflow.data.history import HistoryReader
from spareflow.data.scenarios import loader
from spareflow.data.scenarios.split import all_skus
from spareflow.data.snapshots import Snapshot, SnapshotOptions, SnapshotReader
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Bools
from spareflow.envs.network.scenario import OUTSIDE, Scenario
from spareflow.envs.network.traits import HUBS, beyond_the_paper, sku_traits
from spareflow.io.tables.faults import Faults, listed, quoted
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.reader import collect_table
from spareflow.io.tables.sources import Source
from spareflow.planning.expediting.adapter import FLEETS, REPAIRS, RESOURCES
from spareflow.planning.new_products.adapter import IMPOSED, NEW_PARTS
from spareflow.planning.request import LOCATION_TARGETS
from spareflow.planning.stochastic.groups import PENALTY, TARGET, groups_spec

_ROWS_PER_FAULT = 25
_SNAPSHOT = ("stock", "arrivals", "backorders")
_GROUPS = groups_spec(replace(TARGET, optional=True), replace(PENALTY, optional=True))
_PLANNERS_TABLES = (LOCATION_TARGETS, _GROUPS, NEW_PARTS, IMPOSED, REPAIRS, FLEETS, RESOURCES)


@dataclass
class Findings:
    faults: Faults = field(default_factory=lambda: Faults(rows_per_fault=_ROWS_PER_FAULT))
    summary: list[str] = field(default_factory=list)  # what was read; it holds only if there is no problem
    proposal: list[tuple[str, str, str]] = field(default_factory=list)  # rows for the table `columns`

    def note_skus(self, scenario: Scenario, marked: Bools, remark: str) -> None:
        if names := [quoted(scenario.skus[row]) for row in np.flatnonzero(marked)]:
            self.faults.notes.append(f"{remark}: SKU {listed(names, 5)}")


def check_files(
    source: str, given: dict[str, Path | None], options: ReadOptions, choices: SnapshotOptions
) -> Findings:
    """Read a scenario and its exports, and collect all faults in place of stopping at the first.

    `given` has the exports' paths by table. For a None, the scenario's own table is checked.
    """
    findings = Findings()
    faults = findings.faults
    scenario, parts = None, []
    splits: tuple[loader.Split, ...] = loader.SPLITS if loader.is_split(source) else ("test",)
    for split in splits:
        scenario = None
        with faults.catching():
            scenario = loader.collect_scenario(source, split, options, faults)
        parts += [] if scenario is None else [scenario]
        if scenario is not None and not faults.found:
            label = f"{scenario.name} ({split})" if len(splits) > 1 else scenario.name
            _describe_scenario(scenario, label, findings)
    with Faults().catching():  # a scenario that cannot be opened is already on record
        _check_planners_tables(source, parts if len(parts) == len(splits) else [], options, faults)
    exports = _exports(source, given, faults)
    whole = None if scenario is None else all_skus(parts)
    with faults.catching():  # declarations that cannot be read
        scenario, whole = (
            each and loader.with_origin(each, source, "test", options) for each in (scenario, whole)
        )
        own = own_reports(whole, options)
        if exports.keys() & set(_SNAPSHOT):
            _check_snapshot(scenario, exports, options, choices, findings)
        reader = HistoryReader(whole, options, faults, expected=whole)
        if "history" in exports and (read := reader.collect(exports["history"])):
            findings.summary.append(f"history: {read.quantity.sum():,} units in {read.span}")
            del exports["history"]
        if faults.found and whole is not None:
            for name, export in exports.items():
                with Faults().catching():  # a file that cannot be opened is already on record
                    findings.proposal += guess_headers(export, name, whole, own, options, faults.notes)
    return findings


def _check_planners_tables(source: str, parts: list[Scenario], options: ReadOptions, faults: Faults) -> None:
    """Names are held against the scenario's `parts`, if any. A planner's own rules are left to it."""
    beside = loader.tables_beside(source)
    known = {
        "sku": ([sku for part in parts for sku in part.skus], "the skus table"),
        "location": ([name for part in parts for name in part.network.locations], "the locations table"),
    }
    for spec in (spec for spec in _PLANNERS_TABLES if beside.has(spec.name)):
        with faults.catching():
            table = collect_table(beside.source(spec.name), spec, options, faults)
            if table is not None and parts:
                for column in filter(table.__contains__, known):
                    table.lookup(column, *known[column])


def _check_snapshot(
    scenario: Scenario | None,
    exports: dict[str, Source],
    options: ReadOptions,
    choices: SnapshotOptions,
    findings: Findings,
) -> None:
    """If the scenario could not be read, the tables are still checked, but not their SKUs and locations."""
    faults, reader = findings.faults, None
    with Faults().catching():  # a circle of successors is already on record
        reader = None if scenario is None else SnapshotReader(scenario)
    if reader is None:
        for name in filter(exports.__contains__, _SNAPSHOT):
            ExportReader(name, None, own_reports(scenario, options), options, faults).collect(exports[name])
        return
    stock, arrivals, backorders = map(exports.get, _SNAPSHOT)
    snapshot = reader.collect(stock, arrivals, options, choices, faults, backorders)
    if not faults.found:
        _describe_snapshot(reader, snapshot, findings)


def _exports(source: str, given: dict[str, Path | None], faults: Faults) -> dict[str, Source]:
    """The exports by table: as given, or else those that lie with the scenario."""
    sources: dict[str, Source] = {name: path for name, path in given.items() if path is not None}
    # A snapshot is one morning, so a given table is never paired with one that happens to lie around.
    wanted = [] if sources.keys() & set(_SNAPSHOT) else list(_SNAPSHOT)
    wanted += [] if "history" in sources else ["history"]
    with Faults().catching():  # a scenario that cannot be opened is already on record
        own, beside = loader.open_tables(source, "test")[0], loader.tables_beside(source)
        for name in wanted:
            tables = beside if name == "history" and beside.has(name) else own  # where plan looks
            if tables.has(name):
                with faults.catching():
                    sources[name] = tables.source(name)
    return sources


def _describe_scenario(scenario: Scenario, label: str, findings: Findings) -> None:
    network = scenario.network
    findings.summary.append(
        f"{label}: {network.size:,} locations with the centre {quoted(network.locations[network.centre])}, "
        f"{network.has_lane.sum():,} lanes, {len(scenario.skus):,} SKUs, "
        f"demand of {scenario.demand_per_day.sum():,.2f} units a day"
    )
    if features := _features(scenario):
        findings.summary.append(f"{label}: has {', '.join(features)}")
    has_demand = scenario.demand_per_day.sum(axis=1) > 0
    old = current_skus(scenario) != np.arange(len(scenario.skus))
    findings.note_skus(scenario, ~has_demand & ~old, f"{label}: no demand anywhere")
    remark = f"{label}: superseded, so recommend goes by the successor's stock points"
    findings.note_skus(scenario, has_demand & old, remark)
    if scenario.base_stock is None:
        findings.faults.notes.append(f"{label}: has no base_stock yet; `spareflow plan` sets it")
    else:
        unstocked = has_demand & ~old & (scenario.base_stock.sum(axis=1) == 0)
        findings.note_skus(scenario, unstocked, f"{label}: demand, but no base stock anywhere")
        for column, limit, passes, side in (
            ("min_stock", scenario.min_stock, np.less, "below"),
            ("max_stock", scenario.max_stock, np.greater, "above"),
        ):
            if limit is not None:
                remark = f"{label}: a base stock {side} its {column}, which binds only a planner"
                findings.note_skus(scenario, passes(scenario.base_stock, limit).sum(axis=1) > 0, remark)


def _features(scenario: Scenario) -> list[str]:
    """What the scenario has beyond the paper's world, so that a column that was not read stands out."""
    network, features = scenario.network, []
    for name, has_it in beyond_the_paper(scenario).items():
        if name == HUBS:
            features.append(_counted(network.is_supplier.sum() - 1, "hub"))
        else:
            features.append(name if has_it.all() else f"{name} for {_counted(has_it.sum(), 'SKU')}")
    limits = [~np.isnan(limit) for limit in (scenario.min_stock, scenario.max_stock) if limit is not None]
    counts = {
        "closed location": 0 if network.replaced_by is None else (network.replaced_by != OUTSIDE).sum(),
        "stock limit": np.sum(limits, dtype=int),
        "service target": len(scenario.service_targets),
        "stockout": len(scenario.stockouts),
    }
    return features + [_counted(count, noun) for noun, count in counts.items() if count]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def _describe_snapshot(reader: SnapshotReader, snapshot: Snapshot, findings: Findings) -> None:
    shown = reader.scenario.select(snapshot.skus)
    waiting = f", {snapshot.backorders.sum():,} backordered" if snapshot.backorders.any() else ""
    findings.summary.append(
        f"snapshot: {len(snapshot.skus):,} SKUs, {snapshot.on_hand.sum():,} units on hand and free, "
        f"{snapshot.on_the_way.sum():,} on their way{waiting}"
    )
    findings.note_skus(reader.scenario, ~np.isin(reader.current, snapshot.skus), "snapshot: no row")
    if shown.base_stock is not None:
        above = (snapshot.on_hand + snapshot.on_the_way - snapshot.backorders - shown.base_stock).sum(axis=1)
        traits = sku_traits(shown)  # lots let the stock swing about the base stocks
        most = np.maximum(traits["min_order_quantity"], 1) + traits["pack_size"] - 2
        least = (1 - shown.refill_gaps).sum(axis=1)
        findings.note_skus(shown, above > most, "snapshot: more in the network than its base stocks")
        findings.note_skus(shown, above < least, "snapshot: less in the network than its base stocks")
