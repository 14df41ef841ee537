"""Why a part or a stock point has its level, and what is doubtful about it, in a planner's words."""

import numpy as np

from spareflow.baselines.planners.shared.levels import has_ended
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import sku_traits
from spareflow.io.reports.grids import rounded
from spareflow.io.tables.faults import listed
from spareflow.planning.simulated.details import Details
from spareflow.planning.simulated.limits import COVER_YEARS
from spareflow.planning.simulated.outlook import yearly_costs

_COSTS = {"transport": "freight", "repair": "repairs"}


def _count(amount: float, noun: str) -> str:
    return f"{(text := rounded(amount))} {noun}{'' if text == '1' else 's'}"


def _how_often(lines: float, units: float) -> str:
    """From the lines and the units a day."""
    yearly, size = lines * DAYS_PER_YEAR, units / lines
    sizes = f" of about {_count(size, 'unit')}" if size >= 1.5 else ""
    if yearly < 0.5:
        return f"one line{sizes} in {_count(1 / yearly, 'year')}"
    return f"{_count(yearly, 'line')}{sizes} a year"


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
        total, self._has_demand = self._stock.sum(axis=1), self._rates.sum(axis=1) > 0
        self._is_capped: Bools = (
            total + self._traits["order_multiple"] > bounds.most_units
        ) & self._has_demand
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
        assert self._before.price is not None
        traits, often = self._traits[sku], _how_often(lines, rate)
        holding = rounded(self._before.price[sku] * rate / lines * self._network.holding_rate)
        if not stock.any():
            if self._is_capped[sku] or not self._details.limits.bounds.most[sku].any():
                return "Not stocked, since its limits allow none."
            if not (self._has_goals or traits["downtime_cost_per_hour"]):
                return "Not stocked, since waiting for it costs nothing."
            return f"Not stocked: it has {often}, and holding the units for a line costs {holding} a year."
        lead, name = self._before.lead_time_days[sku], "lead time"
        if traits["repair_days"] > 0:
            lead += traits["repair_yield"] * (traits["repair_days"] - lead)
            name = "mean time to repair or buy"
        text = often.capitalize()
        text += f"; demand in the {name} of {_count(lead, 'day')} is {_count(rate * lead, 'unit')}."
        if (lot := self._gaps[sku, self._centre]) > traits["order_multiple"]:
            text += f" Bought in lots of {lot:,} or more."
        places = (
            _count(int(np.count_nonzero(stock)), "location")
            if np.delete(stock, self._centre).any()
            else "the centre only"
        )
        text += f" Held at {places}"
        if self._is_capped[sku] or not (hour := traits["downtime_cost_per_hour"]):
            return f"{text}."
        return f"{text}: holding a line's units costs {holding} a year, and an hour's wait {rounded(hour)}."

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
        if self._is_capped[sku] and stock.any():
            cover = self._rates[sku].sum() * (self._before.lead_time_days[sku] + COVER_YEARS * DAYS_PER_YEAR)
            is_by_lines = details.limits.has_default_cap and bounds.most_units[sku] > cover + 1
            found.append(
                f"The cap {'of one largest line per location' if is_by_lines else 'on cover'} allows no more."
            )
        return found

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
        if not stock:
            if not (self._lines[at] or (self._is_supplier[site] and self._has_demand[sku])):
                return "No demand is expected here."
            if self._is_capped[sku]:
                return "Not held here, since the part is at its cap on cover."
            others = "; other locations serve it" * bool(self._stock[sku].any())
            return f"Holding it here would cost more than it saves{others}."
        return self._use(sku, site) + " Kept, since no change would pay." * bool(self._is_kept[at])

    def _use(self, sku: int, site: int) -> str:
        lines, gap, uses = float(self._lines[sku, site]), self._gaps[sku, site], []
        if self._is_supplier[site]:
            uses.append(
                "covers the lead time for the network" if site == self._centre else "backs up its locations"
            )
        if lines:
            uses.append(f"serves {_how_often(lines, float(self._rates[sku, site]))} here")
        text = (" and ".join(uses) or "serves other locations in an emergency").capitalize()
        text += ", under its own target." if self._has_own_target[sku, site] else "."
        if gap > self._traits["order_multiple"][sku]:
            verb, saved = ("Bought", "orders") if site == self._centre else ("Refilled", "shipments")
            text += f" {verb} in lots of {gap:,} or more, for fewer {saved}."
        return text
