"""One area's rows, of a table that has many as the Census of India publishes them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.population.synthesis.labels import find_column
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.reading import Table

_AREA_COLUMNS = ("area name", "area", "district name", "district", "state name", "state", "region")
_LEVEL = re.compile(r"(?i)^\s*(state|ut|union territory|(sub-?)?district|city|town)\s*-\s*")
_CODE = re.compile(r"\s*(\(\s*\d+\s*\)|\d+|\*)[\s*]*$")


def of_area(tables: Iterable[Table], area: str | None) -> Iterator[Table]:
    """A table of one area, or without areas, stays whole. Some table must have `area`."""
    is_found, names = area is None, list[str]()
    for table in tables:
        column = find_column(table, _AREA_COLUMNS)
        if not column or len(table.texts(column, optional=True)[1]) in (0, len(table)):
            yield table
            continue
        codes, labels = table.texts(column, optional=True)
        is_figures = table.to_frame().notna().sum(axis="columns").to_numpy() > 1  # not a footnote
        above = np.maximum.accumulate(
            np.where(codes >= 0, np.arange(len(codes)), np.argmax(codes >= 0))
        )
        codes = np.where(is_figures, codes[above], -1)  # a merged cell names only its first row
        held = {labels[code]: code for code in np.unique(codes[codes >= 0])}
        named = [] if area is None else _named(area, held)
        is_found, names = is_found or bool(named), [*names, *held]
        if len(held) > 1 and len(named) != 1:
            raise _unsettled(table.name, column, area, named or list(held), is_known=bool(named))
        rows = codes == held[(named or list(held))[0]] if held else is_figures
        yield table.part(0, 0, np.flatnonzero(rows))
    if not is_found:
        raise InputError(
            f"No table of marginals has the area {area!r}.{did_you_mean(area or '', names)}"
        )


def _named(area: str, labels: Iterable[str]) -> list[str]:
    """`District - Pune (25)` is also `District - Pune` and `Pune`."""
    forms = {each: (each, _CODE.sub("", each), _bare(each)) for each in labels}
    found = ([each for each in forms if fold(forms[each][at]) == fold(area)] for at in range(3))
    return next(filter(None, found), [])


def _bare(label: str) -> str:
    return _LEVEL.sub("", _CODE.sub("", label))


def _unsettled(
    source: str, column: str, area: str | None, labels: list[str], *, is_known: bool
) -> InputError:
    if area is not None and not is_known:
        return InputError(f"{source} has no area {area!r}.{did_you_mean(area, map(_bare, labels))}")
    listed = ", ".join(map(repr, labels[:8])) + ", ..." * (len(labels) > 8)
    return InputError(
        f"{source} has {len(labels)} areas{f' called {area!r}' * is_known} in its column "
        f"{column!r}. Choose one with --area: {listed}."
    )
