"""The `evaluate` command. Heavy modules load only once Hydra has accepted the arguments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, ListConfig, OmegaConf

from spareflow.envs.core.errors import InputError
from spareflow.evaluation.compare.unread_settings import unread_settings
from spareflow.io.config import launch, typed
from spareflow.io.idle_keys import keys_of, refuse_idle

_SHARED_KEYS = ("env", "scenario", "policies", "out", "cost", "demand_process")


def main(arguments: Sequence[str] | None = None) -> None:
    launch("evaluate", _run, arguments)


def _policy_names(config: DictConfig) -> list[Any]:
    """The key `policies` as a list, even if it is one name. Hydra may have read a folder as a number."""
    listed = config.policies if isinstance(config.policies, ListConfig) else [config.policies]
    return [_own_rule(each) if isinstance(each, DictConfig) else str(each) for each in listed]


def _own_rule(section: DictConfig) -> Any:
    from spareflow.baselines.rules.python_rule import Rule
    from spareflow.envs.core.user_code import UserCode

    code: Any = UserCode.of("the rule", _plain(section))
    return Rule(code, code and code.describe(), compiled=True)


def _plain(section: Any) -> Any:
    return OmegaConf.to_container(section, resolve=True) if isinstance(section, DictConfig) else section


def _changes(config: DictConfig) -> Any:
    from spareflow.envs.network.problem import Changes

    return Changes.of(_plain(config.cost), _plain(config.demand_process))


def _out_folder(config: DictConfig) -> Path:
    if config.out is None or config.out == "":
        raise InputError("out= is required")
    return Path(str(config.out)).expanduser()


def _is_null(config: DictConfig, key: str) -> bool:
    return OmegaConf.select(config, key) is None


def _run(config: DictConfig) -> None:
    on_network = OmegaConf.select(config, "env.name", default="network") == "network"
    given = [key for key in keys_of(HydraConfig.get().overrides.task) if not _is_null(config, key)]
    refuse_idle(unread_settings(on_network, config.demand.evidence), given)
    (_evaluate_network if on_network else _evaluate_single_item)(config)


def _evaluate_network(config: DictConfig) -> None:
    scenario, out = str(config.scenario), _out_folder(config)

    from spareflow.evaluation.compare.call import compare
    from spareflow.evaluation.compare.report import print_comparison
    from spareflow.evaluation.compare.setup import EvaluationSettings

    settings = typed(EvaluationSettings, {key: config[key] for key in config if key not in _SHARED_KEYS})
    print_comparison(compare(scenario, _policy_names(config), settings, out, _changes(config)))
    print(f"Wrote results.json, skus.csv and report.html to {out}")


def _evaluate_single_item(config: DictConfig) -> None:
    out = _out_folder(config)

    from spareflow.envs.network.simulation import Protocol
    from spareflow.evaluation.compare.runs import print_seeds
    from spareflow.evaluation.compare.single_item import cheapest, compare_single_item
    from spareflow.io.reports.grids import print_grid

    protocol = typed(Protocol, OmegaConf.masked_copy(config, ["warmup", "periods", "period_days", "seed"]))
    # The config's default policies are rules for networks, so they count only if the user named them.
    named = any(override.startswith("policies=") for override in HydraConfig.get().overrides.task)
    env: Any = OmegaConf.to_container(config.env, resolve=True, throw_on_missing=True)
    _changes(config).refuse(env["name"])
    results, grid, seeds = compare_single_item(env, _policy_names(config) if named else None, protocol, out)
    print(cheapest(results))
    print_grid(grid)
    print_seeds(seeds)
    print(f"Wrote results.json and report.html to {out}")
