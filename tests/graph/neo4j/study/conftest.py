import pytest

from bharatsim_graph import Model, Neo4jProvider
from tests.support.lively_town import Parameters, define, people


class Study:
    model = Model(define, Parameters, name="lively")

    def __init__(self, connection, folder):
        self.connection, self.folder = connection, folder

    def run(self, name, population=None, *, replace=False, sync_every=1, ticks=24, **options):
        """Keyword arguments that are parameters of the model set them."""
        parameters = {n: options.pop(n) for n in ("lockdown", "turnover") if n in options}
        population = people() if population is None else population
        with Neo4jProvider(self.connection, replace=replace, sync_every=sync_every) as graph:
            return self.model.run(
                population, parameters=parameters, ticks=ticks, graph=graph, name=name, **options
            )

    def resume(self, folder, *, replace=False, **options):
        with Neo4jProvider(self.connection, replace=replace) as graph:
            return self.model.resume(folder, graph=graph, **options)


@pytest.fixture
def study(neo4j_env, tmp_path):
    return Study(neo4j_env, tmp_path)
