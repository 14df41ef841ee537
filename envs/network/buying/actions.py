"""A decision's numbered actions, and the one that two corrections to the start's answer lead to.

Action 0 does nothing, or passes a source over. The others are a ladder of quantities from `least` to `most`:
every pack at first, and wider steps later.
"""

import math
from typing import Any

from spareflow.envs.core.compiler import inlined
from spareflow.envs.network.buying.state import NO_DECISION
from spareflow.envs.network.state import ORDER, SHIP

ACTIONS = 64
_STEPS = ACTIONS - 2
# A kind of decision has two: one moves its reorder point, and one is the log of a factor on its lot.
OUTPUTS = ("order_point", "order_lot", "ship_point", "ship_lot", "source")
LARGEST_CORRECTION = 4.0


@inlined
def first_output(kind: int) -> int:
    return 0 if kind == ORDER else 2 if kind == SHIP else 4


@inlined
def last_action(choice: Any) -> int:
    """All from 1 up to this one are legal, and so is 0 unless the choice `is_required`."""
    return 0 if choice.kind == NO_DECISION else 1 + min((choice.most - choice.least) // choice.pack, _STEPS)


@inlined
def units_of(choice: Any, action: int) -> int:
    span, step = (choice.most - choice.least) // choice.pack, action - 1
    return 0 if action == 0 else choice.least + choice.pack * max(step, span * step * step // _STEPS**2)


@inlined
def corrected_action(choice: Any, point: float, lot: float) -> int:
    if choice.kind == NO_DECISION or (choice.margin + bounded(point) <= 0.0 and not choice.is_required):
        return 0
    packs = max(units_wanted(choice, point, lot) - choice.least, 0.0) / choice.pack
    span = max((choice.most - choice.least) // choice.pack, 1)
    return min(1 + int(min(packs, _STEPS * math.sqrt(packs / span)) + 0.5), last_action(choice))


@inlined
def units_wanted(choice: Any, point: float, lot: float) -> float:
    """If it acts, and before any limit."""
    return max(choice.gap + bounded(point) * choice.scale, 0.0) + choice.lot * math.exp(bounded(lot))


@inlined
def bounded(correction: float) -> float:
    return min(max(correction, -LARGEST_CORRECTION), LARGEST_CORRECTION)
