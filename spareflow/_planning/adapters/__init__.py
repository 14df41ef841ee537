"""Each module fits a planner of `baselines` to a scenario: from a `Request` to a `Plan`."""
