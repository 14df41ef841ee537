"""The keys of conf/train.yaml, typed and checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from spareflow.agents.models.model import CORRECTIONS, FLAT, PER_LOCATION
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import TARGET
from spareflow.envs.network.scenario import Scenario
from spareflow.io.cluster import RaySettings
from spareflow.io.config import typed
from spareflow.io.tables.options import ReadOptions

_WIDEST_LAYER = 16_384
# The sections whose TARGET can name the user's code. The last four hold nothing else.
ADDITIONS = ("cost", "demand_process", "feature", "encoder")
CODE_SECTIONS = ("env", "network", *ADDITIONS)


@dataclass(frozen=True)
class Caller:
    """What a Python call passes to a run beside its config. The defaults are those of the command."""

    scenario: Scenario | None = None  # it is stored with the run, which can then be resumed
    history: bytes | None = None  # likewise, as CSV
    callback: Callable[[dict[str, float]], object] | None = None
    prints_summary: bool = True
    resume_advice: str = "spareflow train out={out} resume=true"
    in_sweep: bool = False
    code: Mapping[str, Any] = field(default_factory=dict)  # by section: what the config only has the name of


COMMAND = Caller()


@dataclass(frozen=True)
class NetworkSettings:
    kind: str
    hidden: list[int]

    def __post_init__(self) -> None:
        one_of("network.kind", self.kind, (PER_LOCATION, FLAT, CORRECTIONS))
        for width in self.hidden:
            in_range("each width of network.hidden", width, 1, _WIDEST_LAYER)


@dataclass(frozen=True)
class ValidationSettings:
    checks: int
    demands: int

    def __post_init__(self) -> None:
        in_range("validation.checks", self.checks, 1)
        in_range("validation.demands", self.demands, 1)


@dataclass(frozen=True)
class TrainSettings:
    scenario: str | None
    history: str | None
    out: str
    minutes: float | None
    steps: int | None
    seed: int
    seeds: list[int] | None
    threads: int | None
    init: str | None
    resume: bool
    env: dict[str, Any]
    agent: dict[str, Any]
    network: dict[str, Any]  # `NetworkSettings`, or TARGET and the arguments of that class
    validation: ValidationSettings
    tables: ReadOptions
    ray: RaySettings
    cost: dict[str, Any]
    demand_process: dict[str, Any]
    feature: dict[str, Any]
    encoder: dict[str, Any]

    def __post_init__(self) -> None:
        name, budget = ("minutes", self.minutes) if self.steps is None else ("steps", self.steps)
        in_range(name, budget)
        in_range("seed", self.seed, 0, 2**63 - 1, whole=True)
        if self.seeds is not None and not 0 < len(self.seeds) == len(set(self.seeds)):
            raise InputError(f"seeds must list different seeds, not {self.seeds}")
        if not self.out:
            raise InputError("out= is required")
        if TARGET not in self.network:
            typed(NetworkSettings, self.network, "network")
        for name in CODE_SECTIONS:
            keys = getattr(self, name)
            if TARGET in keys if name not in ADDITIONS else keys not in ({}, {TARGET: None}):
                _check_code(name, keys)

    def progress(self, steps: int, seconds: float) -> float:
        """The share of the budget that is spent."""
        spent, budget = (seconds, 60.0 * (self.minutes or 0.0)) if self.steps is None else (steps, self.steps)
        return min(spent / budget, 1.0) if budget > 0 else 1.0


def _check_code(section: str, keys: dict[str, Any]) -> None:
    if keys.get(TARGET) == MISSING or not isinstance(keys.get(TARGET), str):
        raise InputError(f"{section}.{TARGET}= is required: the name of your code, such as my_module.name")
    if not _is_plain(list(keys.values())):
        raise InputError(
            f"the keys of {section} must be finite numbers, text, or lists and sections of those"
        )


def _is_plain(value: Any) -> bool:
    """Whether it is mere data. Arguments are stored with the run, and must name no code."""
    if isinstance(value, dict):
        return TARGET not in value and all(isinstance(key, str) and _is_plain(value[key]) for key in value)
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)
