"""A traced run's records as the tables `transmissions`, `history` and `schedules`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.deferred import pa, pd, text_dtype
from bharatsim_graph.tables.csv_text import csv_field, csv_text
from bharatsim_graph.tables.own_tables import read_own_table
from bharatsim_graph.tables.text_ids import Keys, ids_of, is_derived

if TYPE_CHECKING:
    from bharatsim_graph.graph.records import Record
    from bharatsim_graph.tables.table_files import TableFile

_WHOLE, _TEXT = "int64", "category"
TRACE_TABLES = {
    "transmissions": {
        "tick": _WHOLE,
        "sourceType": _TEXT,
        "source": _WHOLE,
        "targetType": _TEXT,
        "target": _WHOLE,
        "attribute": _TEXT,
        "placeType": _TEXT,
        "placeId": "Int64",
    },
    "history": {
        "tick": _WHOLE,
        "type": _TEXT,
        "id": _WHOLE,
        "attribute": _TEXT,
        "before": _TEXT,
        "after": _TEXT,
    },
    "schedules": {"tick": _WHOLE, "type": _TEXT, "id": _WHOLE, "schedule": _WHOLE},
}
MOVES = "schedules.moves"  # only a run in which somebody moves has it; no model can name one so
TRACE_TYPES = TRACE_TABLES | {
    MOVES: {
        "tick": _WHOLE,
        "type": _TEXT,
        "id": _WHOLE,
        "relation": _TEXT,
        "placeType": _TEXT,
        "before": "Int64",
    }
}
_BLOCK = 100_000  # rows formatted at a time


def no_rows(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(TRACE_TYPES[name])).astype(TRACE_TYPES[name])


def read_trace(name: str, content: bytes, *, has_text_ids: bool) -> pd.DataFrame:
    """A column of ids is text if any of them is."""
    if not has_text_ids:
        return read_own_table(content, TRACE_TYPES[name])
    own = read_own_table(content, TRACE_TYPES[name] | dict.fromkeys(_id_columns(name), "str"))
    numbers = numbered(name, own)
    whole = [each for each in _id_columns(name) if not is_derived(numbers[each].min())]
    return own.assign(**{each: numbers[each] for each in whole})


def numbered(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A traced table with whole numbers for all its ids, as the graph has them."""
    for column in (each for each in _id_columns(name) if table[each].dtype == text_dtype()):
        texts = pa.Table.from_pandas(table[[column]])[column].combine_chunks()
        ids = pd.arrays.IntegerArray(ids_of(texts), table[column].isna().to_numpy())
        table = table.assign(**{column: ids}).astype({column: TRACE_TYPES[name][column]})
    return table


def _id_columns(name: str) -> list[str]:
    whole = (column for column, kind in TRACE_TYPES[name].items() if kind != _TEXT)
    return [column for column in whole if column not in ("tick", "schedule")]


class TraceFiles:
    """Appends each tick's records to `files`. `open_file` adds one to those."""

    def __init__(
        self, files: Mapping[str, TableFile], open_file: Callable[[str], None], keys: Keys
    ) -> None:
        self._files, self._open_file, self._keys = files, open_file, keys
        for name in TRACE_TABLES:
            self._begin(name)

    def _begin(self, name: str) -> None:
        if name not in self._files:
            self._open_file(name)
        if self._files[name].is_empty:
            self._files[name].append(csv_text([TRACE_TYPES[name]]))

    def add(self, records: Iterable[Record]) -> None:
        # Not above: reading a run's tables is to be quick, and this brings the whole model.
        from bharatsim_graph.graph.records import Infections, Moves, ScheduleChanges, StateChanges

        for each in records:
            if isinstance(each, Infections):
                source = each.source_kind.__name__, each.sources
                target = each.attribute.owner.__name__, each.targets, each.attribute.field
                cells = each.tick, *source, *target, each.place_type, each.places
                self._append("transmissions", *cells)
            elif isinstance(each, StateChanges):
                node: Any = each.attribute.owner.__name__, each.ids, each.attribute.field
                self._append("history", each.tick, *node, each.before, each.after)
            elif isinstance(each, ScheduleChanges):
                self._append("schedules", each.tick, each.kind.__name__, each.ids, each.schedule)
            elif isinstance(each, Moves):
                self._begin(MOVES)
                link = each.link.relation, each.link.target.__name__
                node = each.link.source.__name__, each.ids
                self._append(MOVES, each.tick, *node, *link, each.before)

    def frame(self, name: str) -> pd.DataFrame:
        return read_trace(name, self._files[name].content(), has_text_ids=bool(self._keys))

    def _append(self, name: str, *cells: Any) -> None:
        """Rows that are alike but for the cells that are arrays of ids."""
        columns = [cell for cell in cells if isinstance(cell, np.ndarray)]
        escaped = (cell.replace("%", "%%") if isinstance(cell, str) else cell for cell in cells)
        form = csv_text([("%s" if isinstance(cell, np.ndarray) else cell for cell in escaped)])
        for start in range(0, len(columns[0]), _BLOCK):
            block = np.stack([column[start : start + _BLOCK] for column in columns], axis=1)
            ids = block.ravel().tolist()
            if self._keys:
                keys = self._keys.of(block.ravel()).to_pylist()
                ids = [csv_field(key) if key else n for key, n in zip(keys, ids, strict=True)]
            self._files[name].append(form * len(block) % tuple(ids))
