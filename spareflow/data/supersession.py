"""Part numbers that another has replaced. Their stock and their demand count towards that successor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.faults import quoted
from spareflow.io.tables.table import Table

_IN_A_CIRCLE = "never ends: the successors form a circle"


def current_skus(scenario: Scenario) -> Ints:
    """Per SKU, the row of its last successor. A successor that is not in the scenario is ignored."""
    return _chains(scenario)[0]


def to_successors(scenario: Scenario, values: NDArray[Any]) -> NDArray[Any]:
    """Values by SKU, with those of a superseded SKU added to its last successor's."""
    total = np.zeros_like(values)
    np.add.at(total, current_skus(scenario), values)
    return total


def oldest_first(scenario: Scenario) -> Ints:
    """Per SKU, its rank when each chain stands together, with every part before its successor."""
    last, steps = _chains(scenario)
    return np.argsort(np.lexsort((-steps, last)))


def check_successors(skus: Table) -> None:
    if "superseded_by" in skus:
        names = skus["sku"].tolist()
        skus.lookup("superseded_by", names, "the column sku")
        circular = (_follow(names, skus["superseded_by"].tolist())[0] < 0) & skus.filled["superseded_by"]
        skus.reject(
            circular, "superseded_by", lambda row: f"the chain of {quoted(names[row])} {_IN_A_CIRCLE}"
        )


def _chains(scenario: Scenario) -> tuple[Ints, Ints]:
    if scenario.superseded_by is None:
        return np.arange(len(scenario.skus)), np.zeros(len(scenario.skus), np.int64)
    last, steps = _follow(scenario.skus, scenario.superseded_by.tolist())
    if (last < 0).any():
        raise InputError(f"superseded_by of SKU {quoted(scenario.skus[last.argmin()])} {_IN_A_CIRCLE}")
    return last, steps


def _follow(skus: Sequence[str], successors: Sequence[str]) -> tuple[Ints, Ints]:
    """Per SKU, the row where its chain ends (−1 if it runs into a circle), and the steps that lead there."""
    row_of = {sku: row for row, sku in enumerate(skus)}
    replaced = np.array([name in row_of for name in successors], dtype=bool)
    last = np.array([row_of.get(name, row) for row, name in enumerate(successors)], dtype=np.int64)
    steps = replaced.astype(np.int64)
    for _ in range(len(skus).bit_length()):  # each round doubles the steps taken
        steps, last = steps + steps[last], last[last]
    return np.where(replaced[last], -1, last), steps
