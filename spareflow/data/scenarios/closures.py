"""Locations that have closed. Their demand and their base stock belong to the one that took their place."""

from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.data.scenarios.conflicts import chain_ends
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import OUTSIDE, Network, Scenario
from spareflow.io.tables.faults import listed, quoted


def with_open_successors(network: Network) -> Network:
    """Let each closed location name the end of its chain. None of them stays a supplier."""
    if network.replaced_by is None:
        return network
    is_closed, supplier = network.replaced_by != OUTSIDE, network.supplier
    if supplier is not None:
        supplier = np.where((supplier != OUTSIDE) & is_closed[supplier], network.centre, supplier)
    successor = np.where(is_closed, chain_ends(network.replaced_by), OUTSIDE)
    return replace(network, replaced_by=successor, supplier=supplier)


def handed_over(scenario: Scenario, notes: list[str]) -> Scenario:
    """Move what closed locations still have to their successors. A second call changes nothing."""
    successor, names = scenario.network.replaced_by, scenario.network.locations
    if successor is None:
        return scenario
    closed = np.flatnonzero(successor != OUTSIDE)
    arrays: dict[str, Any] = {}
    has_moved = np.zeros(len(closed), bool)
    for name in ("demand_per_day", "base_stock"):
        if (stated := getattr(scenario, name)) is not None:
            has_moved |= stated[:, closed].any(axis=0)
            arrays[name] = stated.copy()
            np.add.at(arrays[name].T, successor[closed], stated.T[closed])
            arrays[name][:, closed] = 0
    if has_moved.any():
        arrays |= _merged_demand(scenario, arrays["demand_per_day"])
    for name in ("reorder_point", "min_stock"):
        if (stated := getattr(scenario, name)) is not None:
            arrays[name] = stated.copy()
            arrays[name][:, closed] = np.nan
    if "reorder_point" in arrays and "base_stock" in arrays:  # a successor's refills keep their size
        arrays["reorder_point"] += arrays["base_stock"] - scenario.base_stock
    if moves := [f"{quoted(names[at])} to {quoted(names[successor[at]])}" for at in closed[has_moved]]:
        notes.append(
            f"{scenario.name}: the demand and base stock of closed locations move from {listed(moves, 5)}"
        )
    return replace(scenario, **arrays)


def _merged_demand(scenario: Scenario, merged_rates: Floats) -> dict[str, Floats]:
    """A successor gets the lines of both locations, and the rates that a planner stated for both."""
    heir = open_locations(scenario.network)

    def merged(values: Floats) -> Floats:
        total = np.zeros(values.shape)
        np.add.at(total.T, heir, values.T)
        return total

    arrays = {}
    if (factors := scenario.order_size_factor) is not None:
        lines = merged(scenario.demand_per_day / np.nan_to_num(factors, nan=1.0))
        grew = merged_rates > scenario.demand_per_day
        arrays["order_size_factor"] = np.divide(merged_rates, lines, out=factors.copy(), where=grew)
    if (stated := scenario.stated_per_day) is not None:
        is_stated = merged(1.0 * ~np.isnan(stated)) > 0
        arrays["stated_per_day"] = np.where(is_stated, merged(np.nan_to_num(stated)), np.nan)
    return arrays


def open_locations(network: Network) -> Ints:
    """Per location, the one that has its customers: itself, or its successor if it has closed."""
    own = np.arange(network.size)
    successor = with_open_successors(network).replaced_by
    return own if successor is None else np.where(successor == OUTSIDE, own, successor)
