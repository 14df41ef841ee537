"""Names for the weights of a network without hidden layers, which is a rule with constants."""

from collections.abc import Mapping, Sequence

import numpy as np

from spareflow.agents.inference.per_location import END_OUTPUTS, OUTPUT_NAMES, WORTH_OUTPUT_NAMES
from spareflow.agents.models.model import CORRECTIONS, Architecture, Model
from spareflow.envs.core.arrays import Bools
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.actions import OUTPUTS
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.features.observation import WITH_OUTLOOK_ROWS
from spareflow.envs.network.features.outlook_rows import OwnFeatures, PoolFeatures, SkuFeatures
from spareflow.envs.network.features.scratch import POOL_SIZES
from spareflow.envs.network.features.worth import Worth
from spareflow.envs.network.features.worth_rows import SupplyFeatures

_OUTPUTS = (
    *OUTPUT_NAMES,
    *(f"replenish_{name}" for name in OUTPUT_NAMES[:END_OUTPUTS]),
    *WORTH_OUTPUT_NAMES,
    *(f"replenish_{name}" for name in WORTH_OUTPUT_NAMES),
)
_FEATURES = (
    *OwnFeatures._fields,
    *(f"pool_{size}_{name}" for size in POOL_SIZES for name in PoolFeatures._fields),
    *SkuFeatures._fields,
    *Worth._fields,
    *SupplyFeatures._fields,
)


def is_index_rule(design: Architecture) -> bool:
    buys = design.kind == CORRECTIONS and len(design.widths) == 2
    return buys or any(design == Architecture.per_location((), each) for each in WITH_OUTLOOK_ROWS)


def _names(design: Architecture) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of the outputs and the features."""
    if design.kind == CORRECTIONS:
        return OUTPUTS, FEATURES
    return _OUTPUTS[: design.widths[1]], _FEATURES[: design.widths[0]]


def chosen_weights(design: Architecture, terms: Mapping[str, Sequence[str]]) -> Bools:
    """Whether `terms` names each weight, as [output, feature]."""
    if design.kind == CORRECTIONS and not is_index_rule(design):
        raise InputError("agent=index and agent.terms need network.hidden=[], so init cannot name a network")
    if not is_index_rule(design):
        raise InputError(
            "agent=index and agent.terms need a spare-parts network, network=locations, network.hidden=[] "
            "and env.features=worth, without a feature or an encoder of yours; init can name only a policy "
            "that was trained so, such as index"
        )
    outputs, names = _names(design)
    chosen = np.zeros((len(outputs), len(names)), bool)
    for output, features in terms.items():
        row = outputs.index(one_of("each key of agent.terms", output, outputs))
        for feature in features:
            chosen[row, names.index(one_of(f"each of agent.terms.{output}", feature, names))] = True
    return chosen


def named_constants(model: Model) -> dict[str, dict[str, float]]:
    """For each output, its `intercept`, and the weight of each feature that it reads."""
    ((weight, bias),), (outputs, names) = model.layers, _names(model.design)
    return {
        output: {"intercept": intercept} | {names[at]: float(row[at]) for at in np.flatnonzero(row)}
        for output, row, intercept in zip(outputs, weight, bias.tolist(), strict=True)
    }
