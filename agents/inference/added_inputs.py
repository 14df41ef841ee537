"""What a user adds to the inputs of the per-location perceptron: a feature, and an encoder's outputs.

A location's inputs are the features `worth` or `outlook`, then the user's feature, then what the encoder
makes of those two over all locations.
"""

from collections.abc import Callable

import numpy as np

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.callback import NO_CALLBACK, Callback, call_back
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.features.worth_rows import describe_row
from spareflow.envs.network.user.feature import NO_FEATURE, CompiledFeature, update_feature
from spareflow.envs.network.world import World

Encode = Callable[[Singles], Singles]  # from [decision, location, input] to [decision, location, output]


class AddedInputs(Struct):
    feature: CompiledFeature
    encoder: Callback  # from `encoded_rows` to `encoded`
    rows: Singles = array(np.float32, "location", "input")  # empty if nothing is added
    encoded_rows: Singles = array(np.float32, "location", "input")
    encoded: Singles = array(np.float32, "location", "output")

    @staticmethod
    def create(
        size: int, inputs: int, feature: CompiledFeature, encode: Encode | None, width: int
    ) -> "AddedInputs":
        """`inputs` counts our features and the user's, and `width` the encoder's outputs."""
        rows = np.zeros((size, inputs), np.float32)
        asked, encoded = np.full((1, *rows.shape), np.nan, np.float32), np.zeros((size, width), np.float32)
        encoder = NO_CALLBACK if encode is None else Callback.to(lambda: np.copyto(encoded, encode(asked)[0]))
        return AddedInputs(feature, encoder, rows, asked[0], encoded)


NO_ADDED_INPUTS = AddedInputs.create(0, 0, NO_FEATURE, None, 0)


@kernel
def describe_rows(feature: CompiledFeature, world: World, has_worth: bool, rows: Singles) -> None:
    """Write all locations' features, after `update_rows`."""
    update_feature(feature, world)
    ours = rows.shape[1] - feature.columns.shape[1]
    for index in range(world.model.size):
        describe_row(world, index, has_worth, rows[index], 0)
        for column in range(feature.columns.shape[1]):
            rows[index, ours + column] = feature.columns[index, column]


@kernel
def encode(added: AddedInputs) -> None:
    """Bring `encoded` up to date with `rows`. Learners often ask twice about one state."""
    if added.encoder.address != 0:
        differs = False
        for index in range(len(added.rows)):
            row, earlier = added.rows[index], added.encoded_rows[index]
            for column in range(len(row)):
                differs |= row[column] != earlier[column]
                earlier[column] = row[column]
        if differs:
            call_back(added.encoder)


@inlined
def copy_inputs(row: Singles, encoded: Singles, out: Singles) -> None:
    for column in range(len(row)):
        out[column] = row[column]
    for column in range(len(encoded)):
        out[len(row) + column] = encoded[column]
