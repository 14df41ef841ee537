"""A small sound call of every public planner function, kept as a tree so that any part can be damaged."""

import math

import numpy as np

from spareflow.planners import (
    dual_sourcing,
    expediting,
    new_products,
    replacement,
    robust,
    stochastic,
    transport_modes,
)


class Call:
    def __init__(self, function, *arguments, **keywords):
        self.function, self.arguments = function, {**dict(enumerate(arguments)), **keywords}

    def run(self, place=(), damage=None):
        """`place` leads to an argument, or by ".name" to an attribute of the result, to be damaged."""
        values = {}
        for key, value in self.arguments.items():
            is_on_path = place[:1] == (key,)
            if isinstance(value, Call):
                values[key] = value.run(place[1:] if is_on_path else (), damage)
            else:
                values[key] = damage(value) if is_on_path else value
        positional = [values.pop(key) for key in self.arguments if isinstance(key, int)]
        result = self.function(*positional, **values)
        if place and str(place[0]).startswith("."):
            setattr(result, place[0][1:], damage(getattr(result, place[0][1:])))
        return result

    def places(self):
        for key, value in self.arguments.items():
            if isinstance(value, Call):
                yield from ((key, *rest) for rest in value.places())
                if value.function in _EDITABLE:
                    attributes = vars(value.run()).items()
                    yield from ((key, f".{name}") for name, each in attributes if _is_input(name, each))
            elif not isinstance(value, str | bool):
                yield (key,)


def _is_input(name, value):
    return not name.startswith("_") and isinstance(value, int | float | np.ndarray)


def _last_entry(number):
    def damage(value):
        array = np.array(value, dtype=type(number) if np.array(value).dtype.kind != "f" else float)
        array.flat[-1] = number
        return array if array.ndim else array.item()

    return damage


DAMAGES = {
    **{f"an entry of {number}": _last_entry(number) for number in (-1, -(10**9), 0, 10**6, 10**15)},
    **{f"an entry of {number}": _last_entry(number) for number in (0.5, 1e-300, 1e300, math.nan, math.inf)},
    "empty": lambda value: np.atleast_1d(value)[:0],
    "no columns": lambda value: np.atleast_1d(value)[..., :0],
    "shorter": lambda value: np.atleast_1d(value)[:-1],
    "longer": lambda value: np.concatenate([np.atleast_1d(value)] * 2),
    "wider": lambda value: np.concatenate([np.atleast_1d(value)] * 2, axis=-1),
    "another axis": lambda value: np.array(value)[None],
    "reversed": lambda value: np.flip(value),
    "negated": lambda value: -1 * np.array(value),
    "all zero": lambda value: 0 * np.array(value),
}

# Their attributes can be assigned to, as a what-if would.
_EDITABLE = (dual_sourcing.Item, expediting.Repairables)

_RATES = [[0.08, 0.05], [0.02, 0.03]]
_LAW = [0.3, 0.4, 0.3]

