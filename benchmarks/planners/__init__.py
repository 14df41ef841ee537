"""Benchmarks of the planners, with the synthetic test beds and the plain peers that they need."""
