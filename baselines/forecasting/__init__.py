"""Fitting the model of `envs.network.demand_model` to a history."""
