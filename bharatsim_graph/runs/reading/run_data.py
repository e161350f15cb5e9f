"""What analysis reads of a run, wherever that is kept."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.trace_files import TRACE_TYPES, numbered
from bharatsim_graph.tables.text_ids import Keys

Ids = Collection[int] | None


class Relation(NamedTuple):
    """A kind of link, in the direction in which it is stored."""

    relation: str
    source: str
    target: str


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With text in place of categories."""
    coded = {str(name): table[name].cat for name in table.select_dtypes("category")}
    return table.assign(
        **{
            name: each.categories.astype(text_dtype()).array.take(
                each.codes.to_numpy(), allow_fill=True
            )
            for name, each in coded.items()
        }
    )


class RunData(ABC):
    """Keeps what it has read and worked out, so open a new one when the run has gone on."""

    agents: list[str]
    links: list[Relation]
    ticks: int
    saved_tick: int  # the last tick that the nodes and relations show
    ticks_per_day: float  # below 1 where a tick is longer than a day
    is_traced: bool
    schedules: Mapping[str, list[list[Any]]]  # as `Timetables.slots`
    places_since: int  # the first tick for which it is known where each link led

    def __init__(self, outline: Mapping[str, Any] | None) -> None:
        """A population that was loaded without a model has no outline."""
        self.outline = outline or {"states": {}, "diseases": [], "unused_links": []}
        self.derived: dict[object, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        """One of the traced tables, in the order of time."""
        if name not in self.derived:
            self.derived[name] = as_text(self.coded_table(name))
        return self.derived[name]

    def coded_table(self, name: str) -> pd.DataFrame:
        """As `table`, with categories for text: many times quicker to filter and to join."""
        if not self.is_traced:
            raise InputError(
                f"This run has no {name}, since it was not traced. "
                "Run it with --trace (in Python, trace=True)."
            )
        if ("coded", name) not in self.derived:
            self.derived["coded", name] = numbered(name, self._table(name)).astype(
                TRACE_TYPES[name]
            )
        return self.derived["coded", name]

    def count_relations(self, link: Relation) -> int:
        return len(self.relations(link))

    @abstractmethod
    def keys_for(self, ids: Iterable[Any]) -> Keys:
        """The keys of at least those of `ids` that stand for text. All else here has numbers."""

    @abstractmethod
    def attributes(self, label: str) -> list[str]: ...

    @abstractmethod
    def nodes(self, label: str, columns: list[str] | None, ids: Ids = None) -> pd.DataFrame:
        """`id` and `columns`, of all nodes or of those among `ids`, in the order of the ids."""

    @abstractmethod
    def relations(self, link: Relation, end: str = "source", ids: Ids = None) -> pd.DataFrame:
        """`source`, `target` and attributes, ascending, of all or those with `end` among `ids`.

        A symmetric relation is there once, from the lower id.
        """

    @abstractmethod
    def _table(self, name: str) -> pd.DataFrame: ...
