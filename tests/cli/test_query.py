import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main

PATH = "CREATE p = (:Person {id: 1})-[:STAYS_AT]->(:House)<-[:STAYS_AT {since: 2}]-(:Person)"


def ask(*arguments, **options):
    return CliRunner().invoke(main, ["query", *arguments], catch_exceptions=False, **options)


def as_json(*arguments):
    return json.loads(ask(*arguments, "--format", "json").stdout, parse_constant=pytest.fail)


def test_writing_needs_the_flag(neo4j_env):
    refused = ask("CREATE (:Person {infectionState: 'Infected'})")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "--write" in refused.stderr
    counts = "MATCH (p:Person) RETURN p.infectionState AS state, count(*) AS people"
    assert as_json(counts) == []
    assert ask("CREATE (:Person {infectionState: 'Infected'})", "--write").exit_code == 0
    assert ask(counts).stdout == "state     people\nInfected       1\n"


def test_a_named_query_that_cannot_answer_gives_its_reason_alone(neo4j_env):
    refused = ask("state_counts")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert refused.stderr == "Error: The database holds no whole run.\n"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("5200000000001", 5200000000001),
        ('"12"', "12"),
        ("007", "007"),
        ("[1, null]", [1, None]),
        ("a=b' `\\", "a=b' `\\"),
        ("", ""),
    ],
)
def test_a_parameter_is_json_or_else_text(neo4j_env, typed, value):
    assert as_json("RETURN $x AS x", "--param", f"x={typed}") == [{"x": value}]


def test_csv_keeps_numbers_and_defuses_formulas(neo4j_env):
    cypher = (
        "UNWIND [5200000000001, null] AS id "
        "RETURN id, -2 AS n, '=1+1' AS `@text`, 0.0 / 0 AS nan, true AS yes"
    )
    assert ask(cypher, "--format", "csv").stdout.splitlines() == [
        "id,n,'@text,nan,yes",
        "5200000000001,-2,'=1+1,nan,true",
        ",-2,'=1+1,nan,true",
    ]


def test_a_path_reads_as_cypher_with_its_directions(neo4j_env):
    assert ask(f"{PATH} RETURN p", "--write").stdout.splitlines()[1] == PATH.partition("= ")[2]


def test_json_is_strict_whatever_the_values(neo4j_env):
    returned = "p, date('2020-03-24') AS day, duration('P2D') AS span, [0.0 / 0] AS odd"
    [row] = as_json(f"{PATH} RETURN {returned}, point({{x: 1, y: 2}}) AS spot", "--write")
    path = row.pop("p")
    assert path["nodes"][0] == {"labels": ["Person"], "properties": {"id": 1}}
    assert [step["forward"] for step in path["relationships"]] == [True, False]
    spot = {"srid": 7203, "x": 1, "y": 2}
    assert row == {"day": "2020-03-24", "span": "P2D", "odd": ["NaN"], "spot": spot}


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_markup_and_escapes_stay_text(neo4j_env, terminal):
    text = "[red]:smile:[/x]\x1b[2J"
    arguments = ["RETURN $x AS `[bold]`", "--param", f"x={text}"]
    shown = ask(*arguments, env={"TTY_COMPATIBLE": terminal, "COLUMNS": "80"}).stdout
    assert "[bold]" in shown
    assert "[red]:smile:[/x]\\x1b[2J" in shown
    assert ("│" in shown) == (terminal == "1")


def test_a_timeout_gives_one_message(neo4j_env):
    slow = "UNWIND range(1, 30000) AS a UNWIND range(1, 30000) AS b RETURN sum(a + b)"
    stopped = ask(slow, "--timeout", "0.2")
    assert stopped.stderr == "Error: The query was stopped at the timeout of 0.2 s.\n"


def test_listing_needs_no_server():
    listed = {named["name"]: named for named in as_json("--list")}
    assert listed["state_counts"]["description"] in ask("--list").stdout


@pytest.mark.parametrize("columns", [80, 100])
def test_the_listing_fits_the_terminal(columns):
    lines = ask("--list", env={"COLUMNS": str(columns)}).stdout.splitlines()
    assert max(map(len, lines)) <= columns
    assert {named["name"] for named in as_json("--list")} <= {*lines}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a query or --list"),
        (["RETURN 1", "--param", "x"], "not NAME=VALUE"),
        (["RETURN 1", "--param", "x=1", "--param", "x=2"], "given twice"),
        (["state_counts", "--param", "x=1"], "no parameter 'x'"),
        (["RETURN 1"], "bharatsim db up"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    result = ask(*arguments)
    assert result.exit_code != 0
    assert message in result.stderr


def test_loading_the_commands_imports_no_heavy_library():
    code = "import sys, bharatsim_graph.cli.db, bharatsim_graph.cli.query; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"neo4j", "numpy", "pandas"}.intersection(loaded)
