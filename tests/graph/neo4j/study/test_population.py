from enum import Enum

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    InputError,
    Intervention,
    Link,
    ModelError,
    Neo4jProvider,
    Network,
    Nodes,
    Relations,
    Simulation,
    count,
    cypher,
    for_each,
    load,
    load_model,
    query,
    step,
    synthesise,
)
from bharatsim_graph.cli import main
from tests.support.lively_town import people
from tests.support.village import Person, final, village

pytestmark = pytest.mark.neo4j


def read(model, population, **options):
    """The digest of all that the model reads of a population."""
    return model.run(population, ticks=0, **options).record["population"]["hash"]


@pytest.mark.parametrize("model", ["sir", "covid", "well_mixed"])
def test_the_stored_population_gives_the_bytes_of_its_file(neo4j_env, tmp_path, model):
    synthesise(400).people.to_csv(file := tmp_path / "town.csv", index=False)
    load(file)
    for out, population in (("a", str(file)), ("b", "neo4j")):
        command = ["run", model, "--population", population, "--trace", "--ticks", "40"]
        command += ["--set", "initial_infected=0.05", "--out", str(tmp_path / out)]
        assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
    for path in (tmp_path / "a").glob("**/*.[cp][sa][vr]*"):
        assert path.read_bytes() == (tmp_path / "b" / path.relative_to(tmp_path / "a")).read_bytes()


def test_it_is_as_it_was_read_whatever_runs_did_to_it_but_has_the_edits(study):
    town = people().assign(Income=lambda each: each["Age"] * 1.5)
    load(town, keep=["Income"])
    study.run("lively", "neo4j", turnover=0.05, ticks=6)
    assert read(study.model, "neo4j") == read(study.model, town)
    [one, two, gone] = query("MATCH (p:Person:Simulated) RETURN p.id AS id ORDER BY id")["id"][:3]
    edits = f"""
        MATCH (one:Person {{id: {one}}}), (two:Person {{id: {two}}})-[old:STAYS_AT]->(),
          (gone:Person {{id: {gone}}}), (house:House {{id: 30}})
        SET one.age = 99, house.ward = 'North' DELETE old DETACH DELETE gone
        CREATE (two)-[:STAYS_AT]->(house),
          (:Person:Simulated {{id: 900, age: 5}})-[:STAYS_AT]->(house)"""
    query(edits, write=True)
    town = town.set_index("Agent_ID").drop(gone)
    town.loc[one, "Age"], town.loc[two, "HHID"] = 99, 30
    town.loc[900] = 5, 30, "", 0, 0, None
    town.loc[town["HHID"] == 30, "AdminUnitName"] = "North"
    for name in ("edited", "again"):
        assert read(study.model, "neo4j") == read(study.model, town.reset_index())
        with Neo4jProvider() as graph:  # a model that has no houses at all
            load_model("well_mixed").run("neo4j", ticks=1, graph=graph, name=name)
    kept = load_model("sir").run("neo4j", parameters={"keep": "income"}, ticks=0).graph
    assert (
        kept.world.store.columns[kept.world.store.schema.kind("Person")]["income"][0]
        == (town["Income"].iloc[0])
    )


def test_a_column_that_was_not_stored_is_not_taken_for_absent(neo4j_env):
    class Earner(Agent):
        income: Attr[float] = 0.0

    load(people().assign(Income=1.5))
    sim = Simulation()
    sim.ingest(Nodes(Earner, income=Column("income", optional=True)))
    with pytest.raises(InputError, match="--keep Income"):
        sim.run("neo4j")


def test_a_plain_run_that_changed_its_population_says_so(study):
    with pytest.raises(InputError, match="holds no population"):
        read(study.model, "neo4j")
    study.run(None, ticks=2)
    assert read(study.model, study.connection) == read(study.model, people())
    study.run(None, ticks=4, turnover=0.05, replace=True)
    with pytest.warns(UserWarning, match="has changed Person,"):
        read(study.model, "neo4j")


def test_a_graph_of_the_users_own_making_is_simulated(neo4j_env):
    class Mood(Enum):
        CALM, CROSS = "calm", "cross"

    class Herd(Network): ...

    class Goat(Agent):
        mood: Attr[Mood]
        herd = Link(Herd, "GRAZES_WITH")

    own = "UNWIND range(1, 4) AS n MERGE (f:Flock {code: n % 2 + 1}) "
    query(own + "CREATE (:Animal {id: n, mood: ['calm', 'cross'][n / 4]})-[:IN]->(f)", write=True)
    sim = Simulation()
    sim.ingest(Nodes(Goat), source=cypher("MATCH (a:Animal) WHERE a.id > $n RETURN a", n=1))
    pairs = "MATCH (a:Animal)-[:IN]->(f) WHERE a.id > 1 RETURN a.id AS goat, f.code AS herd"
    sim.ingest(Relations(Goat.herd, "goat", "herd"))
    graph = sim.run(cypher(pairs), ticks=1).graph
    assert graph.fetch_nodes(Goat)["mood"].tolist() == ["calm", "calm", "cross"]
    assert graph.fetch_relations(Goat.herd).values.tolist() == [[2, 1], [3, 2], [4, 1]]


@pytest.mark.parametrize("sync_every", [1, 3])
def test_cypher_picks_whom_a_rule_acts_on(neo4j, sync_every):
    def declared(colleagues, ahead):
        sim = village()
        sim.at_start(Person, Person.score.set(1), when=colleagues)
        sim.behaviour(Person, Person.score.add(1), when=ahead & (Person.age > 10))
        aged = for_each(Person, Person.age.add(1), when=~colleagues)
        sim.intervention(Intervention("ageing", step >= 2, while_active=aged))
        sim.report("Ahead", count(Person, ahead))
        return sim

    asked = declared(
        cypher("MATCH (p:Person)-[:WORKS_AT]->(:Office {id: $office}) RETURN p", office=1),
        cypher("MATCH (p:Person) WHERE p.score >= $step OR p.id = 3 RETURN p.id", step=step),
    )
    with pytest.raises(InputError, match="only Neo4j can answer"):
        asked.run()
    plain = declared(Person.office.exists(), (Person.score >= step) | (Person.id == 3)).run(ticks=4)
    with Neo4jProvider(neo4j, sync_every=sync_every) as graph:
        result = asked.run(ticks=4, graph=graph)
        pd.testing.assert_frame_equal(result.counts, plain.counts)
        assert [final(result, n) for n in ("score", "age")] == [
            final(plain, n) for n in ("score", "age")
        ]


def test_a_condition_must_give_nodes_of_its_kind(neo4j):
    sim = village()
    sim.behaviour(Person, Person.score.add(1), when=cypher("MATCH (h:House) RETURN h"))
    with Neo4jProvider(neo4j) as graph, pytest.raises(ModelError, match="must return Person nodes"):
        sim.run(ticks=1, graph=graph)


def test_places_keep_their_ward_and_coordinates(neo4j_env):
    town = people(24).assign(W_Lat=18.5, W_Lon=73.8, School_Lat=18.6, School_Lon=73.9)
    town = town.assign(WorkPlace_AdminUnit="Aundh", School_AdminUnit="Kothrud")
    load(town)
    load_model("covid").run("neo4j", ticks=2, graph="neo4j", name="base")
    places = "MATCH (n:Office|School) RETURN DISTINCT n.ward AS ward, n.latitude, n.longitude"
    found = query(f"{places} ORDER BY ward").values.tolist()
    assert found == [["Aundh", 18.5, 73.8], ["Kothrud", 18.6, 73.9]]
