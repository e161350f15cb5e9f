"""One series of observed counts, by the days after day 0."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.experiments.case_tables.areas import chosen_rows
from bharatsim_graph.experiments.case_tables.dates import ORDERS
from bharatsim_graph.experiments.case_tables.entries import Entries, read_entries
from bharatsim_graph.experiments.case_tables.kinds import KINDS, likely_kind, named_kind
from bharatsim_graph.experiments.case_tables.times import WEEK, WEEK_NUMBERS, Calendar
from bharatsim_graph.experiments.case_tables.weeks import weekly_reports, whole_weeks
from bharatsim_graph.experiments.case_tables.wording import column_named
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.reading import read_table
from bharatsim_graph.timeline import as_date

Day = date | str | int
LAST_DAY = 10_000  # a date that a spreadsheet shows as a number is beyond it
_MARGIN = 5 * WEEK  # around the wanted days, from which the form of the series is also judged


@dataclass(frozen=True, eq=False)
class Observations:
    name: str
    kind: str
    days: Array  # ascending
    spans: Array  # a new count is of so many days, up to and with its own
    counts: Array
    start: date | None  # day 0

    @property
    def period(self) -> int:
        """The days that the latest counts usually cover."""
        return int(np.sort(latest := self.spans[-5:])[(len(latest) - 1) // 2])

    def only(self, kept: Array) -> Observations:
        return replace(self, days=self.days[kept], spans=self.spans[kept], counts=self.counts[kept])

    def counted_from(self, start: date) -> Observations:
        return replace(self, days=self.days + ((self.start or start) - start).days, start=start)

    def increases(self) -> Observations:
        """A running total as new counts, whose errors do not add up. Others stay as they are."""
        if self.kind != "cumulative":
            return self
        steps = np.diff(self.days), np.diff(self.counts)
        return Observations(f"new {self.name}", "new", self.days[1:], *steps, self.start)

    def without_corrections(self) -> Observations:
        if len(days := self.days[self.counts < 0]):
            more = f" and {len(days) - 1:,} more" * (len(days) > 1)
            warnings.warn(
                f"{self.name} is negative on {self.day_name(days[0])}{more}. Such a count "
                "corrects earlier ones, and is left out.",
                stacklevel=2,
            )
        return self.only(self.counts >= 0)

    def day_name(self, day: int) -> str:
        return str(self.start + timedelta(int(day))) if self.start else f"day {day}"


def read_observations(
    source: Any,
    kind: str | None,
    *,
    time_column: str | None = None,
    count_column: str | None = None,
    where: Mapping[str, object] | None = None,
    sum_over: Sequence[str] = (),
    start: date | str | None = None,
    first_date: Day | None = None,
    last_date: Day | None = None,
    weekly: bool | None = None,
    date_order: str | None = None,
    week_numbers: str | None = None,
    encoding: str | None = None,
) -> Observations:
    """A day without a row, or with an empty count, is a gap and not a zero."""
    if kind not in (None, *KINDS):
        raise InputError(f"{kind!r} is not a kind of count.{did_you_mean(str(kind), KINDS)}")
    if date_order not in (None, *ORDERS):
        raise InputError(f"The order of a date is one of {', '.join(ORDERS)}, not {date_order!r}.")
    if week_numbers not in (None, *WEEK_NUMBERS):
        raise InputError(f"Weeks are numbered by mmwr or iso, not {week_numbers!r}.")
    start = None if start is None else _as_date(start, "the start")
    bounds = _as_day(first_date, "the first date"), _as_day(last_date, "the last date")
    near = next((each for each in (start, *bounds) if isinstance(each, date)), None)
    table = chosen_rows(read_table(source, encoding=encoding), where or {})
    sum_over = [column_named(table, each) for each in sum_over]
    calendar = Calendar(date_order, week_numbers, bool(weekly), near)
    entries = read_entries(table, calendar, time_column, count_column, [*(where or ()), *sum_over])
    first, last = _wanted_days(entries, bounds, start)
    cells = entries.cells[entries.cells["end"].between(first - _MARGIN, last + _MARGIN)]
    cells = entries.by_time(cells, sum_over)

    seen = _as_written(entries, cells.dropna(), kind, bool(weekly))
    if weekly is not False:
        seen = _with_weeks_found(table.name, seen, (first, last), is_asked=bool(weekly))
    if seen.kind == "cumulative" and (seen.counts[seen.days < first] > 0).any():
        seen = seen.increases()  # the model knows nothing of the cases before
    seen = seen.only((first <= seen.days) & (seen.days <= last))
    if weekly and (seen.spans == 1).any():
        seen = _by_week(table.name, seen)
    _require_two(entries, len(seen.days))

    if entries.is_dated and start is None:
        earliest = cells["end"][cells["end"] >= first].min() - (seen.kind == "new")
        has_long_spans = seen.kind == "new" and seen.spans[0] > 1
        start = date.fromordinal(seen.days[0] - seen.spans[0] if has_long_spans else earliest)
    origin = start.toordinal() if entries.is_dated and start else 0
    _require_in_reach(entries, cells[cells["end"].isin(seen.days)], origin, start)
    seen = _checked(table.name, replace(seen, days=seen.days - origin, start=start), weekly)
    _require_two(entries, len(seen.days) + (seen.kind == "new" and len(seen.days) > 0))
    return seen


def _as_day(day: Day | None, role: str) -> date | int | None:
    if day is None:
        return None
    return int(str(day)) if str(day).isdecimal() and len(str(day)) < 8 else _as_date(day, role)


def _as_date(day: object, role: str) -> date:
    try:
        return as_date(day.date() if isinstance(day, datetime) else day, role, InputError)
    except InputError:
        raise InputError(f"Write {role} as YEAR-MONTH-DAY, not {day!r}.") from None


def _wanted_days(
    entries: Entries, bounds: Sequence[date | int | None], start: date | None
) -> tuple[int, int]:
    """In the terms of the entries' own times."""
    ends, days = entries.cells["end"], [-(10**9), 10**9]
    for side, bound in enumerate(bounds):
        if bound is None:
            continue
        if isinstance(bound, date) != entries.is_dated and start is None:
            own = "dates" if entries.is_dated else "numbered days"
            raise InputError(f"{entries.table.name} has {own}, so {bound} needs --start.")
        shift = (entries.is_dated - isinstance(bound, date)) * (start or date.min).toordinal()
        days[side] = (bound.toordinal() if isinstance(bound, date) else bound) + shift
    if not ends.between(days[0], days[1]).any():
        first, last = (
            date.fromordinal(e) if entries.is_dated else e for e in (ends.min(), ends.max())
        )
        raise InputError(
            f"{entries.table.name} goes from {first} to {last}, and has no count from the first "
            "date to the last that you gave."
        )
    return days[0], days[1]


