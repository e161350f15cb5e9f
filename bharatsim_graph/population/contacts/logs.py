"""Edge lists and timed logs: a row for each contact."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pa, pd
from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.population.contacts.columns import (
    contact_columns,
    twins,
    with_attributes_apart,
)
from bharatsim_graph.population.contacts.times import read_times
from bharatsim_graph.tables.known_columns import CONTACT_ROLES
from bharatsim_graph.tables.reading import Table, read_table


@dataclass(frozen=True, eq=False)
class ContactLog:
    """The rows of `table` that count. Their ends are positions among `people`."""

    table: Table
    columns: dict[str, str]  # by role
    people: pd.Index[Any]  # every id that the table names, in order
    rows: pd.DataFrame  # source, target, time and weight; the index is the row of `table`
    left_out: dict[str, int]  # rows, by the reason

    @property
    def is_timed(self) -> bool:
        return "time" in self.columns

    @property
    def other_columns(self) -> list[str]:
        used = {part for name in self.columns.values() for part in (name, *name.split("+"))}
        headers = self.table.columns
        others = [header for header in headers if headers.count(header) == 1]
        return [header for header in others if header not in (*used, *CONTACT_ROLES)]

    def values(self, header: str) -> Any:
        """Those of a further column, in the rows that count."""
        return self.table.to_frame([header]).iloc[:, 0].array[self.rows.index]


def read_contacts(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    directed: bool = False,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    none: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Reads who met whom, as a frame with a row for each contact.

    Its `source` and `target` are the file's own ids, both whole numbers or both text. `time` is in
    the file's unit (dates become seconds since 1970), and NaN if it has none. `weight` is 1 if it
    has none. The file's further columns follow. A row that pairs a person with themselves, or with
    nobody, is left out with a warning.

    Args:
        source: An edge list, a timed log, GraphML or GEXF.
        columns: Names the file's column for any of those four.
        directed: If the file lists every contact from both sides, each is given once, unless this
            is set.
        encoding, sheet, header, none: As for `read_table`.

    Example:
        >>> read_contacts({"source": [1, 2], "target": [4, 5], "time": [20, 40]})
           source  target  time  weight
        0       1       4    20       1
        1       2       5    40       1
    """
    table = read_table(
        source, columns=columns, encoding=encoding, sheet=sheet, header=header, none=none
    )
    log = contact_log(table, directed=directed)
    ends: Any = {end: log.people[log.rows[end]] for end in ("source", "target")}
    others = {header: log.values(header) for header in log.other_columns}
    return log.rows.assign(**ends, **others).reset_index(drop=True)


def contact_log(given: Table, *, directed: bool = False) -> ContactLog:
    """Of a table of contacts, or of a table of people that has one beside it."""
    table = given if given.contacts is None else given.contacts
    columns = contact_columns(table := with_attributes_apart(table))
    _require_one_kind(table)
    people, source, target = _ends(table, columns["source"], columns["target"])
    if "time" in columns and not _has_values(table, columns["time"]):
        columns = {role: name for role, name in columns.items() if role not in ("time", "end")}
    times: Any = np.nan
    if "time" in columns:
        times = read_times(table, columns["time"], columns.get("day"))
    weights = _weights(table, columns, times)
    rows = pd.DataFrame({"source": source, "target": target, "time": times, "weight": weights})
    is_lone = (source < 0) | (target < 0)
    is_loop = (source == target) & ~is_lone
    for row in np.flatnonzero(is_lone)[:1]:
        _warn(table, row, "one of the two ids is missing. Such rows are left out", is_lone)
    for row in np.flatnonzero(is_loop)[:1]:
        cause = f"{people[source[row]]} is paired with themselves. Such self-loops are left out"
        _warn(table, row, cause, is_loop)
    rows = rows[~(is_lone | is_loop)]
    left_out = {"missing_ids": int(is_lone.sum()), "self_loops": int(is_loop.sum()), "mirrored": 0}
    if not directed and _is_mirrored(rows):
        rows = rows[rows["source"] < rows["target"]]
        left_out["mirrored"] = len(rows)
    return ContactLog(table, columns, people, rows, left_out)


def _require_one_kind(table: Table) -> None:
    """As `bharatsim network export` writes them, where person 3 and house 3 have one id."""
    for pair in (pair for pair, stem in twins(table.columns).items() if stem == "type"):
        kinds = {kind for header in pair for kind in table.texts(header, optional=True)[1]}
        if pair == ("sourceType", "targetType") and len(kinds) > 1:
            raise InputError(
                f"{table.name} links several kinds of node ({', '.join(sorted(kinds))}), not only "
                "people. Export it with --pairs."
            )


def _ends(table: Table, *names: str) -> tuple[pd.Index[Any], Array, Array]:
    """The people, and each row's two positions among them; -1 for none."""
    ends = [table.own_ids(name) for name in names]
    if not all(pa.types.is_integer(each.type) for each in ends):
        ends = [table.own_ids(name, as_text=True) for name in names]
    both = pa.chunked_array([chunk for each in ends for chunk in each.chunks], ends[0].type)
    encoded = both.combine_chunks().dictionary_encode()
    people, order = pd.Index(encoded.dictionary.to_pandas()).sort_values(return_indexer=True)
    ranks = np.append(np.argsort(order), -1).astype(np.int32)
    source, target = np.split(ranks[encoded.indices.fill_null(-1).to_numpy()], 2)
    if people.dtype.kind == "i" and len(people) and people[0] < 0:
        cause = f"{people[0]} is read as a person. If it means nobody, give --none {people[0]}"
        is_named = (source == 0) | (target == 0)
        _warn(table, is_named.argmax(), cause, is_named)
    return people, source, target


def _has_values(table: Table, column: str) -> bool:
    return table.kind(column) is not str or bool(table.texts(column, optional=True)[1])


def _weights(table: Table, columns: Mapping[str, str], times: Any) -> Any:
    if end := columns.get("end"):
        spans = read_times(table, end, columns.get("day")) - times
        for row in np.flatnonzero(spans < 0):
            raise table.error(int(row), end, "the contact ends before it starts.")
        return spans
    if not (column := columns.get("weight")):
        return 1
    weights = table.numbers(column, optional=True, minimum=0)
    if (is_missing := np.isnan(weights)).any():
        _warn(table, is_missing.argmax(), "the weight is missing, and is read as 1", is_missing)
        weights[is_missing] = 1
    return weights if (weights % 1).any() or weights.sum() >= 2**53 else weights.astype(np.int64)


def _is_mirrored(rows: pd.DataFrame) -> bool:
    """Whether each row has a twin with the ids the other way round."""
    is_forward = rows["source"] < rows["target"]
    if 2 * is_forward.sum() != len(rows):
        return False
    turned = rows[~is_forward].rename(columns={"source": "target", "target": "source"})
    one, other = (
        each[list(CONTACT_ROLES)].sort_values(list(CONTACT_ROLES), ignore_index=True)
        for each in (rows[is_forward], turned)
    )
    return one.equals(other)


def _warn(table: Table, row: Any, cause: str, alike: Array) -> None:
    counted = f"{cause} (rows like it: {np.count_nonzero(alike):,})."
    warnings.warn(str(table.error(int(row), None, counted)), stacklevel=2)
