"""What a user adds to the inputs of the per-location perceptron: a feature, and an encoder's outputs.

A location's inputs are the features `outlook`, then the user's feature, then what the encoder makes of those
two over all locations.
"""

from collections.abc import Callable

import numpy as np

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.callback import NO_CALLBACK, Callback, call_back
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.features.outlook_rows import OUTLOOK_INPUTS, describe_outlook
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
    def create(size: int, feature: CompiledFeature, encode: Encode | None, width: int) -> "AddedInputs":
        rows = np.zeros((size, OUTLOOK_INPUTS + feature.columns.shape[1]), np.float32)
        asked, encoded = np.full((1, *rows.shape), np.nan, np.float32), np.zeros((size, width), np.float32)
        encoder = NO_CALLBACK if encode is None else Callback.to(lambda: np.copyto(encoded, encode(asked)[0]))
        return AddedInputs(feature, encoder, rows, asked[0], encoded)


NO_ADDED_INPUTS = AddedInputs.create(0, NO_FEATURE, None, 0)


@kernel
def describe_rows(feature: CompiledFeature, world: World, rows: Singles) -> None:
    """Write all locations' features, after `update_outlook_rows`."""
    update_feature(feature, world)
    for index in range(world.model.size):
        describe_outlook(world, index, rows[index], 0)
        for column in range(feature.columns.shape[1]):
            rows[index, OUTLOOK_INPUTS + column] = feature.columns[index, column]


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
