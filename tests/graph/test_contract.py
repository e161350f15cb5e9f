"""What every provider must do."""

import pytest

from bharatsim_graph.errors import GraphError, ModelError
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import Health, House, Person, ill, relations, settle


@pytest.fixture(params=["memory", pytest.param("neo4j", marks=pytest.mark.neo4j)])
def graph(request):
    on_neo4j = request.param == "neo4j"
    with Neo4jProvider(request.getfixturevalue("neo4j")) if on_neo4j else MemoryProvider() as graph:
        yield settle(graph)


def test_nodes_come_back_in_order_with_defaults_and_gaps(graph):
    graph.create_nodes(Person, [9_999_999_999_999, 0], name=["O'Neil \\", None], level=[None, 0.1])
    graph.commit()
    people = graph.fetch_nodes(Person, Person.age.is_missing())
    assert people.astype(object).where(people.notna(), None).to_numpy().tolist() == [
        [0, None, "Well", None, None, 0.1, None],
        [9_999_999_999_999, None, "Well", None, "O'Neil \\", None, None],
    ]


def test_nothing_found_is_an_empty_frame_of_the_same_types(graph):
    nobody = graph.fetch_nodes(Person, Person.age > 99)
    assert nobody.empty
    assert nobody.dtypes.equals(graph.fetch_nodes(Person).dtypes)


@pytest.mark.parametrize(
    ("pattern", "ids"),
    [
        (True, [1, 2, 3, 4]),
        (False, []),
        (ill & (Person.age >= 30), [3]),
        (ill & (Person.health_state == Health.WELL), []),
        (~ill | (Person.id == 2), [1, 2, 4]),
        (Person.name != "x", [1, 2, 3, 4]),
        (Person.home.get(House.ward) == "east", [1, 2]),
        (Person.age / 4 == 2.5, [1]),
    ],
    ids=str,
)
def test_patterns_count_and_fetch_the_same_nodes(graph, pattern, ids):
    assert graph.fetch_count(Person, pattern) == len(ids)
    assert graph.fetch_nodes(Person, pattern)["id"].tolist() == ids


def test_updates_wait_for_the_commit_and_the_last_wins(graph):
    graph.update_nodes(Person, [1, 2], health_state=Health.GONE, age=[None, 21], masked=True)
    graph.update_nodes(Person, [2], age=22)
    assert graph.fetch_count(Person, ill) == 2
    graph.commit()
    assert graph.fetch_count(Person, ill) == 1
    assert graph.fetch_count(Person, Person.masked) == 2
    assert graph.fetch_nodes(Person)["age"].fillna(-1).tolist() == [-1, 22, 30, 40]


def test_a_rollback_drops_the_waiting_writes(graph):
    graph.delete_nodes(Person, [1])
    graph.rollback()
    graph.commit()
    assert graph.fetch_count(Person) == 4


def test_a_deleted_node_takes_its_relations_along(graph):
    graph.delete_nodes(House, [1])
    graph.commit()
    assert graph.fetch_nodes(House)["id"].tolist() == [2, 3]
    assert relations(graph, Person.home) == [(3, 2)]


def test_a_link_is_replaced_and_taken_away(graph):
    graph.create_relations(Person.home, [1, 4], [3, 3])
    graph.update_nodes(Person, [2], home=None)
    graph.delete_relations(Person.home, [3], [1])
    graph.commit()
    assert relations(graph, Person.home) == [(1, 3), (3, 2), (4, 3)]
    assert relations(graph, Person.home.inverse, [3, 77]) == [(3, 1), (3, 4)]


def test_links_hold_each_pair_once(graph):
    graph.create_relations(Person.visits, [1, 1, 1, 2], [2, 3, 2, 2])
    graph.commit()
    assert graph.fetch_neighbours(Person.visits, 1) == [2, 3]
    graph.delete_relations(Person.visits.inverse, [2], [1])
    graph.commit()
    assert graph.fetch_neighbours(Person.visits.inverse, 2) == [2]


def test_neighbours_are_counted_for_every_node(graph):
    assert graph.neighbour_counts(Person.home.inverse).to_dict() == {1: 2, 2: 1, 3: 0}
    assert graph.neighbour_counts(Person.home.inverse, ill).tolist() == [1, 1, 0]
    assert graph.neighbour_counts(Person.home, House.ward == "west").tolist() == [0, 0, 1, 0]


def test_a_symmetric_link_is_seen_from_both_ends(graph):
    graph.create_relations(Person.friends, [1, 2, 3, 4], [2, 1, 1, 4])
    graph.commit()
    assert relations(graph, Person.friends) == [(1, 2), (1, 3), (2, 1), (3, 1), (4, 4)]
    assert graph.neighbour_counts(Person.friends).tolist() == [2, 1, 1, 1]
    graph.delete_relations(Person.friends, [2, 4], [1, 4])
    graph.commit()
    assert relations(graph, Person.friends) == [(1, 3), (3, 1)]


def test_one_refused_write_stops_all(graph):
    graph.update_nodes(Person, [1], age=99)
    graph.create_nodes(Person, [5])
    graph.create_relations(Person.home, [5], [77])
    with pytest.raises(GraphError, match="no House with id 77"):
        graph.commit()
    graph.commit()
    assert graph.fetch_nodes(Person)["age"].tolist() == [10, 20, 30, 40]


def test_mistakes_are_named(graph):
    with pytest.raises(GraphError, match="no Person with id 8"):
        graph.update_nodes(Person, [8], age=1)
    with pytest.raises(ModelError, match="whole number"):
        graph.update_nodes(Person, [1], age="ten")
    graph.create_nodes(Person, [1])
    with pytest.raises(GraphError, match="already a Person with id 1"):
        graph.commit()


def test_neighbour_counts_that_test_another_link_follow_its_changes(graph):
    housed, visitors = Person.home.exists(), Person.visits.inverse
    graph.create_relations(Person.visits, [1, 2], [3, 3])
    for homes, expected in (([1, 1], 2), ([1, None], 1), ([None, None], 0)):
        graph.update_nodes(Person, [1, 2], home=homes)
        graph.commit()
        assert graph.neighbour_counts(visitors, housed)[3] == expected
        assert graph.neighbour_counts(visitors, ~housed)[3] == 2 - expected
        assert graph.neighbour_counts(visitors, ill & housed)[3] == (homes[1] is not None)
