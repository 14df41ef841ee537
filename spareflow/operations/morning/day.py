"""Run a policy, its fall-back and NORA on one snapshot."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.baselines.rules import RULES
from spareflow.data.snapshots import Snapshot, expected_repairs
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.features.effects import EFFECT
from spareflow.envs.network.morning.balances import balances
from spareflow.envs.network.morning.estimates import estimate_effects
from spareflow.envs.network.morning.shipments import NO_LINE, Dispatch, bound_work
from spareflow.envs.network.morning.stock import LINE, Morning
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.runner import run
from spareflow.envs.network.scenario import EVERY_DAY, Scenario
from spareflow.envs.network.traits import NO_FACTORY, sku_traits
from spareflow.envs.network.world import World
from spareflow.io.tables.faults import quoted
from spareflow.io.tables.tally import Tally
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.restrictions import MAX_UNITS, MAX_UNITS_PER_SKU, Restrictions

NORA = RULES["nora"]

_SKUS_AT_ONCE = 256
_SKUS_NAMED = 5
_NOT_DECIDED = np.zeros(0, np.int64)

Lines = NDArray[Any]  # of LINE, by SKU; `sku` and `part` are indices into the snapshot's


class Day:
    """One snapshot under one set of restrictions. It belongs to the thread that made it."""

    def __init__(
        self, recommender: Recommender, snapshot: Snapshot, restrictions: Restrictions, scenario: Scenario
    ) -> None:
        """`scenario` has the snapshot's SKUs."""
        self.recommender, self.snapshot, self.restrictions = recommender, snapshot, restrictions
        self.part_names = [recommender.scenario.skus[row] for row in snapshot.parts.tolist()]
        self.world = recommender.world(restrictions)
        self.unfamiliar = recommender.policy.unfamiliar(scenario)
        self.report: Callable[[float], None] = lambda fraction: None  # of the policy's run
        self.notes: list[str] = []  # on the exports that the snapshot was read from
        self.tally = Tally()  # of their rows
        self._follow_plan(scenario)

    def _follow_plan(self, scenario: Scenario) -> None:
        """Take its rates and base stocks."""
        snapshot, self.scenario = self.snapshot, scenario
        self.morning = _morning(scenario, snapshot, pack_sizes(self.recommender.scenario, snapshot.parts))
        bounds = np.empty((3, len(snapshot.skus)), np.int64)
        bound_work(self.morning, self.world.model, bounds[0], bounds[1], bounds[2])
        lots, movable, self._most_lines = bounds.tolist()
        cap = self.restrictions.max_units
        self._allowed = [MAX_UNITS_PER_SKU * lot if cap is None else cap for lot in lots]
        self.movable = self._require_bounded(movable, lots)  # the lots that are both on hand and wanted
        self._in_play = [sku for sku, units in enumerate(movable) if units]

    @property
    def stand_in(self) -> tuple[str, str] | None:
        """Who decides for the SKUs that the policy does not know: as a name, and in words."""
        rule = self.recommender.fallback
        return (rule.name, f"the rule {rule.name}") if rule else None

    @cached_property
    def shipments(self) -> Lines:
        """The policy's lines, and the fall-back's for the SKUs that the policy does not know."""
        policy, fallback, skus = self.recommender.policy, self.recommender.fallback, self._in_play
        if fallback is None or not self.unfamiliar:
            return self._follow(policy, skus)
        known, strange = ([sku for sku in skus if (sku in self.unfamiliar) == kind] for kind in (False, True))
        lines = np.concatenate([self._follow(policy, known), self._follow(fallback, strange)])
        return lines[np.argsort(lines["sku"], kind="stable")]

    @cached_property
    def nora_shipments(self) -> Lines:
        return self.shipments if self.recommender.policy is NORA else self._follow(NORA, self._in_play)

    def effects(self, lines: Lines) -> NDArray[Any]:
        effects = np.zeros(len(lines), EFFECT)
        if len(lines):
            estimate_effects(self.world, self.morning, lines, effects)
        return effects

    def balances_after(self, lines: Lines) -> tuple[Any, Any, Any]:
        """The orders, shortages and excess, as `balances` gives them."""
        return self._own_balances if lines is self.shipments else self._balances(lines)

    @cached_property
    def _own_balances(self) -> tuple[Any, Any, Any]:
        return self._balances(self.shipments)

    def _balances(self, lines: Lines) -> tuple[Any, Any, Any]:
        return balances(self.world, self.morning, lines, _NOT_DECIDED)

    def warnings(self) -> list[str]:
        """What the planner should know about the answer as a whole."""
        found = [*self.notes, self._unfamiliar_warning(), self._successor_warning(), *self._supply_warnings()]
        is_capped = self.restrictions.max_units is not None
        if not is_capped and sum(self.shipments["quantity"].tolist()) >= MAX_UNITS_PER_SKU:
            sent = np.bincount(self.shipments["sku"], self.shipments["quantity"], len(self._allowed))
            found += [
                f"SKU {quoted(self.scenario.skus[sku])} was cut off at {self._allowed[sku]:,} units."
                for sku in np.flatnonzero(sent >= self._allowed)
            ]
        return [warning for warning in found if warning]

    def _require_bounded(self, movable: list[int], lots: list[int]) -> int:
        total = 0
        for sku, (units, lot, allowed) in enumerate(zip(movable, lots, self._allowed, strict=True)):
            if units > allowed and self.restrictions.max_units is None:
                raise InputError(
                    f"SKU {quoted(self.scenario.skus[sku])} has {units:,} units to ship, more than the "
                    f"limit of {allowed:,}; count it in packs, or set a cap"
                )
            total += -(-min(units, allowed) // lot)
        if total > MAX_UNITS:
            raise InputError(
                f"the snapshot has {total:,} units to ship, more than the limit of {MAX_UNITS:,}; "
                "split it by SKU, or set a cap"
            )
        return total

    def _follow(self, policy: Policy, skus: list[int]) -> Lines:
        work = partial(run, policy=self.recommender.compile(policy))
        return self._dispatch(work, skus, self._allowed, policy is self.recommender.policy)

    def _dispatch(
        self,
        work: Callable[[Dispatch, list[int], World], None],
        skus: list[int],
        most_units: list[int],
        reports: bool = False,
    ) -> Lines:
        size, found = self.scenario.network.size, []
        allowed, left = np.array(most_units, np.int64), self.morning.shelves.copy()
        for first in range(0, len(skus), _SKUS_AT_ONCE):
            batch, latest = skus[first : first + _SKUS_AT_ONCE], np.full((size, size), NO_LINE)
            lines = np.empty(sum(self._most_lines[sku] for sku in batch), LINE)
            count, turn = np.zeros((2, 1), np.int64)
            dispatch = Dispatch(False, self.morning, allowed, left, lines, count, turn, latest)
            # Only a waiting customer gives the job anything to listen to.
            world = replace(self.world, listener=dispatch) if len(self.morning.waiting) else self.world
            work(dispatch, batch, world)
            lines = lines[: count[0]]
            found.append(lines[np.argsort(lines["sku"], kind="stable")])
            if reports:
                self.report(first / len(skus))
        return found[0] if len(found) == 1 else np.concatenate([np.zeros(0, LINE), *found])

    def _supply_warnings(self) -> list[str]:
        """Orders that must wait for an order day, and waiting customers whom a factory could serve."""
        traits, skus, found = self.morning.traits, self.scenario.skus, []
        if self.scenario.order_days is not None or self.scenario.network.order_days != EVERY_DAY:
            orders = self._own_balances[0]
            if later := [quoted(skus[sku]) for sku in orders["sku"][orders["quantity"] == 0]]:
                head = f"The supplier takes no orders on a {self.snapshot.today:%A}, so these must wait:"
                found.append(_listed(head, later))
        if len(self.morning.waiting):
            shortages = self._own_balances[1]
            urgent = shortages[
                (shortages["waiting"] > 0) & (traits["factory_hours"][shortages["sku"]] != NO_FACTORY)
            ]
            places = self.scenario.network.locations
            entries = [
                f"{row['waiting']:,} of {quoted(skus[row['sku']])} at {quoted(places[row['location']])}"
                for row in urgent
            ]
            if entries:
                found.append(
                    _listed("No stock reaches these customers; the factory could serve them:", entries)
                )
        if self.snapshot.in_repair.any():
            never = np.flatnonzero((self.snapshot.in_repair > 0) & (traits["repair_days"] == 0))
            if len(never):
                head = "These have units in repair but no repair_days, so none are expected back:"
                found.append(_listed(head, [quoted(skus[sku]) for sku in never]))
        return found

    def _unfamiliar_warning(self) -> str:
        causes, fallback, skus = self.unfamiliar, self.recommender.fallback, self.scenario.skus
        if not causes:
            return ""
        if stand_in := self.recommender.policy.stand_in_on(self.scenario.network):
            name, rule = self.recommender.policy.name, (fallback or stand_in.rule).name
            return f"The rule {rule} decides in place of the policy {name}: {stand_in.reason}."
        remedy = f"{self.stand_in[1]} decides instead" if self.stand_in else "it decides all the same"
        head = (
            f"{len(causes):,} of {len(skus):,} SKUs {'lies' if len(causes) == 1 else 'lie'} outside "
            f"what the policy {self.recommender.policy.name} was trained on; {remedy}:"
        )
        return _listed(head, [f"{quoted(skus[sku])}: {causes[sku]}" for sku in sorted(causes)])

    def _successor_warning(self) -> str:
        """A successor's own base stocks count, so a plan that still lies on the old number would be lost."""
        snapshot, whole = self.snapshot, self.recommender.scenario
        if whole.superseded_by is None or self.morning.base_stock.any(axis=1).all():
            return ""
        current = self.recommender.reader.current
        unplanned = snapshot.skus[~self.morning.base_stock.any(axis=1)]
        old = np.flatnonzero(np.isin(current, unplanned))
        old = old[whole.require_base_stock()[old].any(axis=1)]
        pairs = [
            f"{quoted(whole.skus[row])}, superseded by {quoted(whole.skus[current[row]])}" for row in old
        ]
        head = "These have base stocks and their successors have none; move them there in stock_points:"
        return _listed(head, pairs) if pairs else ""


def pack_sizes(scenario: Scenario, rows: Ints) -> Ints:
    if scenario.pack_size is None:
        return np.ones(len(rows), np.int64)
    return np.maximum(scenario.pack_size[rows], 1).astype(np.int64)


def _morning(scenario: Scenario, snapshot: Snapshot, pack_size: Ints) -> Morning:
    traits, skus = sku_traits(scenario, snapshot.today), np.arange(len(snapshot.skus) + 1)
    position, arrivals = snapshot.on_hand + snapshot.on_the_way, snapshot.arrivals
    if snapshot.in_repair.any():
        repairs = expected_repairs(traits, snapshot.in_repair, scenario.network.centre)
        position[repairs["sku"], repairs["location"]] += repairs["quantity"]
        arrivals = np.sort(np.concatenate([arrivals, repairs]), order=["sku", "days"])
    return Morning(
        traits,
        np.ascontiguousarray(scenario.demand_per_day, dtype=np.float64),
        np.ascontiguousarray(scenario.require_base_stock(), dtype=np.int64),
        scenario.refill_gaps,
        np.ascontiguousarray(scenario.lead_time_days, dtype=np.int64),
        snapshot.on_hand,
        position,
        arrivals,
        arrivals["sku"].searchsorted(skus),
        snapshot.waiting,
        snapshot.waiting["sku"].searchsorted(skus),
        snapshot.shelves,
        pack_size,
        snapshot.first_part,
    )


def _listed(head: str, entries: list[str]) -> str:
    rest = [f"and {len(entries) - _SKUS_NAMED:,} more"] if len(entries) > _SKUS_NAMED else []
    return "\n  ".join([head, *entries[:_SKUS_NAMED], *rest])
