"""The per-location policy: one small network scores every location as a source and as a destination.

Its outputs correct the scores of `coverage`, or for the earlier features those of `coverage-1`.
"""

from collections.abc import Sequence
from typing import Any

from spareflow.agents.inference.added_inputs import (
    NO_ADDED_INPUTS,
    AddedInputs,
    copy_inputs,
    describe_rows,
    encode,
)
from spareflow.agents.inference.dense import ROWS, Layer, Perceptron, forward_rows, pack
from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.network.actions import stop_action
from spareflow.envs.network.compiled_policy import CompiledPolicy, choose_shipment
from spareflow.envs.network.features import observation, scores
from spareflow.envs.network.features.cover import WITH_OUTLOOK, WITH_STOCK, list_changes, update_cover
from spareflow.envs.network.features.lateral_check import unless_unpaid
from spareflow.envs.network.features.observation import ACTIVITY, GAIN, LONG_GAIN, LONG_LOSS, LOSS
from spareflow.envs.network.features.scratch import GIVE
from spareflow.envs.network.features.worth_rows import (
    KEEPING,
    LATERAL_GAIN,
    REFILL_GAIN,
    SPEED_GAIN,
    STRANDING,
    describe_row,
    update_rows,
)
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import World

# What each of the network's outputs corrects. docs/background/policy.md has the formulas.
OUTPUT_NAMES = (
    "site_bias",
    "gain_scale",
    "long_gain_weight",
    "loss_scale",
    "long_loss_weight",
    "keep_bias",
    "lane_cost_scale",
    "speed_scale",
)
OUTPUTS = len(OUTPUT_NAMES)
(
    SITE_BIAS,
    GAIN_SCALE,
    LONG_GAIN_WEIGHT,
    LOSS_SCALE,
    LONG_LOSS_WEIGHT,
    KEEP_BIAS,
    LANE_COST_SCALE,
    SPEED_SCALE,
) = range(OUTPUTS)
# With the features `outlook`, the first six come once more, for shipments from suppliers. Training makes
# those scores ever larger, and if laterals shared them, far too many laterals would be made.
END_OUTPUTS = 6
OUTLOOK_OUTPUTS = OUTPUTS + END_OUTPUTS
# With the features `worth`, two more scale the terms of `coverage`: for laterals, and then once more.
WORTH_OUTPUT_NAMES = ("worth_scale", "stranding_scale")
WORTH_SCALE, STRANDING_SCALE, REPLENISH_WORTH_SCALE, REPLENISH_STRANDING_SCALE, WORTH_OUTPUTS = range(
    OUTLOOK_OUTPUTS, OUTLOOK_OUTPUTS + 5
)
LEAST_LANE_COST_SCALE = 0.05


@inlined
def end_scores(features: Any, outputs: Any, replenishes: bool, has_worth: bool) -> tuple[Any, Any]:
    """A location's (give, receive): in a shipment from a supplier if it `replenishes`, or else in a lateral.

    Each correction is a multiple of something that vanishes with the SKU's demand: a constant would
    ship a part that is never used back and forth for ever. Training runs this same function on tensors.
    """
    own, start = outputs[OUTPUTS * replenishes :], 0.0 if has_worth else 1.0
    gain, loss, activity = features[GAIN], features[LOSS], features[ACTIVITY]
    long_gain, long_loss = features[LONG_GAIN], features[LONG_LOSS]
    site_value = 0.1 * activity * own[SITE_BIAS]
    receive = gain * (start + own[GAIN_SCALE]) + 0.5 * long_gain * own[LONG_GAIN_WEIGHT] + site_value
    keep = loss * (start + own[LOSS_SCALE]) + 0.5 * long_loss * own[LONG_LOSS_WEIGHT] + site_value
    keep = keep + 0.05 * activity * own[KEEP_BIAS]
    if has_worth:
        scale = 1.0 + outputs[REPLENISH_WORTH_SCALE if replenishes else WORTH_SCALE]
        stranding_scale = 1.0 + outputs[REPLENISH_STRANDING_SCALE if replenishes else STRANDING_SCALE]
        stranding = stranding_scale * features[STRANDING]
        receive = receive + scale * features[REFILL_GAIN if replenishes else LATERAL_GAIN] - stranding
        keep = keep + scale * features[KEEPING] - stranding
    return -keep, receive


@inlined
def lane_weights(features: Any, outputs: Any, has_worth: bool) -> tuple[Any, Any]:
    """For laterals to a location: the factor on the lane cost weight, and the speed weight."""
    speed_weight = 0.1 * features[GAIN] * outputs[SPEED_SCALE]
    if has_worth:
        speed_weight = speed_weight + (1.0 + outputs[WORTH_SCALE]) * features[SPEED_GAIN]
    return 1.0 + outputs[LANE_COST_SCALE], speed_weight


