"""Where the stock stands once today's lines are sent: what to order, what is short, and what is too much."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow._recommending.day import Day, Lines, pack_sizes
from spareflow._recommending.results import Columns
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.scenario import CENTRE
from spareflow.envs.network.snapshot import estimate_risks


class Balances:
    """Matrices are indexed [SKU of the snapshot, location]."""

    def __init__(self, day: Day, lines: Lines) -> None:
        snapshot, self.day = day.snapshot, day
        self.base_stock, self.backorders = day.morning.base_stock, snapshot.backorders
        self.on_hand, self.on_the_way = snapshot.on_hand.copy(), snapshot.on_the_way.copy()
        self.served = np.zeros_like(self.backorders)
        receiving = lines["sku"], lines["destination"]
        np.subtract.at(self.on_hand, (lines["sku"], lines["source"]), lines["quantity"])
        np.add.at(self.on_the_way, receiving, lines["quantity"])
        np.add.at(self.served, receiving, lines["backorders"])
        self.above = self.on_hand + self.on_the_way - self.backorders - self.base_stock
        self.pack_size = pack_sizes(day.recommender.scenario, snapshot.skus)

    def orders(self) -> Columns:
        """The fewest whole packs that bring each SKU to its total base stock and backorders."""
        scenario, above = self.day.scenario, self.above.sum(axis=1)
        sku = np.flatnonzero(above < 0)
        quantity = -(above[sku] // self.pack_size[sku]) * self.pack_size[sku]
        return {
            "sku": self._names(sku),
            "quantity": quantity.tolist(),
            "value": self._value(sku, quantity),
            "arrival_day": scenario.lead_time_days[sku].tolist(),
            **{name: stock[sku].sum(axis=1).tolist() for name, stock in self._stocks().items()},
        }

    def shortages(self) -> Columns:
        """Waiting customers first, and then by the risk of running out."""
        waiting = self.backorders - self.served
        sku, site = (np.ascontiguousarray(each) for each in np.nonzero((self.above < 0) | (waiting > 0)))
        above, waiting = self.above[sku, site], waiting[sku, site]
        at_centre = self.on_hand[sku, site] - waiting  # supplier orders may be a year away
        level = np.where(site == CENTRE, at_centre, above + self.base_stock[sku, site])
        days, risks = self.day.world.sites["days_from_centre"][site], np.empty(len(sku))
        if len(sku):
            estimate_risks(self.day.morning, sku, site, level, days, risks)
        risks = np.where(waiting > 0, 1.0, risks.round(4))
        order = np.lexsort((above, -risks, -waiting))
        return {
            **self._points(sku[order], site[order], np.maximum(-above[order], 0)),
            "waiting": waiting[order].tolist(),
            "stockout_risk": risks[order].tolist(),
            "risk_days": days[order].tolist(),
            **{name: stock[sku[order], site[order]].tolist() for name, stock in self._stocks().items()},
        }

    def excess(self) -> Columns:
        """The most valuable first. What the centre has, or has ordered, for the others is none."""
        lacking = np.maximum(-self.above, 0)
        beyond = self.above - self.day.scenario.network.overfill
        beyond[:, CENTRE] = self.above[:, CENTRE] - lacking[:, 1:].sum(axis=1)
        # Less than a pack is what rounding up leaves.
        sku, site = np.nonzero(beyond >= self.pack_size[:, None])
        price = self.day.scenario.price
        order = np.lexsort((-beyond[sku, site], -beyond[sku, site] * (1 if price is None else price[sku])))
        sku, site = sku[order], site[order]
        return {
            **self._points(sku, site, beyond[sku, site]),
            "value": self._value(sku, beyond[sku, site]),
            "short_elsewhere": (lacking.sum(axis=1)[sku] * (site != CENTRE)).tolist(),
            **{name: stock[sku, site].tolist() for name, stock in self._stocks().items()},
        }

    def _stocks(self) -> dict[str, Ints]:
        return {name: getattr(self, name) for name in ("base_stock", "backorders", "on_hand", "on_the_way")}

    def _points(self, sku: Ints, site: Ints, quantity: Ints) -> Columns:
        locations = self.day.scenario.network.locations
        names = [locations[index] for index in site.tolist()]
        return {"sku": self._names(sku), "location": names, "quantity": quantity.tolist()}

    def _names(self, sku: Ints) -> list[str]:
        skus = self.day.scenario.skus
        return [skus[index] for index in sku.tolist()]

    def _value(self, sku: Ints, quantity: NDArray[Any]) -> list[float | None]:
        price = self.day.scenario.price
        return [None] * len(sku) if price is None else (price[sku] * quantity).round(2).tolist()
