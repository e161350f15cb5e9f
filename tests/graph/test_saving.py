import json
from enum import Enum

import pytest

from bharatsim_graph import Agent, Attr, InputError, Link, Links, MemoryProvider, Network
from bharatsim_graph.graph import saving
from bharatsim_graph.graph.saving import SavedGraph, save_graph
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.ingestion import population_hash


class Mood(Enum):
    CALM = "Calm"
    CROSS = "=Cross"


class Room(Network): ...


class Guest(Agent):
    mood: Attr[Mood | None]
    name: Attr[str | None]
    age: Attr[int | None]
    height: Attr[float | None]
    paid: Attr[bool | None]
    room = Link(Room, "SLEEPS_IN", inverse="HOLDS")
    friends = Links("Guest", "KNOWS", inverse="KNOWS")


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_BLOCK", 2)
    graph = MemoryProvider().open(Guest)
    graph.create_nodes(Room, [0, 5])
    graph.create_nodes(
        Guest,
        [-3, 1, 2**60, 2**60 + 1],
        mood=[Mood.CROSS, None, Mood.CALM, None],
        name=["", None, "मीरा", "x"],
        age=[2**62 + 1, None, 0, 1],
        height=[None, 1.5, -0.0, 1],
        paid=[True, None, False, True],
        room=[5, None, 0, 0],
    )
    graph.create_relations(Guest.friends, [1, 2**60], [-3, 1])
    graph.commit()
    graph.delete_nodes(Guest, [2**60 + 1])
    graph.commit()
    save_graph(graph.world.store, tmp_path / "graph")
    return graph


@pytest.mark.parametrize("schema", [None, Schema([Guest])], ids=["alone", "with classes"])
def test_a_saved_graph_comes_back_whole(graph, tmp_path, schema):
    store = SavedGraph(tmp_path / "graph").store(schema)
    assert population_hash(store) == population_hash(graph.world.store)
    assert store.next_ids[store.schema.kind("Guest")] == 2**60 + 2


def test_its_frames_are_those_of_the_provider(graph, tmp_path):
    saved = SavedGraph(tmp_path / "graph")
    assert saved.labels == {"Guest": 3, "Room": 2}
    assert saved.nodes("Guest").equals(graph.fetch_nodes(Guest))
    assert saved.relations(saved.links[0]).equals(graph.fetch_relations(Guest.room))


def test_a_newer_or_damaged_one_is_refused(graph, tmp_path):
    folder = tmp_path / "graph"
    (folder / "nodes-1-Guest.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"Guest\.parquet is missing or damaged"):
        SavedGraph(folder).store()
    (folder / "graph.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        SavedGraph(folder)
