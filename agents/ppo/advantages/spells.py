"""Advantages for a policy that buys: what a changed correction saves, on the same demand.

An episode follows the policy's best actions. Beside it, each correction gets noise that holds for a spell:
until the next line comes, at that location for a shipment, and anywhere for an order. Where the noise would
first change an action, a fork takes that action, keeps the noise for the rest of the spell, and then follows
the policy.

Noise that changed at every decision would teach to buy and ship too little, since a unit too many stays, and
a unit too few is made up the next morning.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spareflow.agents.inference.corrections import Corrections, corrections_for
from spareflow.agents.models.model import Model
from spareflow.envs.core.arrays import Floats, Ints, Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import copy_memory, record
from spareflow.envs.core.randomness import STREAM, draw_seed, fold, normal, seed_stream
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.actions import corrected_action, first_output
from spareflow.envs.network.buying.decisions import carry_out, go_on
from spareflow.envs.network.buying.episodes import SYNTHETIC_DAYS
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.problem import (
    BuyingProblem,
    BuyingProcess,
    begin_episode,
    charged,
    end_of_episode,
)
from spareflow.envs.network.buying.shelves import prepaid_freight
from spareflow.envs.network.pipeline import fingerprint
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.state import ORDER, PICK_SOURCE, SHIP
from spareflow.envs.network.traits import NO_FACTORY
from spareflow.envs.network.world import is_supplier
from spareflow.envs.process import ANY_SKU

_KINDS = 3
_USUAL_WORK = 1000.0  # a part's lines a year, times the locations
_MOST_LINES = 500.0  # for which a shipment is followed, which bounds the work for a busy part
_CHECK_DAYS = 28  # between two looks at whether a fork has rejoined its episode
_CHANGE = record(
    kind=np.int64,
    site=np.int64,
    spell=np.int64,
    output=np.int64,
    noise=np.float64,  # in standard deviations
    last_check=np.int64,
    stake=np.float64,
)


class TrialSettings(NamedTuple):
    noise: tuple[float, ...]  # the standard deviation of each output's
    per_episode: int  # and kind of decision
    days: int
    discount_rate: float


class Trials(NamedTuple):
    features: Singles  # [trial, feature]
    outputs: Ints  # the correction that was changed,
    noise: Floats  # by so many standard deviations
    savings: Floats  # in the problem's unit of cost
    stakes: Floats  # the likely size of that, by what was known beforehand
    parts: Ints  # of a mixture of problems


class SpellTrials(Struct):
    """One thread's processes and scratch memory."""

    process: BuyingProcess
    fork: BuyingProcess
    deviations: Floats = array(np.float64, "output")
    days: int  # of an episode, in which decisions are tried
    discount: float  # from one check to the next
    stream: Any = array(STREAM)
    order_spell: Ints = array(np.int64, "one")  # the lines for which this episode's noise on orders holds
    tried: Ints = array(np.int64, "kind", "location")  # the last spell in which the noise changed an action
    counts: Ints = array(np.int64, "kind")  # of such spells
    changes: Any = array(_CHANGE, "kind", "slot")  # a random sample of them
    memories: Ints = array(np.int64, "kind", "slot", "word")
    spent: Floats = array(np.float64, "check")
    prepaid: Floats = array(np.float64, "check")
    fingerprints: Ints = array(np.int64, "check")

    @staticmethod
    def create(problem: BuyingProblem, settings: TrialSettings) -> "SpellTrials":
        process, fork = problem.process_and_fork()
        sizes = {"kind": _KINDS, "location": problem.network.size, "slot": settings.per_episode}
        sizes["word"], sizes["one"] = len(process.memory), 1
        sizes["check"] = (problem.episodes.real_days + SYNTHETIC_DAYS) // _CHECK_DAYS + 2
        discount = math.exp(-settings.discount_rate * _CHECK_DAYS / DAYS_PER_YEAR)
        given = {"deviations": np.array(settings.noise), "days": settings.days, "discount": discount}
        return SpellTrials.zeros(sizes, process=process, fork=fork, **given)


