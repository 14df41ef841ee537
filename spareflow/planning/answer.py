"""What a plan comes to, in the sentences and figures with which its summary and its report open."""

from typing import Any

import numpy as np

from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.io.reports.grids import Grid, as_words, cell_text, rounded
from spareflow.planning.result import Plan
from spareflow.planning.simulated.outlook import overall, transition

_NOISE = 1.03  # of the shortage allowed: the planner stops correcting this near to a target


def comparison(plan: Plan) -> dict[str, Any]:
    """For the planner `simulation`: the plan, today's levels, and the way from today's stock."""
    if (details := plan._details) is None:
        return {}
    price, before, way = details.before.price, details.rehearsal_before, transition(details)

    def side(rehearsal: Any, stock: Any) -> dict[str, float]:
        size = {"stock_value": float(price @ stock.sum(axis=1)), "units": int(stock.sum())}
        return overall(details, rehearsal) | size

    return {
        "plan": side(details.rehearsal, plan.base_stock),
        "today": before and side(before, plan._today),
        "stock": way
        and {
            "from": "base_stock" if details.stock is None else "exports",
            "owned_value": float(price @ way.owned),
            "to_buy_value": float(price @ way.to_buy),
            "surplus_value": float(price @ way.surplus),
            "surplus_used_in_a_year": float(price @ way.used_in_a_year),
        },
    }


def comparison_grid(plan: Plan) -> list[Grid]:
    if not (found := comparison(plan)):
        return []
    sides = [name for name in ("today", "plan") if found[name]]
    rows = [
        [as_words(name), *((_share if name == "fill_rate" else rounded)(found[side][name]) for side in sides)]
        for name in found["plan"]
        if any(found[side][name] for side in sides)
    ]
    return [Grid(("", *sides), rows)]


def key_figures(plan: Plan) -> dict[str, str]:
    figures = {"cost a year": rounded(DAYS_PER_YEAR * plan.cost_per_day)}
    if found := comparison(plan):
        if found["today"]:
            saved = found["today"]["cost_per_year"] - found["plan"]["cost_per_year"]
            figures["saved a year" if saved >= 0 else "more a year than today"] = rounded(abs(saved))
        figures["lines filled at once"] = _share(found["plan"]["fill_rate"])
    figures[plan.labels.get(plan.service_name, as_words(plan.service_name))] = (
        rounded if found else cell_text
    )(plan.service)
    value = _value(plan)
    return figures | ({"units": f"{plan.units:,}"} if value is None else {"stock value": rounded(value)})


def answer(plan: Plan) -> list[str]:
    found = comparison(plan)
    sentences = _least_cost(found) if found else [_by_own_model(plan)]
    sentences[2:2] = [*_targets(plan), *plan.warnings]
    if plan.trusted is False:
        sentences.append("The history does not bear this promise out; the last notes say why.")
    return sentences


def _share(share: float) -> str:
    return f"{share:.1%}"


def _value(plan: Plan) -> float | None:
    """None if the parts have no prices."""
    price = plan.scenario.price
    own = 0.0 if price is None else price @ plan.base_stock.sum(axis=1)
    return float(plan.figures.get("stock_value") or own) or None


def _by_own_model(plan: Plan) -> str:
    value, service = _value(plan), plan.labels.get(plan.service_name, as_words(plan.service_name))
    text = f"The plan holds {plan.units:,} units" + ("" if value is None else f" worth {rounded(value)}")
    if plan._today is not None:
        text += f", against {plan._today.sum():,} units today"
    text += (
        f". In the planner's model it costs {rounded(DAYS_PER_YEAR * plan.cost_per_day)} a year "
        f"({service}: {cell_text(plan.service)})."
    )
    if plan.simulated is not None:
        text += (
            f" In simulation under fcfs, the mean wait is {rounded(plan.simulated.mean_wait_hours)} hours."
        )
    return text


def _least_cost(found: dict[str, Any]) -> list[str]:
    new, old, stock = found["plan"], found["today"], found["stock"]

    def service(side: dict[str, float]) -> str:
        return (
            f"{_share(side['fill_rate'])} of order lines at once, with a mean wait of "
            f"{rounded(side['mean_wait_hours'])} hours and base stocks worth {rounded(side['stock_value'])}."
        )

    cost = f"The plan costs {rounded(new['cost_per_year'])} a year in all"
    if old:
        saved = old["cost_per_year"] - new["cost_per_year"]
        change = f"{rounded(abs(saved))} {'less' if saved > 0 else 'more'} than" if saved else "the same as"
        cost += f", {change} today's levels" + ", once the stock has reached the new levels" * bool(saved)
    sentences = [f"{cost}.", f"It fills {service(new)}"]
    if old:
        sentences.append(f"Today's levels fill {service(old)}")
    if stock:
        owned, surplus = rounded(stock["owned_value"]), stock["surplus_value"]
        text = f"You own stock worth {owned}."
        if stock["from"] == "base_stock":
            text = "Without --stock, your stock is taken to be at today's levels."
        to_buy = f"Stock worth {rounded(stock['to_buy_value'])}" if stock["to_buy_value"] else "Nothing"
        text += f" {to_buy} has to be bought now to reach the new levels."
        if surplus:
            text += (
                f" A surplus worth {rounded(surplus)} goes only as demand uses it up, "
                f"{rounded(stock['surplus_used_in_a_year'])} of it within a year."
            )
        sentences.append(text)
    return sentences


def _targets(plan: Plan) -> list[str]:
    if plan._details is None or (table := plan.tables.get("targets")) is None or table.empty:
        return []
    is_fill = (table["measure"] == "fill_rate").to_numpy()
    asked, expected = (np.where(is_fill, 1 - table[name], table[name]) for name in ("target", "expected"))
    states = np.where(table["reached"], np.where(expected <= _NOISE * asked, "met", "missed"), "out of reach")
    if len(table) > 3:
        text = f"Of {len(table):,} targets, {np.sum(states == 'met'):,} are met in simulation."
        if (missed := states == "missed").any():
            excess = np.median(expected[missed] / asked[missed]) - 1
            text += f" It misses {missed.sum():,}, by a median of {excess:.0%} of the shortage allowed."
        return [text + f" Out of reach: {(~table['reached']).sum():,}." * (not table["reached"].all())]
    sentences = []
    for row, fills, state in zip(table.to_dict("records"), is_fill, states, strict=True):
        target, got = (
            f"{_share(row[name])} filled" if fills else f"{row[name]:.3g} hours"
            for name in ("target", "expected")
        )
        if state != "out of reach":  # the plan's warnings name those
            sentences.append(f"The target of {target} for {row['holds_for']} is {state}: expect {got}.")
    return sentences
