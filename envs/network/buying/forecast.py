"""A running forecast of one SKU: the plan's forecast in a form that takes a microsecond a morning.

It is the only reader of a SKU's lines, and `catch_up` stops before today's.
"""

import math
from typing import Any

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import clear_record
from spareflow.envs.network.buying.feature_names import PartFeatures, write_features
from spareflow.envs.network.buying.pooled import YEAR_WEEKS
from spareflow.envs.network.buying.seasons import SEASON_AHEAD_WEEKS
from spareflow.envs.network.buying.state import HALF_LIVES, Buyer
from spareflow.envs.network.scenario import WEEK
from spareflow.envs.network.supply import takes_orders
from spareflow.envs.network.traits import NO_FACTORY
from spareflow.envs.network.world import World

COVER_DAYS = 5 * 365  # the cap on cover: the demand of a lead time and this much more
_LN2 = math.log(2.0)
_YEAR = WEEK * YEAR_WEEKS
_SEASON_DAYS = WEEK * (SEASON_AHEAD_WEEKS - 1)
_SIZE_HALF_LIFE, _SITE_HALF_LIFE, _RECENT_HALF_LIFE = 1800.0, 900.0, 91.0
_OLDEST = 730.0  # ages count up to so many days
_LEVELS_DAYS = 28
_LONGEST_CLOSURE = 28  # days: over a weekend or a holiday, even the busiest part is silent
_UNLIKE = 0.1
_USUAL_SWING, _POOLED_SWING_DAYS = 0.04, 180.0
_SWING_PER_DRIFT = 0.6  # for a rate that walks at random
_STATED_LINES = 10.0  # a planner's own rate counts until a part has so many


@inlined
def today(world: World, buyer: Buyer) -> int:
    """As a day of the history."""
    return buyer.turn.first_day + world.state.now.day


@kernel
def forget(buyer: Buyer, sku: int, series: int, first_day: int) -> None:
    """Turn to another SKU, of which nothing is known yet."""
    turn, sums = buyer.turn, buyer.sums
    clear_record(turn)
    clear_record(sums)
    turn.sku, turn.series, turn.first_day, turn.holding = (
        sku,
        series,
        first_day,
        buyer.past.parts[sku].holding,
    )
    sums.first, sums.end = buyer.past.first_line[series], buyer.past.first_line[series + 1]
    sums.next, turn.supplied = sums.first, -1
    for at in range(len(buyer.fading)):
        clear_record(buyer.fading[at])
    for at in range(len(buyer.sites)):
        clear_record(buyer.sites[at])


@inlined
def has_news(buyer: Buyer, day: int) -> bool:
    return buyer.sums.next < buyer.sums.end and buyer.past.lines[buyer.sums.next].time < day


@kernel
def catch_up(buyer: Buyer, day: int) -> None:
    """Take in the lines that came before this morning."""
    sums = buyer.sums
    while has_news(buyer, day):
        line = buyer.past.lines[sums.next]
        came = int(line.time)
        if sums.next == sums.first:
            sums.first_day = sums.last_day = came
        if came > sums.last_day:
            _fade(buyer, came)
        size, weight = _counted_size(buyer, float(line.units)), 1.0 / season(buyer, came, came + 1)
        age = came - sums.first_day + 30.0
        sums.after_recent += size * weight * buyer.fading[0].units / _exposure(0, age)
        sums.after_usual += size * weight * buyer.fading[2].units / _exposure(2, age)
        for each in buyer.fading:
            each.lines, each.units = each.lines + weight, each.units + weight * size
        sums.weight, sums.units = sums.weight + 1.0, sums.units + size
        sums.log_sizes, sums.log_squares = (
            sums.log_sizes + math.log(size),
            sums.log_squares + math.log(size) ** 2,
        )
        sums.last_size, sums.largest, sums.next = size, max(sums.largest, size), sums.next + 1
        site, later = buyer.sites[line.site], 2.0 ** ((came - sums.first_day) / _SITE_HALF_LIFE)
        site.count, site.lines, site.units = site.count + 1, site.lines + later, site.units + later * size
        site.recent_lines += 2.0 ** ((came - sums.first_day) / _RECENT_HALF_LIFE)


