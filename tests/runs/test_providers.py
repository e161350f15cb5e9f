import pytest

from bharatsim_graph import GraphError, InputError, MemoryProvider, load_model

SMALL = {"agents": 200, "ticks": 3, "parameters": {"initial_infected": 0.2}}


def test_neo4j_by_name_is_as_on_the_command_line(neo4j_env, tmp_path):
    sir = load_model("sir")
    first = sir.run(graph="neo4j", sync_every=2, out=tmp_path, **SMALL)
    assert first.counts.equals(sir.run(graph="memory", **SMALL).counts)
    assert first.graph.query("MATCH (p:Person) RETURN count(p) AS n")["n"][0] == 200
    resumed = sir.resume(tmp_path, ticks=5, graph="neo4j")
    assert (resumed.record["provider"], resumed.record["sync_every"]) == ("neo4j", 2)
    with pytest.raises(GraphError, match="replace=True"):
        sir.run(graph="neo4j", **SMALL)
    with sir.run(graph="neo4j", replace=True, **SMALL | {"agents": 100}).graph:
        with pytest.warns(UserWarning, match="now holds another run"):
            resumed.graph.query("state_counts")
        assert len(resumed.counts) == 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"graph": "Neo4J"}, "Did you mean 'neo4j'"),
        ({"replace": True}, 'go with graph="neo4j"'),
        ({"graph": MemoryProvider(), "sync_every": 2}, 'go with graph="neo4j"'),
    ],
)
def test_a_wrong_choice_of_graph_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        load_model("sir").run(**SMALL, **options)
