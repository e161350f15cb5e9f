"""A real scheduler with two worker processes, for the tests of a module that imports it."""

from contextlib import chdir

import pytest

from bharatsim_graph.experiments.cluster import dask_client


@pytest.fixture(scope="module", name="scheduler")
def scheduler_address(tmp_path_factory):
    """The workers have an empty folder of their own, so no relative path leads anywhere."""
    with chdir(tmp_path_factory.mktemp("workers")), dask_client(2) as client:
        yield client.scheduler.address