_item = Call(
    dual_sourcing.Item, _LAW, holding_cost=1, backorder_cost=9, premium=2, regular_lead=3, expedited_lead=0
)
_parts = Call(
    expediting.Repairables,
    _RATES,
    [100, 400],
    ship_times=[1, 2],
    regular_times=[9, 4],
    expedited_times=[1, 1],
    fleets=[0, 0],
    resources=[0, 1],
    may_stock=[True, True],
)
_range = Call(new_products.RateRange, [1.0, 0.5], [0.5, 0.0], [2.0, 1.0])
_new_parts = Call(new_products.Parts, _range, [100, 900], [5, 3], [30, 9], 0.2, 50, 48, 1)
_target = Call(new_products.Target, "fill_rate", 0.9)
_component = Call(replacement.Component, 5, 1, 4, 0.9)
_prior = Call(replacement.Prior, 40, 40, 40, 40)
_limits = Call(replacement.Policy, np.array([[3, 4], [2, 3]]))
_lives = Call(replacement.Lives, np.array([2, 5, 1, 3, 6]), np.array([1, 3, 1, 2, 4]), np.array([2, 3]))
_set = Call(robust.DemandSet, [0, 1], [3, 4], Call(lambda *bound: [bound], [0, 1], 1, 6), [1, 2])
_lost_sales = Call(robust.LostSales, [3, 5], [1, 2], 0.8)
_emergencies = Call(robust.EmergencyShipments, [3, 5], [1, 2], [2, 9], [1, 1], 0.2)
_backorders = Call(robust.Backorders, [3, 5], [1, 2], 0.8, cost_per_backorder=1, cost_per_time_waited=1)
_method = Call(robust.Method, "exact", 1.0, 0.01, groups=1)
_daily = [[1, 0], [0, 2], [3, 0], [1, 1]]
_site = Call(stochastic.SingleSite, _RATES, [5, 9], [9, 14], [2, 2], [0.1, 0.4], [50, 50], [True, False])
_rationed = Call(stochastic.RationedItem, [1, 1], [100, 10], 1, 1)
_pool = Call(
    stochastic.PoolingNetwork, _RATES, [5, 9], [9, 4], [0.3, 0.3], 2, 90, [0, 1], 0.5, 99, [[1], [0]], [0, 1]
)
_echelons = Call(stochastic.TwoEchelonNetwork, _RATES, [5, 9], [9, 14], [1, 2], [0.3, 0.5])
_modes = {"fast": Call(transport_modes.Mode, 3, 0, 5), "slow": Call(transport_modes.Mode, 0, 2, 1)}
_product = Call(transport_modes.Product, _LAW, holding_cost=1, backorder_cost=9, **_modes)


def _plan_modes(product, cap, periods, seed):
    return transport_modes.Assortment([product], periods=periods, seed=seed).plan(cap)


