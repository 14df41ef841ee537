"""`coverage` on the suite's training networks on which `coverage-1` loses most to NORA."""

import pytest

from spareflow.baselines.rules import RULES
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.tasks.suite_networks import SuiteNetwork


@pytest.mark.slow
@pytest.mark.parametrize("network", [("lean", 6, 8), ("scarce", 6, 2), ("scarce", 6, 5), ("lean", 12, 8)])
def test_it_beats_nora_where_its_first_version_does_not(network):
    scenario, protocol = SuiteNetwork("train", *network).draw(), Protocol(1_500, 1, 20_000)
    mended, nora, first = (
        simulate(scenario, RULES[name], protocol).paid.sum() for name in ("coverage", "nora", "coverage-1")
    )
    assert mended < nora < 0.97 * first
