"""Simulating a policy at given base stocks, and searching among them in that way."""