CALLS = [
    *(
        Call(dual_sourcing.best_policy, _item, rule, periods=1000, seed=0)
        for rule in ("projected", "base_surge")
    ),
    Call(dual_sourcing.cost_bounds, _item),
    Call(dual_sourcing.optimal_cost, _item),
    Call(dual_sourcing.demand_law, 2.0, 2.0),
    Call(dual_sourcing.next_orders, _item, Call(dual_sourcing.Policy, "projected", 2, 4), 3, [1, 1]),
    Call(
        dual_sourcing.next_orders, _item, Call(dual_sourcing.Policy, "capped_dual_index", 2, 6, 2), 3, [1, 1]
    ),
    Call(
        dual_sourcing.next_orders,
        _item,
        Call(dual_sourcing.Policy, "vector_base_stock", 2, vector=(2, 3, 4)),
        3,
        [1, 1],
    ),
    Call(expediting.evaluate, _parts, [[1, 1, 1], [0, 1, 0]], [2, -1]),
    Call(expediting.greedy_plan, _parts, 0.2, [0.2, 0.3]),
    Call(expediting.least_investment, _parts, 0.2, [0.2, 0.3], gap=0.5, time_limit=1),
    Call(expediting.least_total_cost, _parts, 0.2, [1, 2], lifespan=900, gap=0.5),
    Call(expediting.best_use_of_stock, _parts, [3, 2], 0.2),
    Call(expediting.item_by_item_stock, _parts, 0.9),
    Call(expediting.static_lower_bound, _parts, 0.2, 0.2),
    Call(expediting.group_report, _parts, Call(expediting.evaluate, _parts, 1, 1)),
    Call(new_products.evaluate, _new_parts, [1, 2]),
    Call(
        new_products.plan,
        _new_parts,
        _target,
        rules=Call(new_products.Rules, in_place=[0, 1], upstream=[0, 1]),
    ),
    Call(new_products.saving_at_equal_service, _new_parts, [1, 2]),
    Call(new_products.value_of_evidence, _new_parts, [1, 2], _range, [1]),
    Call(new_products.sweep, _new_parts, _target, "days_per_year", [360]),
    Call(new_products.forecast_usage, _daily, [4, 4, 5, 5], 0.5),
    Call(new_products.check_guesses, [0.5, 0.2], [0.1, 0.4]),
    Call(replacement.bayesian_policy, _component, _prior, grid_scale=1.0),
    Call(replacement.myopic_policy, _component, _prior),
    Call(replacement.offline_policy, _component, 1.0, 0.5),
    Call(replacement.evaluate, _component, _limits, _prior),
    Call(replacement.advise, _component, _limits, _prior, damage=2, shocks=1, age=2),
    Call(replacement.forecast, _prior, 5),
    Call(replacement.fit_prior, [[22, 9, 14], [20, 41, 19]]),
    Call(replacement.simulate_lives, _prior, 5, 3, seed=0, max_age=50),
    Call(replacement.replay, _component, _limits, _lives, noise=0.5, estimate_shocks_by=_prior, seed=0),
    Call(replacement.bootstrap, _component, _lives, 1, repeats=1, seed=0),
    *(Call(robust.plan_robust, model, _set, _method) for model in (_lost_sales, _emergencies)),
    Call(robust.plan_robust, _backorders, Call(robust.TwoPeriodSet, _set, _set, [0, 2], [5, 7]), _method),
    Call(robust.evaluate_robust, _emergencies, _set, [1, 2], repair=True, time_limit=1),
    *(Call(robust.plan_stochastic, model, [1, 2], _method) for model in (_lost_sales, _backorders)),
    Call(robust.evaluate_stochastic, _emergencies, [1, 2], [1, 2]),
    Call(robust.lead_time_windows, _daily, 2),
    Call(robust.set_from_windows, _daily, kind="subsets", among=[1, 1], coverage=0.9, growth=(1, 2)),
    Call(robust.set_from_daily, _daily, [1, 2], period_days=2, kind="budget", growth=(1, 2)),
    Call(robust.two_periods_from_daily, _daily, [1, 2], period_days=2),
    Call(robust.set_around_rates, [1, 2], spread=0.5, coverage=0.9),
    Call(robust.set_from_estimates, [1, 2], history=_set, weight=[1, 0.5], spread=0.5),
    Call(robust.estimate_weight, [0, 4], 20),
    Call(robust.blended_rates, [1, 2], [2, 1], [1, 0.5]),
    Call(stochastic.evaluate_single_site, _site, [2, 2], [[0, 1], [0, 0]]),
    Call(stochastic.plan_shared_stock, _site),
    Call(stochastic.plan_separate_stocks, _site),
    Call(stochastic.plan_service_classes, _site),
    Call(stochastic.plan_round_up, _site),
    Call(stochastic.evaluate_critical_levels, _rationed, [0, 1]),
    Call(stochastic.plan_critical_levels, _rationed),
    Call(stochastic.plan_critical_levels, _rationed, base_stock=4, method="neighbours"),
    Call(
        stochastic.compare_designs,
        Call(stochastic.IdenticalSites, 3, 0.01, 10, 10, 0.5, 2, 900, 0.5, 500, 0.4, 450),
    ),
    Call(stochastic.evaluate_pooling, _pool, [[1, 1], [0, 2]], exact=True, max_states=1000),
    Call(stochastic.evaluate_pooling, _pool, [[1, 1], [0, 2]]),
    Call(stochastic.plan_pooling, _pool, restarts=1, seed=0),
    Call(stochastic.evaluate_two_echelon, _echelons, [[1, 1, 1], [0, 1, 0]], evaluation="graves"),
    Call(stochastic.plan_two_echelon, _echelons),
    Call(
        stochastic.plan_depot_customers, _echelons, Call(stochastic.DepotCustomers, [0.05, 0.02], 2, 0.2, 9)
    ),
    Call(stochastic.plan_pooled_echelons, _pool, Call(stochastic.Depot, [20, 9], 5, 2, 0.9, 9)),
    Call(transport_modes.unit_emission, "air", 900, 2),
    Call(_plan_modes, _product, 2.0, 1000, 0),
]
