"""Variations of a history, since a few years of demand are little to learn from.

A variation keeps the days and the sizes of a SKU's real lines. It may draw their locations anew, and it goes
on beyond the history with demand from the forecast, so that a decision near the end still meets its effects.
"""

from typing import Any

import numpy as np
from numpy import float64, int64

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.compiler import compiled
from spareflow.envs.core.randomness import draw_seed, new_stream, uniform
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.past import Past
from spareflow.envs.network.demand import next_demand, set_demand
from spareflow.envs.network.demand_model import by_name, draw_rates, size_factors
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.traits import NEVER, TRAITS, sku_traits
from spareflow.envs.network.world import World, build_world

SYNTHETIC_DAYS = 4 * 364
_MOST_LINES = 3_000_000  # in all variations
_REAL_SITES = 4  # one variation in so many keeps the real locations,
_BUSY_LINES = 8.0  # and so does a SKU with this many lines a location, whose sizes may differ by location


class Episodes(Struct):
    """Series `v × SKUs + sku` is a SKU's variation `v`. The last is of a part that never comes alive."""

    past: Past
    traits: Any = array(TRAITS, "SKU")  # for day 0 of the history
    lead_time: Ints = array(int64, "SKU")
    line_size: Floats = array(float64, "SKU")
    in_use: Ints = array(int64, "SKU that may be drawn")
    drawn_shares: Floats = array(float64, "series", "location")  # by which its locations were drawn, or 0
    variations: int
    first_start: int  # days of the history
    last_start: int
    real_days: int
    never_alive: float  # the share of such episodes
    swapped_terms: float  # that of episodes with another part's price and lead time

    @staticmethod
    def create(
        past: Past,
        forecast: Scenario,
        in_use: Bools,
        start: Any,
        days: tuple[int, int, int],
        variations: int,
        swapped_terms: float,
        seed: Any,
    ) -> "Episodes":
        """`days` are the first and the last on which an episode starts, and the end of its real lines.

        `forecast` is the model of the demand after that.
        """
        lines, traits, size = (
            past.lines[past.lines["time"] < days[2]],
            sku_traits(forecast, start),
            forecast.network.size,
        )
        traits["last_day"] = NEVER
        sku = np.repeat(np.arange(len(traits)), np.diff(past.first_line))[past.lines["time"] < days[2]]
        counts, units = (np.bincount(sku, each, len(traits)) for each in (None, lines["units"]))
        later = SYNTHETIC_DAYS * np.sum(forecast.demand_per_day.sum(axis=1) / traits["units_per_order"])
        variations = int(np.clip(_MOST_LINES // (len(lines) + later + size * len(traits) / 3), 1, variations))
        shares, first_line = (
            np.zeros((variations * len(traits) + 1, size)),
            np.cumsum([0, *counts], dtype=int64),
        )
        is_slow = counts < _BUSY_LINES * size
        rates = np.ascontiguousarray(forecast.demand_per_day, float64)
        factors = np.where(is_slow[:, np.newaxis], 1.0, size_factors(forecast))
        rates = np.where(is_slow[:, np.newaxis], rates / size_factors(forecast), rates)
        model = traits, rates, factors, by_name(forecast.network), is_slow
        varied, firsts = _vary(
            build_world(forecast), *model, lines, first_line, days[2], shares, new_stream(seed)
        )
        came_late = np.mean(lines["time"][first_line[:-1][counts > 0]] > days[0]) if len(lines) else 0.0
        return Episodes(
            past.with_series(varied, firsts).with_seasons_until(days[2]),  # synthetic lines have none
            traits,
            np.array(forecast.lead_time_days, int64),
            (units + traits["units_per_order"]) / (counts + 1.0),
            np.flatnonzero(in_use),
            shares,
            variations,
            *days,
            # A catalogue lists only parts that were used at some time, so its silent ones all come alive.
            0.01 + 0.1 * float(came_late),
            swapped_terms,
        )


@compiled
def _vary(
    world: World,
    traits: Any,
    rates: Floats,
    factors: Floats,
    order: Ints,
    is_slow: Bools,
    lines: Any,
    first_line: Ints,
    days: int,
    shares: Floats,
    stream: Any,
) -> tuple[Any, Ints]:
    found, firsts = [(0.0, 0, 0) for _ in range(0)], np.zeros(len(shares) + 1, int64)
    nothing, drawn, demand = np.zeros(len(order), int64), np.zeros(len(order)), world.state.demand
    for series in range(len(shares) - 1):
        variation, sku = divmod(series, len(traits))
        draw_rates(traits[sku], rates[sku], order, stream, np.nan, drawn)
        draws_sites = is_slow[sku] and variation % _REAL_SITES > 0 and drawn.sum() > 0.0
        if draws_sites:
            shares[series] = drawn / drawn.sum()
        cumulative = shares[series].cumsum()
        for line in lines[first_line[sku] : first_line[sku + 1]]:
            site = (
                np.searchsorted(cumulative[:-1], uniform(stream), side="right") if draws_sites else line.site
            )
            found.append((line.time, int(site), line.units))
        start(world, traits[sku], rates[sku], nothing, nothing + 1, 1)
        set_demand(world, drawn, 1.0, traits[sku].units_per_order, factors[sku], draw_seed(stream))
        while demand.time < SYNTHETIC_DAYS:
            if demand.units > 0:
                found.append((days + demand.time, demand.site, demand.units))
            next_demand(world)
        firsts[series + 1 :][:2] = len(found)
    varied = np.zeros(len(found), REPLAYED)
    for at, (time, site, units) in enumerate(found):
        varied[at].time, varied[at].site, varied[at].units = time, site, units
    return varied, firsts
