import errno
import json
import os
import sys
from pathlib import Path

import optuna
import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from spareflow.training import setup
from spareflow.training.job import main
from spareflow.training.search_space import distribution_of, grid_of
from tests.spareflow.training.runs import QUICK

pytestmark = pytest.mark.slow

SMALL = ["env=lost_sales", "steps=600", *QUICK]
SWEEP = ["experiment=sweep", *SMALL]
GRID = ["-m", "hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", "env=lost_sales", "steps=0", *QUICK]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])


def finished(folder):
    """By trial: its cost and its learning rate."""
    return {
        int(path.parent.name): (
            json.loads(path.read_text())["validation_cost"],
            yaml.safe_load(path.with_name("config.yaml").read_text())["agent"]["learning_rate"],
        )
        for path in Path(folder).glob("*/summary.json")
    }


def test_a_stopped_sweep_goes_on_with_new_draws_and_names_its_best_trial(monkeypatch, capsys):
    keys, run_to_end = [*SWEEP, "hydra.sweeper.n_trials=3", "out=sweep"], setup.run_to_end

    def stop_in_the_second(run):
        if run.folder.path.name == "1":
            raise KeyboardInterrupt
        return run_to_end(run)

    with monkeypatch.context() as patched, pytest.raises(SystemExit, match="130"):
        patched.setattr(setup, "run_to_end", stop_in_the_second)
        main(keys)
    for more, cause in (([], "add resume=true"), (["resume=true", "seed=5"], "other arguments; see seed=5")):
        with pytest.raises(SystemExit, match="2"):
            main([*keys, *more])
        assert cause in capsys.readouterr().err
    main([*keys, "resume=true"])
    trials, best = finished("sweep"), yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())
    assert sorted(trials) == [0, 1, 2] and len({rate for _, rate in trials.values()}) == 3
    assert best["best_value"] == min(trials.values())[0]
    assert (best["best_value"], best["best_params"]["agent.learning_rate"]) in trials.values()


def test_a_study_in_a_database_goes_on_in_its_folder_or_another():
    keys = [*SWEEP, "hydra.sweeper.storage=sqlite:///s.db", "hydra.sweeper.study_name=s"]
    for out, trials in (("a", 1), ("a", 2), ("b", 1)):
        main([*keys, f"hydra.sweeper.n_trials={trials}", f"out={out}"])
    stored = optuna.load_study(study_name="s", storage="sqlite:///s.db").trials
    assert (sorted(finished("a")), sorted(finished("b"))) == ([0, 1], [2])
    assert {each.number: (each.value, each.params["agent.learning_rate"]) for each in stored} == (
        finished("a") | finished("b")
    )


def test_a_failed_trial_leaves_the_others_to_run(capsys):
    rates = "agent.learning_rate=-1,1e12,0.002"
    main(["-m", "hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", *SMALL, rates, "out=grid"])
    assert [rate for _, rate in finished("grid").values()] == [0.002]
    assert "3 trials, of which 2 failed" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="2"):
        main(["-m", *SMALL, rates, "out=plain"])
    assert list(finished("plain")) == [2] and "2 of the runs failed" in capsys.readouterr().err


def drawn(folder, key):
    configs = Path(folder).glob("*/config.yaml")
    return sorted(OmegaConf.select(OmegaConf.load(path), key) for path in configs)


def test_a_grid_has_every_value_of_a_range():
    main([*GRID, "agent.batch_size=range(64,257,64)", "out=grid"])
    assert drawn("grid", "agent.batch_size") == [64, 128, 192, 256]


@pytest.mark.parametrize(
    "text",
    [
        *("range(1,4)", "range(64,257,64)", "range(0,10,3)", "range(4,1,-1)", "range(5,6)", "range(3)"),
        *("range(0,1,0.1)", "range(0.1,0.35,0.1)", "range(0,0.9,0.3)", "range(1,0,-0.25)", "range(1.0,4)"),
        *("shuffle(range(1,4))", "shuffle(choice(3,1,2))", "sort(range(1,7,2),reverse=true)"),
    ],
)
def test_every_sampler_draws_what_hydra_s_own_sweep_would_run(text):
    override = OverridesParser.create().parse_override(f"key={text}")
    expected, distribution = sorted(override.sweep_iterator()), distribution_of(override)
    assert sorted(grid_of(distribution)) == pytest.approx(expected)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    values = {study.ask({"key": distribution_of(override)}).params["key"] for _ in range(80)}
    assert sorted(values) == pytest.approx(expected)


def test_a_grid_takes_a_glob_of_a_group_and_says_when_it_is_cut_short(capsys):
    networks = "network=glob(*,exclude=[own,corrections])"
    main([*GRID, networks, "seed=1,2", "hydra.sweeper.n_trials=3", "out=grid"])
    assert set(drawn("grid", "network.kind")) == {"flat", "locations"}
    assert "The grid has 4 points, and hydra.sweeper.n_trials allows 3" in capsys.readouterr().err


def test_a_sweep_needs_no_symbolic_links(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "symlink", refuse)
    main([*GRID, "seed=1,2", "out=grid"])
    assert sorted(finished("grid")) == [0, 1]


def test_a_key_that_only_some_trials_read_is_named_and_fails_none(capsys):
    main([*GRID, "agent.advantage=gae,paired", "agent.gamma=0.5", "out=grid"])
    assert sorted(finished("grid")) == [0, 1]
    assert capsys.readouterr().err.count("agent.gamma has no effect here") == 1


@pytest.mark.parametrize(
    "key, cause",
    [
        ("agent.horizon=-1", "all 2 trials failed"),
        ("hydra.sweeper.storage=nonsense", "hydra.sweeper.storage cannot be opened"),
        ("agent.horizon=interval(3,1)", "agent.horizon=interval(3,1)"),
        ("agent.epochs=range(3,3)", "this range is empty"),
        ("hydra/sweeper/sampler=grid", "a grid takes"),
        ("+hydra.sweeper.sampler.nonsense=1", "unexpected keyword argument 'nonsense'"),
    ],
)
def test_a_sweep_that_cannot_work_is_explained(key, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*SWEEP, "hydra.sweeper.n_trials=2", key, "out=sweep"])
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["plain", "tpe", "random", "cmaes", "nsgaii"])
def test_a_tilde_is_the_home_folder(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    search = ["experiment=sweep", f"hydra/sweeper/sampler={kind}", "hydra.sweeper.n_trials=2"]
    main(
        [*(["-m", "seed=1,2"] if kind == "plain" else search), "env=lost_sales", "steps=0", *QUICK, "out=~/x"]
    )
    assert sorted(finished("home/x")) == [0, 1] and [each.name for each in tmp_path.iterdir()] == ["home"]
