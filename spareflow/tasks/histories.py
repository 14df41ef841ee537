"""Training a policy that buys on many synthetic histories at once. This is how `pretrained-field` is made."""

from dataclasses import dataclass

from spareflow.envs.core.checks import in_range
from spareflow.envs.network.buying.problem import BuyingOptions, BuyingProblem
from spareflow.io.terminal import progress_bar
from spareflow.tasks.generated import Mixture
from spareflow.tasks.history import BuyingTask, HistorySettings, replays
from spareflow.tasks.synthetic_histories import draw_history

_HELD_OUT_SHARE = 0.1  # further networks, which only choose the weights
_FIRST_START, _LAST_DAYS = 91, 364


@dataclass(frozen=True)
class HistoriesSettings(BuyingOptions):
    """The keys of conf/env/histories.yaml."""

    networks: int = 400
    skus: int = 250
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("networks", 1), ("skus", 20), ("seed", 0)):
            in_range(f"env.{name}", getattr(self, name), least)


def build(settings: HistoriesSettings) -> BuyingTask:
    options = {name: getattr(settings, name) for name in BuyingOptions.__annotations__}
    each, problems = HistorySettings(**options, variations=2), list[BuyingProblem]()
    count = settings.networks + max(round(_HELD_OUT_SHARE * settings.networks), 1)
    with progress_bar("Generating histories") as report:
        for seed in range(settings.seed, settings.seed + count):
            scenario, history = draw_history(seed, settings.skus)
            problem = replays(each, scenario, history, (_FIRST_START, history.days - _LAST_DAYS), seed)
            problems.append(problem)
            report(len(problems) / count)
    training, held_out = problems[: settings.networks], problems[settings.networks :]
    name = f"{settings.networks} generated histories"
    return BuyingTask(name, settings, Mixture("histories", list(training)), training, held_out)
