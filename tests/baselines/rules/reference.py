"""The floor and the rules' costs on the built-in test sets, from a separate implementation of the model.

Each figure is a mean over 100 periods of 1,000 days, with the half-width of its 95% interval.
"""

import json
import math
from pathlib import Path

REFERENCE = json.loads(Path(__file__).with_name("reference_costs.json").read_text(encoding="utf-8"))
REFERENCE_RULES = ("fcfs", "atts", "nora", "nora_reserve", "nora_ship", "marginal")
REFERENCE_DAYS = 100_000

_T_QUANTILE = 1.984


def standard_gap(expected, cost_per_day, days):
    """The gap in standard errors. Ours is the reference's, scaled to the days simulated."""
    error = expected["half_width"] / _T_QUANTILE * math.sqrt(1 + REFERENCE_DAYS / days)
    return (cost_per_day - expected["cost_per_day"]) / error
