"""`coverage-1`: the scores that policies with the features `locations` or `outlook` correct."""

from spareflow.envs.core.compiler import kernel
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.features import cover
from spareflow.envs.network.features.lateral_check import unless_unpaid
from spareflow.envs.network.features.scores import best_shipment, post_scores
from spareflow.envs.network.world import World

_IDENTITY = 1  # tells a world that the scores which it keeps are this rule's


class FirstCoverage(CompiledPolicy):
    """A unit is worth the cost that it avoids when used, times the chance that it is used soon."""

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        cover.update_cover(world)
        lane_cost_weight = -world.model.tuning.lane_cost_weight
        for index in world.scratch.changed[: cover.list_changes(world, _IDENTITY, cover.COVER_ALONE)]:
            one_more, last = cover.chances_of_use(world, index, world.scratch.cover[index].horizon)
            worth = cover.saving(world, index)
            gain = cover.gain_of(world, index, one_more)
            post_scores(world, index, -worth * last, gain, lane_cost_weight, 0.0)
        source, destination = best_shipment(world)
        if world.state.traits.in_paper_world and world.state.traits.units_per_order == 1.0:
            return source, destination
        return unless_unpaid(world, source, destination)
