"""Run a policy, its fall-back and NORA on a snapshot."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow._data.snapshots import Snapshot
from spareflow._recommending.restrictions import MAX_UNITS, MAX_UNITS_PER_SKU, Restrictions
from spareflow._tables.faults import quoted
from spareflow.baselines.rules import RULES
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.snapshot import EFFECT, LINE, NO_LINE, Ledger, Morning, decide, estimate_effects
from spareflow.envs.network.world import World, build_world

DEFAULT_FALLBACK = "nora"
NORA = RULES["nora"]

_SKUS_AT_ONCE = 256
_SKUS_NAMED = 5

Lines = NDArray[Any]  # of LINE, by SKU; `sku` is a row of the scenario


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.world: World | None = None
        self.compiled_policies: dict[int, Any] = {}


class Recommender:
    """A policy on a scenario, ready for any number of snapshots, from any thread."""

    def __init__(self, policy: Policy, scenario: Scenario, fallback: str | None = DEFAULT_FALLBACK) -> None:
        _require_usable(policy, scenario, fallback)
        self.policy, self.scenario = policy, scenario
        self.fallback = None if fallback is None else RULES[fallback]
        self.unfamiliar = policy.unfamiliar(scenario)
        self.falls_back = np.zeros(len(scenario.skus), dtype=bool)
        self.falls_back[list(self.unfamiliar)] = self.fallback is not None
        self._own = _PerThread()

    def open_day(self, snapshot: Snapshot, restrictions: Restrictions) -> "Day":
        if restrictions.blocked is not None:
            world = build_world(self.scenario, blocked=restrictions.blocked)
        else:
            world = self._own.world = self._own.world or build_world(self.scenario)
        day = Day(self, snapshot, restrictions, world, np.flatnonzero(snapshot.listed))
        day.require_bounded_work()
        return day

    def compile(self, policy: Policy) -> Any:
        if id(policy) not in self._own.compiled_policies:
            self._own.compiled_policies[id(policy)] = policy.compile(self.scenario.network)
        return self._own.compiled_policies[id(policy)]


@dataclass(eq=False)
class Day:
    """One snapshot under one set of restrictions. It belongs to the thread that opened it."""

    recommender: Recommender
    snapshot: Snapshot
    restrictions: Restrictions
    world: World
    rows: Ints  # the SKUs that the snapshot lists
    report: Callable[[float], None] = field(default=lambda fraction: None)  # of the policy's run

    @property
    def scenario(self) -> Scenario:
        return self.recommender.scenario

    @cached_property
    def shipments(self) -> Lines:
        """The policy's lines, and the fall-back's for the SKUs that the policy does not know."""
        recommender = self.recommender
        falls_back = recommender.falls_back[self.rows]
        lines = self._follow(recommender.policy, self.rows[~falls_back])
        if recommender.fallback is None or not falls_back.any():
            return lines
        lines = np.concatenate([lines, self._follow(recommender.fallback, self.rows[falls_back])])
        return lines[np.argsort(lines["sku"], kind="stable")]

    @cached_property
    def nora_shipments(self) -> Lines:
        return self.shipments if self.recommender.policy is NORA else self._follow(NORA, self.rows)

    def effects(self) -> NDArray[Any]:
        """An EFFECT per line of `shipments`."""
        lines = self.shipments
        effects = np.zeros(len(lines), EFFECT)
        for rows in _batches(np.unique(lines["sku"])):
            span = slice(*np.searchsorted(lines["sku"], [rows[0], rows[-1] + 1]))
            local = lines[span].astype(LINE)
            local["sku"] = np.searchsorted(rows, local["sku"])
            estimate_effects(self.world, self._morning(rows), local, effects[span])
        return effects

    def warnings(self) -> list[str]:
        """What the planner should know about the answer as a whole."""
        found = [self._unfamiliar_warning()]
        if self.restrictions.max_units is None:
            sent = np.bincount(self.shipments["sku"], self.shipments["quantity"])
            found += [
                f"SKU {quoted(self.scenario.skus[row])} was cut off at {MAX_UNITS_PER_SKU:,} units."
                for row in np.flatnonzero(sent >= MAX_UNITS_PER_SKU)
            ]
        return [warning for warning in found if warning]

    def require_bounded_work(self) -> None:
        total = 0
        for rows in _batches(self.rows):
            morning = self._morning(rows)
            room = np.maximum(morning.base_stock - morning.position, 0)[:, 1:].sum(axis=1)
            movable = np.minimum(room, morning.on_hand.sum(axis=1))
            if self.restrictions.max_units is None and movable.max() > MAX_UNITS_PER_SKU:
                raise InputError(
                    f"SKU {quoted(self.scenario.skus[rows[movable.argmax()]])} has {movable.max():,} units "
                    f"to ship, more than the limit of {MAX_UNITS_PER_SKU:,}; count it in packs, or set a cap"
                )
            total += int(np.minimum(movable, self.restrictions.most_units).sum())
        if total > MAX_UNITS:
            raise InputError(
                f"the snapshot has {total:,} units to ship, more than the limit of {MAX_UNITS:,}; "
                "split it by SKU, or set a cap"
            )

    def _follow(self, policy: Policy, skus: Ints) -> Lines:
        size, most_units = self.scenario.network.size, self.restrictions.most_units
        run, compiled_policy = policy.runner(decide), self.recommender.compile(policy)
        found = [np.zeros(0, LINE)]
        for number, rows in enumerate(_batches(skus)):
            morning = self._morning(rows)
            most_lines = np.minimum(morning.on_hand.sum(axis=1), min(size * size, most_units)).sum()
            ledger = Ledger(np.empty(most_lines, LINE), np.full((size, size), NO_LINE))
            lines = ledger.lines[: run(self.world, compiled_policy, morning, most_units, ledger)].copy()
            lines["sku"] = rows[lines["sku"]]
            found.append(lines)
            if policy is self.recommender.policy:
                self.report(number * _SKUS_AT_ONCE / len(skus))
        return np.concatenate(found)

    def _morning(self, rows: Ints) -> Morning:
        scenario, on_hand = self.scenario, self.snapshot.on_hand[rows]
        # One type and layout whatever the scenario holds, so that nothing is compiled twice.
        return Morning(
            np.ascontiguousarray(scenario.demand_per_day[rows], dtype=np.float64),
            np.ascontiguousarray(scenario.require_base_stock()[rows], dtype=np.int64),
            np.ascontiguousarray(scenario.lead_time_days[rows], dtype=np.int64),
            on_hand,
            on_hand + self.snapshot.on_the_way[rows],
            self.snapshot.arrivals,
            np.searchsorted(self.snapshot.arrivals["sku"], rows[:, None] + [0, 1]),
        )

    def _unfamiliar_warning(self) -> str:
        causes, fallback = self.recommender.unfamiliar, self.recommender.fallback
        rows = [row for row in self.rows.tolist() if row in causes]
        if not rows:
            return ""
        remedy = (
            "it decides all the same" if fallback is None else f"the rule {fallback.name} decides instead"
        )
        head = (
            f"{len(rows):,} of {len(self.rows):,} SKUs {'lies' if len(rows) == 1 else 'lie'} outside "
            f"what the policy {self.recommender.policy.name} was trained on; {remedy}:"
        )
        named = [f"{quoted(self.scenario.skus[row])}: {causes[row]}" for row in rows[:_SKUS_NAMED]]
        rest = [f"and {len(rows) - _SKUS_NAMED:,} more"] if len(rows) > _SKUS_NAMED else []
        return "\n  ".join([head, *named, *rest])


def _batches(rows: Ints) -> Iterator[Ints]:
    return (rows[first : first + _SKUS_AT_ONCE] for first in range(0, len(rows), _SKUS_AT_ONCE))


def _require_usable(policy: Policy, scenario: Scenario, fallback: str | None) -> None:
    rules = [name for name, rule in RULES.items() if not rule.needs_history]
    if policy.needs_history:
        raise InputError(
            f"{policy.name} needs the order of past demands or shipments, and cannot answer from a snapshot; "
            f"use pretrained, or one of {', '.join(rules)}"
        )
    if fallback is not None:
        one_of("the fall-back", fallback, rules)
    scenario.require_base_stock()
