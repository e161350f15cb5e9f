"""The named queries on a model with names of its own."""

import json
from enum import Enum

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Link,
    Neo4jProvider,
    Network,
    Nodes,
    Schedule,
    Simulation,
    analysis,
    here,
    query,
)
from bharatsim_graph.analysis.draw_and_save import described
from bharatsim_graph.cli import main
from bharatsim_graph.dashboard import queries as dashboard
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.named_queries import named_queries, resolve
from bharatsim_graph.graph.neo4j.run_names import RunNames

LIVES_IN = "LIVES `IN` \\u0060 'it' // Person"
OWN = {"age": "years_old", "home": LIVES_IN, "ward": "townPart", "placeType": "Home"}
PEOPLE = pd.DataFrame({"id": range(1, 41)}).eval(
    "years = id\nhome = id // 4 + 1\nroom = id % 3 + 1"
)


class Stage(Enum):
    WELL = "Well"
    RASH = "Rash"


class Home(Network):
    town_part: Attr[str] = "East"


class Classroom(Network): ...


class Resident(Agent):
    years_old: Attr[int]
    measles_stage: Attr[Stage] = Stage.WELL
    home = Link(Home, LIVES_IN)
    room = Link(Classroom, "ATTENDS")


@pytest.fixture(scope="module")
def result(neo4j_connection):
    sim, stage = Simulation(ticks_per_day=2), Resident.measles_stage
    sim.ingest(Nodes(Resident, years_old="years", home="home", room="room"), source=PEOPLE)
    sim.schedule(Schedule(2).add(Home, 0, 0).add(Classroom, 1, 1))
    sim.at_start(Resident, stage.set(Stage.RASH), when=Resident.id.is_in([5, 6, 22]))
    rate = 3 * here.fraction(stage == Stage.RASH)
    sim.state_machine(stage).transition(Stage.WELL, Stage.RASH, rate=rate)
    with Neo4jProvider(neo4j_connection, replace=True, sync_every=4) as graph:
        yield sim.run(ticks=4, graph=graph)


def rows(frame):
    return list(frame.itertuples(index=False, name=None))


def test_every_query_answers_in_the_models_own_names(result):
    def ask(name, **given):
        own = {key: OWN[key] for key in named_queries()[name].parameters if key in OWN}
        return result.graph.query(name, own | given)

    infections = result.tables["transmissions"]
    last, at_home = infections.iloc[-1], (infections["placeType"] == "Home").sum()
    counts = result.counts.set_index("Step").loc[3].to_dict()
    for name in ("state_counts", "state_counts_by_age", "state_counts_by_ward"):
        assert ask(name, tick=3).groupby("state")["people"].sum().to_dict() == counts
    assert ask("state_counts_by_age", years=30).groupby("ageFrom")["people"].sum()[30] == 11
    assert {*ask("state_counts_by_ward")["ward"]} == {"East"}
    assert rows(ask("state_history", id=int(last.target))) == [(last.tick, "Well", "Rash")]
    assert rows(ask("infection_chain", id=int(last.target)))[-1] == tuple(last.drop("attribute"))
    assert ask("contacts", id=4, relations=[LIVES_IN])["id"].tolist() == [5, 6, 7]
    assert ask("contacts_of_contacts")["number"].sum() == len(PEOPLE) - 1
    assert ask("contact_path")["type"].tolist() == ["Resident", "Home", "Resident"]
    present = ask("present_in", placeId=2, tick=2)
    assert present["id"].tolist() == [4, 5, 6, 7]
    assert present["state"][1] == "Rash"
    for spelling in ("measles_stage", "measlesStage"):
        assert ask("superspreaders", limit=40, attribute=spelling)["infections"].sum() == len(
            infections
        )
    assert ask("hotspots", limit=40)["infections"].sum() == at_home > 0
    assert ask("household_attack_rate", home="Home")["infectedAtHome"].iloc[-1] == at_home


def test_the_command_the_function_and_the_dashboard_agree(result, neo4j_connection, monkeypatch):
    for name, value in neo4j_connection.environment().items():
        monkeypatch.setenv(name, value)
    expected = result.counts.iloc[-1, 1:].to_dict()
    printed = CliRunner().invoke(main, ["query", "state_counts", "--format", "json"]).stdout
    assert {row["state"]: row["people"] for row in json.loads(printed)} == expected
    assert dict(rows(query("state_counts", {"attribute": "measles_stage"}))) == expected
    untouched_form = {"tick": "null", "attribute": "infectionState", "label": "null"}
    assert dict(rows(dashboard.ask("state_counts", untouched_form, None, "").table)) == expected


@pytest.mark.parametrize(
    ("name", "given", "seek"),
    [
        ("contacts", {}, "person:Resident(id)"),
        ("present_in", {"placeType": "Home"}, "place:Home(id)"),
    ],
)
def test_the_index_of_the_runs_own_label_is_used(result, neo4j_connection, name, given, seek):
    with Database(neo4j_connection) as database:
        cypher, values = resolve(name, given).statement(database)
        plan = database.transaction(lambda t: t.run(f"EXPLAIN {cypher}", values).consume().plan)
    assert f"RANGE INDEX {seek}" in str(plan)


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("contacts", {"id": 99}, "There is no Resident with id 99."),
        ("contacts", {"label": "Person"}, "label to one of: Resident."),
        ("contacts", {"label": ["Resident"]}, "label to one of: Resident."),
        ("state_counts", {"attribute": "infectionState"}, "one of: years_old, measles_stage."),
        ("state_counts_by_age", {}, "age to one of: years_old, measles_stage."),
        ("state_counts_by_age", {"age": "measles_stage"}, "No Resident has a number"),
        ("state_counts_by_ward", {"home": "Home"}, "ward to one of: town_part."),
        ("household_attack_rate", {}, f"home to one of: {LIVES_IN}, ATTENDS."),
        ("present_in", {}, "placeType to one of: Home, Classroom."),
    ],
)
def test_a_refusal_lists_the_choices(result, name, given, reason):
    with pytest.raises(InputError) as refusal:
        result.graph.query(name, given)
    assert reason in str(refusal.value)


def test_one_of_several_kinds_of_agent_must_be_chosen():
    names = RunNames({"agents": ["Host", "Tick"], "labels": ["Host", "Tick"]})
    with pytest.raises(InputError, match="label to one of: Host, Tick"):
        names.fit("MATCH (p:Person)", {"label": None}, {})


def test_the_network_summary_takes_the_name_of_the_age_or_says_that_it_has_none(result):
    run = analysis.read_run(result)
    assert "by age are left out" in described(analysis.network_summary(run))[-1]
    summary = analysis.network_summary(run, age="yearsOld")
    assert summary.contact_matrices["Home"].loc["0-4", "5-9"] == 3 / 4
    assert "left out" not in " ".join(described(summary))
    with pytest.raises(InputError, match="Did you mean 'years_old'"):
        analysis.network_summary(run, age="years")
