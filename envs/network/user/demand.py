"""A demand process of the user's own: a Python function that draws orders, which the simulator replays."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed, uniform
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.core.user_code import UserCode
from spareflow.envs.network.demand import repeat_replay
from spareflow.envs.network.demand_model import LARGEST_ORDER
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import WEEK, Scenario
from spareflow.envs.network.world import World

_MOST_ORDERS = 50_000_000  # 1.2 GB
_WANTED = "three arrays of one length: the orders' times, locations and units"


class DemandProcess:
    def __init__(self, code: UserCode) -> None:
        code.bind("random", "demand_per_day", "days")
        self.code = code

    @staticmethod
    def of(given: Any) -> "DemandProcess | None":
        code = UserCode.of("the demand process", given)
        return None if code is None else DemandProcess(code)

    def draw(self, scenario: Scenario, wanted: Iterable[tuple[int, int, int]]) -> list[Any]:
        """For each (SKU, days, seed), an array of REPLAYED. It depends on the seed and the SKU's name."""
        drawn, count = [], 0
        for sku, days, seed in wanted:
            name, rates = scenario.skus[sku], scenario.demand_per_day[sku].copy()
            answer = self.code.call(
                np.random.default_rng(derive_seed(seed, "orders", name)), rates, int(days)
            )
            drawn.append(self._checked(answer, name, len(rates), days))
            if (count := count + len(drawn[-1])) > _MOST_ORDERS:
                raise InputError(
                    f"{self.code} drew more than the limit of {_MOST_ORDERS:,} orders; use fewer SKUs or days"
                )
        return drawn

    def _checked(self, answer: Any, sku: str, size: int, days: int) -> Any:
        try:
            times, sites, units = arrays = [np.asarray(each, float) for each in answer]
        except (TypeError, ValueError):
            raise self.code.wrong_result(_WANTED, f"this {type(answer).__name__}") from None
        if times.ndim != 1 or not times.shape == sites.shape == units.shape:
            raise self.code.wrong_result(_WANTED, f"shapes {[list(each.shape) for each in arrays]}")
        for name, values, holds, wanted in (
            ("time", times, (times >= 0) & (times < days), f"at least 0 and below {days}"),
            ("location", sites, _is_whole(sites, size - 1), f"a whole number from 0 to {size - 1}"),
            ("quantity", units, _is_whole(units, LARGEST_ORDER), f"a whole number up to {LARGEST_ORDER:,}"),
        ):
            if not holds.all():
                raise InputError(
                    f"{self.code} gave SKU {sku!r} an order whose {name} is {values[holds.argmin()]:g}; "
                    f"it must be {wanted}"
                )
        orders = np.zeros(len(times), REPLAYED)
        orders["time"], orders["site"], orders["units"] = times, sites, units
        return orders[np.argsort(times, kind="stable")]


def _is_whole(values: Floats, most: int) -> Any:
    return (values >= 0) & (values <= most) & (values == np.floor(values))


class Recordings(Struct):
    """Runs of orders for episodes to replay, by SKU. They lie end to end in the model's `replay`.

    A recording spans whole weeks, and ends with an order of nothing that marks its length.
    """

    first_of_sku: Ints = array(np.int64, "SKU + 1")  # empty if the simulator draws the demand itself
    first_order: Ints = array(np.int64, "recording + 1")

    @staticmethod
    def create(skus: int, owners: Ints, weeks: Ints, orders: Sequence[Any]) -> tuple["Recordings", Any]:
        """`owners` are the recordings' SKUs, in ascending order. Also returns the model's `replay`."""
        ends = (np.array([(WEEK * each, 0, 0)], REPLAYED) for each in weeks)
        replay = np.concatenate([part for pair in zip(orders, ends, strict=True) for part in pair])
        first_order = np.cumsum([0, *(len(each) + 1 for each in orders)], dtype=np.int64)
        return Recordings(np.searchsorted(owners, np.arange(skus + 1)), first_order), replay


NO_RECORDINGS = Recordings(np.zeros(0, np.int64), np.zeros(0, np.int64))


@kernel
def play_recording(world: World, recordings: Recordings, sku: int, stream: Any) -> None:
    """From this morning on, replay one of the SKU's recordings from a random week, round and round."""
    count = recordings.first_of_sku[sku + 1] - recordings.first_of_sku[sku]
    number = recordings.first_of_sku[sku] + int(uniform(stream) * count)
    first, end = recordings.first_order[number], recordings.first_order[number + 1]
    week = int(uniform(stream) * world.model.replay[end - 1].time / WEEK)
    repeat_replay(world, first, end, WEEK * week + world.state.now.day % WEEK)


@kernel
def recorded_sku(world: World, recordings: Recordings) -> int:
    """The SKU whose recording the world is playing."""
    number = np.searchsorted(recordings.first_order, world.state.demand.replay_first)
    return int(np.searchsorted(recordings.first_of_sku, number, side="right")) - 1
