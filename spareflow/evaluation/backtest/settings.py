"""What a backtest can be told. `--help` reads this module, so it imports nothing heavy."""

from spareflow.planning.catalogue import find_planner
from spareflow.planning.options import PLANNER_FOR_HISTORIES

# The backtest sets these itself, or has an option of its own by that name.
_OWN = (
    *("history", "use_history", "curve", "target_scale", "policy", "set_downtime_cost"),
    *("stock", "arrivals", "backorders", "today", "skip_doubtful", "all_skus"),
)
# The options that a backtest passes on to its planner, by name.
SETTINGS = {
    each.name: each for each in find_planner(PLANNER_FOR_HISTORIES).all_options if each.name not in _OWN
}
