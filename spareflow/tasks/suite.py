"""Training on the benchmark suite's training networks."""

from dataclasses import dataclass

from spareflow.envs.core.checks import in_range
from spareflow.envs.network.problem import Changes, NetworkOptions
from spareflow.io.terminal import progress_bar
from spareflow.tasks.generated import GeneratedTask, share_of
from spareflow.tasks.network import NetworkTask
from spareflow.tasks.suite_networks import NETWORKS, SKUS, suite_networks


@dataclass(frozen=True)
class SuiteSettings:
    """The keys of conf/env/suite.yaml."""

    networks: int = NETWORKS
    skus: int = SKUS
    features: str = "locations"

    def __post_init__(self) -> None:
        in_range("env.skus", self.skus, 20)


def build(settings: SuiteSettings, changes: Changes) -> GeneratedTask:
    networks, options = suite_networks("train", settings.networks), NetworkOptions(features=settings.features)
    tasks: list[NetworkTask] = []
    with progress_bar("Generating networks") as report:
        for network in networks:
            tasks.append(
                NetworkTask(
                    options, network.draw(settings.skus), changes=share_of(changes, tasks, len(networks))
                )
            )
            report(len(tasks) / len(networks))
    return GeneratedTask("suite", tasks, settings.features)
