import networkx as nx
import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, Model, Neo4jProvider
from bharatsim_graph.analysis import contact_network, neighbourhood, read_run
from bharatsim_graph.cli import main
from bharatsim_graph.runs.reading.attendance import attendance
from tests.support.lively_town import Parameters, define, meetings, people

MODEL = Model(define, Parameters)
LIVELY = {"lockdown": True, "turnover": 0.01}


@pytest.fixture(scope="module")
def result():
    return MODEL.run(people(), parameters=LIVELY, ticks=30, trace=True)


def ticks_attended(run, since, until):
    return sorted(
        (tick, agent, link.target, place)
        for link, rows in attendance(read_run(run), since, until).items()
        for agent, place, first, last, (period, slots) in rows.itertuples(index=False)
        for tick in range(first, last + 1)
        if tick % period in slots
    )


def ticks_seen(result, since, until):
    seen = result.tables["whereabouts"].query(f"{since} <= tick <= {until}")
    return sorted(seen.itertuples(index=False, name=None))


@pytest.mark.parametrize("window", [(1, 30), (7, 7), (14, 23)])
def test_attendance_is_where_the_run_had_everybody_through_births_deaths_and_moves(result, window):
    assert ticks_attended(result, *window) == ticks_seen(result, *window)


def test_also_after_a_resume_and_a_fork(result, tmp_path):
    MODEL.run(people(), parameters=LIVELY, ticks=9, trace=True, out=tmp_path / "a")
    MODEL.resume(tmp_path / "a", ticks=20)
    MODEL.resume(tmp_path / "a", ticks=30, out=tmp_path / "b")
    assert ticks_attended(tmp_path / "b", 1, 30) == ticks_seen(result, 1, 30)


@pytest.mark.parametrize("window", [(2, 5), (8, 15), (19, 19)])
def test_the_pairs_of_a_window_are_those_who_met(result, window):
    graph = contact_network(result, pairs=True, since=window[0], until=window[1])
    met = meetings(result, *window)
    expected = {frozenset((f"Person:{a}", f"Person:{b}")) for a, b in met[["id", "other"]].values}
    assert set(map(frozenset, graph.edges)) == expected


@pytest.mark.parametrize("agent", [4, 9, 16, 33])
def test_a_neighbourhood_has_those_whom_the_agent_met_and_then_theirs(result, agent):
    met, reached = meetings(result, 20, 22), {agent}
    for depth in (1, 2):
        reached |= set(met.loc[met["id"].isin(reached), "other"])
        graph = neighbourhood(result, agent, depth=depth, since=20, until=22)
        assert {n["id"] for n in graph.nodes.values() if n["role"] == "agent"} == reached


def test_in_a_lockdown_the_export_has_only_houses(tmp_path):
    MODEL.run(people(), parameters={"lockdown": True}, ticks=12, trace=True, out=tmp_path / "run")
    command = ["network", "export", str(tmp_path / "run"), "--out", str(tmp_path / "a.graphml")]
    assert CliRunner().invoke(main, [*command, "--since", "7"]).exit_code == 0
    kinds = {node["type"] for node in nx.read_graphml(tmp_path / "a.graphml").nodes.values()}
    assert kinds == {"Person", "House"}
    assert "schedules.moves" not in {path.stem for path in (tmp_path / "run").iterdir()}


def test_a_window_needs_a_traced_run_and_its_ticks(result):
    with pytest.raises(InputError, match="from 1 to 30, in that order"):
        contact_network(result, since=9, until=31)
    with pytest.raises(InputError, match="not traced"):
        contact_network(MODEL.run(people(), ticks=2), since=1)


@pytest.mark.neo4j
def test_the_database_knows_the_same_unless_links_have_changed(neo4j):
    with Neo4jProvider(neo4j) as graph:
        result = MODEL.run(people(), parameters={"lockdown": True}, ticks=20, graph=graph)
    assert ticks_attended(neo4j, 3, 20) == ticks_seen(result, 3, 20)
    with Neo4jProvider(neo4j, replace=True) as graph:
        MODEL.run(people(), parameters=LIVELY, ticks=6, graph=graph)
    with pytest.raises(InputError, match="known from tick"):
        ticks_attended(neo4j, 1, 6)
