"""A policy that buys and ships from a history of demand, and needs no base stocks."""
