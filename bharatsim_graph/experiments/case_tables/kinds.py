"""Whether counts are of those ill now, of new cases, or of all so far."""

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.case_tables.weeks import weekly_stretches
from bharatsim_graph.experiments.case_tables.wording import words
from bharatsim_graph.expressions.types import Array

_WORDS = {
    "prevalence": {"prevalence", "active", "current"},
    "new": {"new", "incidence"},
    "cumulative": {"cumulative"},
}
KINDS = {
    "prevalence": "the number ill on each day",
    "new": "each day's or week's new cases",
    "cumulative": "a running total",
}
_OF_A_PERIOD = {"daily", "weekly", "monthly"}
_OF_A_TOTAL = {"total", "cum", "confirmed", "deceased", "deaths", "recovered"}
_MOST_FALLS = 0.1  # of the steps of a running total, which are corrections


def named_kind(source: str, header: str) -> str | None:
    kinds = [kind for kind, known in _WORDS.items() if known & words(header)]
    if len(kinds) > 1:
        raise InputError(f"{source}: {header!r} may be {' or '.join(kinds)}. Give --kind.")
    return kinds[0] if kinds else None


def likely_kind(header: str | None, days: Array, counts: Array, are_periods: bool) -> str:
    """Without a header, the dates ran across, as they do for running totals."""
    said = words(header or "total")
    if said & _OF_A_PERIOD:
        return "new"
    if said & _OF_A_TOTAL and (np.diff(counts) < 0).mean() <= _MOST_FALLS:
        return "cumulative"
    has_zeros_between = np.diff(days).min() == 1 and weekly_stretches(days, counts)
    return "new" if are_periods or has_zeros_between else "prevalence"
