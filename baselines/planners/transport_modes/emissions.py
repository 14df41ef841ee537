"""Carbon dioxide per shipped unit, with the factors of Drent (2021), Appendix 3.A."""

from spareflow.envs.core.checks import non_negative, one_of

# kg of CO2 per kg of freight: for the trip as such, and per km.
VEHICLES = {"sea": (0.0, 1.996e-5), "air": (0.1525, 4.938e-4), "road": (3.214e-4, 4.836e-5)}


def unit_emission(vehicle: str, distance_km: float, weight_kg: float) -> float:
    """The carbon dioxide of shipping one unit: weight × (a factor per trip + a factor per km × distance).

    Args:
        vehicle: "sea", "air" or "road". The factors are those of Drent (2021), appendix 3.A.
        distance_km: Of the trip.
        weight_kg: Of one unit.

    Returns:
        Kilograms of CO2.

    Raises:
        InputError: The vehicle is unknown, or a number is negative.

    Examples:
        >>> from spareflow.planners.transport_modes import unit_emission
        >>> round(unit_emission("air", 10_073, 1.0), 3)
        5.127
    """
    per_trip, per_km = VEHICLES[one_of("vehicle", str(vehicle).lower(), VEHICLES)]
    distance, weight = non_negative("distance_km", distance_km, ()), non_negative("weight_kg", weight_kg, ())
    return float(weight * (per_trip + per_km * distance))