def _as_written(
    entries: Entries, cells: pd.DataFrame, kind: str | None, is_weekly: bool
) -> Observations:
    source, header = entries.table.name, entries.count_column
    days, spans, counts = (cells[name].to_numpy() for name in ("end", "span", "count"))
    _require_two(entries, len(days))
    if not (kind := kind or named_kind(source, header or "")):
        kind = likely_kind(header, days, counts, is_weekly or spans.max() > 1)
        others = ", or ".join(f"--kind {k} for {KINDS[k]}" for k in KINDS if k != kind)
        warnings.warn(
            f"{source}: {repr(header) if header else 'the row'} is taken as {kind}, "
            f"{KINDS[kind]}. Give {others}.",
            stacklevel=2,
        )
    if kind != "new" and (counts < 0).any():
        cause = f"{counts.min():g} must be at least 0, unless the counts are --kind new."
        raise entries.table.error(cells["row"].iloc[counts.argmin()], header, cause)
    return Observations(header or "counts", kind, days, spans, counts, None)


def _with_weeks_found(
    source: str, seen: Observations, wanted: tuple[int, int], *, is_asked: bool
) -> Observations:
    if seen.kind == "prevalence" or seen.spans.max() > 1:
        return seen
    is_total = seen.kind == "cumulative"
    news = np.diff(seen.counts, prepend=seen.counts[0]) if is_total else seen.counts
    spans = weekly_reports(seen.days, news)
    if is_asked and not (np.diff(seen.days) % WEEK).any():
        spans[:] = WEEK
    is_changed = (spans == 0 if is_total else spans > 1) & (wanted[0] <= seen.days)
    if (is_changed & (seen.days <= wanted[1])).any() and not is_asked:
        warnings.warn(
            f"{source}: {seen.name!r} is reported once a week, so each such count is taken as "
            "that of the seven days up to its date. --weekly says so; --daily says otherwise.",
            stacklevel=2,
        )
    return replace(seen, spans=spans).only(spans > 0)


def _by_week(source: str, seen: Observations) -> Observations:
    if seen.kind != "new":
        weeks = seen.only((seen.days[-1] - seen.days) % WEEK == 0)
        return replace(weeks, spans=np.full(len(weeks.days), WEEK))
    days, counts, lost = whole_weeks(seen.days, seen.spans, seen.counts)
    if lost:
        warnings.warn(f"{source}: weeks that lack a day are left out: {lost:,}.", stacklevel=2)
    return replace(seen, days=days, spans=np.full(len(days), WEEK), counts=counts)


def _require_two(entries: Entries, counts: int) -> None:
    if counts < 2:
        where = f" in {entries.count_column!r}" if entries.count_column else ""
        raise InputError(f"{entries.table.name} needs counts for two days or more{where}.")


def _require_in_reach(
    entries: Entries, cells: pd.DataFrame, origin: int, start: date | None
) -> None:
    days, on = cells["end"] - origin, f", {start}" if start else ""
    for is_wrong, cause in (
        (days < 0, f"it is before day 0{on}. To leave such rows out, give --first-date."),
        (days > LAST_DAY, f"it is more than {LAST_DAY:,} days after day 0. Is it a date?"),
    ):
        if is_wrong.any():
            raise entries.error(cells["row"][is_wrong].min(), cause)


def _checked(source: str, seen: Observations, weekly: bool | None) -> Observations:
    def warn(message: str) -> None:
        warnings.warn(f"{source}: {message}", stacklevel=4)

    if seen.kind == "cumulative" and (falls := np.diff(seen.counts) < 0).any():
        warn(f"the cumulative count falls on day {seen.days[falls.argmax() + 1]}.")
    if seen.kind != "new":
        return seen
    if weekly is None and seen.spans.max() == 1 and np.diff(seen.days).min() > 1:
        warn(
            "no two days follow each other. Each count is taken as one day's; if it is a "
            "week's, give --weekly."
        )
    if seen.days[0] == 0:
        warn("day 0 is the start, before any day has passed, so its new count is left out.")
    elif seen.days[0] < seen.spans[0]:
        warn("the first count is partly of days before day 0, so it is left out.")
    return seen.only(seen.days >= seen.spans).without_corrections()
