"""The user's marginals, from simple tables or from BharatSim's form with two header rows."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.labels import (
    AGE_COLUMNS,
    SEX_WORDS,
    find_column,
    parse_band,
    parse_column,
    parse_sex,
    require_column,
)
from bharatsim_graph.population.synthesis.marginals import (
    EVERY_AGE,
    LARGEST_HOUSEHOLD,
    SEXES,
    Band,
    Marginal,
    Marginals,
)
from bharatsim_graph.tables.known_columns import fold, role_of
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.columnar import frame_cells

RESIDENCES = ("total", "rural", "urban")
_SIZE_COLUMNS = ("size", "household size", "hhsize")
_COUNT_COLUMNS = ("count", "people", "persons", "population", "share", "percent", "total")
_WORK_COLUMNS = ("work_participation", "work participation rate")
_LAST_COMMON_SIZE = 8  # a table may well skip a larger size that nobody has
_CALLED = {"sizes": "household sizes", "ages": "ages", "sexes": "sexes", "work": "work"}


class _Entry(NamedTuple):
    band: Band
    sex: int | None
    value: float
    error: Callable[[str], InputError]  # names the entry's place in its file


def read_marginals(tables: Iterable[Table], residence: str = "total") -> Marginals:
    """The Census's marginals, with those that the tables give in their place."""
    if (residence := str(residence).casefold()) not in RESIDENCES:
        raise InputError(f"The residence is one of {', '.join(RESIDENCES)}, not {residence!r}.")
    given: dict[str, Marginal] = {}
    notes, is_split = list[str](), False
    for table in tables:
        for kind, entries in _two_header_entries(table, notes) or _simple_entries(table, residence):
            if kind in given:
                raise _given_twice(given[kind].source, table.name, kind)
            given[kind] = _assemble(table.name, kind, entries)
        is_split |= bool(find_column(table, _of(residence, (*SEX_WORDS[0], *_COUNT_COLUMNS))))
    if residence != "total" and not is_split:
        raise InputError(f"No table of marginals has columns for the {residence} people.")
    census = Marginals()
    ages, sexes = given.get("ages", census.ages), given.get("sexes")
    if sexes and ages.counts.shape[1] == 2:
        if "ages" in given:
            raise _given_twice(ages.source, sexes.source, "sexes")
        ages = replace(ages, counts=ages.counts.sum(axis=1, keepdims=True))
    if (oldest := ages.bands[-1].high) is not None:
        notes.append(f"Nobody is older than {oldest}, where the last band of {ages.source} ends.")
    sizes, work = given.get("sizes", census.sizes), given.get("work", census.work)
    return Marginals(sizes, ages, sexes, work, tuple(notes))


def _given_twice(first: str, second: str, kind: str) -> InputError:
    return InputError(f"{first} and {second} both give the {_CALLED[kind]}. Leave one out.")


def _simple_entries(table: Table, residence: str) -> list[tuple[str, list[_Entry]]]:
    size, age = find_column(table, _SIZE_COLUMNS), find_column(table, AGE_COLUMNS)
    sex, work = table.find("sex"), find_column(table, _WORK_COLUMNS)
    banded = size or age
    if not (banded or sex) or (size and (age or sex)) or (work and banded):
        raise InputError(
            f"{table.name} is not a table of household sizes (size, households), ages (age, male, "
            "female), sexes (sex, count) or work (sex, work_participation). "
            f"It has: {', '.join(table.columns)}."
        )
    bands = parse_column(table, banded, parse_band) if banded else [*EVERY_AGE] * len(table)
    sexes = parse_column(table, sex, parse_sex, beside=bands) if sex else [None] * len(table)

    def entries(column: str, of_sex: int | None = None) -> Iterator[_Entry]:
        counts = table.numbers(column, minimum=0)
        for row, (band, its_sex) in enumerate(zip(bands, sexes, strict=True)):
            if band and (its_sex is not None or not sex):
                error = partial(table.error, row, work or banded or sex)
                yield _Entry(band, its_sex if sex else of_sex, counts[row], error)

    if size:
        return [("sizes", [*entries(require_column(table, ("households", *_COUNT_COLUMNS)))])]
    if work:
        return [("work", [*entries(work)])]
    by_sex, counted = [_of(residence, words) for words in SEX_WORDS], _of(residence, _COUNT_COLUMNS)
    if not sex and any(find_column(table, words) for words in by_sex):
        males, females = (require_column(table, words) for words in by_sex)
        return [("ages", [*entries(males, 0), *entries(females, 1)])]
    return [("ages" if age else "sexes", [*entries(require_column(table, counted))])]


def _of(residence: str, words: tuple[str, ...]) -> tuple[str, ...]:
    """Such as `Rural Males`. A column of the total need not say so."""
    both = (name for word in words for name in (f"{residence} {word}", f"{word} {residence}"))
    return (*words * (residence == "total"), *both)


