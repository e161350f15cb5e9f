import pytest

from bharatsim_graph import analysis
from tests.support import market_town


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return market_town.run(out=tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="session")
def run(town):
    return analysis.read_run(town.folder)
