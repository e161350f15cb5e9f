"""The times of a contact log, as numbers."""

from __future__ import annotations

import re
import warnings

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.reading import Table

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_DAY_SECONDS = 86_400


def read_times(table: Table, column: str, day: str | None = None) -> Array:
    """Numbers stay as they are. Dates become seconds since 1970, and times of day seconds.

    The column `day` is added to times of day.
    """
    if (kind := table.kind(column)) is not str:
        times = table.integers(column) if kind is int else table.numbers(column)
        if day:
            _warn_if_times_start_again(table, times, column, day)
        return times
    codes, texts = table.texts(column)
    if not re.search(r"\d[-/:. ]+\w+[-/:. ]+\d|\d:\d", texts[0]):
        return table.numbers(column)
    if not all(map(_CLOCK.fullmatch, texts)):
        return _narrowed(_since_1970(table, column, codes, texts)[codes])
    clock = pd.to_timedelta([text + ":00" * (text.count(":") == 1) for text in texts])
    seconds = clock.total_seconds().to_numpy()[codes]
    if day:
        seconds += read_times(table, day) * (1 if table.kind(day) is str else _DAY_SECONDS)
    return _narrowed(seconds)


def _since_1970(table: Table, column: str, codes: Array, texts: list[str]) -> Array:
    from pandas.tseries.api import guess_datetime_format

    forms: set[str | None] = {"ISO8601"}
    if not re.match(r"\d{4}-", texts[0]):
        with warnings.catch_warnings(action="ignore"):
            forms |= {guess_datetime_format(texts[0], dayfirst=each) for each in (True, False)}
    readings = [
        pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        for form in sorted(filter(None, forms))
    ]
    best, *others = sorted(readings, key=lambda each: np.count_nonzero(each.isna()))
    fix = "Write it as a number, or as in 2020-03-01 08:30:20."
    for code in np.flatnonzero(best.isna()):
        row = int(np.argmax(codes == code))
        raise table.error(row, column, f"{texts[code]!r} is not a time. {fix}")
    if any(not each.hasnans and not each.equals(best) for each in others):
        raise table.error(0, column, f"{texts[0]!r} may have the day or the month first. {fix}")
    return np.asarray((best - pd.Timestamp(0, tz="UTC")).total_seconds())


def _narrowed(seconds: Array) -> Array:
    return seconds if (seconds % 1).any() else seconds.astype(np.int64)


def _warn_if_times_start_again(table: Table, times: Array, column: str, day: str) -> None:
    spans = pd.Series(times).groupby(table.texts(day, optional=True)[0]).agg(["min", "max"])
    spans = spans.sort_values("min")
    if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any():
        warnings.warn(
            f"{table.name}: {column!r} starts again in each {day!r}, so the days are laid over "
            f"each other. Give --column time={day}, or a column of times since the start.",
            stacklevel=2,
        )
