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

_SHARED_KEYS = ("env", "scenario", "policies", "out")


def main(arguments: Sequence[str] | None = None) -> None:
    launch("evaluate", _run, arguments)


def _policy_names(config: DictConfig) -> list[str]:
    """The key `policies` as a list of texts, even if it is one name, or Hydra read a folder as a number."""
    names = config.policies
    return [str(name) for name in (names if isinstance(names, ListConfig) else [names])]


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
    print_comparison(compare(scenario, _policy_names(config), settings, out))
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
    env: Any = OmegaConf.to_container(config.env, resolve=True)
    results, grid, seeds = compare_single_item(env, _policy_names(config) if named else None, protocol, out)
    print(cheapest(results))
    print_grid(grid)
    print_seeds(seeds)
    print(f"Wrote results.json and report.html to {out}")
