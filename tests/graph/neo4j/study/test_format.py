"""A study of format 1 opens whole. Never remake its fixture: two `sir` runs, and one edit."""

import json
from base64 import b64decode
from datetime import date
from pathlib import Path

import pytest

from bharatsim_graph import InputError, list_scenarios, load_model, query
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.models.sir import Person

STORED = json.loads(Path(__file__).with_name("format_1.json").read_text())
READERS = {"bytes": b64decode, "date": date.fromisoformat}


def decoded(value):
    if not isinstance(value, dict):
        return value
    [(kind, text)] = value.items()
    return READERS[kind](text)


@pytest.fixture
def stored(neo4j_env):
    nodes, joins = STORED["nodes"], STORED["relationships"]
    with Database(neo4j_env) as database:
        rows = [[labels, {n: decoded(v) for n, v in own.items()}] for labels, own in nodes]
        database.write(
            "UNWIND $nodes AS row CREATE (n:$(row[0])) SET n = row[1] WITH collect(n) AS made "
            "UNWIND $joins AS row WITH made[row[0]] AS a, made[row[2]] AS b, row "
            "CREATE (a)-[r:$(row[1])]->(b) SET r = row[3]",
            {"nodes": rows, "joins": joins},
        )
        for label in ("Person", "House", "Office", "School", "Former"):
            database.autocommit(f"CREATE RANGE INDEX IF NOT EXISTS FOR (n:{label}) ON (n.id)")
        database.autocommit("CALL db.awaitIndexes()")
        yield database


def test_it_answers_and_takes_another_scenario(stored):
    assert query("met", {"id": 5, "scenario": "base"})["id"].tolist() == [6, 7, 8]
    assert query("incidence", {"scenario": "base"})["cases"].tolist() == [5, 1, 3]
    assert query("compare_scenarios").query("outcome == 'spared'")["id"].tolist() == [1, 2, 3, 4]
    given = {"beta": 1.5, "initial_infected": 0.25}
    again = load_model("sir").run("neo4j", ticks=12, parameters=given, graph="neo4j", name="again")
    assert again.graph.fetch_nodes(Person)["age"][2] == 77
    listed = list_scenarios()[["name", "cases"]].values.tolist()
    assert listed == [["base", 9], ["quarantine", 6], ["again", 9]]


def test_a_newer_format_is_refused(stored):
    stored.write("MATCH (n:Scenario) SET n.formatVersion = 2")
    with pytest.raises(InputError, match="Upgrade"):
        list_scenarios()
