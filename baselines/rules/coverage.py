"""A rule with proactive laterals: move a unit where it is worth more, by more than the trip costs."""

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.features import cover
from spareflow.envs.network.features.lateral_check import unless_unpaid
from spareflow.envs.network.features.scores import best_shipment, post_replenishment, post_scores
from spareflow.envs.network.features.worth import Constants, update_run_outs, worth_at
from spareflow.envs.network.world import World

_IDENTITY = 2  # tells a world that the scores which it keeps are this rule's


class Coverage(CompiledPolicy):
    """A unit is worth the cost that it avoids when used, times how often or how surely it is used."""

    constants: Constants

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        cover.update_cover(world)
        count = cover.list_changes(world, _IDENTITY, cover.COVER_ALONE)
        if count > 0:
            update_run_outs(world)
        for index in world.scratch.changed[:count]:
            _score(self.constants, world, index)
        source, destination = best_shipment(world)
        return unless_unpaid(world, source, destination)


@inlined
def _score(constants: Constants, world: World, index: int) -> None:
    worth = worth_at(constants, world, index)
    give, receive = worth.stranding - worth.keeping, worth.lateral_gain - worth.stranding
    post_scores(world, index, give, receive, -constants.lane_cost_weight, worth.speed_gain)
    post_replenishment(world, index, give, worth.refill_gain - worth.stranding)
