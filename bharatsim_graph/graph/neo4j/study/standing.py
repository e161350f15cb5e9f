"""How a run stands on what the database holds: what it may replace, and what it leaves behind."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bharatsim_graph.errors import GraphError, ModelError
from bharatsim_graph.graph.neo4j.initial_load import describe, fill
from bharatsim_graph.graph.neo4j.naming import INFECTED, KEPT
from bharatsim_graph.graph.neo4j.own_ids import HAS_KEYS
from bharatsim_graph.graph.neo4j.stored_run import Send, StoredRun
from bharatsim_graph.graph.neo4j.study import population
from bharatsim_graph.graph.neo4j.study.frames import outline_of
from bharatsim_graph.graph.neo4j.study.layout import Layout, column_key
from bharatsim_graph.graph.neo4j.study.population import BEGAN, KEYS, LEFT, run_properties
from bharatsim_graph.graph.neo4j.study.refitting import leftovers_of, refit
from bharatsim_graph.graph.neo4j.study.scenario_writing import RELATIONS, Scenario
from bharatsim_graph.graph.neo4j.study.scenarios import (
    finish_removal,
    keep,
    kept_scenarios,
    remove_unreferenced,
)
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import Store


class Standing:
    """A run has a `name`, or starts `from_graph`, or neither; `owner` is its id.

    In a study it takes over the nodes that are there. Else it removes them and makes its own.
    """

    def __init__(self, run: StoredRun, replace: bool) -> None:
        self._run, self._replace, self.is_study = run, replace, False
        self.connection = run.database.connection
        self.reset()

    def reset(
        self, name: str | None = None, owner: str | None = None, *, from_graph: bool = False
    ) -> None:
        self.name, self.owner, self.from_graph, self.is_admitted = name, owner, from_graph, False
        self._layout, self._stays = Layout(), False
        self._table: pd.DataFrame | None = None  # the population as it was read

    def has_study(self) -> bool:
        return population.has_table(self._read, BEGAN)

    def claim(self, run_id: str | None = None) -> Mapping[str, Any]:
        """As `StoredRun.claim`."""
        stored = self._run.claim(self._may_replace, run_id)
        try:
            finish_removal(self._run)
            taken = kept_scenarios(self._read).get(self.name) if self.name else None
            if taken and taken.get("runId", "") != self.owner and not self._replace:
                raise GraphError(
                    f"There is already a scenario {self.name!r}. Give another name, or --replace "
                    "(or replace=True) to put this run in its place."
                )
        except BaseException:
            self._run.lease.release()
            raise
        return stored

    def _may_replace(self, stored: Mapping[str, Any]) -> bool:
        if self._replace or (self.name and "scenario" in stored):
            return True
        return bool(self.name or self.from_graph) and _is_bare(stored)

    def admit(self, store: Store, layout: Layout, *, is_as_read: bool) -> None:
        """Refuses a population that would cost what is kept. Nothing is written yet."""
        stored, kept = run_properties(self._read), list(kept_scenarios(self._read))
        earlier = Layout.of_node(stored)
        differences = [] if self.from_graph else earlier.differences(layout)
        if kept and differences:
            raise GraphError(
                f"This population is not the stored one, on which the scenarios {_listed(kept)} "
                f"stand: it differs in {', '.join(differences)}. Use --population neo4j, another "
                "database, or first `bharatsim db drop` them."
            )
        if differences and stored and _is_bare(stored) and self.name and not self._replace:
            raise GraphError(
                f"The database holds another population: it differs in {', '.join(differences)}. "
                "Use --population neo4j, or give --replace (or replace=True) to remove it."
            )
        follows = bool(self.name) and (_is_bare(stored) or "study" in stored) and not differences
        self._stays = bool(kept or self.from_graph or (follows and not self._replace))
        self.is_study, self.is_admitted = self._stays or bool(self.name), True
        self._layout = earlier.joined(layout) if self._stays else layout
        if self.is_study and not layout.agent:
            raise ModelError("A scenario needs a model whose mappers read or make agents.")
        if self.is_study:
            _require_own_types(store)
            is_known = self._stays and (self.from_graph or not is_as_read)
            self._table = None if is_known else population.store_table(store, layout)
        if self._stays and self._table is not None and stored.get("edits"):
            warnings.warn(
                "This run starts from its own population, without your edits of the stored one. "
                "To heed them, give --population neo4j.",
                stacklevel=2,
            )

    def begin(self, store: Store, records: Sequence[Record], run_id: Any, chunk: int) -> None:
        """Makes the database hold `store`, under a Run node that says it is incomplete."""
        run, stored = self._run, run_properties(self._read)
        self.is_study &= self.is_admitted
        if not self.is_admitted and kept_scenarios(self._read):
            raise GraphError("Scenarios stand on the stored population. Drop them first.")
        properties: dict[str, Any] = {"runId": run_id, "scenario": self.name}
        properties["study"] = self.is_study or None
        properties["population"] = self._layout.as_text() if self._layout.agent else None
        if not self._stays:
            run.warn_of_users_relationships()
            run.begin(store.schema, properties)
            run.remove(f"(n:{KEPT}) WHERE n:Population OR n:Absent", "DETACH DELETE n")
            run.remove_nodes()
            fill(run, store, records, chunk)
            if self.is_study:
                run.commit(lambda send: _begin_with(send, self._table), {})
                self._keep_keys(store)
            return
        properties[HAS_KEYS] = stored.get(HAS_KEYS)  # also of places that this model does not read
        table = population.edited_population(self._read, stored)
        table = table if self._table is None else population.overridden(table, self._table)
        earlier = json.loads(stored.get("leftovers", "{}"))
        filled = set(map(column_key, table.columns))
        columns = {at: n for at, n in self._layout.columns.items() if column_key(n) in filled}
        layout = replace(self._layout, columns=columns)
        loaded: dict[str, Any] = (
            {"relationshipTypes": ()} if _is_bare(stored) else {}
        )  # such as contacts
        leftovers = leftovers_of({**stored, **loaded}, layout, earlier)
        with run.borrowed():
            run.commit(lambda send: _begin_with(send, table), {})
            self._keep_keys(store)
        run.begin(store.schema, properties | {"leftovers": json.dumps(leftovers)})
        refit(run, self._read, store, layout, leftovers, chunk)
        describe(run, store, records, chunk)
        run.commit(lambda _: None, {"leftovers": None})

    def _keep_keys(self, store: Store) -> None:
        if store.keys and (table := population.more_keys(self._read, store.keys)) is not None:
            self._run.commit(lambda send: population.write_table(send, KEYS, table), {})

    def take_up(self, stored: Mapping[str, Any]) -> None:
        """For a run that goes on in the database. What it changes from here on is no edit."""
        self.is_study, self._layout = "study" in stored, Layout.of_node(stored)
        if self.is_study and population.has_table(self._read, LEFT):
            table = population.edited_population(self._read, stored)
            self._run.commit(lambda send: _begin_with(send, table), {})

    def finish(self, digests: Mapping[str, str], scenario: Scenario | None) -> None:
        """`digests` are of the graph that the run ends with."""
        if not self._layout.agent:
            return
        about = {"population": replace(self._layout, final=digests).as_text()}
        table = (
            population.graph_table(self._read, run_properties(self._read))
            if self.is_study
            else None
        )
        self._run.commit(lambda send: population.write_table(send, LEFT, table), about)
        if scenario:
            keep(self._run, scenario)
        if self.is_study:
            remove_unreferenced(self._run)

    def _read(self, cypher: str, parameters: Mapping[str, Any]) -> Any:
        return self._run.patiently(lambda: self._run.database.read(cypher, parameters))


def _begin_with(send: Send, table: pd.DataFrame | None) -> None:
    population.write_table(send, BEGAN, table)
    population.write_table(send, LEFT, None)


def _is_bare(stored: Mapping[str, Any]) -> bool:
    """Whether it is a population that was loaded, on which nothing has run."""
    return stored.get("tick") == 0 and not outline_of(stored, "states")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def _require_own_types(store: Store) -> None:
    for link in store.schema.links:
        if link.relation in (*RELATIONS, INFECTED):
            raise ModelError(f"{link} would be {link.relation}, which scenarios use. Rename it.")
