"""Exact optima of problems that are small enough, to measure learners against."""
