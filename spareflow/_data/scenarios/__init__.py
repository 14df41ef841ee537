"""Scenario files, and the scenarios that ship with the package."""

from spareflow._data.scenarios.built_in import BUILT_IN
from spareflow._data.scenarios.loading import as_scenario, is_split, load_scenario
from spareflow._data.scenarios.saving import scenario_tables, write_scenario

__all__ = ["BUILT_IN", "as_scenario", "is_split", "load_scenario", "scenario_tables", "write_scenario"]
