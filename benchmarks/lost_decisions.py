"""Where a policy still loses: what a one-step rollout saves, by kind of decision, on training networks.

The policy runs as usual. At a sample of its decisions, a rollout looks for a better shipment, whose saving is
then measured on fresh futures. The sums are what these single changes save, with the policy after each. They
miss what needs several changes at once, and count a missed chance at each decision while it stays open.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import spareflow
from benchmarks.timer import print_header, print_row
from spareflow.baselines.rules.lookahead import Lookahead
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.structs import array, python_only
from spareflow.envs.network.actions import action_count, mark_legal_actions
from spareflow.envs.network.compiled_policy import DEFERRED, CompiledPolicy, choose_shipment
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import World
from spareflow.tasks.suite_networks import SIZES, TARGET_SCALES, suite_networks

_PROTOCOL = Protocol(1_500, 1, 10_000)
_BUSY_RATE = 0.3  # demands a day
_KINDS = {
    ("stop", "supply"): "keeps at the centre, and should ship",
    ("supply", "stop"): "ships from the centre, and should keep",
    ("supply", "supply"): "ships from the centre to the wrong place",
    ("stop", "lateral"): "misses a lateral",
    ("supply", "lateral"): "misses a lateral",
    ("lateral", "stop"): "makes a lateral too many",
    ("lateral", "supply"): "makes a lateral too many",
    ("lateral", "lateral"): "makes the wrong lateral",
}


class Sampled(Policy):
    """Decides as `policy`. A decision is examined with the chance `share`, or a busy SKU's less often."""

    is_compiled = False

    def __init__(self, policy: Policy, share: float, futures: int) -> None:
        self.name, self._policy, self._share, self._futures = policy.name, policy, share, futures
        self._random, self.findings = np.random.default_rng(0), list[dict[str, Any]]()

    def compile(self, network: Network) -> CompiledPolicy:
        return _Sampling(self._policy.compile(network), np.ones(1, np.int64), self)

    def examine(self, world: World, policy: CompiledPolicy) -> int:
        """Returns the decisions until the next one to look at."""
        rate, legal = world.state.sku["total_rate"], np.zeros(action_count(True, world.model.size), bool)
        mark_legal_actions(world, True, legal)
        is_drawn = self._random.random() < (chance := min(_BUSY_RATE / rate, 1.0))
        if is_drawn and legal[:-1].any() and world.state.now["day"] >= _PROTOCOL.warmup:
            self.findings.append(self._finding(world, policy, legal, 1.0 / (chance * self._share)))
        return int(self._random.geometric(self._share))

    def _finding(self, world: World, policy: CompiledPolicy, legal: Any, weight: float) -> dict[str, Any]:
        rate, sites = world.state.sku["total_rate"], world.state.sites.copy()
        found = {"rate": rate, "lead_time": world.state.sku["lead_time"], "units": world.state.now["units"]}
        found |= {"busy": rate > _BUSY_RATE, "kind": "none", "saving": 0.0}
        lookahead = Lookahead(world, policy, legal)
        if best := lookahead.race(self._futures):
            fresh = lookahead.savings(np.array([best]), range(self._futures, 3 * self._futures))
            own, better = (_kind_of(world, lookahead.shipments[row][0]) for row in (0, best))
            found |= {"kind": _KINDS[own, better], "saving": weight * fresh.mean()}
            for name, row in (("own", 0), ("better", best)):
                found |= _describe(name, sites, world, *lookahead.shipments[row])
        return found


def _describe(name: str, sites: Any, world: World, source: int, destination: int) -> dict[str, Any]:
    if source == NOBODY:
        return {}
    shares = sites["rate"] / sites["rate"].sum()
    figures = {
        "source_stock": sites["on_hand"][source],
        "source_share": shares[source],
        "destination_position": sites["position"][destination],
        "destination_share": shares[destination],
        "days": world.model.lanes["routine_days"][source, destination],
    }
    return {f"{name}_{key}": value for key, value in figures.items()}


def _kind_of(world: World, source: int) -> str:
    return "stop" if source == NOBODY else "supply" if source == world.model.centre else "lateral"


class _Sampling(CompiledPolicy):
    skus_at_once = 1

    policy: CompiledPolicy
    countdown: Ints = array(np.int64, "one")
    owner: Sampled = python_only()

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        self.countdown[0] -= 1
        return DEFERRED if self.countdown[0] == 0 else choose_shipment(self.policy, world)

    def answer(self, world: World, memories: Ints) -> None:
        self.countdown[0] = 1 + self.owner.examine(world, self.policy)


def findings(scenario: Scenario, policy: Policy, decisions: int, futures: int) -> pd.DataFrame:
    """A row per examined decision. Savings are in percent of NORA's cost."""
    demands = np.minimum(scenario.demand_per_day.sum(axis=1), _BUSY_RATE).sum() * _PROTOCOL.period_days
    sampled = Sampled(policy, min(decisions / (2.5 * demands), 1.0), futures)
    simulate(scenario, sampled, _PROTOCOL)
    nora = simulate(scenario, spareflow.load_policy("nora"), _PROTOCOL, threads=1).paid.sum()
    found = pd.DataFrame(sampled.findings)
    return found.assign(saving=100.0 * found["saving"] / nora)


def print_losses(found: pd.DataFrame, networks: int) -> None:
    def total(part: pd.DataFrame) -> str:
        return f"{part['saving'].sum() / networks:.2f} ± {2 * np.linalg.norm(part['saving']) / networks:.2f}"

    print(f"{len(found)} decisions. Savings are in percent of NORA's cost, with 95% intervals.\n")
    print_header("the policy", "decisions", "saving", f"SKUs up to {_BUSY_RATE} a day", "busier SKUs")
    changed = found[found["kind"] != "none"]
    for kind, part in [*changed.groupby("kind"), ("all", changed)]:
        parts = part, part[~part["busy"]], part[part["busy"]]
        print_row(str(kind), f"{len(part) / len(found):.1%}", *map(total, parts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", nargs="?", default="pretrained")
    parser.add_argument("--sizes", type=int, nargs="+", default=[6, 12], choices=SIZES)
    parser.add_argument("--kinds", nargs="+", default=list(TARGET_SCALES), choices=list(TARGET_SCALES))
    parser.add_argument("--networks", type=int, default=2, help="of each size and kind")
    parser.add_argument("--decisions", type=int, default=150, help="about so many are examined per network")
    parser.add_argument("--futures", type=int, default=128, help="the rollout's budget")
    parser.add_argument("--out", help="a CSV file for the examined decisions")
    options = parser.parse_args()
    examined = spareflow.load_policy(options.policy)
    if not examined.is_compiled:
        parser.error(f"{examined.name} decides in Python, and would take too long")
    members = suite_networks("train", options.networks, options.sizes, options.kinds)
    tables = {
        each.name: findings(each.draw(), examined, options.decisions, options.futures) for each in members
    }
    table = pd.concat(tables, names=["network", "decision"])
    print_losses(table, len(members))
    if options.out:
        table.to_csv(options.out)
