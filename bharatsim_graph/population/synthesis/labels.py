"""Bands, sexes and columns as the generator's input tables spell them."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.marginals import Band
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.reading import Table

_T = TypeVar("_T")

AGE_COLUMNS = ("age", "age group", "age band", "age in years", "single year age")
SEX_WORDS = (
    ("male", "males", "m", "man", "men", "पुरुष"),
    ("female", "females", "f", "woman", "women", "महिला", "स्त्री"),
)
_LEFT_OUT = ("total", "grandtotal", "allages", "agenotstated", "notstated")
_RANGE = re.compile(r"(\d+)(?:\.0+|\s*(?:[-_\u2010-\u2015\u2212]|to)\s*(\d+))?")
_OPEN = re.compile(r"(\d+)\s*(?:\+|p|plus|(?:and|&|or)\s*(?:above|over|more|older))")
_UNDER = re.compile(r"(?:<|under|below)\s*([1-9]\d*)")


def is_left_out(label: str) -> bool:
    """Whether a row is a total, or counts people who fit no category."""
    return fold(label) in _LEFT_OUT


def parse_band(label: str) -> Band:
    text = re.sub(r"\s*(years?|yrs?)\b", "", label.casefold()).strip()
    if found := _OPEN.fullmatch(text):
        return Band(int(found[1]), None)
    if found := _UNDER.fullmatch(text):
        return Band(0, int(found[1]) - 1)
    if (found := _RANGE.fullmatch(text)) and int(found[1]) <= int(found[2] or found[1]):
        return Band(int(found[1]), int(found[2] or found[1]))
    raise ValueError(
        f"{label!r} is not a number or a band such as 5-9 or 80+. "
        "If a spreadsheet turned the band into a date, write it as '5 to 9'."
    )


def parse_sex(label: str) -> int:
    """The position in `SEXES`. Numeric codes are refused: surveys differ on them."""
    for sex, words in enumerate(SEX_WORDS):
        if fold(label) in words:
            return sex
    raise ValueError(f"{label!r} is not Male or Female (or M or F).")


def parse_column(
    table: Table, column: str, parse: Callable[[str], _T], beside: Sequence[Band | None] = ()
) -> list[_T | None]:
    """Each row's value, or None for a row that `is_left_out`.

    A cell may be empty only where the row's band, in `beside`, is left out.
    """
    codes, labels = table.texts(column, optional=True)
    for row in np.flatnonzero(codes < 0):
        if not beside or beside[int(row)]:
            raise table.error(int(row), column, "a value is missing.")
    values = []
    for code, label in enumerate(labels):
        try:
            values.append(None if is_left_out(label) else parse(label))
        except ValueError as error:
            raise table.error(int((codes == code).argmax()), column, str(error)) from None
    return [None if code < 0 else values[code] for code in codes]


def find_column(table: Table, names: tuple[str, ...]) -> str | None:
    return next(filter(None, map(table.find, names)), None)


def require_column(table: Table, names: tuple[str, ...]) -> str:
    if column := find_column(table, names):
        return column
    raise InputError(
        f"{table.name} needs a column called {' or '.join(map(repr, names[:3]))}. "
        f"It has: {', '.join(table.columns)}."
    )
