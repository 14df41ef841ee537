"""What learners need of a problem. PPO, DCL, evolution strategies and the Gymnasium classes use only this.

A process is one running instance of a problem: a `Struct` or a NamedTuple of arrays. All that changes lies in
its field `memory` (see `envs.core.memory`), so that one copy saves or forks it. Its class has these kernels:

- `restart(seed)`: draw an instance and go to a decision in its steady state.
- `restart_with(seed, sku) -> sku`: the same for one of `Problem.skus`, or for ANY_SKU.
- `reseed(seed)`: keep the state and draw another future.
- `observe(out)`, `mark_legal(mask)`: describe the decision. One action is always legal.
- `act(action, until) -> cost`: act, and go on to the next decision, but not past the time `until`.
- `follow(compiled_policy, until) -> cost`: follow a policy up to the time `until`.
- `take_figures(out)`: write what really happened in the last action: `Problem.figures`.
- `clock() -> int`: the time. Decisions within a period take none.
- `time_scale() -> float`: about how long a decision's effects last. Learners discount by it.
- `fingerprint() -> int`: a hash of the state. Two forks with the same future, clock and fingerprint will have
  the same costs from then on.

Costs are scaled so that a typical mistake costs about 1. Random draws never depend on actions.
"""

import threading
from abc import ABC, abstractmethod
from typing import Any

from spareflow.envs.core.checks import in_range
from spareflow.envs.core.compiler import inlined, method
from spareflow.envs.core.errors import InputError

restart = method("restart")
restart_with = method("restart_with")
take_figures = method("take_figures")
reseed = method("reseed")
observe = method("observe")
mark_legal = method("mark_legal")
act = method("act")
follow = method("follow")
clock = method("clock")
time_scale = method("time_scale")
fingerprint = method("fingerprint")

# What a compiled policy has: (compiled policy, process) -> action.
choose_action = method("choose_action")

ANY_SKU = -1
# A step that finds no decision for this many time scales hands back a state with one legal action.
_LONGEST_STEP = 20.0


class _PerThread(threading.local):
    pair: tuple[Any, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _PerThread, ()  # a copy of a problem makes processes of its own


class Problem(ABC):
    """Makes processes. It can be sent to other machines, so it holds no compiled state itself."""

    observation_size: int
    action_count: int
    figures: tuple[str, ...] = ("cost",)
    skus: tuple[str, ...] = ()
    network: Any = None  # the locations and lanes, if it has any
    is_replayed: bool = False  # if so, `reseed` gives a future that has nothing to do with the past
    parts: int = 1  # of a mixture
    has_picture: bool = False
    keep_history: bool = False  # in new processes, for rules that read past orders

    @abstractmethod
    def new_process(self) -> Any: ...

    def sku_number(self, sku: Any) -> int:
        raise InputError("only the network has SKUs to choose from")

    def _row_of(self, sku: Any, hint: str = "") -> int:
        """The row of a SKU that is given by its name or its row."""
        if not isinstance(sku, str):
            in_range("the row of a SKU", sku, 0, len(self.skus) - 1, whole=True)
            return int(sku)
        if sku not in self.skus:
            raise InputError(f"the environment has no SKU {sku!r}{hint}")
        return self.skus.index(sku)

    def draw(self, process: Any, sku: int) -> Any:
        """RGB [height, width, 3], if it `has_picture`."""
        raise NotImplementedError

    def show(self, memories: Any, observations: Any, masks: Any) -> Any:
        """An environment's `OpenDecisions`, if the problem has rules that read more than an observation."""
        return None

    def part(self, seed: int) -> "Problem":
        """The problem that an episode with this seed is drawn from. Only a mixture has several."""
        return self

    def process_and_fork(self) -> tuple[Any, Any]:
        """Two processes that belong to the calling thread: one to run, and one to try other actions in."""
        own = vars(self).setdefault("_per_thread", _PerThread())
        own.pair = own.pair or (self.new_process(), self.new_process())
        return own.pair


@inlined
def step(process: Any, action: int) -> float:
    """Act, and go on to the next decision."""
    return act(process, action, clock(process) + int(_LONGEST_STEP * time_scale(process)) + 1)
