"""Tells Neo4j how a run stands in its study, and hands it the scenario when the run has ended."""

from collections.abc import Mapping
from typing import Any

from bharatsim_graph.graph.neo4j.provider import standing_of
from bharatsim_graph.graph.neo4j.study.layout import Layout
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.runs.layouts import digests_of
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.runs.scenarios import scenario_of


def admit(graph: GraphProvider, population: Mapping[str, Any], *, is_as_read: bool) -> None:
    """When `graph` has its store. `population` is that of `run.json`."""
    store, layout = graph.world.store, Layout.of(population.get("layout", {}))
    if "layout" not in population:  # as in the first release, so only its end is known
        digests = digests_of(store)
        agents = {name: digest for name, digest in digests.items() if name in population["nodes"]}
        known = agents | {k: digests[k] for k in digests if k.endswith((".age", "-House"))}
        layout = Layout(next(iter(agents), ""), hashes=(population["hash"],), digests=known)
    standing_of(graph).admit(store, layout, is_as_read=is_as_read)


def finish(graph: GraphProvider, record: Mapping[str, Any], run: Run) -> None:
    name = record.get("name")
    scenario = scenario_of(name, read_run(run), record) if name else None
    standing_of(graph).finish(digests_of(graph.world.store), scenario)
