from enum import Enum

import pytest

from bharatsim_graph import Agent, Attr, Link, ModelError, Network, count


def classes(states="WELL ILL", age=int):
    status = Enum("Status", states)

    class House(Network): ...

    class Person(Agent):
        health: Attr[status]
        years: Attr[age] = 1
        home = Link(House, "STAYS_AT")

    return status, House, Person


@pytest.fixture
def filled(graph):
    status, house, person = classes()
    graph.open(person)
    graph.create_nodes(house, [1, 2])
    graph.create_nodes(person, [1, 2, 3], health=[status.ILL, *[status.WELL] * 2], home=[1, 1, 2])
    graph.commit()
    return graph


def test_new_classes_ask_an_earlier_graph_by_name_whatever_the_order_of_the_states(filled):
    status, house, person = classes("NEW ILL WELL")
    ill, residents = person.health == status.ILL, person.home.inverse
    assert filled.fetch_count(person, ill) == 1
    assert filled.fetch_count(house, residents.count(ill) == count(ill)) == 1
    assert filled.fetch_nodes(person, ~ill & person.home.exists())["id"].tolist() == [2, 3]
    assert filled.neighbour_counts(residents, ill).tolist() == [1, 0]
    assert filled.fetch_neighbours(residents, 1) == [1, 2]
    assert filled.fetch_relations(person.home)["target"].tolist() == [1, 1, 2]


def test_what_the_earlier_graph_lacks_is_refused(filled):
    status, _, person = classes("NEW ILL WELL", age=float)
    with pytest.raises(ModelError, match="no value 'NEW'"):
        filled.fetch_count(person, person.health == status.NEW)
    with pytest.raises(ModelError, match="another type"):
        filled.fetch_count(person, person.years > 0.5)
