"""What learners need of a problem. PPO, DCL, evolution strategies and the Gymnasium classes use only this.

A process is a NamedTuple of arrays. All that changes lies in its field `memory` (see `envs.core.memory`), so
that one copy saves or forks it. Its class has these kernels:

- `restart(seed)`: draw an instance and go to a decision in its steady state.
- `reseed(seed)`: keep the state and draw another future.
- `observe(out)`, `mark_legal(mask)`: describe the decision. One action is always legal.
- `act(action, until) -> cost`: act, and go on to the next decision, but not past the time `until`.
- `follow(compiled_policy, until) -> cost`: follow a policy up to the time `until`.
- `clock() -> int`: the time. Decisions within a period take none.
- `time_scale() -> float`: about how long a decision's effects last. Learners discount by it.
- `same_state(other) -> bool`: whether two forks with one future will cost the same from here on.

Costs are scaled so that a typical mistake costs about 1. Random draws never depend on actions.
"""

import threading
import weakref
from abc import ABC, abstractmethod
from typing import Any

from spareflow.envs.core.compiling import inlined, method

restart = method("restart")
reseed = method("reseed")
observe = method("observe")
mark_legal = method("mark_legal")
act = method("act")
follow = method("follow")
clock = method("clock")
time_scale = method("time_scale")
same_state = method("same_state")

# What a compiled policy has: (compiled policy, process) -> action.
choose_action = method("choose_action")

# A step that finds no decision for this many time scales hands back a state with one legal action.
_LONGEST_STEP = 20.0
_PER_THREAD = threading.local()


class Problem(ABC):
    """Makes processes. It can be sent to other machines, so it holds no compiled state itself."""

    observation_size: int
    action_count: int

    @abstractmethod
    def new_process(self) -> Any: ...

    def part(self, seed: int) -> "Problem":
        """The problem that an episode with this seed is drawn from. Only a mixture has several."""
        return self

    def twins(self) -> tuple[Any, Any]:
        """Two processes that belong to the calling thread."""
        pairs = vars(_PER_THREAD).setdefault("twins", weakref.WeakKeyDictionary())
        if self not in pairs:
            pairs[self] = (self.new_process(), self.new_process())
        return pairs[self]


@inlined
def step(process: Any, action: int) -> float:
    """Act, and go on to the next decision."""
    return act(process, action, clock(process) + int(_LONGEST_STEP * time_scale(process)) + 1)