def _two_header_entries(table: Table, notes: list[str]) -> list[tuple[str, list[_Entry]]]:
    """Nothing unless a variable's name is repeated above its categories."""
    variables = [re.sub(r"\.\d+$", "", name) for name in table.columns]  # pandas numbers repeats
    repeated = [name for name in dict.fromkeys(variables) if variables.count(name) > 1]
    if not any(map(_kind_of, repeated)):
        return []
    if len(table) != 2:
        raise InputError(
            f"{table.name}: with a repeated header, a row of categories and one row of counts "
            f"must follow, not {len(table)} rows. Keep the counts of one area."
        )
    if unfitted := [name for name in repeated if not _kind_of(name)]:
        notes.append(f"Not fitted, from {table.name}: {', '.join(unfitted)}.")
    labels, written = table.to_frame().to_numpy(object)
    # As one column, so that 1.803.406 tells how to read 235.355.
    column = frame_cells(pd.DataFrame({"counts": written}))
    column.name = table.name
    counts = Table(column)
    found: dict[str, list[tuple[str, Table]]] = {}
    for at, (name, label) in enumerate(zip(variables, labels, strict=True)):
        if kind := _kind_of(name):
            if pd.isna(label):
                raise table.error(0, None, f"a category of {name!r} is missing.")
            found.setdefault(kind, []).append((str(label), counts.part(at, at + 1)))
    return [
        (kind, [_two_header_entry(table, kind, *cell, [*dict(cells)]) for cell in cells])
        for kind, cells in found.items()
    ]


def _kind_of(variable: str) -> str | None:
    if fold(variable) in map(fold, _SIZE_COLUMNS):
        return "sizes"
    return {"age": "ages", "sex": "sexes"}.get(role_of(variable) or "")


def _two_header_entry(
    table: Table, kind: str, label: str, cell: Table, labels: list[str]
) -> _Entry:
    def error(cause: str, row: int = 0) -> InputError:
        return table.error(row, None, f"under {label!r}, {cause}")

    try:
        count = cell.numbers("counts", minimum=0)[0]
    except InputError:
        text = "".join(cell.texts("counts", optional=True)[1])
        raise error(f"{text!r} is not a count of 0 or more.", 1) from None
    try:
        if kind == "sexes":
            return _Entry(EVERY_AGE[0], parse_sex(label), count, error)
        text = _unprefixed(label)
        if kind == "sizes" and (joined := re.fullmatch(r"(\d\d?)(\d\d)|(\d)(\d)", text)):
            # `hhsize_710` is 7 to 10. `hhsize_13` is 1 to 3, unless there is an `hhsize_1`.
            low, high = filter(None, joined.groups())
            if int(low) < int(high) and low not in map(_unprefixed, labels):
                text = f"{low}-{high}"
        return _Entry(parse_band(text), None, count, error)
    except ValueError as cause:
        raise error(str(cause)) from None


def _unprefixed(label: str) -> str:
    return re.sub(r"(?i)^(hhsize|age)[_ ]?", "", label)


def _assemble(source: str, kind: str, entries: list[_Entry]) -> Marginal:
    if not entries or (kind != "work" and not any(entry.value for entry in entries)):
        raise InputError(f"{source}: its counts of {_CALLED[kind]} add up to 0.")
    first = {entry.band: entry for entry in sorted(entries, key=lambda entry: entry.band.low)}
    bands = tuple(first)
    counts = np.full((len(bands), 1 if entries[0].sex is None else 2), np.nan)
    for entry in entries:
        cell = bands.index(entry.band), entry.sex or 0
        if not np.isnan(counts[cell]):
            raise entry.error("this category is given twice. Keep the rows of one area.")
        if kind == "work" and entry.value > 1:
            raise entry.error(f"{entry.value:g} must be a share from 0 to 1, not a percentage.")
        ends = entry.band.low, entry.band.high or entry.band.low
        if kind == "sizes" and not (ends[0] >= 1 and ends[1] <= LARGEST_HOUSEHOLD):
            raise entry.error(f"a household's size must be from 1 to {LARGEST_HOUSEHOLD}.")
        counts[cell] = entry.value
    for band, sex in np.argwhere(np.isnan(counts)):
        raise first[bands[band]].error(f"the figure for {SEXES[sex].lower()}s is missing.")
    below = 0 if kind == "sizes" else -1
    for before, band in pairwise((Band(below, below), *bands)):
        if before.high is None or band.low <= before.high:
            raise first[band].error(f"{band} overlaps {before}.")
        if band.low > before.high + 1 and (kind == "ages" or before.high < _LAST_COMMON_SIZE):
            gap = Band(before.high + 1, band.low - 1)
            raise first[band].error(f"no band holds {gap}. Give it 0 if there are none.")
    return Marginal(source, bands, counts)
