"""Why a planner should look at a SKU's forecast."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

from spareflow.envs.core.arrays import Bools, Floats, Ints

FEW_LINES = 3  # or fewer


class OneOff(NamedTuple):
    """A row of the history that the forecast leaves out."""

    sku: str
    location: str
    date: datetime.date
    quantity: int
    row: int | None  # in the file
    is_marked: bool  # by the user, and not by the rule
    place: int  # in the history's arrays

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}, "
        return f"{row}{self.quantity:,} of {self.sku} at {self.location} on {self.date}"


@dataclass(frozen=True, eq=False)
class Doubts:
    """The arrays are per SKU. A SKU that has ended or is superseded gets no forecast, and has no doubts."""

    is_forecast: Bools
    lines: Ints  # that count
    silent_days: Ints  # since the last of them
    has_fallen_silent: Bools  # for longer than chance explains
    rests_on_one_line: Bools  # that is many times all the others together, but too few are there to judge it
    days_out_of_stock: Floats  # a location counts for its share of the demand
    stated_weight: Floats  # of the rate in `stock_points`, from 0 to 1
    one_offs: dict[int, list[OneOff]]  # by SKU

    def words(self, sku: int) -> list[str]:
        """Short phrases, the gravest first. There are none if the forecast is on firm ground."""
        if not self.is_forecast[sku]:
            return []
        lines, is_stated = int(self.lines[sku]), self.stated_weight[sku] > 0
        phrases = {f"one-off left out: {each}": True for each in self.one_offs.get(sku, ())} | {
            "one line is nearly all of its demand": self.rests_on_one_line[sku],
            f"no demand for {self.silent_days[sku]:,} days": self.has_fallen_silent[sku],
            "no demand in the history": lines == 0,
            f"only {lines} {'line' if lines == 1 else 'lines'} in the history": 0 < lines <= FEW_LINES,
            "the stated rate is used" if lines == 0 else "the stated rate still counts": is_stated,
            f"out of stock for {self.days_out_of_stock[sku]:,.0f} days": self.days_out_of_stock[sku] >= 1,
        }
        return [phrase for phrase, holds in phrases.items() if holds]