def run_trials(problem: Any, model: Model, settings: TrialSettings, seeds: Ints) -> Trials:
    """An episode for each seed. A catalogue of busy parts, whose episodes are long, gets fewer."""
    part = int(seeds[0]) % problem.parts
    problem = problem.part(part)
    own, episodes = SpellTrials.create(problem, settings), problem.episodes
    yearly = (
        len(episodes.past.lines)
        / len(episodes.drawn_shares)
        / (episodes.real_days + SYNTHETIC_DAYS)
        * DAYS_PER_YEAR
    )
    seeds = seeds[: math.ceil(len(seeds) * _USUAL_WORK / (yearly * problem.network.size + 1e-9))]
    most = len(seeds) * own.changes.size
    trials = Trials(
        np.empty((most, len(FEATURES)), np.float32),
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.full(most, part),
    )
    count = _run_episodes(own, model.compile(), seeds, trials)
    return Trials._make(column[:count] for column in trials)


@kernel
def _run_episodes(own: SpellTrials, policy: Corrections, seeds: Ints, trials: Trials) -> int:
    count, slots, fork = 0, own.changes.shape[1], own.fork
    for seed in seeds:
        _follow_episode(own, policy, seed)
        for kind in range(_KINDS):
            for slot in range(min(own.counts[kind], slots)):
                change = own.changes[kind, slot]
                copy_memory(own.memories[kind, slot], fork.memory)
                for at in range(len(fork.buyer.features)):
                    trials.features[count, at] = fork.buyer.features[at]
                trials.outputs[count], trials.noise[count] = change.output, change.noise
                # A burst leaves fewer of its episode's spells in the sample, so each must count for more.
                # The stake takes out what of that could be foreseen.
                weight = max(own.counts[kind] / slots, 1.0)
                spells = fork.buyer.forecast.rate * own.days / (own.order_spell[0] if kind == ORDER else 1)
                foreseen = max(spells / (3.0 * slots), 1.0)
                trials.savings[count] = weight * _saving(own, policy, change) / fork.cost_unit
                trials.stakes[count] = foreseen**2 * change.stake / fork.cost_unit
                count += 1
    return count


@kernel
def _follow_episode(own: SpellTrials, policy: Corrections, seed: int) -> None:
    process, world, buyer = own.process, own.process.world, own.process.buyer
    begin_episode(process, seed, ANY_SKU)
    # One day's order of a busy part would be lost in the noise of its many shipments.
    own.order_spell[0] = max(int(buyer.forecast.rate * buyer.forecast.days / 2.0 * (world.model.size > 1)), 1)
    for kind in range(_KINDS):
        own.counts[kind] = 0
        for site in range(world.model.size):
            own.tried[kind, site] = -1
    days = min(own.days, process.episodes.real_days - buyer.turn.first_day)
    check, last_check = 0, (days - 1) // _CHECK_DAYS + 1
    while check < last_check:
        check += 1
        while go_on(world, buyer, check * _CHECK_DAYS):
            point, lot = corrections_for(policy, buyer)
            action = corrected_action(buyer.choice, point, lot)
            if world.state.now.day < days:
                last_check = max(last_check, _try_noise(own, seed, point, lot, action))
            carry_out(world, buyer, action)
        own.spent[check], own.prepaid[check] = charged(process), prepaid_freight(world, buyer)
        own.fingerprints[check] = fingerprint(world)


@inlined
def _spell(own: SpellTrials, process: BuyingProcess) -> int:
    buyer, site = process.buyer, process.buyer.choice.destination
    if buyer.choice.kind == PICK_SOURCE:
        return process.world.state.demand.replay_next
    lines = buyer.sums.next - buyer.sums.first
    if buyer.choice.kind == ORDER:
        return lines // own.order_spell[0]
    return lines if is_supplier(process.world, site) else buyer.sites[site].count


@inlined
def _changed_action(
    own: SpellTrials, choice: Any, point: float, lot: float, output: int, noise: float
) -> int:
    shift, is_point = noise * own.deviations[output], output == first_output(choice.kind)
    return corrected_action(choice, point + shift * is_point, lot + shift * (not is_point))


