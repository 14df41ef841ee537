"""The keys of conf/train.yaml that a run does not read, given the others."""

from collections.abc import Iterator, Mapping
from typing import Any

from spareflow.agents.models.model import CORRECTIONS, PER_LOCATION, Model
from spareflow.agents.ppo.settings import advantage_for
from spareflow.envs.core.user_code import TARGET
from spareflow.io.idle_keys import Idle
from spareflow.training.settings import TrainSettings

_TRACING = ("traced_from", "trace_credit", "lateral_hurdle", "full_hurdle_from")


def unread_settings(settings: TrainSettings, start: Model) -> Iterator[Idle]:
    """`start` is the model that the run begins with."""
    env = settings.env
    reads_tables = env["name"] in ("network", "history")
    if env["name"] != "history" and settings.history is not None:
        yield Idle(["history"], "only env=history reads a history")
    if not reads_tables and settings.scenario is not None:
        misleads = env["name"] in ("generated", "suite", "histories")
        yield Idle(["scenario"], "only env=network reads a scenario", misleads=misleads)
    if not reads_tables:
        yield Idle(["tables.*"], "only env=network reads tables", misleads=False)
    if env["name"] == "dual_sourcing" and env.get("mean_demand") is not None:
        yield Idle(["env.largest_demand"], "env.mean_demand gives the demand")
    if settings.steps is not None and settings.minutes is not None:
        yield Idle(["minutes"], "steps is the budget", misleads=False)
    if settings.seeds is not None:
        yield Idle(["seed"], "seeds lists the seeds", misleads=False)
    elif settings.ray.address is not None and settings.agent.get("advantage") == "gae":
        yield Idle(
            ["ray.*"], "agent.advantage=gae runs in one process, unless there are seeds", misleads=False
        )
    yield from _of_network(settings, start)
    yield from _of_code(settings, start)
    yield from _of_agent(settings.agent, "agent", start)
    if isinstance(before := settings.agent.get("before"), Mapping):
        yield from _of_agent(before, "agent.before", start)


def _of_code(settings: TrainSettings, start: Model) -> Iterator[Idle]:
    if settings.demand_process.get(TARGET) and settings.env.get("smoothing") != "none":
        yield Idle(["env.smoothing"], "the orders of a demand process are charged as they come")
    if settings.cost.get(TARGET):
        keys = [f"{section}.{key}" for section in ("agent", "agent.before") for key in _TRACING]
        yield Idle(keys, "tracing knows only the scenario's costs, so with yours all episodes use forks")
    feature, encoder = start.design.feature, start.design.encoder
    for name, code in (("feature", feature and feature.code), ("encoder", encoder)):
        given = {} if code is None else getattr(settings, name)
        others = [key for key in given if key != TARGET and code and given[key] != code.arguments.get(key)]
        yield Idle([f"{name}.{key}" for key in others], f"the run takes over that of init={settings.init}")


def _of_network(settings: TrainSettings, start: Model) -> Iterator[Idle]:
    network, design = settings.network, start.design
    reason = f"the run takes over the network of init={settings.init}"
    if settings.env.get("features") not in (None, design.features):
        yield Idle(["env.features"], f"{reason}, which reads {design.features}")
    if TARGET in network:
        stored = {} if design.own is None else {TARGET: network[TARGET], **design.own.arguments}
        yield Idle([f"network.{key}" for key, value in network.items() if stored.get(key) != value], reason)
        return
    if network["kind"] != design.kind == CORRECTIONS:
        yield Idle(["network", "network.kind"], "a policy that buys needs network=corrections")
    elif network["kind"] != design.kind and design.env != "network":
        yield Idle(["network", "network.kind"], f"env={design.env} has no locations", misleads=False)
    elif network["kind"] != design.kind:
        yield Idle(["network", "network.kind"], reason)
    if list(network["hidden"]) != list(design.widths[1:-1]):
        yield Idle(["network.hidden"], reason)


def _of_agent(agent: Mapping[str, Any], section: str, start: Model) -> Iterator[Idle]:
    def keys(*names: str) -> list[str]:
        return [f"{section}.{name}" for name in names if agent.get(name) is not None]

    if start.design.kind != PER_LOCATION:
        yield Idle(keys("temperature"), "only network=locations has scores to divide by it")
    if start.design.own is not None:
        yield Idle(keys("hidden_noise"), f"{section}.noise moves all the weights of your network")
    elif len(start.design.widths) == 2 and start.design.encoder is None:
        yield Idle(keys("hidden_noise"), "the network has no hidden layers")
    if agent["name"] != "ppo" or start.design.kind == CORRECTIONS:
        return
    kind = advantage_for(agent["advantage"], start)

    def needs(kinds: str) -> str:
        return f"it needs {section}.advantage={kinds}, and this run has {kind}"

    if kind == "gae":
        yield Idle(keys("horizon"), needs("traced or paired"))
        yield Idle(keys("episodes", "pairs_per_episode"), needs("traced or paired"), misleads=False)
    else:
        yield Idle(keys("gamma", "gae_lambda"), needs("gae"))
        sizes = keys("environments", "rollout_steps", "episode_steps", "critic_rounds")
        yield Idle(sizes, needs("gae"), misleads=False)
    if kind != "traced":
        yield Idle(keys(*_TRACING), needs("traced"))
