"""Candidate sets: decisions to learn from, with an advantage for each of their likely actions.

A candidate set asks where a unit at one source should go: to one of a few destinations, or nowhere. It holds
the features of those locations alone, so it has the same size on every network. Only for a policy with added
inputs does it also hold the rows of all locations.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spareflow.agents.inference.added_inputs import describe_rows
from spareflow.agents.inference.per_location import CompiledLocationPolicy
from spareflow.agents.ppo.advantages.event_log import PLACES
from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import exponential
from spareflow.envs.network.features.outlook_rows import OUTLOOK_INPUTS
from spareflow.envs.network.features.worth_rows import WORTH_INPUTS, describe_row
from spareflow.envs.network.model import DAYS_SAVED, LANE_COST
from spareflow.envs.network.world import World, is_supplier

# A set has a row for each of PLACES destinations, and a last one for the source and for staying.
# A row is the location's features, then the terms of the lane to it, then whether that is a lateral.
_LANE_COLUMNS = 3
ROW_LANE_COST, ROW_DAYS_SAVED, IS_LATERAL = range(-_LANE_COLUMNS, 0)


class CandidateSets(NamedTuple):
    rows: Singles  # [set, PLACES + 1, column]
    masks: Bools  # [set, PLACES + 1]
    savings: Singles  # likewise; only their differences matter
    weights: Singles  # [set]
    sites: Ints  # [set, PLACES + 1]: the location of each row
    tables: Singles  # [set, location, input]: as `AddedInputs.rows`

    @staticmethod
    def create(count: int, policy: CompiledLocationPolicy) -> "CandidateSets":
        shape, added = (count, PLACES + 1), policy.added
        columns = (WORTH_INPUTS if policy.has_worth else OUTLOOK_INPUTS) + _LANE_COLUMNS
        rows, savings = np.zeros((*shape, columns), np.float32), np.zeros(shape, np.float32)
        sites, tables = np.zeros(shape, np.int64), np.zeros((count, *added.rows.shape), np.float32)
        return CandidateSets(rows, np.zeros(shape, bool), savings, np.ones(count, np.float32), sites, tables)

    def first(self, count: int) -> "CandidateSets":
        return CandidateSets(*(array[:count] for array in self))  # type: ignore[arg-type]


@kernel
def write_source(
    world: World,
    policy: CompiledLocationPolicy,
    source: int,
    may_stay: bool,
    found: CandidateSets,
    number: int,
) -> None:
    describe_row(world, source, policy.has_worth, found.rows[number, PLACES], 0)
    found.rows[number, PLACES, IS_LATERAL] = not is_supplier(world, source)
    found.masks[number, PLACES], found.sites[number, PLACES] = may_stay, source
    if len(policy.added.rows) > 0:
        describe_rows(policy.added.feature, world, policy.has_worth, found.tables[number])


@kernel
def write_destination(
    world: World,
    has_worth: bool,
    source: int,
    destination: int,
    place: int,
    found: CandidateSets,
    number: int,
) -> None:
    row, terms = found.rows[number, place], world.model.lane_terms
    describe_row(world, destination, has_worth, row, 0)
    found.sites[number, place] = destination
    row[ROW_LANE_COST] = world.state.sku.lane_rescale * terms[source, LANE_COST, destination]
    row[ROW_DAYS_SAVED], found.masks[number, place] = terms[source, DAYS_SAVED, destination], True


@inlined
def gumbel(stream: Any) -> float:
    """The highest of scores with this noise is a draw from their softmax."""
    return -math.log(exponential(stream) + 1e-30)


@inlined
def highest(scores: Floats) -> int:
    best = 0
    for index in range(len(scores)):
        if scores[index] > scores[best]:
            best = index
    return best
