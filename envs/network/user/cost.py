"""A cost of the user's own: a function that gives each event its price."""

import math
from typing import Any, NamedTuple

import numba

from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import Memo
from spareflow.envs.core.user_code import NUMBER, UserCode, implement
from spareflow.envs.network.pricing import (
    EMERGENCY,
    FACTORY,
    LATERAL,
    NIGHT,
    REPLENISHMENT,
    SCENARIO_PRICES,
    WAIT,
    Pricing,
)

_KINDS = ("a replenishment", "a lateral", "an emergency", "a factory's shipment", "a wait", "a night")


class Event(NamedTuple):
    """What a cost function is asked to price. Exactly one of the six flags is true.

    Attributes:
        is_replenishment: A routine shipment from the destination's supplier.
        is_lateral: A routine shipment from any other location.
        is_emergency: An emergency shipment from another location to a customer.
        is_factory: An emergency shipment from the factory.
        is_wait: An order line that was not filled from the shelf has got its last unit.
        is_night: A location holds stock overnight.
        source: The location that ships. It is -1 for the factory, a wait and a night.
        destination: The location that receives, where the customer waits, or that holds the stock.
        units: The units that are shipped or held. It is 0 for a wait.
        hours: How long the shipment, the wait or the night takes.
        cost: What the scenario charges: transport and surcharges, or the downtime of a wait. It is 0 for
            a night.
    """

    is_replenishment: bool
    is_lateral: bool
    is_emergency: bool
    is_factory: bool
    is_wait: bool
    is_night: bool
    source: int
    destination: int
    units: int
    hours: float
    cost: float


class Cost:
    """It is compiled and tried at once, so that a fault shows before any long work."""

    def __init__(self, code: UserCode) -> None:
        self.code, self._kept = code, Memo()
        pricing = self.pricing()
        for kind in range(len(_KINDS)):
            ships = kind in (REPLENISHMENT, LATERAL, EMERGENCY)
            event = 0 if ships else -1, 1, int(kind != WAIT), 24.0, float(kind != NIGHT)
            pricing.price(kind, *event)

    @staticmethod
    def of(given: Any) -> "Cost | None":
        code = UserCode.of("the cost", given)
        return None if code is None else Cost(code)

    def pricing(self) -> Pricing:
        if Pricing not in self._kept:
            self._kept[Pricing] = _compile(self.code)(True)
        return self._kept[Pricing]


def pricing_of(cost: Cost | None) -> Pricing:
    return SCENARIO_PRICES if cost is None else cost.pricing()


def _compile(code: UserCode) -> Any:
    function, result = code.compile(
        event=numba.typeof(Event._make([False] * len(_KINDS) + [0, 0, 0, 0.0, 0.0]))
    )
    if not isinstance(result, NUMBER):
        raise code.wrong_result("one number for every event", result)
    faults = tuple(f"{code} gave a price that is not a finite number, for {kind}" for kind in _KINDS)

    def price(self: Any, kind: int, source: int, to: int, units: int, hours: float, cost: float) -> float:
        routine, urgent = (kind == REPLENISHMENT, kind == LATERAL), (kind == EMERGENCY, kind == FACTORY)
        flags = routine + urgent + (kind == WAIT, kind == NIGHT)
        own = function(Event(*(flags + (source, to, units, hours, cost)))) * 1.0  # noqa: RUF005
        if not math.isfinite(own):
            raise InputError(faults[kind])
        return own

    return implement(Pricing, price=price)
