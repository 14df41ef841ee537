"""Why a part or a stock point has its level, and what is doubtful about it, in a planner's words."""

import numpy as np

from spareflow.baselines.planners.shared.levels import has_ended
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import sku_traits
from spareflow.io.reports.grids import rounded
from spareflow.io.tables.faults import listed
from spareflow.planning.simulated.details import Details
from spareflow.planning.simulated.outlook import yearly_costs

_COSTS = {"transport": "freight", "repair": "repairs"}


def _count(amount: float, noun: str) -> str:
    return f"{(text := rounded(amount))} {noun}{'' if text == '1' else 's'}"


class Reasons:
    def __init__(self, details: Details) -> None:
        before, planned, bounds = details.before, details.found.scenario, details.limits.bounds
        self._details, self._before, self._network = details, before, before.network
        self._stock, self._gaps = planned.require_base_stock(), planned.refill_gaps
        self._traits, self._heir, self._ended = sku_traits(before), current_skus(before), has_ended(before)
        self._rates, self._lines = before.demand_per_day, details.goals.lines
        self._is_closed = open_locations(before.network) != np.arange(before.network.size)
        self._is_supplier, self._centre = before.network.is_supplier, before.network.centre
        self._is_fixed, self._has_goals = ~np.isnan(details.limits.fixed_stock), details.goals.exist
        self._has_own_target = np.isfinite(details.goals.own_allowed)
        self._is_kept = np.zeros(self._stock.shape, bool)
        if before.base_stock is not None:
            self._is_kept = (before.base_stock == self._stock) & (before.refill_gaps == self._gaps)
        total, self._has_demand = self._stock.sum(axis=1), self._rates.any(axis=1)
        self._is_capped = (total + self._traits["order_multiple"] > bounds.most_units) & self._has_demand
        self._predecessors: dict[int, list[str]] = {}
        for old in np.flatnonzero(self._heir != np.arange(len(total))):
            self._predecessors.setdefault(int(self._heir[old]), []).append(before.skus[old])
        self._extra: dict[str, Floats] = {}
        if details.rehearsal_before is not None:
            today, new = (
                yearly_costs(details, each) for each in (details.rehearsal_before, details.rehearsal)
            )
            self._extra = {_COSTS.get(name, name): new[name] - today[name] for name in new}

    def doubts(self, sku: int) -> str:
        forecast = self._details.forecast
        words = ["its target is out of reach"] * bool(self._details.found.own_eased[sku].any())
        words += ["at the cap on cover"] * bool(self._is_capped[sku])
        return "; ".join(words + (forecast.doubts.words(sku) if forecast and forecast.doubts else []))

    def of_part(self, sku: int) -> str:
        if self._heir[sku] != sku:
            return (
                f"Superseded by {self._before.skus[self._heir[sku]]}, which takes over its demand and stock."
            )
        if self._ended[sku]:
            return "Its demand has ended."
        sentences = [self._driver(sku), *self._limits(sku), self._change(sku)]
        if sku in self._predecessors:
            sentences.append(f"Inherits from {listed(self._predecessors[sku], 3)}.")
        return " ".join(filter(None, sentences))

    def _driver(self, sku: int) -> str:
        stock, rate, lines = self._stock[sku], self._rates[sku].sum(), self._lines[sku].sum()
        if not rate:
            return "No demand is expected."
        traits, size, often = self._traits[sku], rate / lines, _count(lines * DAYS_PER_YEAR, "line")
        if not stock.any():
            if self._is_capped[sku] or not self._details.limits.bounds.most[sku].any():
                return "Not stocked, since its limits allow none."
            if not (self._has_goals or traits["downtime_cost_per_hour"]):
                return "Not stocked, since waiting for it costs nothing."
            assert self._before.price is not None
            holding = rounded(self._before.price[sku] * size * self._network.holding_rate)
            return f"Not stocked: holding one line's units costs {holding} a year, for {often} a year."
        lead, name = self._before.lead_time_days[sku], "lead time"
        if traits["repair_days"] > 0:
            lead += traits["repair_yield"] * (traits["repair_days"] - lead)
            name = "mean time to repair or buy"
        text = f"{often} a year" + (f" of about {_count(size, 'unit')}" if size >= 1.5 else "")
        text += f"; demand in the {name} of {_count(lead, 'day')} is {_count(rate * lead, 'unit')}."
        if (lot := self._gaps[sku, self._centre]) > traits["order_multiple"]:
            text += f" Bought in lots of {lot:,} or more."
        if not np.delete(stock, self._centre).any():
            return text + " Held at the centre only." * (len(stock) > 1)
        return f"{text} Held at {_count(np.count_nonzero(stock), 'location')}."

    def _limits(self, sku: int) -> list[str]:
        details, stock, is_free = self._details, self._stock[sku], ~self._is_fixed[sku]
        bounds, shared = (
            details.limits.bounds,
            zip(details.goals.shared, details.found.shared_prices, strict=True),
        )
        places = {
            "Fixed": ~is_free,
            "At its min_stock": is_free & (stock == bounds.least[sku]) & (stock > 0),
            "At its max_stock": is_free & (stock == bounds.most[sku]) & ~self._is_closed,
        }
        found = [f"{name} at {_count(at.sum(), 'location')}." for name, at in places.items() if at.any()]
        targets = ["its own target"] * bool(self._has_own_target[sku].any())
        targets += [
            f"the target for {goal.scope}" for goal, price in shared if price > 0 and goal.members[sku]
        ]
        if targets and stock.any() and self._has_demand[sku]:
            found.append(f"Planned for {listed(list(dict.fromkeys(targets)), 2)}.")
        return found + ["The cap on cover allows no more."] * bool(self._is_capped[sku] and stock.any())

    def _change(self, sku: int) -> str:
        if self._is_kept[sku].all():
            is_chosen = (self._stock[sku] > self._details.limits.bounds.least[sku]).any()
            return "Kept, since no change would pay." if is_chosen else ""
        extra = {name: float(cost[sku]) for name, cost in self._extra.items()}
        if abs(total := sum(extra.values())) < 0.005:
            return ""
        most = max(extra, key=lambda name: extra[name] * total)
        if total < 0:
            return f"The change saves {rounded(-total)} a year, most of all in {most}."
        return f"The change costs {rounded(total)} a year more, most of all in {most}."

    def of_points(self, skus: Ints, sites: Ints) -> list[str]:
        return list(map(self._of_point, skus.tolist(), sites.tolist()))

    def _of_point(self, sku: int, site: int) -> str:
        at, limits = (sku, site), self._details.limits
        stock, imposed = self._stock[at], limits.imposed[at]
        if self._heir[sku] != sku or self._ended[sku]:
            return self.of_part(sku)
        if self._is_closed[site]:
            return "The location is closed."
        if self._is_fixed[at]:
            if np.isnan(limits.overridden[at]):
                return "Imposed."
            return (
                f"Overridden, in place of the imposed {imposed:,.0f}."
                if abs(imposed - stock) > 0
                else "Overridden."
            )
        if stock == limits.bounds.least[at] > 0:
            return "At its min_stock."
        if stock == limits.bounds.most[at]:
            return "At its max_stock."
        if self._is_kept[at] and stock:
            return "Kept, since no change would pay."
        if not stock:
            if not (self._lines[at] or (self._is_supplier[site] and self._has_demand[sku])):
                return "No demand is expected here."
            if self._is_capped[sku]:
                return "Not held here, since the part is at its cap on cover."
            others = "; other locations serve it" * bool(self._stock[sku].any())
            return f"Holding it here would cost more than it saves{others}."
        return self._use(sku, site)

    def _use(self, sku: int, site: int) -> str:
        lines, gap, uses = float(self._lines[sku, site]), self._gaps[sku, site], []
        if self._is_supplier[site]:
            uses.append(
                "covers the lead time for the network" if site == self._centre else "backs up its locations"
            )
        if lines:
            size = self._rates[sku, site] / lines
            sizes = f" of about {_count(size, 'unit')}" if size >= 1.5 else ""
            uses.append(f"serves {_count(lines * DAYS_PER_YEAR, 'line')} a year{sizes} here")
        text = (" and ".join(uses) or "serves other locations in an emergency").capitalize()
        text += ", under its own target." if self._has_own_target[sku, site] else "."
        if gap > self._traits["order_multiple"][sku]:
            verb, saved = ("Bought", "orders") if site == self._centre else ("Refilled", "shipments")
            text += f" {verb} in lots of {gap:,} or more, for fewer {saved}."
        return text
