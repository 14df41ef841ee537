"""Putting a sparse mixed-integer program together block by block."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spareflow.baselines.planners.shared.highs import Program
from spareflow.envs.core.arrays import Floats, Ints


class ProgramBuilder:
    """`variables` and `rows` hand out indices; `put` sets coefficients, and repeated entries add up."""

    def __init__(self) -> None:
        self._variables: list[Floats] = [np.empty((4, 0))]
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._entries: list[Floats] = [np.empty((3, 0))]

    def variables(
        self,
        count: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: bool = False,
    ) -> Ints:
        return _append(self._variables, count, cost, lower, upper, integer)

    def rows(self, count: int, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Ints:
        return _append(self._rows, count, lower, upper)

    def put(self, rows: ArrayLike, variables: ArrayLike, values: ArrayLike) -> None:
        self._entries.append(np.array(np.broadcast_arrays(rows, variables, values), float).reshape(3, -1))

    def build(self) -> Program:
        cost, lower, upper, integer = np.hstack(self._variables)
        row_lower, row_upper = np.hstack(self._rows)
        rows, variables, values = np.hstack(self._entries)
        places = rows.astype(np.int64), variables.astype(np.int64)
        matrix = sparse.csc_array((values, places), shape=(row_lower.size, cost.size))
        return Program(cost, matrix, row_lower, row_upper, lower, upper, integer > 0)


def _append(blocks: list[Floats], count: int, *fields: ArrayLike) -> Ints:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array([np.full(count, field, dtype=float) for field in fields]))
    return np.arange(first, first + count)
