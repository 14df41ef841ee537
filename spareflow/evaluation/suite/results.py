"""The scores on the suite: from a row per network and run to means, intervals and worst cases."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.statistics import CONFIDENCE, paired_ratio
from spareflow.evaluation.compare.measurement import Measurement, Trial
from spareflow.evaluation.suite.design import SuiteDesign
from spareflow.evaluation.uncertainty import crossed_mean
from spareflow.io.formats import versioned
from spareflow.policies.stand_ins import StandIns
from spareflow.tasks.suite_networks import SKUS, SuiteNetwork

FORMAT_VERSION = 1

Group = tuple[str | None, int | None]  # a kind and a size; None stands for all
OVERALL: Group = (None, None)


def network_record(
    network: SuiteNetwork,
    trial: Trial,
    run: tuple[str, str],
    own: Measurement,
    nora: Measurement,
    bound: float | None,
) -> dict[str, Any]:
    """A row of networks.csv. `run` has the names of the policy and of its run. `bound` is per day."""
    ratio, width = paired_ratio(own.cost, nora.cost)
    figures = own.headline()
    return {
        "network": network.name,
        "kind": network.kind,
        "locations": network.locations,
        "network_seed": network.seed,
        "periods": trial.protocol.periods,
        "policy": run[0],
        "run": run[1],
        "ratio_to_nora": ratio,
        "ratio_half_width": width,
        "floor_per_day": float(trial.floors.sum()),
        "bound_to_nora": None if bound is None else bound / nora.per_day("cost"),
        **{key: figures[key] for key in ("cost_per_day", "mean_wait_hours", "local_fill_rate")},
    }


@dataclass(frozen=True, eq=False)
class Scores:
    design: SuiteDesign
    records: Sequence[dict[str, Any]]  # in the order of the design's members, and NORA's first for each
    stand_ins: StandIns

    @cached_property
    def by_network(self) -> pd.DataFrame:
        return pd.DataFrame(self.records)

    @property
    def policies(self) -> list[str]:
        """NORA is the yardstick, and is scored only if it is alone."""
        return list(self.by_network["policy"].unique()[1:]) or [BASELINE]

    @property
    def groups(self) -> list[Group]:
        """Each kind at each size; then, where that is more than one, each size, each kind, and all."""
        kinds, sizes = self.design.kinds, self.design.sizes
        groups: list[Group] = list(product(kinds, sizes))
        if len(kinds) > 1 and len(sizes) > 1:
            groups += [*product([None], sizes), *product(kinds, [None])]
        return [*groups, OVERALL]

    def _ratios(self, policy: str, group: Group, ratio: str = "ratio_to_nora") -> tuple[Floats, Any]:
        """The ratios [kind and size, network, seed], and the networks' names [kind and size, network]."""
        rows = self.by_network[self.by_network["policy"] == policy]
        for column, value in zip(("kind", "locations"), group, strict=True):
            rows = rows if value is None else rows[rows[column] == value]
        shape = self.design.networks, -1, rows["run"].nunique()
        ratios, names = (rows[key].to_numpy().reshape(shape).swapaxes(0, 1) for key in (ratio, "network"))
        return ratios, names[:, :, 0]

    def figures(self, policy: str, group: Group) -> dict[str, Any]:
        ratios, names = self._ratios(policy, group)
        found, by_network = crossed_mean(ratios), ratios.mean(axis=2)
        return {
            "networks": by_network.size,
            "seeds": ratios.shape[2],
            "ratio_to_nora": found.mean,
            "half_width": found.half_width,
            "worst_network": names.flat[np.argmax(by_network)],
            "worst_ratio": float(by_network.max()),
            "bound_to_nora": float(self._ratios(policy, group, "bound_to_nora")[0].mean())
            if self.design.bound
            else None,
        }

    def paired_test(self, policy: str, other: str, group: Group) -> dict[str, Any]:
        found = crossed_mean(self._ratios(policy, group)[0], self._ratios(other, group)[0])
        test = {"difference": found.mean, "half_width": found.half_width, "p_value_two_sided": found.p_value}
        return {"policy": policy, "against": other, **_named(group), **test}

    def paired_tests(self, groups: Sequence[Group]) -> list[dict[str, Any]]:
        pairs = [(later, earlier) for earlier, later in combinations(self.by_network["policy"].unique(), 2)]
        return [self.paired_test(*pair, group) for pair in pairs for group in groups]

    def results(self) -> dict[str, Any]:
        def entry(policy: str) -> dict[str, Any]:
            groups = [_named(group) | self.figures(policy, group) for group in self.groups[:-1]]
            return self.figures(policy, OVERALL) | {"groups": groups}

        content = {
            **asdict(self.design),
            "skus": SKUS,
            "confidence": CONFIDENCE,
            "stand_ins": self.stand_ins,
            "policies": {policy: entry(policy) for policy in self.policies},
            "paired_tests": self.paired_tests(self.groups),
            "by_network": self.records,
        }
        return versioned(FORMAT_VERSION, content)

    def tables(self) -> dict[str, pd.DataFrame]:
        scores = [
            {"policy": policy, "kind": group[0] or "all", "locations": str(group[1] or "all")}
            | self.figures(policy, group)
            for policy, group in product(self.policies, self.groups)
        ]
        return {"scores": pd.DataFrame(scores), "networks": self.by_network}


def _named(group: Group) -> dict[str, Any]:
    return {"kind": group[0], "locations": group[1]}