@inlined
def _try_noise(own: SpellTrials, seed: int, point: float, lot: float, action: int) -> int:
    """Returns the check up to which a fork will need the episode's costs, or 0."""
    process, choice, spell = own.process, own.process.buyer.choice, _spell(own, own.process)
    kind, site = choice.kind, choice.destination
    # Where sales are lost, an order that arrives at once is too unlike a real one to learn from.
    is_unreal = (
        kind == ORDER
        and process.buyer.turn.is_opening
        and process.world.state.traits.factory_hours != NO_FACTORY
    )
    if is_unreal or own.tried[kind, site] == spell:
        return 0
    seed_stream(own.stream, fold(fold(fold(seed, kind), site), spell))
    has_lot = kind == SHIP or (kind == ORDER and process.world.state.traits.order_cost > 0.0)
    output, noise = first_output(kind) + draw_seed(own.stream) % 2 * has_lot, normal(own.stream)
    if _changed_action(own, choice, point, lot, output, noise) == action:
        return 0
    own.tried[kind, site], own.counts[kind] = spell, own.counts[kind] + 1
    slot = own.counts[kind] - 1
    if slot >= own.changes.shape[1]:
        slot = draw_seed(own.stream) % own.counts[kind]
    if slot >= own.changes.shape[1]:
        return 0
    change, (days, stake) = own.changes[kind, slot], _effects(process)
    change.kind, change.site, change.spell, change.output, change.noise = kind, site, spell, output, noise
    end = min(process.world.state.now.day + int(days), end_of_episode(process))
    change.last_check, change.stake = end // _CHECK_DAYS + 1, stake
    copy_memory(process.memory, own.memories[kind, slot])
    return change.last_check


@inlined
def _effects(process: BuyingProcess) -> tuple[float, float]:
    """For how many days the open decision matters, and about how much."""
    buyer, forecast = process.buyer, process.buyer.forecast
    shelf = buyer.shelves[buyer.choice.destination]
    if buyer.choice.kind == SHIP:
        days = 30.0 + 3.0 * (shelf.lot / shelf.drawn_size + 1.0) / (shelf.drawn_rate + 1e-9)
        return min(days, max(_MOST_LINES / forecast.rate, 180.0), SYNTHETIC_DAYS), shelf.miss_cost
    days = min(1.5 * forecast.days + 15.0 + 10.0 / forecast.rate, SYNTHETIC_DAYS)
    if buyer.choice.kind == ORDER:
        if process.world.model.size > 1:  # stock that went to the shelves pays there only slowly
            days = min(days + forecast.days + 180.0, SYNTHETIC_DAYS)
        return days, buyer.turn.holding * buyer.choice.scale * 365.0 + forecast.miss_cost
    return days, forecast.miss_cost


@kernel
def _saving(own: SpellTrials, policy: Corrections, change: Any) -> float:
    """The fork rests at the decision that the noise changes."""
    fork, world, buyer, choice = own.fork, own.fork.world, own.fork.buyer, own.fork.buyer.choice
    check, is_open = world.state.now.day // _CHECK_DAYS, True
    saving, ahead, weight = 0.0, 0.0, 1.0
    credit = fork.first_fill if buyer.turn.is_opening else 1.0  # never more freight than was charged
    while True:
        check += 1
        while is_open or go_on(world, buyer, check * _CHECK_DAYS):
            (point, lot), is_open = corrections_for(policy, buyer), False
            holds = choice.kind == change.kind and choice.destination == change.site
            noise = change.noise if holds and _spell(own, fork) == change.spell else 0.0
            carry_out(world, buyer, _changed_action(own, choice, point, lot, change.output, noise))
        saving += weight * (own.spent[check] - charged(fork) - ahead)
        ahead, weight = own.spent[check] - charged(fork), weight * own.discount
        if fingerprint(world) == own.fingerprints[check]:
            return saving
        if check >= change.last_check:
            return saving + weight * credit * (prepaid_freight(world, buyer) - own.prepaid[check])
