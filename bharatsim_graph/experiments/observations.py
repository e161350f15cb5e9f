"""Observed counts, by day or by date."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.experiments.dates import ORDERS, DateError, read_dates
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.reading import Table, read_table

_KIND_WORDS = {
    "prevalence": {"prevalence", "active", "current"},
    "new": {"new", "incidence"},
    "cumulative": {"cumulative"},
}
_LAST_DAY = 10_000  # a date that a spreadsheet shows as a number is beyond it
_DAY_NUMBER = re.compile(r"[+-]?\d{1,7}([.,]\d+)?([eE][+-]?\d+)?")
_TIME_WORDS = {"day", "days", "date", "dates"}
_OTHER_UNITS = {"step", "tick", "hour", "week", "month", "year"}


@dataclass(frozen=True)
class Observations:
    days: Array  # ascending
    counts: Array
    start: date | None  # day 0
    kind: str


def read_observations(
    source: Any,
    kind: str | None,
    *,
    time_column: str | None = None,
    count_column: str | None = None,
    start: date | str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Observations:
    """A day without a row, or with an empty count, is a gap and not a zero."""
    if kind not in (None, *_KIND_WORDS):
        raise InputError(f"{kind!r} is not a kind of count.{did_you_mean(str(kind), _KIND_WORDS)}")
    if date_order not in (None, *ORDERS):
        raise InputError(f"The order of a date is one of {', '.join(ORDERS)}, not {date_order!r}.")
    table = read_table(source, encoding=encoding)
    time = table.require(time_column) if time_column else _time_column(table)
    count = table.require(count_column) if count_column else _count_column(table, time)
    kind = kind or _kind_named(table, count)
    counts = table.numbers(count, optional=True, minimum=0)
    if (is_known := ~np.isnan(counts)).sum() < 2:
        raise InputError(f"{table.name} needs counts for two days or more in {count!r}.")
    start = _as_date(start)
    rows = np.flatnonzero(is_known | (table.texts(time, optional=True)[0] >= 0))
    if _has_day_numbers(table, time):
        days = _numbered_days(table, time, rows)
    else:
        dates = _dates(table, time, rows, date_order)
        start = start or min(dates) - timedelta(days=kind == "new")
        days = np.array([(each - start).days for each in dates])
    days, rows = days[is_known[rows]], rows[is_known[rows]]
    for is_wrong, cause in (
        (days < 0, f"it is before day 0{f', {start}' if start else ''}."),
        (days > _LAST_DAY, f"it is more than {_LAST_DAY:,} days after day 0. Is it a date?"),
    ):
        if is_wrong.any():
            raise table.error(rows[is_wrong.argmax()], time, cause)
    order = np.argsort(days, kind="stable")
    days, rows = days[order], rows[order]
    for at in np.flatnonzero(np.diff(days) == 0)[:1]:
        cause = f"this day is on line {table.line(rows[at])} too. Give one count a day."
        raise table.error(rows[at + 1], time, cause)
    return _checked(table.name, Observations(days, counts[rows], start, kind))


def _checked(name: str, seen: Observations) -> Observations:
    def warn(message: str) -> None:
        warnings.warn(f"{name}: {message}", stacklevel=4)

    kind, changes = seen.kind, np.diff(seen.counts)
    if kind == "cumulative" and (changes < 0).any():
        warn(f"the cumulative count falls on day {seen.days[(changes < 0).argmax() + 1]}.")
    if kind == "new" and np.diff(seen.days).min() > 1:
        warn(
            "no two days follow each other. Each count is taken as one day's; if it is a "
            "week's, add them up and fit them as cumulative."
        )
    if kind == "new" and seen.days[0] == 0:
        warn("day 0 is the start, before any day has passed, so its new count is left out.")
        return Observations(seen.days[1:], seen.counts[1:], seen.start, kind)
    return seen


def _words(header: str) -> set[str]:
    return {word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)}


def _kind_named(table: Table, count: str) -> str:
    kinds = [kind for kind, words in _KIND_WORDS.items() if words & _words(count)]
    if len(kinds) > 1:
        raise InputError(f"{table.name}: {count!r} may be {' or '.join(kinds)}. Give --kind.")
    if not kinds:
        warnings.warn(
            f"{table.name}: {count!r} is taken as prevalence, the number ill on each day. For "
            "each day's new cases give --kind new, and for a running total --kind cumulative.",
            stacklevel=4,
        )
    return kinds[0] if kinds else "prevalence"


def _time_column(table: Table) -> str:
    exact = [header for header in table.columns if header.casefold() in _TIME_WORDS]
    candidates = exact or [header for header in table.columns if _TIME_WORDS & _words(header)]
    if len(candidates) != 1:
        raise InputError(
            f"{table.name}: say which column has the days or dates, with --time-column. "
            f"It has {', '.join(map(repr, table.columns))}."
        )
    return candidates[0]


def _count_column(table: Table, time: str) -> str:
    others = [each for each in table.columns if each != time and each.casefold() not in _TIME_WORDS]
    if len(others) > 1:
        others = [each for each in others if _has_a_number(table, each)]
    if len(others) != 1:
        raise InputError(
            f"{table.name}: say which column has the counts, with --count-column. "
            f"It has {', '.join(map(repr, table.columns))}."
        )
    return others[0]


def _has_a_number(table: Table, column: str) -> bool:
    return any(re.fullmatch(r"[\d\s.,+-]+", text) for text in table.texts(column, optional=True)[1])


def _has_day_numbers(table: Table, time: str) -> bool:
    """Eight digits are a date, as in 20210325."""
    texts = table.texts(time, optional=True)[1]
    return 2 * sum(bool(_DAY_NUMBER.fullmatch(text)) for text in texts) > len(texts)


def _numbered_days(table: Table, time: str, rows: Array) -> Array:
    if _OTHER_UNITS & {word.removesuffix("s") for word in _words(time)}:
        warnings.warn(
            f"{table.name}: the numbers in {time!r} are taken as days. If they count something "
            "else, convert them to days first.",
            stacklevel=4,
        )
    days = table.numbers(time, optional=True)[rows]
    if (is_wrong := ~(days == np.round(days))).any():
        raise table.error(rows[is_wrong.argmax()], time, "a day is a whole number.")
    return np.clip(days, -1, _LAST_DAY + 1).astype(np.int64)


def _dates(table: Table, time: str, rows: Array, order: str | None) -> list[date]:
    codes, texts = table.texts(time, optional=True)
    try:
        return read_dates([[*texts, ""][code] for code in codes[rows]], order)
    except DateError as error:
        raise table.error(rows[error.position], time, error.cause) from None


def _as_date(start: date | str | None) -> date | None:
    if isinstance(start, datetime):
        return start.date()
    try:
        return date.fromisoformat(start) if isinstance(start, str) else start
    except ValueError:
        raise InputError(f"Write the start as YEAR-MONTH-DAY, not {start!r}.") from None
