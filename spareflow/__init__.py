"""Learned and rule-based shipping policies for spare-parts networks.

The names in `__all__` are the supported interface. They load on first use, to keep imports quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spareflow import _interrupts
from spareflow._version import __version__ as __version__

if TYPE_CHECKING:
    from spareflow import planners
    from spareflow._backtest.call import backtest
    from spareflow._data.scenarios import load_scenario
    from spareflow._env_policy import EnvPolicy
    from spareflow._estimating import estimate
    from spareflow._evaluation.call import evaluate
    from spareflow._exporting import export
    from spareflow._planning.result import Plan
    from spareflow._planning.running import plan
    from spareflow._policies import load_policy
    from spareflow._recommending import morning_run, recommend
    from spareflow._recommending.results import MorningRun
    from spareflow._tables.options import ReadOptions
    from spareflow._training.call import train
    from spareflow.agents.ppo.vec_env import SB3VecEnv
    from spareflow.baselines.rules.python_rule import Rule, SkuState
    from spareflow.envs.core.errors import InputError, InputWarning
    from spareflow.envs.network.scenario import Scenario

__all__ = [
    "EnvPolicy",
    "InputError",
    "InputWarning",
    "MorningRun",
    "Plan",
    "ReadOptions",
    "Rule",
    "SB3VecEnv",
    "Scenario",
    "SkuState",
    "backtest",
    "estimate",
    "evaluate",
    "export",
    "load_policy",
    "load_scenario",
    "morning_run",
    "plan",
    "planners",
    "recommend",
    "train",
]

_HOMES = {
    "EnvPolicy": "spareflow._env_policy",
    "InputError": "spareflow.envs.core.errors",
    "InputWarning": "spareflow.envs.core.errors",
    "MorningRun": "spareflow._recommending.results",
    "Plan": "spareflow._planning.result",
    "ReadOptions": "spareflow._tables.options",
    "Rule": "spareflow.baselines.rules.python_rule",
    "SB3VecEnv": "spareflow.agents.ppo.vec_env",
    "Scenario": "spareflow.envs.network.scenario",
    "SkuState": "spareflow.baselines.rules.python_rule",
    "backtest": "spareflow._backtest.call",
    "estimate": "spareflow._estimating",
    "evaluate": "spareflow._evaluation.call",
    "export": "spareflow._exporting",
    "load_policy": "spareflow._policies",
    "load_scenario": "spareflow._data.scenarios",
    "morning_run": "spareflow._recommending",
    "plan": "spareflow._planning.running",
    "recommend": "spareflow._recommending",
    "train": "spareflow._training.call",
}

if _interrupts.is_command():
    _interrupts.watch()
import_module("spareflow._gymnasium").register()


def __getattr__(name: str) -> Any:
    if name == "planners":
        return import_module("spareflow.planners")
    if name not in _HOMES:
        raise AttributeError(f"module 'spareflow' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
