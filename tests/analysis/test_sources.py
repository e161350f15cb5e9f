import pandas as pd
import pytest

from bharatsim_graph import GraphError, InputError, Listener, Neo4jProvider, analysis, load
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
    pd.testing.assert_frame_equal(analysis.cases(neo4j), wanted["cases"])
    pd.testing.assert_frame_equal(analysis.network_summary(neo4j).degrees, wanted["degrees"])


def test_an_empty_database_or_folder_is_refused(neo4j, tmp_path):
    with pytest.raises(GraphError, match="holds no whole run"):
        analysis.network_summary(neo4j)
    with pytest.raises(InputError, match="not a run's folder"):
        analysis.network_summary(tmp_path)


@pytest.mark.filterwarnings("ignore:The model changes")
def test_a_run_that_is_still_going_is_read_up_to_its_last_whole_tick(tmp_path, run):
    class Look(Listener):
        def on_step_end(self, context):
            if context.step == 12:
                seen.append(live := analysis.read_run(tmp_path))
                seen.append(analysis.cases(live))

    sim, seen = market_town.simulation(), []
    sim.listen(Look())
    sim.run(ticks=14, seed=2, trace=True, out=tmp_path, keep_checkpoints=[10])
    (live, found), whole = seen, analysis.cases(run)
    assert (live.saved_tick, live.ticks) == (10, 11)
    columns = ["attribute", "id", "tick", "parent"]
    pd.testing.assert_frame_equal(found[columns], whole.loc[whole["tick"] <= 11, columns])
    ill = analysis.states_at(run, 12)["state"].isin(["Latent", "Ill"])
    assert found["unfinished"].sum() == ill.sum()


def test_a_population_loaded_without_a_model_has_its_contacts(neo4j):
    people = {"id": [1, 2, 3, 4], "age": [30, 32, 50, 70], "house": [1, 1, 2, 3]}
    load(pd.DataFrame(people | {"office": [1, 1, 1, 0]}), connection=neo4j)
    assert analysis.network_summary(neo4j).degrees.to_numpy().tolist() == [[0, 1], [2, 3]]
    assert analysis.neighbourhood(neo4j, 3).nodes["Person:2"]["age"] == 32
    with pytest.raises(InputError, match="not traced"):
        analysis.cases(neo4j)
