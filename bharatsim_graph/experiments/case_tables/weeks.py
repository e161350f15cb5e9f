"""A week's total that is written on one day, and daily counts added up to weeks."""

from itertools import pairwise

import numpy as np

from bharatsim_graph.experiments.case_tables.times import WEEK
from bharatsim_graph.expressions.types import Array

# Fewer than these may fall on one weekday by chance.
_LEAST_REPORTS, _LEAST_CASES = 3, 12


def weekly_stretches(days: Array, counts: Array) -> list[tuple[int, int, int]]:
    """Where new cases come on one weekday only: the first and last day, and a day of reporting."""
    if len(days) >= _LEAST_REPORTS and not (np.diff(days) % WEEK).any():
        return [(days[0], days[-1], days[0])]
    reports = np.flatnonzero(counts)
    stretches = []
    for run in np.split(reports, np.flatnonzero(np.diff(days[reports]) % WEEK) + 1):
        if len(run) >= _LEAST_REPORTS and counts[run].sum() >= _LEAST_CASES:
            first, last, anchor = days[run[0]] - WEEK + 1, days[run[-1]], days[run[0]]
            if run[0] == reports[0]:
                first = days[0]
            elif days[reports[reports < run[0]][-1]] >= first:  # the last of the daily reports
                first = anchor + 1
            stretches.append((first, days[-1] if run[-1] == reports[-1] else last, anchor))
    return stretches


def weekly_reports(days: Array, counts: Array) -> Array:
    """The days that each count covers. The zeros between weekly reports cover none."""
    spans = np.ones(len(days), int)
    for first, last, anchor in (stretches := weekly_stretches(days, counts)):
        within = (first <= days) & (days <= last)
        spans[within] = np.where((days[within] - anchor) % WEEK, 0, WEEK)
    reports = np.flatnonzero(counts * bool(stretches))
    for before, at in pairwise(reports):  # a holiday moves a report by a day or two
        if abs((gap := days[at] - days[before]) - WEEK) <= 2 and counts[at] >= _LEAST_CASES:
            spans[before + 1 : at], spans[at] = 0, gap
    return spans


def whole_weeks(days: Array, spans: Array, counts: Array) -> tuple[Array, Array, int]:
    """The ends and totals of the weeks up to the last day, and how many later ones have gaps."""
    weeks = (days[-1] - days) // WEEK
    covered, totals = (np.bincount(weeks, each)[::-1] for each in (spans, counts))
    ends, is_whole = days[-1] - WEEK * np.arange(len(totals))[::-1], covered == WEEK
    return ends[is_whole], totals[is_whole], int(((covered > 0) & ~is_whole)[1:].sum())
