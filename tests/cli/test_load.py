import json

import pytest
from click.testing import CliRunner

from bharatsim_graph import query
from bharatsim_graph.cli import main
from tests.support.swamp import swamp

PEOPLE = "id,age,dwelling,office,job\n1,30,7,4,Weaver\n2,5,7,0,\n"


def load(*arguments):
    return CliRunner().invoke(main, ["load", *map(str, arguments)], catch_exceptions=False)


def test_a_population_is_loaded_alone_and_replaces_only_when_told(neo4j_env, tmp_path):
    (tmp_path / "people.csv").write_text(PEOPLE)
    arguments = tmp_path / "people.csv", "--column", "house=dwelling"
    assert "Loaded 2 Person, 1 House, 1 Office." in load(*arguments).stderr
    assert "--replace" in load(*arguments).stderr
    assert load(*arguments, "--keep", "job", "--replace").exit_code == 0
    people = query("MATCH (p:Person) RETURN properties(p) AS p ORDER BY p.id")["p"].tolist()
    assert people == [{"id": 1, "age": 30, "job": "Weaver"}, {"id": 2, "age": 5}]
    assert query("contacts")[["id", "placeType", "placeId"]].to_numpy().tolist() == [
        [2, "House", 7]
    ]


def test_a_run_of_no_ticks_has_empty_tables(neo4j_env, tmp_path):
    swamp().run(ticks=0, trace=True, out=tmp_path)
    assert "Loaded 60 Person, 3 Pond." in load(tmp_path).stderr


def unfinished(folder):
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"status": "interrupted"}))


def cut_short(folder):
    lines = (folder / "transmissions.csv").read_text().splitlines(keepends=True)
    (folder / "transmissions.csv").write_text("".join(lines[:-1]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (unfinished, "not finished"),
        (cut_short, "transmissions.csv"),
        (lambda folder: (folder / "run.json").unlink(), "no run.json"),
    ],
)
def test_a_damaged_folder_is_refused_and_the_earlier_run_stays(
    neo4j_env, tmp_path, damage, message
):
    swamp().run(ticks=4, trace=True, out=tmp_path)
    query("CREATE (:Simulated)", write=True)
    damage(tmp_path)
    refused = load(tmp_path, "--replace")
    assert (refused.exit_code, message in refused.stderr) == (1, True)
    assert query("MATCH (n) RETURN labels(n) AS labels")["labels"].tolist() == [["Simulated"]]


def test_options_of_a_file_are_refused_for_a_folder(tmp_path):
    assert "are for a file" in load(tmp_path, "--keep", "job").stderr
