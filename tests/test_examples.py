"""The scripts in examples/, at a small budget."""

import pytest

import spareflow
from examples import (
    attention,
    maskable_ppo,
    own_cost,
    own_demand,
    own_feature,
    own_network,
    own_problem,
    own_rule,
)

pytestmark = pytest.mark.slow

QUICK = {"validation.checks": 1, "validation.demands": 20_000, "threads": 1}
SHORT = {"warmup": 500, "periods": 4, "period_days": 2000, "skus": 100}


def test_maskable_ppo(capsys):
    assert 0.8 < maskable_ppo.main(steps=1, warmup=300, periods=2, period_days=300, skus=30) < 20
    printed = capsys.readouterr().out
    assert "mine: " in printed and "TE0003" in printed


def test_own_network(tmp_path):
    small = {"steps": 600, "agent.samples": 600, "agent.rollouts": 20, "validation.demands": 2000}
    keys = small | {"validation.checks": 1, "agent.most_epochs": 20}
    assert own_network.main(str(tmp_path / "run"), keys, warmup=100, periods=4, period_days=1000) < 0.25


def test_own_rule(capsys):
    assert 0.9 < own_rule.main(periods=2, skus=30) < 1.5
    assert "TE0003" in capsys.readouterr().out


def test_own_cost():
    assert 0.5 < own_cost.main(2000, QUICK, **SHORT) < 1.05


def test_own_demand():
    assert 0.8 < own_demand.main(1000, QUICK, **SHORT) < 1.0


def test_own_feature(tmp_path, capsys):
    assert 0.8 < own_feature.main(str(tmp_path / "run"), 1000, QUICK, **SHORT) < 1.0
    assert "TE0003" in capsys.readouterr().out


def test_own_problem():
    assert own_problem.main(5000, QUICK, warmup=10, periods=4) < 0.12  # the rule costs 0.18


def test_attention(tmp_path):
    tiny = {"env.networks": 1, "env.skus": 20, "agent.episodes": 2, "validation.demands": 1, "threads": 1}
    attention.train(str(tmp_path / "run"), tiny, steps=64)
    policy = spareflow.load_policy(tmp_path / "run", attention.Attention)
    results = spareflow.evaluate("lean-12", [policy], warmup=100, periods=2, period_days=200, skus=20)
    assert 0.5 < results["policies"][policy.name]["ratio_to_nora"] < 1.5
