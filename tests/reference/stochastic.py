"""Runs the cases from Kranenburg (2006). They number warehouses from 1."""

import itertools

import numpy as np

from spareflow.baselines.planners import stochastic
from spareflow.baselines.planners.stochastic.critical_levels import SEARCHES


def handles(case):
    return case.get("kind") in KINDS


def run(case):
    return KINDS[case["kind"]](case["inputs"])


def _item(inputs):
    return stochastic.RationedItem(inputs["m"], inputs["C_p"], inputs["t"], inputs["C_h"])


def _levels_at_fixed_stock(inputs):
    item, stock = _item(inputs), inputs["S"]
    found = {name: stochastic.plan_critical_levels(item, base_stock=stock, method=name) for name in SEARCHES}
    best = found["enumerate"]
    dearer = [name for name, policy in found.items() if policy.cost > best.cost * (1 + 1e-10)]
    levels = f"{dearer} miss the optimum" if dearer else best.critical_levels
    return {"c": levels, "cost": best.cost, "beta": best.fill_rates}


def _best_stocks(inputs):
    policies = [stochastic.evaluate_critical_levels(_item(inputs), levels) for levels in inputs["c_options"]]
    return {"best_S": [policy.base_stock for policy in policies]}


def _bed(inputs):
    for classes in inputs["classes"]:
        for rates in itertools.product(inputs["m_values"], repeat=classes):
            for penalties in inputs["C_p_sets"]:
                yield rates, penalties[:classes]


def _joint_search_bed(inputs):
    excess = []
    for rates, penalties in _bed(inputs):
        item = stochastic.RationedItem(rates, penalties, inputs["t"], inputs["C_h"])
        joint, best = (stochastic.plan_critical_levels(item, method=name) for name in ("joint", "exact"))
        excess.append(joint.cost / best.cost - 1)
    misses = [100 * value for value in excess if value > 1e-10]
    return {
        "instances": len(excess),
        "not_optimal": len(misses),
        "avg_excess_pct": np.mean(misses or [0]),
        "max_excess_pct": max(misses, default=0),
    }


def _bed_size(inputs):
    def largest_stock(load):
        # With an emergency time of 1, the mean wait is the share of demand that is lost.
        site = stochastic.SingleSite([[load]], 1, lead_time=1, emergency_time=1, target_wait=1)
        lost = (stochastic.evaluate_single_site(site, [stock]).waiting[0] for stock in itertools.count(1))
        return next(stock for stock, share in enumerate(lost) if share <= inputs["loss_threshold"])

    bed = [(len(rates), float(sum(rates) * inputs["t"])) for rates, _ in _bed(inputs)]
    largest = {load: largest_stock(load) for load in {load for _, load in bed}}
    return {
        "instances": sum(largest[load] for _, load in bed),
        "instances_3_or_5_classes": sum(largest[load] for classes, load in bed if classes in (3, 5)),
        "smallest_max_S": min(largest.values()),
        "largest_max_S": max(largest.values()),
    }


def _designs(inputs, whole_units=False):
    sites = stochastic.IdenticalSites(
        sites=inputs["J"],
        demand=inputs["m"],
        holding_cost=inputs["C_h"],
        lead_time=inputs["t_reg"],
        target_wait=inputs["WT_obj"],
        emergency_time=inputs["t_em"],
        emergency_cost=inputs["C_em"],
        lateral_time=inputs["t_lat"],
        lateral_cost=inputs["C_lat"],
        joint_time=inputs["t_jw"],
        joint_cost=inputs["C_jw"],
    )
    designs, results = stochastic.compare_designs(sites, whole_units=whole_units), {}
    for number, design in enumerate([designs.separate, designs.joint, designs.lateral], start=1):
        if design:
            results |= {f"R{number}": design.stock, f"S{number}": design.stock, f"C{number}": design.cost}
    for first, second in itertools.permutations(("C1", "C2", "C3"), 2):
        if first in results and results.get(second):
            results[f"{first}_over_{second}"] = results[first] / results[second]
    return results