@inlined
def season(buyer: Buyer, first: int, end: int) -> float:
    """The SKU's mean factor over these days."""
    return 1.0 + (_season_before(buyer, end) - _season_before(buyer, first)) / (end - first)


@inlined
def season_ahead(buyer: Buyer, day: int, days: float) -> float:
    """Over so many days from this one, as far as it is known."""
    known = max(min(int(days), _SEASON_DAYS), 1)
    return 1.0 + (season(buyer, day, day + known) - 1.0) * min(known / days, 1.0)


@inlined
def _season_before(buyer: Buyer, day: int) -> float:
    sums, sku = buyer.past.season_before, buyer.turn.sku
    week, days = divmod(day + buyer.past.first_weekday, WEEK)
    last = sums.shape[1] - 1
    return (WEEK - days) * sums[sku, min(week, last)] + days * sums[sku, min(week + 1, last)]


@inlined
def review_gap(world: World) -> int:
    """The days until the supplier takes the next order."""
    for days in range(1, WEEK):
        if takes_orders(world, (world.state.now.weekday + days) % WEEK):
            return days
    return WEEK


@kernel
def make_forecast(world: World, buyer: Buyer) -> None:
    """This morning's `forecast`, and each shelf's rate and size."""
    day, past, forecast, traits = today(world, buyer), buyer.past, buyer.forecast, world.state.traits
    catch_up(buyer, day)
    week = min((day + past.first_weekday) // WEEK - past.first_week, len(past.pooled) - 1)
    repaired = traits.repair_yield * (traits.repair_days > 0)
    forecast.days = (
        review_gap(world) + repaired * traits.repair_days + (1.0 - repaired) * world.state.sku.lead_time
    )
    forecast.season = season_ahead(buyer, day, forecast.days)
    forecast.irregularity = _irregularity(buyer)
    _forecast_rate(buyer, past.pooled[week], day)
    _forecast_size(buyer, past.pooled[week], day)
    turn, new_lines = buyer.turn, buyer.sums.next - buyer.turn.levels_line
    # A few more lines hardly move a busy part's levels, so training keeps those for a while.
    is_recent = day < turn.levels_day + _LEVELS_DAYS and new_lines + 1.0 < 0.04 * buyer.fading[2].lines
    turn.keeps_levels = is_recent and buyer.review_days > 1 and turn.supplied >= 0
    if not turn.keeps_levels:
        turn.levels_day, turn.levels_line = day, buyer.sums.next
        _share_out(buyer, past.pooled[week].concentration, past.shares[week], day)
    demand = forecast.rate * forecast.size * (world.state.sku.lead_time + COVER_DAYS)
    forecast.cap = max(demand, max(buyer.sums.largest, 1.0) * forecast.places)


@kernel
def describe_part(world: World, buyer: Buyer) -> None:
    day, sums, forecast = today(world, buyer), buyer.sums, buyer.forecast
    is_silent, size = sums.next == sums.first, forecast.size
    age = day if is_silent else day - sums.first_day
    quiet = _OLDEST if is_silent else min(day - sums.last_day, _OLDEST)
    came_late = 0.0 if is_silent else 1.0 - math.exp(-forecast.rate * min(sums.first_day, _OLDEST) / 3.0)
    usual = forecast.rate * size * size
    values = PartFeatures(
        math.log(forecast.rate * 120.0) / 2.0,
        _trend(buyer, 0, day, age),
        _trend(buyer, 1, day, age),
        _trend(buyer, 2, day, age),
        _trend(buyer, 3, day, age),
        math.log1p(_faded(buyer, 2, day) * buyer.fading[2].lines) / 1.5 - 1.0,
        math.log(forecast.rate_variation + 0.05) + 1.2,
        math.log((sums.after_recent + 10.0 * usual) / (sums.after_usual + 10.0 * usual)) * 2.0,
        math.log(forecast.irregularity + forecast.size_variation + 0.02) * (forecast.irregularity < 1.0),
        math.log1p(forecast.size_variation),
        forecast.like_price,
        1.0 / size - 0.5,
        math.log((sums.largest + size) / (2.0 * size)) * 2.0,
        math.log((sums.last_size + size) / (2.0 * size)) * 2.0,
        math.log(quiet / 45.0 + 0.2) / 1.5,
        math.log1p(quiet * forecast.rate) * 1.5 - 0.7,
        1.0 * is_silent,
        came_late * math.exp(-age / 180.0) * 2.0,
        math.log(forecast.season) * 3.0,
        _own_season(buyer, day) * 2.0,
        math.log(forecast.days / 70.0) / 1.5,
        math.log(forecast.shortage_cost) / 2.5 - 2.0,
        math.log(forecast.rate * forecast.miss_cost / (buyer.turn.holding * size) + 0.01) / 2.5 - 1.0,
        1.0 * (world.state.traits.factory_hours != NO_FACTORY),
    )
    write_features(buyer.features, 0, values)


@inlined
def site_evidence(buyer: Buyer, site: int, day: int) -> tuple[float, float]:
    """A location's faded lines, and the log of its recent lines over those that the forecast has."""
    sums, age = buyer.sites[site], day - buyer.sums.first_day
    recent = sums.recent_lines * 2.0 ** (-age / _RECENT_HALF_LIFE)
    expected = buyer.shelves[site].rate * min(_RECENT_HALF_LIFE / _LN2, age)
    return sums.lines * 2.0 ** (-age / _SITE_HALF_LIFE), math.log((recent + 1.0) / (expected + 1.0))


@inlined
def _fade(buyer: Buyer, day: int) -> None:
    sums, kept = buyer.sums, 2.0 ** ((buyer.sums.last_day - day) / _SIZE_HALF_LIFE)
    for at in range(len(HALF_LIVES)):
        each, factor = buyer.fading[at], _faded(buyer, at, day)
        each.lines, each.units = each.lines * factor, each.units * factor
    sums.weight, sums.units = sums.weight * kept, sums.units * kept
    sums.log_sizes, sums.log_squares = sums.log_sizes * kept, sums.log_squares * kept
    sums.after_recent, sums.after_usual = sums.after_recent * kept**4, sums.after_usual * kept**4
    gap = min(day - sums.last_day, _OLDEST)
    swing, days = _swing(buyer, day, gap)
    sums.swings, sums.swing_days = sums.swings * kept**3 + days * swing, sums.swing_days * kept**3 + days
    sums.gaps, sums.gap_squares = sums.gaps * kept**8 + gap, sums.gap_squares * kept**8 + gap * gap
    sums.gap_weight, sums.last_day = sums.gap_weight * kept**8 + 1.0, day


@inlined
def _swing(buyer: Buyer, day: int, gap: float) -> tuple[float, float]:
    """The squared change from the usual units to the recent ones, less chance's, and the days it counts for.

    A slow part's count for next to nothing, as chance hides its changes.
    """
    sums, recent, usual = buyer.sums, buyer.fading[1], buyer.fading[2]
    age, mean = day - sums.first_day + 0.5 * gap, sums.units / sums.weight
    # The sums stand just before a line, where they are lowest.
    before = 0.5 * mean * (1.0 - _irregularity(buyer))
    change = (recent.units + before) / (usual.units + before) * _exposure(2, age) / _exposure(1, age) - 1.0
    sizes = math.expm1(
        min(max(sums.log_squares / sums.weight - (sums.log_sizes / sums.weight) ** 2, 0.0), 2.0)
    )
    chance = (_irregularity(buyer) + sizes) / (usual.lines + 1e-9)
    grown = (_exposure(2, age) / _exposure(2, math.inf)) ** 4
    return min(change * change, 1.0) - chance, gap * grown / (1.0 + chance / _USUAL_SWING) ** 2


@inlined
def _faded(buyer: Buyer, at: int, day: int) -> float:
    return math.exp((buyer.sums.last_day - day) * _LN2 / HALF_LIVES[at])


@inlined
def _exposure(at: int, days: float) -> float:
    """So many days up to today, faded like the lines."""
    return -math.expm1(-days * _LN2 / HALF_LIVES[at]) * HALF_LIVES[at] / _LN2


@inlined
def _counted_size(buyer: Buyer, size: float) -> float:
    """A typing error or a single project must not set a part's stock. What recurs soon counts in full."""
    sums, seen = buyer.sums, buyer.sums.next - buyer.sums.first
    if size <= 5.0 * sums.largest or seen == 0:
        return size
    return min(size, sums.largest * (5.0 + 50.0 / seen**2))


@inlined
def _irregularity(buyer: Buyer) -> float:
    """The squared coefficient of variation of the gaps, up to Poisson's 1. Whole days hide short gaps."""
    sums = buyer.sums
    if sums.gaps < 3.0 * sums.gap_weight or sums.gap_weight < 4.0:
        return 1.0
    seen = sums.gap_squares * sums.gap_weight / sums.gaps**2 - 1.0
    chance = 2.0 / math.sqrt(sums.gap_weight)  # by which so few random gaps may look regular
    return max(1.0 - max(1.0 - seen - chance, 0.0) / max(1.0 - chance, 0.6), 0.0)


@inlined
def _stated_weight(buyer: Buyer) -> float:
    lines = buyer.sums.next - buyer.sums.first
    return max(1.0 - lines / _STATED_LINES, 0.0) * (buyer.past.parts[buyer.turn.sku].stated_rate > 0.0)


@inlined
def _drawn_towards(prior: float, strength: float, lines: float, days: float) -> tuple[float, float]:
    """A gamma-Poisson mean, and the lines that the prior counted for: fewer where these belie it."""
    expected = prior * days
    surprise = (lines - expected) ** 2 / (expected * (1.0 + expected / strength) + 0.3)
    strength = 0.1 + strength / (1.0 + (surprise / 16.0) ** 2)
    return (lines + strength) / (days + strength / prior), strength


@inlined
def _forecast_rate(buyer: Buyer, pooled: Any, day: int) -> None:
    """Each shorter half-life corrects the longer one, as far as this part's rate may drift."""
    sums, forecast, stated = buyer.sums, buyer.forecast, _stated_weight(buyer)
    stated_rate, forecast.dispersion = buyer.past.parts[buyer.turn.sku].stated_rate, pooled.dispersion
    if sums.next == sums.first:
        forecast.rate = stated_rate if stated > 0.0 else pooled.silent_rate
        forecast.rate_variation = 0.6 if stated > 0.0 else min(2.0 * pooled.spread + 0.3, 3.0)
        return
    own = max(sums.swings, 0.0) / _SWING_PER_DRIFT
    drift = (own + _POOLED_SWING_DAYS * pooled.drift) / (sums.swing_days + _POOLED_SWING_DAYS)
    prior, strength = pooled.rate, 1.0 / pooled.spread
    if stated > 0.0:
        prior, strength = prior * (stated_rate / prior) ** stated, strength + (1.5 - strength) * stated
    # A part is in use from about one gap before its first line.
    gap = min(1.0 / prior, 3.0 * (day - sums.first_day + 7.0) / (sums.next - sums.first) + 0.5 / prior)
    age, evidence = day - max(sums.first_day - gap, 0.0), 0.0
    for at in (3, 2, 1):
        lines = _faded(buyer, at, day) * buyer.fading[at].lines / pooled.dispersion
        prior, counted = _drawn_towards(prior, strength, lines, _exposure(at, age) / pooled.dispersion)
        evidence = lines + counted if at == 3 else min(evidence, 1.5 * (lines + counted))
        strength = (1.0 if at == 3 else 2.0 + forecast.days / 30.0) / drift
    # A silence that chance cannot explain means that the part has most likely gone out of use.
    quiet = day - sums.last_day
    missed = prior * max(quiet - _LONGEST_CLOSURE, 0) / pooled.dispersion
    odds = min(pooled.drift / 4.0, 0.05) * math.expm1(min(missed / 2.0, 30.0))
    forecast.rate = max(prior / (1.0 + odds), min(prior, 0.15 / quiet), 1e-6)
    forecast.rate_variation = min(1.0 / evidence + drift * (0.1 + forecast.days / 365.0), 3.0)


@inlined
def _forecast_size(buyer: Buyer, pooled: Any, day: int) -> None:
    """Lognormal, about what parts of like price have, and then towards the part's own mean."""
    sums, forecast, part = buyer.sums, buyer.forecast, buyer.past.parts[buyer.turn.sku]
    prior = max(pooled.log_size + pooled.size_slope * (part.log_price - pooled.log_price), 0.0)
    prior += _stated_weight(buyer) * (math.log(part.stated_size) - prior)
    lines = sums.weight
    own = sums.log_sizes / lines if lines > 0.0 else prior
    # Small lines vary less, since none is below one unit.
    usual = pooled.size_within * min((own + prior + 0.3) / (2.0 * pooled.log_size + 0.3), 2.0)
    within = (3.0 * usual + max(sums.log_squares - lines * own * own, 0.0)) / (3.0 + max(lines - 1.0, 0.0))
    pull = (within + 1e-6) / (within + 1e-6 + lines * pooled.size_between)
    doubt = min(pull * pooled.size_between, 1.0) * (1.0 - _stated_weight(buyer))
    log_size = own + pull * (prior - own) + within / 2.0
    if lines > 0.0:
        log_size += lines / (lines + 6.0) * (math.log(sums.units / lines) - log_size)
    size, recent, kept = math.exp(log_size + doubt), buyer.fading[1], _faded(buyer, 1, day)
    # Now and then a line is unlike the part's others, and like those of any part of its price.
    unlike = min(math.exp(prior + min(pooled.size_within + pooled.size_between, 2.0) / 2.0), 10.0 * size)
    chance = (
        _UNLIKE / (1.0 + lines / 8.0) * (1.0 - _stated_weight(buyer)) * min(pooled.size_within * 3.0, 1.0)
    )
    size += chance * max(unlike - size, 0.0)
    forecast.like_price = min(max(prior - own, -3.0), 3.0) / (1.0 + lines / 8.0)
    forecast.size_variation = min(math.expm1(within + doubt) + chance * (unlike / size) ** 2, 8.0)
    strength = 2.0 + 10.0 * forecast.size_variation
    forecast.size = max((kept * recent.units + strength * size) / (kept * recent.lines + strength), 1.0)


@inlined
def _share_out(buyer: Buyer, concentration: float, shares: Any, day: int) -> None:
    forecast, stated, points = buyer.forecast, _stated_weight(buyer), buyer.past.points[buyer.turn.sku]
    kept, lines, units = 2.0 ** ((buyer.sums.first_day - day) / _SITE_HALF_LIFE), 0.0, 0.0
    for site in buyer.sites:
        lines, units = lines + kept * site.lines, units + kept * site.units
    mean, strength = (units + 1e-9) / (lines + 1e-9), 2.0 + 6.0 * forecast.size_variation
    forecast.places = 0
    for at in range(len(shares)):
        forecast.places += shares[at] > 0.0
        site, shelf = buyer.sites[at], buyer.shelves[at]
        usual = shares[at] + stated * (points[at].stated_share - shares[at])
        shelf.rate = forecast.rate * (kept * site.lines + concentration * usual) / (lines + concentration)
        factor = (kept * site.units / mean + strength) / (kept * site.lines + strength)
        shelf.size = max(forecast.size * factor, 1.0)


@inlined
def _trend(buyer: Buyer, at: int, day: int, age: float) -> float:
    forecast = buyer.forecast
    lines = _faded(buyer, at, day) * buyer.fading[at].units / forecast.size
    return 2.0 * math.log((lines + 1.5) / (forecast.rate * _exposure(at, age + 7.0) + 1.5))


@inlined
def _own_season(buyer: Buyer, day: int) -> float:
    """A year ago: the units of the days that an order covers, over those that could be foreseen."""
    then, ahead = day - _YEAR, min(int(buyer.forecast.days), _SEASON_DAYS)
    if buyer.sums.next == buyer.sums.first or then - 91 < buyer.sums.first_day:
        return 0.0
    before, at = _units_before(buyer, then - 91), _units_before(buyer, then)
    expected = (at - before) * ahead / 91.0 * season(buyer, day, day + ahead) / season(buyer, day - 91, day)
    noise = 4.0 * buyer.forecast.size * (1.0 + buyer.forecast.size_variation)
    return math.log((_units_before(buyer, then + ahead) - at + noise) / (expected + noise))


@inlined
def _units_before(buyer: Buyer, day: int) -> float:
    low, high = buyer.sums.first, buyer.sums.next
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if buyer.past.lines[middle].time < day else (low, middle)
    return buyer.past.units_before[low]
