import pandas as pd
import pytest

from bharatsim_graph import GraphError, InputError, Neo4jProvider, analysis, load
from tests.support import market_town


def answers(source):
    run = analysis.read_run(source)
    network = vars(analysis.network_summary(run)).copy()
    graphs = {
        "neighbourhood": analysis.neighbourhood(run, 3, tick=7, members=3, depth=2),
        "network": analysis.contact_network(run),
        "tree": analysis.transmission_tree(run),
    }
    return {
        **network.pop("contact_matrices"),
        **network,
        **vars(analysis.transmission_summary(run)),
        "cases": analysis.cases(run),
        "states": analysis.states_at(run, 9),
        **{name: [list(g.nodes.items()), list(g.edges.items())] for name, g in graphs.items()},
    }


@pytest.fixture(scope="module")
def wanted(run):
    return answers(run)


def assert_same(found, wanted):
    assert found.keys() == wanted.keys()
    for name, value in wanted.items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(found[name], value, obj=name)
        else:
            assert found[name] == value, name


def test_a_result_answers_as_its_folder_does(town, wanted):
    assert_same(answers(town), wanted)


def test_a_run_on_neo4j_answers_as_a_folder_does(neo4j, wanted):
    with Neo4jProvider(neo4j, sync_every=10) as graph:
        market_town.run(graph=graph)
    assert_same(answers(neo4j), wanted)


def test_a_loaded_run_answers_as_its_folder_does(neo4j, town, wanted):
    load(town.folder, connection=neo4j)
    assert_same(answers(neo4j), wanted)


def test_an_empty_database_or_folder_is_refused(neo4j, tmp_path):
    with pytest.raises(GraphError, match="holds no whole run"):
        analysis.network_summary(neo4j)
    with pytest.raises(InputError, match="not a run's folder"):
        analysis.network_summary(tmp_path)
