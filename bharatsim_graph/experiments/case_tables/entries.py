"""A table's counts with their times, whether the dates run down the rows or across the header."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.case_tables.areas import refuse_several_areas
from bharatsim_graph.experiments.case_tables.dates import DateError
from bharatsim_graph.experiments.case_tables.times import (
    DAY_WORDS,
    Calendar,
    date_headers,
    time_columns,
)
from bharatsim_graph.experiments.case_tables.wording import column_named, some_of
from bharatsim_graph.tables.reading import Table

_NUMBER = re.compile(r"[\d\s.,+-]*\d[.,]?([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class Entries:
    """`cells` has a row for each count: `end`, `span`, `count`, and its `row` in the table."""

    table: Table
    cells: pd.DataFrame
    is_dated: bool
    time_column: str | None  # None, like the next, if the dates run across
    count_column: str | None
    used: Collection[str]

    def error(self, row: int, cause: str) -> InputError:
        return self.table.error(row, self.time_column, cause)

    def by_time(self, cells: pd.DataFrame, sum_over: Sequence[str]) -> pd.DataFrame:
        """Those `cells` in order, one for each time. A sum that lacks a part is missing."""
        known = cells.dropna()
        rows = known["row"].to_numpy()
        parts = [self.table.texts(each, optional=True)[0][rows] for each in sum_over]
        keys = known.groupby(["end", *parts]).ngroup()
        if (is_again := keys.duplicated().to_numpy()).any():
            refuse_several_areas(self.table, rows, keys.to_numpy(), [*self.used, *sum_over])
            again = is_again.argmax()
            first = self.table.line(rows[(keys == keys.iloc[again]).to_numpy().argmax()])
            raise self.error(rows[again], f"this day is on line {first} too. Give one count a day.")
        times = cells.groupby("end")
        counts, given = times["count"].sum(min_count=1), times["count"].count()
        if partial := int(given.between(1, given.max() - 1).sum()):
            warnings.warn(
                f"{self.table.name}: days that lack a part of the sum are left out: {partial:,}.",
                stacklevel=2,
            )
        counts = counts.where(given == given.max())
        return times.first().assign(count=counts).reset_index()


def read_entries(
    table: Table,
    calendar: Calendar,
    time_column: str | None,
    count_column: str | None,
    chosen_by: Collection[str],
) -> Entries:
    """`chosen_by` are the columns that name areas, and so have no counts."""
    if not time_column and not count_column and (headers := date_headers(table)):
        return _across(table, calendar, headers)
    time = time_columns(table, time_column, calendar.is_weekly)
    taken = [*time, *map(table.require, chosen_by)]
    count = column_named(table, count_column) if count_column else _count_column(table, taken)
    counts = table.numbers(count, optional=True)
    rows = np.flatnonzero(~np.isnan(counts) | (table.texts(time[-1], optional=True)[0] >= 0))
    if not len(rows):
        raise InputError(f"{table.name} has no counts in {count!r}.")
    times = calendar.times(table, time, rows)
    if times.lack_years:  # or the next area would pass for the next year
        days = table.texts(time[-1], optional=True)[0][rows]
        refuse_several_areas(table, rows, days, [*taken, count])
    cells = {"end": times.ends, "span": times.spans, "count": counts[rows], "row": rows}
    return Entries(table, pd.DataFrame(cells), times.is_dated, time[-1], count, [*time, count])


def _across(table: Table, calendar: Calendar, headers: list[str]) -> Entries:
    try:
        times = calendar.dates(headers)
    except DateError as error:
        raise InputError(f"{table.name}, in the header: {error.cause}") from None
    cells = {
        "end": times.ends.repeat(len(table)),
        "span": times.spans.repeat(len(table)),
        "count": np.concatenate([table.numbers(each, optional=True) for each in headers]),
        "row": np.tile(np.arange(len(table)), len(headers)),
    }
    return Entries(table, pd.DataFrame(cells), True, None, None, set(headers))


def _count_column(table: Table, taken: Collection[str]) -> str:
    others = [c for c in table.columns if c not in taken and c.casefold() not in DAY_WORDS]
    if len(others) > 1:
        texts = {each: table.texts(each, optional=True)[1] for each in others}
        others = [each for each in others if any(map(_NUMBER.fullmatch, texts[each]))]
    if len(others) != 1:
        raise InputError(
            f"{table.name}: say which column has the counts, with --count-column. "
            f"It has {some_of(others or table.columns)}."
        )
    return others[0]