class ScoringPolicy(CompiledPolicy):
    """A network whose `choose_shipment` posts scores for each location."""

    net: Perceptron
    temperature: float

    @inlined
    def score_actions(self, process: Any, logits: Singles) -> None:
        choose_shipment(self, process.world)
        write_logits(process.world, process.joint, self.temperature, logits)


class CompiledLocationPolicy(ScoringPolicy):
    identity: int  # tells a world whether the scores that it keeps are this policy's
    has_outlook: bool  # whether it reads the features `outlook` or `worth`, or else `locations`
    has_worth: bool
    added: AddedInputs

    @staticmethod
    def create(
        layers: Sequence[Layer], temperature: float, features: str, added: AddedInputs = NO_ADDED_INPUTS
    ) -> "CompiledLocationPolicy":
        net = pack(layers)
        identity = derive_seed(net.parameters.tobytes().hex())
        reads = features in observation.WITH_OUTLOOK_ROWS, features == "worth"
        return CompiledLocationPolicy(net, temperature, identity, *reads, added)

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        if len(self.added.rows) == 0:
            _rescore(self, world)
        else:
            update_rows(world, self.has_worth)
            describe_rows(self.added.feature, world, self.has_worth, self.added.rows)
            encode(self.added)
            score_all(self, world, self.added.rows, self.added.encoded)
        return best_posted(world)


@inlined
def best_posted(world: World) -> tuple[int, int]:
    source, destination = scores.best_shipment(world)
    if world.state.traits.pack_size > 1:  # no feature shows that a whole pack would go
        return unless_unpaid(world, source, destination)
    return source, destination


@kernel
def score_all(
    compiled_policy: CompiledLocationPolicy, world: World, table: Singles, encoded: Singles
) -> None:
    """With added inputs, any change can change any row. So every location is scored anew."""
    net, size = compiled_policy.net, world.model.size
    world.scratch.basis.scored_by = compiled_policy.identity  # so that no other policy keeps these
    for first in range(0, size, ROWS):
        rows = min(ROWS, size - first)
        for row in range(rows):
            copy_inputs(table[first + row], encoded[first + row], net.values[row * net.stride :])
        at = forward_rows(net)
        for row in range(rows):
            _post(compiled_policy, world, first + row, row, at)


@inlined
def _rescore(compiled_policy: CompiledLocationPolicy, world: World) -> None:
    net = compiled_policy.net
    if compiled_policy.has_outlook:
        update_rows(world, compiled_policy.has_worth)
        count = list_changes(world, compiled_policy.identity, WITH_OUTLOOK)
    else:
        update_cover(world)
        observation.describe_sku(world)
        count = list_changes(world, compiled_policy.identity, WITH_STOCK)
    for first in range(0, count, ROWS):
        rows = min(ROWS, count - first)
        for row in range(rows):
            index = world.scratch.changed[first + row]
            if compiled_policy.has_outlook:
                describe_row(world, index, compiled_policy.has_worth, net.values, row * net.stride)
            else:
                observation.describe_location(world, index, net.values, row * net.stride)
        at = forward_rows(net)
        for row in range(rows):
            _post(compiled_policy, world, world.scratch.changed[first + row], row, at)


@inlined
def _post(compiled_policy: CompiledLocationPolicy, world: World, index: int, row: int, at: int) -> None:
    """Post a location's scores from a row of the perceptron, whose outputs start at `at`."""
    net, has_worth = compiled_policy.net, compiled_policy.has_worth
    features, outputs = net.values[row * net.stride :], net.values[at + row * net.stride :]
    give, receive = end_scores(features, outputs, False, has_worth)
    cost_scale, speed_weight = lane_weights(features, outputs, has_worth)
    lane_cost_weight = -world.model.tuning.lane_cost_weight * max(cost_scale, LEAST_LANE_COST_SCALE)
    scores.post_scores(world, index, give, receive, lane_cost_weight, speed_weight)
    if compiled_policy.has_outlook:
        give, receive = end_scores(features, outputs, True, has_worth)
        scores.post_replenishment(world, index, give, receive)


@kernel
def write_logits(world: World, joint: bool, temperature: float, logits: Singles) -> None:
    """From the posted scores. A source scores as its best shipment. Illegal actions get any number."""
    size = world.model.size
    for index in range(size):
        give = world.scratch.scores[GIVE, index]
        if joint:
            for other in range(size):
                logits[index * size + other] = (give + scores.score_to(world, index, other)) / temperature
        elif world.state.decision.source == NOBODY:
            logits[size + 1 + index] = (give + scores.best_from(world, index)) / temperature
        else:
            logits[index] = scores.score_to(world, world.state.decision.source, index) / temperature
    logits[stop_action(world, joint)] = 0.0
