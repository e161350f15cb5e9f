import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = [
    "pytester",
    "tests.support.markers",
    "tests.support.neo4j_server",
    "tests.support.no_skips_in_ci",
]

# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's files, which stay out of the project."""
    folder = os.environ.get("BHARATSIM_REAL_DATA")
    if not folder:
        pytest.skip("BHARATSIM_REAL_DATA does not name the folder of real data")
    return Path(folder)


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
