"""The options of the default planner for real networks."""

from pathlib import Path

from spareflow.planning.options import (
    BACKORDERS,
    HOLDING,
    PLANNER_FOR_HISTORIES,
    SEED,
    WAITING,
    Option,
    Planner,
)

_OPTIONS = (
    Option("fill_rate", float, "The share of all order lines to fill at once, such as 0.95.", maximum=1.0),
    Option("budget", float, "The most that the base stocks may be worth. Without targets, it is spent."),
    Option("sku_targets", Path, "A table of sku, and fill_rate or wait_hours: targets of single parts."),
    Option(
        "targets",
        str,
        "What a waiting target holds for. By default, what it was stated for.",
        choices=("network", "location", "sku", "stock-point"),
    ),
    Option("overrides", Path, "A planner's own levels: the review sheet, or a table like its overrides."),
    Option("imposed", Path, "A table of sku, location, base_stock: levels that are fixed."),
    Option(
        "cover_cap", bool, "Cap a SKU's stock at five years' demand, or a largest line per location.", True
    ),
    Option("max_cover_days", float, "No SKU gets more stock than its demand in so many days.", positive=True),
    Option("change_cost", float, "What changing one level costs. By default, a routine shipment there."),
    Option("policy", str, "Who ships: a rule, pretrained, or a run's folder.", "nora", is_policy=True),
    Option("count_transport", bool, "Count the transport cost when choosing the levels.", True),
    Option("set_downtime_cost", bool, "Make the worth of an hour the plan's downtime cost.", False),
    Option("forecast", str, "How to fit the history, as --method of estimate.", "pooled", ("pooled", "mean")),
    Option("horizon_days", int, "For how long the plan is to hold.", 730, minimum=1, maximum=36_500),
    Option("effort", float, "Multiplies the demands simulated.", 1.0, minimum=0.01, maximum=1000),
)
_MODELS = (
    *(*BACKORDERS, "hubs", "costs per line", "departure days", "reorder points", "packs", "order days"),
    *("order costs", "minimum orders", "random lead times", "repairs", "repairs that fail", "end dates"),
    *("closed locations", "limits on the stock", "downtime costs per class", "service targets"),
)

BY_SIMULATION = Planner(
    PLANNER_FOR_HISTORIES,
    "The least total cost on any network, also under targets or a budget. The default for real networks.",
    "spareflow.planning.simulated.adapter:plan_by_simulation",
    (*_OPTIONS, SEED, *WAITING, *HOLDING),
    models_demand=True,
    models=_MODELS,
)
