"""When each row of a table was counted: on a day or a date, in a week or in a month."""

from __future__ import annotations

import re
import warnings
from calendar import monthrange
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.case_tables.dates import (
    DateError,
    is_date,
    lacks_year,
    month_number,
    read_dates,
    read_days_and_months,
)
from bharatsim_graph.experiments.case_tables.wording import column_named, shown, some_of, words
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.reading import Table

WEEK = 7
WEEK_NUMBERS = ("mmwr", "iso")
DAY_WORDS = {"day", "days", "date", "dates"}
_OTHER_UNITS = {"step", "tick", "hour", "week", "month", "year"}
_FIRST_DAY_WORDS = {"start", "starting", "begin", "beginning", "commencing"}
_DAY_NUMBER = re.compile(r"[+-]?\d{1,7}([.,]\d+)?([eE][+-]?\d+)?")
_YEAR_AND_WEEK = re.compile(r"(\d{4})[\W_]*(?:w|wk|week|ew)?\W*(\d\d?)", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile(r"(\d{4})\W+(\d\d?|[^\W\d]+)|(\d\d?|[^\W\d]+)\W+(\d{4})")


@dataclass(frozen=True)
class Times:
    """For each row its last day, and how many days it covers as far as the table says so."""

    ends: Array  # a day's number, or the ordinal of a date
    spans: Array
    is_dated: bool = True
    lack_years: bool = False


@dataclass(frozen=True)
class Calendar:
    """What the user has said of a table's times."""

    date_order: str | None
    week_numbers: str | None
    is_weekly: bool
    near: date | None  # gives dates without a year theirs

    def times(self, table: Table, columns: Sequence[str], rows: Array) -> Times:
        """Of those `rows`. `columns` are from `time_columns`."""
        parts = []
        for column in columns:
            codes, texts = table.texts(column, optional=True)
            parts.append(np.array([*_whole(texts), ""], object)[codes[rows]])
        cells, header = [" ".join(row) for row in zip(*parts, strict=True)], columns[-1]
        try:
            if _most(cells, _YEAR_AND_WEEK.fullmatch) and (
                self.is_weekly or _is_of("week", header) or "w" in cells[0].casefold()
            ):
                return self._weeks(cells, " ".join(columns))
            if _most(cells, _DAY_NUMBER.fullmatch):
                return self._numbered(table, header, rows)
            if _most(cells, _YEAR_AND_MONTH.fullmatch):
                return _months(cells)
            return self.dates(cells, header)
        except DateError as error:
            raise table.error(rows[error.position], header, error.cause) from None

    def dates(self, cells: Sequence[str], header: str = "") -> Times:
        if lack_years := _most(cells, lacks_year):
            if self.near is None:
                cause = f"{shown(cells[0])} is not a date with a year. Give day 0 with --start."
                raise DateError(0, cause)
            dates = read_days_and_months(cells, self.date_order, self.near)
        else:
            distinct = list(dict.fromkeys(cells))
            try:
                meanings = dict(zip(distinct, read_dates(distinct, self.date_order), strict=True))
            except DateError as error:
                raise DateError(cells.index(distinct[error.position]), error.cause) from None
            dates = [meanings[cell] for cell in cells]
        ends = np.array([each.toordinal() for each in dates])
        is_week = _is_of("week", header) and len(set(ends % WEEK)) == 1
        if is_week and _FIRST_DAY_WORDS & words(header):
            ends += WEEK - 1
        return Times(ends, np.full(len(ends), WEEK if is_week else 1), lack_years=lack_years)

    def _numbered(self, table: Table, header: str, rows: Array) -> Times:
        span = WEEK if self.is_weekly and _is_of("week", header) else 1
        if span == 1 and _OTHER_UNITS & {word.removesuffix("s") for word in words(header)}:
            warnings.warn(
                f"{table.name}: the numbers in {header!r} are taken as days. If they count weeks, "
                "give --weekly; if something else, convert them to days first.",
                stacklevel=2,
            )
        numbers = table.numbers(header, optional=True)[rows]
        if (is_wrong := ~(numbers == np.round(numbers))).any():
            raise DateError(int(is_wrong.argmax()), "a day is a whole number.")
        ends = np.clip(numbers, -(10**7), 10**7).astype(np.int64) * span
        return Times(ends, np.full(len(ends), span), is_dated=False)

    def _weeks(self, cells: Sequence[str], header: str) -> Times:
        """Unless something names the numbering, it is the one that leaves out fewest weeks."""
        said = f"{header} {cells[0]}".casefold()
        named = [each for each in WEEK_NUMBERS if each in said] or ["iso"] * ("-w" in said)
        systems = [self.week_numbers] if self.week_numbers else named or WEEK_NUMBERS
        readings = [[_week_end(cell, system) for cell in cells] for system in systems]
        if not (whole := [np.array(ends) for ends in readings if all(ends)]):
            position = max(ends.index(0) for ends in readings)
            cause = f"{shown(cells[position])} is no year and week by {systems[0].upper()} numbers."
            raise DateError(position, cause)
        return Times(min(whole, key=np.ptp), np.full(len(cells), WEEK))


def time_columns(table: Table, given: str | None, is_weekly: bool) -> list[str]:
    """One column, or those that give a time together, from the year down."""

    def only(unit: str) -> list[str]:
        found = [each for each in table.columns if _is_of(unit, each)]
        found = [each for each in found if each.casefold() == unit] or found
        return found if len(found) == 1 else []

    exact = [each for each in table.columns if each.casefold() in DAY_WORDS]
    days = exact or [each for each in table.columns if DAY_WORDS & words(each)]
    chosen = [column_named(table, given)] if given else days or only("week") or only("month")
    if len(chosen) == 1:
        time, years = chosen[0], [each for each in only("year") if each not in chosen]
        texts = _whole(table.texts(time, optional=True)[1])
        is_short = _most(texts, lambda text: len(text) <= 2 or text.isalpha())
        if years and is_short and (_is_of("week", time) or _is_of("month", time)):
            return [*years, time]
        if years and is_short and (months := only("month")):
            return [*years, *months, time]
        if given or days or not is_short or (is_weekly and _is_of("week", time)):
            return chosen
    raise InputError(
        f"{table.name}: say which column has the days or dates, with --time-column. "
        f"It has {some_of(chosen if len(chosen) > 1 else table.columns)}."
        + " For weeks that are numbered from day 0, give --weekly."
        * bool(only("week"))
    )


def date_headers(table: Table) -> list[str]:
    """The columns that are named for a date, if there are several."""
    found = [each for each in table.columns if is_date(each) or lacks_year(each)]
    return found if len(found) > 1 else []


def _whole(texts: Sequence[str]) -> list[str]:
    """A column of numbers with a gap is often saved with points, as 2021.0."""
    return [re.sub(r"^(\d+)\.0+$", r"\1", text) for text in texts]


def _is_of(unit: str, header: str) -> bool:
    return bool(re.search(f"{unit}(?!ly|_?day)", header.casefold()))


def _most(cells: Sequence[str], holds: Callable[[str], object]) -> bool:
    distinct = set(cells) - {""}
    return 2 * sum(map(bool, map(holds, distinct))) > len(distinct)


def _week_end(cell: str, system: str) -> int:
    """An ordinal, or 0. Week 1 has 4 January; MMWR weeks end on Saturday, ISO weeks on Sunday."""
    if not (match := _YEAR_AND_WEEK.fullmatch(cell)) or not 1 < int(match[1]) < 9999:
        return 0
    fourth, last_weekday = date(int(match[1]), 1, 4), 6 if system == "iso" else 5
    end = fourth + timedelta((last_weekday - fourth.weekday()) % WEEK + WEEK * (int(match[2]) - 1))
    return end.toordinal() if (end - timedelta(3)).year == fourth.year else 0


def _months(cells: Sequence[str]) -> Times:
    ends = []
    for position, cell in enumerate(cells):
        try:
            if not (match := _YEAR_AND_MONTH.fullmatch(cell)):
                raise ValueError(cell)
            year, month = int(match[1] or match[4]), month_number(match[2] or match[3])
            ends.append(date(year, month, monthrange(year, month)[1]))
        except ValueError:
            cause = f"{shown(cell)} is no year and month. If these are weeks, give --weekly."
            raise DateError(position, cause) from None
    return Times(np.array([e.toordinal() for e in ends]), np.array([e.day for e in ends]))
