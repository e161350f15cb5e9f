"""Together the shares are the population, and they are checked as it would be in one piece."""

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import Agent, Attr, Column, InputError, Link, Network, Nodes, generate_table
from bharatsim_graph.engine.split.loading import load_share
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.ingestion import ingest
from bharatsim_graph.tables.reading.formats import read_for_parts


class House(Network):
    ward: Attr[str | None]
    latitude: Attr[float | None]
    longitude: Attr[float | None]


class Office(Network):
    floors: Attr[int]


class Person(Agent):
    age: Attr[int]
    home = Link(House, "STAYS_AT")
    office = Link(Office, "WORKS_AT")


WHERE = {name: Column(name, optional=True, may_differ=True) for name in ("latitude", "longitude")}
PEOPLE = [
    Nodes(Person, home="house", office=Column("office", optional=True), keep=["code"]),
    Nodes(House, key="house", ward=Column("ward", optional=True), **WHERE),
]
OFFICES = [Nodes(Office)]


@pytest.fixture
def frame():
    random, size = np.random.default_rng(0), 120
    house = random.integers(1, 60, size)
    return pd.DataFrame(
        {
            "id": random.permutation(size) + 1,
            "age": random.integers(0, 90, size),
            "house": house,
            "office": random.integers(0, 9, size),
            "ward": [f"ward {each % 4}" if random.random() < 0.5 else None for each in house],
            "latitude": random.choice([1.5, 2.5, np.nan], size),
            "longitude": random.choice([3.5, 4.5, np.nan], size),
            "code": [*map(str, range(size - 1)), "007"],  # text, by its last row alone
        }
    )


@pytest.fixture
def load(saved, together):
    offices = saved(pd.DataFrame({"id": range(12, 0, -1), "floors": range(12)}))

    def read(path, size=None, whole=()):
        def sources():
            return [(read_for_parts(path), PEOPLE), (read_for_parts(offices), OFFICES)]

        if size is None:
            return ingest(Schema(), sources(), 0)
        return together(size, lambda peers: load_share(peers, Schema(), sources(), whole, 0))

    return read


def contents(store):
    (graph := MemoryProvider()).attach(store)
    nodes = {kind.__name__: graph.fetch_nodes(kind) for kind in store.schema.kinds}
    links = {repr(link): graph.fetch_relations(link) for link in store.schema.links}
    return {n: set(f.to_csv(index=False).splitlines()[1:]) for n, f in (nodes | links).items()}


@pytest.mark.parametrize("whole", [(), (House, Office)])
def test_every_copy_of_a_place_is_as_all_rows_make_it(whole, frame, saved, load):
    path = saved(frame)
    expected, shares = contents(load(path)), list(map(contents, load(path, 4, whole)))
    assert {name: set().union(*(each[name] for each in shares)) for name in expected} == expected
    assert [len(each["Person"]) for each in shares] == [30] * 4
    assert all((each["House"] == expected["House"]) == bool(whole) for each in shares)


@pytest.mark.parametrize(
    "changes",
    [
        {(3, "id"): 500, (110, "id"): 500},
        {(100, "id"): 500, (110, "id"): 500},
        {(3, "house"): 99, (3, "ward"): "East", (110, "house"): 99, (110, "ward"): "West"},
        {(110, "office"): 77},
        {(110, "age"): "old"},
        {(110, "house"): None},
    ],
)
def test_a_fault_gets_the_message_of_the_run_in_one_piece(changes, frame, saved, load):
    frame = frame.astype(object)
    for cell, value in changes.items():
        frame.loc[cell] = value
    path = saved(frame)
    with pytest.raises(InputError, match="line 112") as expected:
        load(path)
    with pytest.raises(InputError) as found:
        load(path, 4)
    assert str(found.value) == str(expected.value)


def test_generated_rows_give_the_shares_that_their_file_gives(frame, saved, together, monkeypatch):
    monkeypatch.setattr("bharatsim_graph.population.generated._RANGE_ROWS", 16)

    def shares(table):
        return together(
            4, lambda peers: contents(load_share(peers, Schema(), [(table(), PEOPLE)], (), 0))
        )

    frame["office"], path = 0, saved(frame.assign(office=0))
    generated = shares(lambda: generate_table(len(frame), lambda start, stop: frame[start:stop]))
    assert generated == shares(lambda: read_for_parts(path))


def test_more_partitions_than_people_are_refused(frame, saved, load):
    with pytest.raises(InputError, match="3 rows of agents are too few for 4 partitions"):
        load(saved(frame.head(3)), 4)
