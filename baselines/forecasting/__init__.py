"""Fitting the model of `envs.network.demand_model` to a history, with constants from that history."""
