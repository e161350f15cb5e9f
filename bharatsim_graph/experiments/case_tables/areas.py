"""Picks one area's rows from a table of many."""

import unicodedata
import warnings
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.case_tables.wording import column_named, nearest_of, shown, some_of
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.reading import Table


def chosen_rows(table: Table, where: Mapping[str, object]) -> Table:
    """The rows that have each value in its column. Capitals count only where they must."""
    for name, value in where.items():
        column = column_named(table, name)
        codes, texts = table.texts(column, optional=True)
        texts, wanted = [*texts, ""], "" if value is None else str(value).strip()
        matches = [at for at, text in enumerate(texts) if text == wanted]
        alike = [at for at, text in enumerate(texts) if _spelling(text) == _spelling(wanted)]
        matches = matches or alike
        if others := [texts[at] for at in alike if at not in matches and (codes == at).any()]:
            warnings.warn(
                f"{table.name}: the rows with {some_of(others)} in {column!r} are left out. If "
                f"they are of {shown(wanted)} too, spell them alike.",
                stacklevel=2,
            )
        if not len(rows := np.flatnonzero(np.isin(codes % len(texts), matches))):
            hint = nearest_of(wanted, texts[:-1])
            raise InputError(f"{table.name} has no row with {shown(wanted)} in {column!r}. {hint}")
        table = table.part(0, 0, rows)
    return table


def refuse_several_areas(table: Table, rows: Array, keys: Array, taken: Collection[str]) -> None:
    """If a column that is not `taken` tells apart those `rows` whose `keys` are the same."""
    most = int(pd.Series(keys).value_counts().max())
    if most == 1:
        return
    found = []
    for column in (each for each in table.columns if each not in taken):
        codes, texts = table.texts(column, optional=True)
        present = pd.unique(codes[rows])
        # Counts and remarks have more values than there are areas.
        if 1 < len(present) <= 2 * most:
            apart = len(pd.DataFrame({"key": keys, "code": codes[rows]}).drop_duplicates())
            names = [[*texts, ""][code] for code in present[:200]]
            is_text, letters = table.kind(column) is str, np.mean(list(map(len, names)))
            found.append((apart > len(set(keys)), is_text, apart, letters, column, present, texts))
    if found and (best := max(found, key=lambda each: each[:4]))[0]:
        *_, column, present, texts = best
        names = [texts[code] if code >= 0 else "" for code in present]
        raise InputError(
            f"{table.name} has several series, which {shown(column)} tells apart: "
            f'{some_of(names)}. Choose one, as with --where "{column}={names[0]}", or add them '
            f'up with --sum-over "{column}".'
        )


def _spelling(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().removesuffix(".")
    return str(int(plain)) if plain.isdecimal() else plain  # a spreadsheet drops a code's zeros
