"""Telling the caller how far a planner has come."""

from collections.abc import Callable

Report = Callable[[float], None]  # takes the share of the work that is done


def part_of(report: Report | None, part: int, parts: int) -> Report:
    """The report for one of several equal parts of the work, counted from 0."""
    return lambda share: report((part + share) / parts) if report else None


def between(report: Report, first: float, last: float) -> Report:
    """The report for the work that lies between these two shares of the whole."""
    return lambda share: report(first + share * (last - first))
