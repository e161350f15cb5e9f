import pytest


@pytest.fixture(params=["memory", pytest.param("neo4j", marks=pytest.mark.neo4j)])
def graph(request):
    """Each provider in turn."""
    import bharatsim_graph

    if request.param == "memory":
        provider = bharatsim_graph.MemoryProvider()
    else:
        provider = bharatsim_graph.Neo4jProvider(request.getfixturevalue("neo4j"))
    with provider:
        yield provider
