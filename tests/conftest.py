import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["pytester", "tests.support.neo4j_server", "tests.support.no_skips_in_ci"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's files, which stay out of the project."""
    folder = os.environ.get("BHARATSIM_REAL_DATA")
    if not folder:
        pytest.skip("BHARATSIM_REAL_DATA does not name the folder of real data")
    return Path(folder)
