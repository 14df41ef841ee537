"""A fault in a user's code is named before anything is written, and no stored name is ever imported."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

import spareflow
from examples.own_problem import shelf
from spareflow import InputError
from tests.spareflow.extending.common import PREFIX, QUICK, SHORT, Neighbours, gaps

pytestmark = pytest.mark.slow


def two_arguments(first, second):
    return 0.0


def nan_for_the_factory(event):
    return np.nan if event.is_factory else event.cost


def nan_for_long_waits(event):
    return np.sqrt(24.0 - event.hours) if event.is_wait else np.sqrt(event.destination % 3 - 1.0)


def misspelt(event):
    return event.is_latteral


def sometimes_nothing(event):
    if event.is_lateral:
        return 1.0


def one_number(state):
    return state.on_hand.sum()


def without_the_centre(state):
    return state.on_hand[1:]


def only_the_stocked(state):
    return np.ones((state.network.size, 1 + (state.on_hand == state.base_stock).all()))


def nan_when_empty(state):
    return state.on_hand / np.minimum(state.on_hand + (state.base_stock == 0), 1)


def beyond_the_end(state):
    return state.on_hand * state.position[state.network.size]


def sorts_a_dictionary(state):
    return np.array(sorted(vars(state)))


def only_times(random, demand_per_day, days):
    return random.uniform(0, days, 5)


def ragged(random, demand_per_day, days):
    return [1.0, 2.0], [1], [1]


def at_no_time(random, demand_per_day, days):
    return [np.nan], [1], [1]


def elsewhere(random, demand_per_day, days):
    return [1.0], [6], [1]


def by_halves(random, demand_per_day, days):
    return [1.0], [1], [0.5]


def raises(random, demand_per_day, days):
    return 1 / 0


class WithoutLanes(nn.Linear):
    def __init__(self, inputs):
        super().__init__(inputs, 4)


class Pooled(Neighbours):
    def forward(self, rows, lanes):
        return super().forward(rows, lanes).mean(1)


class Square(Neighbours):
    def forward(self, rows, lanes):
        return rows @ rows.mT


class Logarithm(Neighbours):
    def forward(self, rows, lanes):
        return torch.log(rows)


def changed(**fields):
    def faulty():
        return replace(shelf(), **fields)

    return faulty


@pytest.mark.parametrize(
    "role, code, cause",
    [
        ("cost", two_arguments, r"is called as two_arguments\(event\): missing"),
        ("cost", nan_for_the_factory, "not a finite number, for a factory's shipment"),
        ("cost", nan_for_long_waits, "not a finite number"),
        ("cost", misspelt, r"Unknown attribute 'is_latteral' \(.*test_faults.py, line \d+\)"),
        ("cost", sometimes_nothing, "must return one number for every event"),
        ("feature", two_arguments, r"is called as two_arguments\(state\): missing"),
        ("feature", one_number, r"must return an array of numbers \[location\]"),
        ("feature", without_the_centre, r"for 6 locations, not one of shape \[5\]"),
        ("feature", only_the_stocked, "must always return the same count"),
        ("feature", nan_when_empty, "not finite"),
        ("feature", beyond_the_end, "out of range"),
        ("feature", sorts_a_dictionary, "vars"),
        ("demand_process", two_arguments, r"two_arguments\(random, demand_per_day, days\): too many"),
        ("demand_process", only_times, "must return three arrays"),
        ("demand_process", ragged, r"not shapes \[\[2\], \[1\], \[1\]\]"),
        ("demand_process", at_no_time, "whose time is nan"),
        ("demand_process", elsewhere, "whose location is 6; it must be a whole number from 0 to 5"),
        ("demand_process", by_halves, "whose quantity is 0.5"),
        ("demand_process", raises, "raised ZeroDivisionError"),
        ("encoder", nn.Linear, "is called with the number of inputs"),
        ("encoder", WithoutLanes, r"must turn rows \[2, 5, 72\] and lanes .* but raised"),
        ("encoder", Pooled, r"into \[2, 5, width\], not \[2, 3\]"),
        ("encoder", Square, r"not \[2, 7, 7\]"),
        ("encoder", Logarithm, "not finite"),
        ("env", two_arguments, r"is called as two_arguments\(\)"),
        ("env", dict, "must return a spareflow.SmallProblem|is called as"),
        ("env", changed(actions=1), "actions must be a whole number"),
        ("env", changed(step=two_arguments), r"two_arguments\(state, action, random\)"),
        ("env", changed(step=lambda state, action, random: state), "cost as one number"),
        ("env", changed(step=lambda state, action, random: np.log(random[0] - 0.1)), "not finite"),
        ("env", changed(observe=lambda state: state[0]), "an array with one axis"),
        ("env", changed(observe=lambda state: np.log(state - 4)), "1 finite numbers"),
        ("env", changed(legal=lambda state: state > 0), "2 booleans"),
        ("env", changed(rules={"third": lambda state: 2}), "chose an action that is not legal"),
    ],
)
def test_a_fault_is_named_before_anything_is_written(tmp_path, role, code, cause):
    scenario = None if role == "env" else "lean-6"
    with pytest.raises(InputError, match=cause) as caught:
        spareflow.train(scenario, out=tmp_path / "run", steps=0, overrides=QUICK, **{role: code})
    assert code.__name__ in str(caught.value) and "\n" not in str(caught.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "code, cause",
    [
        (two_arguments, "is called as"),
        (one_number, r"must return \(source, destination\)"),
        (lambda state: (0.0, np.nan), r"must return \(source, destination\)"),
        (lambda state: (0, 10**9), "a shipment that state.legal forbids"),
        (lambda state: None if state.network.size > 0 else (0, 1), "stopped while the centre"),
    ],
)
def test_a_compiled_rule_s_fault_is_named(code, cause):
    with pytest.raises(InputError, match=f"the rule .*{code.__name__} .*{cause}"):
        spareflow.evaluate("lean-6", [spareflow.Rule(code, compiled=True)], **SHORT)


def usual_cost(event):
    return event.cost


def one_order(random, demand_per_day, days):
    return [0.5], [1], [1]


@pytest.mark.parametrize(
    "role, code",
    [
        ("cost", usual_cost),
        ("demand_process", one_order),
        ("feature", gaps),
        ("encoder", Neighbours),
        ("env", shelf),
    ],
)
def test_resuming_imports_nothing_that_only_the_run_names(tmp_path, monkeypatch, role, code):
    out, scenario = tmp_path / "run", None if role == "env" else spareflow.load_scenario("lean-6").select([3])
    spareflow.train(scenario, out=out, steps=0, overrides=QUICK, **{role: code})
    spareflow.train(out=out, resume=True, **{role: code})
    (tmp_path / "stranger.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("policy.json", "config.yaml"):
        (out / name).write_text((out / name).read_text().replace(code.__module__, "stranger"))
    for again in ({}, {role: code}):
        with pytest.raises(InputError, match=rf"name it again if you trust it: {role}\._target_=stranger"):
            spareflow.train(out=out, resume=True, **again)
    if role in ("feature", "encoder"):
        with pytest.raises(InputError, match=r"name it if you trust it: .*::stranger"):
            spareflow.load_policy(out)
    else:
        assert spareflow.load_policy(out).is_compiled


def test_a_stored_init_cannot_name_code_for_a_seed_that_has_not_started(tmp_path, monkeypatch):
    out = tmp_path / "run"
    spareflow.train("lean-6", init="pretrained", out=out, steps=0, overrides=QUICK | {"seeds": [0]})
    (tmp_path / "stranger.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    text = (out / "config.yaml").read_text().replace("init: pretrained", f"init: {out}/seed-0::stranger.Net")
    (out / "config.yaml").write_text(text.replace("seeds:\n- 0", "seeds:\n- 1"))
    with pytest.raises(InputError, match="no policy"):
        spareflow.train(out=out, resume=True)


def test_a_name_without_its_target_key_is_explained():
    with pytest.raises(InputError, match=r"name your code as cost\._target_=mine\.price"):
        spareflow.train("lean-6", overrides={"cost": "mine.price"})


def test_code_cannot_be_added_to_a_run_that_is_resumed(tmp_path):
    spareflow.train("lean-6", out=tmp_path, steps=0, overrides=QUICK)
    with pytest.raises(InputError, match=r"started with another feature\._target_"):
        spareflow.train(out=tmp_path, resume=True, overrides={"feature._target_": f"{PREFIX}gaps"})
