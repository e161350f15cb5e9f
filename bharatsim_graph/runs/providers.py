"""The graph that a run is asked to be on, by name or as a provider."""

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.provider import GraphProvider

_NAMES = "memory", "neo4j"


def chosen_graph(
    graph: GraphProvider | str | None, sync_every: int | None, replace: bool
) -> GraphProvider | None:
    """None stays None, since a run that is resumed must tell that from a choice."""
    if isinstance(graph, str):
        return named_graph(graph, sync_every, replace)
    if sync_every is not None or replace:
        raise InputError('sync_every and replace go with graph="neo4j", or in Neo4jProvider().')
    return graph


def named_graph(name: str, sync_every: int | None, replace: bool) -> GraphProvider:
    if name not in _NAMES:
        raise InputError(f"There is no graph {name!r}.{did_you_mean(name, _NAMES)}")
    if name == "memory":
        if sync_every or replace:
            raise InputError("--sync-every and --replace need --graph neo4j.")
        return MemoryProvider()
    from bharatsim_graph.graph.neo4j.provider import Neo4jProvider

    return Neo4jProvider(replace=replace, sync_every=1 if sync_every is None else sync_every)
