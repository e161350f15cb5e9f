"""What earlier releases wrote must open for ever. Add a folder for a new format; change none."""

import json
import shutil
from pathlib import Path

import pytest

from bharatsim_graph import InputError, load_model, open_run
from bharatsim_graph.graph.saving import SavedGraph

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "run-1", tmp_path / "run")


def resume(folder):
    return load_model(HERE / "chain.py").resume(folder, ticks=8, accept_changed_model=True)


def test_the_tables_of_format_1_open(folder):
    run = open_run(folder)
    assert run.counts["Ill"].tolist() == [1, 1, 2, 2, 3]
    assert run.table("transmissions")[["source", "target"]].values.tolist() == [
        [1, 2],
        [2, 3],
        [3, 4],
    ]
    assert run.table("history")["after"].tolist().count("Better") == 1
    assert len(run.table("schedules")) == 8


def test_the_graph_of_format_1_opens_without_its_model(folder):
    graph = open_run(folder).graph
    people = graph.nodes("Person")
    assert graph.labels == {"Person": 8, "House": 4, "Office": 5}
    assert people["name"][:2].tolist() == ["=A1", "पुणे"]
    assert people["health"][:5].tolist() == ["Better", "Ill", "Ill", "Ill", "Well"]
    assert people["height"].isna().sum() == 1
    assert [len(graph.relations(link)) for link in graph.links] == [8, 8, 4]


def test_a_checkpoint_of_format_1_is_resumed(folder):
    resumed, whole = resume(folder), load_model(HERE / "chain.py").run(ticks=8, trace=True)
    assert resumed.counts.equals(whole.counts)
    assert resumed.tables["history"].equals(whole.tables["history"])
    assert resumed.record["interventions"] == [{"name": "alert", "start": 3, "end": 6}]


@pytest.mark.parametrize(
    "name", ["run.json", "checkpoints/tick-4/checkpoint.json", "checkpoints/tick-4/graph.json"]
)
def test_a_newer_format_is_refused(folder, name):
    content = json.loads((folder / name).read_text())
    (folder / name).write_text(json.dumps(content | {"format_version": 9}))
    with pytest.raises(InputError, match=r"has format 9.*Upgrade bharatsim-graph"):
        open_run(folder).graph if name.endswith("graph.json") else resume(folder)


def test_the_links_of_a_graph_of_format_2_have_attributes():
    graph = SavedGraph(HERE / "graph-2")
    expected = [[1, 2, 5.0, "Home"], [1, 3, 20.0, "Home"], [3, 4, 0.5, "Home"]]
    assert graph.relations(graph.links[0]).iloc[:, :4].to_numpy().tolist() == expected
    assert graph.relations(graph.links[0])["last_note"].isna().tolist() == [False, True, False]


@pytest.fixture
def stays(tmp_path):
    return load_model(HERE / "stays.py"), shutil.copytree(HERE / "run-1-stays", tmp_path / "run")


def test_an_unchanged_model_of_the_first_release_is_resumed_as_it_is(stays):
    model, folder = stays
    resumed, whole = model.resume(folder, ticks=25), model.run(ticks=25)
    assert "changes" not in resumed.record
    for name, table in whole.tables.items():
        assert resumed.tables[name].to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.parametrize("edited", [False, True])
def test_timers_of_the_first_release_stay_with_their_transitions(stays, tmp_path, edited):
    model, folder = stays
    options = {"parameters": {"deaths": False}}
    if edited:
        file = tmp_path / "stays.py"
        file.write_text((HERE / "stays.py").read_text().replace("if p.deaths", "if False"))
        model, options = load_model(file), {"accept_changed_model": True}
    fork = model.resume(folder, ticks=10, out=tmp_path / "fork", **options)
    assert fork.counts["Ward"].tolist() == [12] * 10 + [0]
