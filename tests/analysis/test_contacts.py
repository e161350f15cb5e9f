from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bharatsim_graph import InputError, analysis
from bharatsim_graph.analysis import contact_counts
from bharatsim_graph.analysis.contact_counts import count_in_places
from bharatsim_graph.models.catalogue import load_model
from tests.support.market_town import EVERYDAY, Person, expanded


def as_counter(frame):
    return dict(frame.to_numpy().tolist())


@pytest.mark.parametrize(
    ("relations", "links"),
    [
        (None, EVERYDAY),
        (["STAYS_AT", "KNOWS"], [Person.home, Person.friends]),
        (["LEARNS_FROM"], [Person.mentor]),
        (["TREATED_AT", "BELONGS_TO"], [Person.clinic, Person.clubs]),
    ],
)
def test_degrees_and_components_are_those_of_the_listed_pairs(run, town, relations, links):
    summary, graph = analysis.network_summary(run, relations=relations), expanded(town, *links)
    assert (summary.agents, summary.pairs) == (len(graph), graph.size())
    assert as_counter(summary.degrees) == Counter(degree for _, degree in graph.degree)
    assert as_counter(summary.components) == Counter(map(len, nx.connected_components(graph)))
    assert set(summary.relations) == {link.relation for link in links}
    pairs = analysis.contact_network(run, pairs=True, relations=relations)
    assert nx.utils.edges_equal(nx.relabel_nodes(pairs, dict(pairs.nodes("id"))).edges, graph.edges)


def test_a_place_that_only_the_ill_go_to_is_left_out_by_name(run):
    assert analysis.network_summary(run).relations_left_out == ["TREATED_AT"]
    with pytest.raises(InputError, match="Did you mean 'STAYS_AT'"):
        analysis.network_summary(run, relations=["stays_at"])


def test_a_member_by_two_links_counts_once_in_a_places_size(run, town):
    rows = pd.concat(map(town.graph.fetch_relations, (Person.school, Person.teaches)))
    assert rows.duplicated().any()
    sizes = analysis.network_summary(run).place_sizes.set_index("place")
    assert as_counter(sizes.loc["School"]) == Counter(rows.groupby("target")["source"].nunique())


def test_each_contact_matrix_has_the_mean_contacts_between_ages(run, town):
    ages = town.graph.fetch_nodes(Person).set_index("id")["age"].dropna() // 5 * 5
    band = {each: "80+" if age >= 80 else f"{age}-{age + 4}" for each, age in ages.items()}
    matrices = analysis.network_summary(run).contact_matrices
    kinds = {"House": [Person.home], "School": [Person.school, Person.teaches]}
    kinds |= {"Club": [Person.clubs], "KNOWS": [Person.friends], "LEARNS_FROM": [Person.mentor]}
    assert set(matrices) == set(kinds)
    for name, links in kinds.items():
        graph, matrix = expanded(town, *links), matrices[name]
        nx.set_node_attributes(graph, {each: band.get(each, "unknown") for each in graph}, "band")
        rows = {each: row for row, each in enumerate(matrix.index)}
        pairs = nx.attribute_mixing_matrix(graph, "band", mapping=rows, normalized=False)
        people = pd.Series(Counter(dict(graph.nodes("band")).values())).reindex(matrix.index)
        np.testing.assert_allclose(matrix, pairs / people.to_numpy()[:, None])


@given(st.lists(st.sets(st.integers(0, 11)), min_size=1, max_size=14), st.sampled_from([3, 10**6]))
def test_contacts_in_any_overlapping_places_are_counted_once(attended, most_rows):
    size = len(attended)
    rows = [(agent, place) for agent in range(size) for place in sorted(attended[agent])]
    meets = np.zeros((size, size), int)
    for one, other in combinations(range(size), 2):
        meets[one, other] = meets[other, one] = bool(attended[one] & attended[other])
    bands = np.arange(size) % 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contact_counts, "_MOST_ROWS", most_rows)
        patch.setattr(contact_counts, "_LISTING_COST", 1)
        degrees, matrix = count_in_places(*np.array(rows, int).reshape(-1, 2).T, bands, 3)
    assert degrees.tolist() == meets.sum(axis=1).tolist()
    assert matrix.tolist() == (np.eye(3)[bands].T @ meets @ np.eye(3)[bands]).tolist()


@pytest.mark.parametrize("depth", [1, 2])
def test_a_neighbourhood_has_the_contacts_within_its_depth(run, town, depth):
    graph = expanded(town, *EVERYDAY)
    for agent in list(graph)[::40]:
        found = analysis.neighbourhood(run, agent, depth=depth)
        agents = {each["id"] for each in found.nodes.values() if each["role"] == "agent"}
        assert agents == set(nx.ego_graph(graph, agent, depth))
        assert {omitted for _, omitted in found.nodes("omitted")} == {None, 0}


def test_a_neighbourhood_has_the_states_of_its_tick_and_keeps_an_attribute_named_role(run):
    states = analysis.states_at(run, 4).groupby("id")["state"].agg(" / ".join)
    found = analysis.neighbourhood(run, 3, tick=4)
    agents = [each for each in found.nodes.values() if each["role"] == "agent"]
    assert [each.get("state") for each in agents] == [states.get(each["id"]) for each in agents]
    assert "पुणे" in found.nodes["Person:3"]["Person.role"]
    with pytest.raises(InputError, match="There is no Person with id 1"):
        analysis.neighbourhood(run, 1)


def test_the_network_has_an_edge_for_each_stored_relation(run, town):
    found = Counter(r for *_, r in analysis.contact_network(run).edges(data="relation"))
    for link in EVERYDAY:
        rows = town.graph.fetch_relations(link)
        once = rows[rows["source"] <= rows["target"]] if link.symmetric else rows
        assert found.pop(link.relation) == len(once)
    assert not found


def test_a_place_of_100_000_is_counted_and_never_expanded():
    people = pd.DataFrame({"id": range(100_000), "age": np.arange(100_000) % 10})
    run = analysis.read_run(load_model("well_mixed").simulation({}).run(people, ticks=0))
    summary = analysis.network_summary(run)
    assert as_counter(summary.degrees) == {99_999: 100_000}
    assert summary.contact_matrices["Town"].iloc[0, :3].tolist() == [49_999, 50_000, 0]
    with pytest.raises(InputError, match="100,000 nodes and 4,999,950,000 edges"):
        analysis.contact_network(run, pairs=True)
    with pytest.raises(InputError, match="100,001 nodes and 100,000 edges"):
        analysis.neighbourhood(run, 500, limit=1000)
    town = analysis.neighbourhood(run, 500, members=10).nodes["Town:1"]
    assert (town["members"], town["omitted"]) == (100_000, 99_989)
