"""Which of the suite's networks are scored, and for how long each is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

from spareflow.envs.core.checks import in_range
from spareflow.evaluation.compare.setup import EvaluationSettings
from spareflow.tasks.suite_networks import SuiteNetwork, suite_networks

WARMUP = 3_000  # six times the longest lead time
PERIOD_DAYS = 1_000
# Demand grows with the locations, so dividing these periods by them gives all sizes about as many demands.
_LOCATION_PERIODS = 240
_MOST_EFFORT = 1_000


@dataclass(frozen=True)
class SuiteDesign:
    split: str
    sizes: Sequence[int]
    kinds: Sequence[str]
    networks: int  # of each size and kind
    effort: float
    seed: int
    bound: bool = False

    def __post_init__(self) -> None:
        in_range("effort", self.effort, 0, _MOST_EFFORT, above=True)
        in_range("seed", self.seed, 0, 2**62, whole=True)
        members = self.members()
        object.__setattr__(self, "sizes", tuple(dict.fromkeys(each.locations for each in members)))
        object.__setattr__(self, "kinds", tuple(dict.fromkeys(each.kind for each in members)))

    def members(self) -> list[SuiteNetwork]:
        return suite_networks(self.split, self.networks, self.sizes, self.kinds)

    def settings_for(self, network: SuiteNetwork) -> EvaluationSettings:
        """All networks have SKUs of the same names, so each needs a seed of its own for its demands."""
        periods = max(1, round(self.effort * _LOCATION_PERIODS / network.locations))
        return EvaluationSettings(WARMUP, periods, PERIOD_DAYS, "all", network.seed + self.seed)
