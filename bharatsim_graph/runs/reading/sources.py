"""Opens a run from its folder, its result or its database."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.frames import frame_column
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.runs.reading.run_data import Ids, Relation, RunData
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.saved_run import SavedRun, open_run
from bharatsim_graph.runs.trace_files import no_rows
from bharatsim_graph.tables.text_ids import Keys

Run = str | PathLike[str] | SavedRun | Result | Connection | RunData | None


def read_run(run: Run = None) -> RunData:
    """Reads a run once, to pass to several functions of `analysis` in its place.

    Args:
        run: A run's folder, a `Result`, a `Connection`, or None for the usual Neo4j server. Every
            function of `analysis` takes any of these too.

    Example:
        >>> run = analysis.read_run(outbreak())
        >>> len(analysis.cases(run)), analysis.network_summary(run).agents
        (97, 300)
    """
    if isinstance(run, RunData):
        return run
    if isinstance(run, Result):
        return _FromResult(run)
    if isinstance(run, SavedRun | str | PathLike):
        return _FromFolder(run if isinstance(run, SavedRun) else open_run(Path(run)))
    if run is None or isinstance(run, Connection):
        from bharatsim_graph.runs.reading.database_source import FromDatabase

        return FromDatabase(run)
    raise InputError(f"A run is a folder, a Result or a Connection, not {type(run).__name__}.")


class _FromFrames(RunData):
    def __init__(self, record: dict[str, Any]) -> None:
        super().__init__(record["outline"])
        self.ticks_per_day, self.is_traced = record["ticks_per_day"], record["trace"]
        self.schedules = record["schedules"]
        self.places_since = record.get("moves_since", record["links_since"])

    def nodes(self, label: str, columns: list[str] | None, ids: Ids = None) -> pd.DataFrame:
        fields = self.attributes(label) if columns is None else ["id", *columns]
        if (key := (label, *fields)) not in self.derived:
            self.derived[key] = self._nodes(label, fields)
        return _among(self.derived[key], "id", ids)

    def relations(self, link: Relation, end: str = "source", ids: Ids = None) -> pd.DataFrame:
        if link not in self.derived:
            self.derived[link] = self._relations(link)
        return _among(self.derived[link], end, ids)

    @abstractmethod
    def _nodes(self, label: str, fields: list[str]) -> pd.DataFrame: ...

    @abstractmethod
    def _relations(self, link: Relation) -> pd.DataFrame: ...


def _among(frame: pd.DataFrame, column: str, ids: Ids) -> pd.DataFrame:
    return (frame if ids is None else frame[frame[column].isin(ids)]).reset_index(drop=True)


class _FromFolder(_FromFrames):
    def __init__(self, run: SavedRun) -> None:
        self._run, self._graph = run, run.graph
        super().__init__(run.record)
        self._links = {Relation(e.relation, e.source, e.target): e for e in self._graph.links}
        self.agents, self.links = self._graph.agents, list(self._links)
        self.ticks = self.saved_tick = run.record["ticks"]
        if self.is_traced and run.record["status"] != "finished":
            # A row of counts follows all the records of the tick before it.
            self.ticks = max([self.saved_tick, *(run.counts["Step"].tail(1) - 1)])

    def keys_for(self, ids: Iterable[Any]) -> Keys:
        return self._graph.text_ids

    def attributes(self, label: str) -> list[str]:
        return list(self._graph.attributes(label))

    def _nodes(self, label: str, fields: list[str]) -> pd.DataFrame:
        return self._graph.nodes(label, fields)

    def _relations(self, link: Relation) -> pd.DataFrame:
        return self._graph.relations(self._links[link])

    def _table(self, name: str) -> pd.DataFrame:
        return self._run.table(name) if name in self._run.table_names else no_rows(name)


class _FromResult(_FromFrames):
    def __init__(self, result: Result) -> None:
        super().__init__(result.record)
        self._tables, self._store = result.tables, result.graph.world.store
        self._schema = schema = self._store.schema
        self._links = {
            Relation(link.relation, link.source.__name__, link.target.__name__): link
            for link in schema.links
        }
        self.agents = [kind.__name__ for kind in schema.kinds if issubclass(kind, Agent)]
        self.links = list(self._links)
        self.ticks = self.saved_tick = result.record["ticks"]

    def keys_for(self, ids: Iterable[Any]) -> Keys:
        return self._store.keys

    def attributes(self, label: str) -> list[str]:
        return list(self._schema.attributes[self._schema.kind(label)])

    def _nodes(self, label: str, fields: list[str]) -> pd.DataFrame:
        store, known = self._store, self._schema.attributes[self._schema.kind(label)]
        return pd.DataFrame(
            {
                each: frame_column(store, known[each].type, store.column(known[each]))
                for each in fields
            }
        )

    def _relations(self, link: Relation) -> pd.DataFrame:
        stored = self._links[link]
        sources, targets = self._store.pairs(stored)
        frame = pd.DataFrame(
            {
                "source": self._store.ids(stored.source)[sources],
                "target": self._store.ids(stored.target)[targets],
            }
        )
        store, edges = self._store, self._store.edges(stored)
        for field, attribute in store.schema.link_attributes[stored].items():
            values = store.link_columns[stored][field][edges]
            frame[field] = frame_column(store, attribute.type, values)
        return frame[frame["source"] <= frame["target"]] if stored.symmetric else frame

    def _table(self, name: str) -> pd.DataFrame:
        return self._tables[name] if name in self._tables else no_rows(name)
