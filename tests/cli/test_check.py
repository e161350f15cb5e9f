import json

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main


@pytest.fixture
def check(tmp_path):
    path = tmp_path / "people.csv"
    path.write_bytes("AgentID,Age,[b]Flat,Ward\n1,30,7,Café\n2,4,7,Café\n".encode("cp1252"))
    return lambda *options: CliRunner().invoke(main, ["check", str(path), *options])


def test_json_holds_the_counts_and_the_readers_guesses(check):
    report = json.loads(check("--format", "json", "--column", "house=[b]Flat").stdout)
    assert report["nodes"] == {"Person": 2, "House": 1}
    assert report["relations"] == {"STAYS_AT": 2}
    (warning,) = report["warnings"]
    assert "--encoding" in warning


def test_the_table_shows_counts_and_columns_as_written(check):
    output = check("--column", "house=[b]Flat", "--encoding", "cp1252").stdout
    rows = [line.split() for line in output.splitlines()]
    assert ["Person", "2"] in rows
    assert ["house", "[b]Flat"] in rows
    assert "Warning" not in output


def test_an_absent_house_column_is_a_warning_with_the_fix(check):
    assert "--column house=NAME" in check().stdout


@pytest.mark.parametrize(
    ("column", "words"), [("house", "ROLE=NAME"), ("id=[b]Flat", "already on line 2")]
)
def test_a_mistake_gives_one_message(check, column, words):
    result = check("--column", column)
    assert (result.exit_code != 0, result.stdout) == (True, "")
    assert words in result.stderr
    assert ("Windows-1252" in result.stderr) == ("=" in column)
