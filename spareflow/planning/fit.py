"""Whether a planner's model fits a scenario, and which planner is the default for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import OUTSIDE, Scenario
from spareflow.envs.network.traits import NO_FACTORY, PACKS, REPAIRS, beyond_the_paper, sku_traits
from spareflow.planning.catalogue import find_planner
from spareflow.planning.options import DEFAULT_PLANNER, PLANNER_FOR_HISTORIES, Planner
from spareflow.planning.request import LOCATION_TARGETS, Request

_WAITING = ("target_hours", "location_targets")
_CLASS_TARGETS = "service targets"
_LONE_POINTS = "reorder points without base stocks"
_REMEDIES = {_LONE_POINTS: "add base_stock, or use min_stock"}


def features(scenario: Scenario) -> dict[str, str]:
    """What a plan must allow for beyond the paper's world: by its name in `Planner.models`, with a hint."""
    network, traits, found = scenario.network, sku_traits(scenario), beyond_the_paper(scenario)

    def states(values: Any) -> bool:
        return values is not None and not np.isnan(values).all()

    hours = NO_FACTORY if network.factory_hours is None else network.factory_hours
    others = {
        "factory terms per SKU": (traits["factory_hours"] != hours)
        | (traits["factory_surcharge"] != network.factory_surcharge),
        "repairs that fail (repair_yield)": found.get(REPAIRS, False) & (traits["repair_yield"] < 1),
        "closed locations": network.replaced_by is not None and network.replaced_by != OUTSIDE,
        "limits on the stock (min_stock, max_stock)": states(scenario.min_stock)
        or states(scenario.max_stock),
        _CLASS_TARGETS: [states([each.fill_rate, each.wait_hours]) for each in scenario.service_targets],
        "downtime costs per class": traits["downtime_cost_per_hour"] != network.downtime_cost_per_hour,
        _LONE_POINTS: scenario.base_stock is None and states(scenario.reorder_point),
    }
    words = [*found, *(name for name, has_it in others.items() if np.any(has_it))]
    return {each.partition(" (")[0]: each for each in words}


def beyond_model(planner: Planner, scenario: Scenario) -> dict[str, str]:
    """Those of `features` for which the planner is refused. Packs only round its levels, so they pass."""
    known = {*planner.models, PACKS}
    return {name: words for name, words in features(scenario).items() if name not in known}


def require_fit(planner: Planner, request: Request) -> None:
    scenario, broken = request.scenario, beyond_model(planner, request.scenario)
    if broken:
        remedies = [f"use --planner {PLANNER_FOR_HISTORIES}"] * (planner.name != PLANNER_FOR_HISTORIES)
        remedies += [_REMEDIES[name] for name in broken if name in _REMEDIES]
        raise InputError(
            f"{scenario.name}: the planner {planner.name} does not model {', '.join(broken.values())}; "
            + ", and ".join(remedies)
        )


def passed_over(planner: Planner, scenario: Scenario) -> list[str]:
    """A sentence for each feature that `require_fit` lets pass, although the plan does not allow for it."""
    if PACKS in planner.models or PACKS not in features(scenario):
        return []
    return [
        f"The planner {planner.name} does not model packs, so the stock held will be higher and its waits "
        f"other than predicted; --planner {PLANNER_FOR_HISTORIES} plans for packs."
    ]


def _unused_by_network(request: Request) -> bool:
    """Whether something is stated that the planner `network` would pass over."""
    scenario, traits = request.scenario, sku_traits(request.scenario)
    has_costs = traits["downtime_cost_per_hour"].any() or traits["factory_surcharge"].any()
    has_tables = any(map(request.has, ("imposed", "overrides", "sku_targets")))
    has_successors = scenario.superseded_by is not None and scenario.superseded_by.astype(bool).any()
    return bool(features(scenario) or has_costs or has_tables or has_successors)


def default_planner(request: Request, given: Mapping[str, Any]) -> Planner:
    """`given` are the options that the user has set.

    Packs alone do not rule `network` out, so it still answers the calls that `simulation` cannot take.
    """
    network, simulation = find_planner(DEFAULT_PLANNER), find_planner(PLANNER_FOR_HISTORIES)
    given = {name: value for name, value in given.items() if value is not None}
    scenario = request.scenario
    if (
        "history" in given
        or request.stock is not None
        or (simulation.takes(given) and not network.takes(given))
    ):
        return simulation
    if broken := beyond_model(network, scenario):
        if not simulation.takes(given) and network.takes(given):
            odd = next(name for name in given if not simulation.takes({name: given[name]}))
            raise InputError(
                f"{scenario.name}: --{odd.replace('_', '-')} as given is for the planner network, which "
                f"does not model {', '.join(broken.values())}; leave it out to plan by simulation"
            )
        return simulation
    has_prices = "price" in given or (scenario.price is not None and scenario.price.all())
    has_target = scenario.target_wait_hours is not None or any(name in given for name in _WAITING)
    is_wanted = _unused_by_network(request) or not (has_target or request.has(LOCATION_TARGETS.name))
    return simulation if is_wanted and has_prices and simulation.takes(given) else network