def _feasibility(inputs):
    results = [_designs(inputs["base"] | {"WT_obj": target}) for target in inputs["WT_obj"]]
    return {
        "joint_feasible": [int("C2" in result) for result in results],
        "lateral_feasible": [int("C3" in result) for result in results],
    }


def _integer_range(inputs):
    changes = [_designs(one, True)["C1_over_C3"] - _designs(one)["C1_over_C3"] for one in inputs["instances"]]
    return {"max_diff": max(changes), "min_diff": min(changes)}


def _routes(inputs):
    return {
        "mains": [main - 1 for main in inputs["mains"]],
        "lateral_order": [[main - 1 for main in order] for order in inputs["lateral_order"]],
    }


def _by_evaluator(describe):
    def run_both(inputs):
        routes = _routes(inputs)
        network = stochastic.PoolingNetwork([inputs["M"]], 1, inputs["t_reg"], 1, 1, **routes)
        results = {}
        for name in ("exact", "approx"):
            service = stochastic.evaluate_pooling(
                network, [inputs["S"]], exact=name == "exact", max_states=10**6
            )
            results[name] = describe(service.shares[0], service.emergency[0], routes)
        return results

    return run_both


def _first_warehouse(shares, emergency, routes):
    return {
        "beta": shares[0, 0],
        "alpha_by_rank": shares[0, routes["lateral_order"][0]],
        "theta": emergency[0],
    }


def _fill_rates(shares, emergency, routes):
    return {"beta": np.diag(shares), "theta": emergency[(routes["mains"] or [0])[0]]}


def _all_shares(shares, emergency, routes):
    return {"beta": np.diag(shares), "A": shares.sum(axis=1) - np.diag(shares), "theta": emergency}


def _approximation_error(inputs):
    (exact, approximate), site = _by_evaluator(_all_shares)(inputs).values(), inputs["warehouse"] - 1
    return {f"abs_{name}_error": abs(exact[name][site] - approximate[name][site]) for name in exact}


def _greedy(inputs):
    year = inputs["days_per_year"]
    network = stochastic.PoolingNetwork(
        demand=np.outer(inputs["demand_per_day_each_warehouse"], np.ones(inputs["warehouses"])),
        holding_cost=np.array(inputs["price"]) * inputs["holding_rate_per_year"] / year,
        lead_time=inputs["t_reg"],
        target_wait=inputs["W_obj"],
        emergency_time=inputs["t_em"],
        emergency_cost=inputs["C_em"],
        lateral_time=inputs["t_lat"],
        lateral_cost=inputs["C_lat"],
        **_routes(inputs),
    )
    return {"yearly_cost": year * stochastic.plan_pooling(network).cost}


def _two_echelon(inputs):
    network = stochastic.TwoEchelonNetwork([inputs["m"]], 1, inputs["t_0"], inputs["t_local"], 1)
    stock = [[inputs["S_0"], *inputs["S_local"]]]
    found = {
        e: stochastic.evaluate_two_echelon(network, stock, evaluation=e)
        for e in ("exact", "metric", "graves")
    }
    return {
        "central_backorders": found["exact"].backorders[0, 0],
        "total_on_hand_exact": found["exact"].on_hand.sum(),
        "local_backorders": {name: service.backorders[0, 1:] for name, service in found.items()},
    }


KINDS = {
    "cl_fixed_S": _levels_at_fixed_stock,
    "cl_best_S": _best_stocks,
    "cl_testbed_dekker": _joint_search_bed,
    "cl_testbed_size": _bed_size,
    "pool_compare": _designs,
    "pool_compare_integer": lambda inputs: _designs(inputs, whole_units=True),
    "pool_feasibility": _feasibility,
    "pool_integer_range": _integer_range,
    "lt_eval_symmetric": _by_evaluator(_first_warehouse),
    "lt_eval": _by_evaluator(_fill_rates),
    "lt_shares": _by_evaluator(_all_shares),
    "lt_error": _approximation_error,
    "lt_greedy": _greedy,
    "te_eval": _two_echelon,
}
