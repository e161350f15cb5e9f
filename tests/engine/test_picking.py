import numpy as np
import pytest
from scipy.stats import chisquare

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    ModelError,
    ModelWarning,
    Network,
    Nodes,
    Simulation,
    chance,
    distance_km,
    exp,
    own,
    pick,
    uniform,
    where,
)
from bharatsim_graph.engine import picking


class Shop(Network):
    size: Attr[float | None]
    ward: Attr[str]
    east: Attr[float]


class Person(Agent):
    ward: Attr[str]
    east: Attr[float]
    bought: Attr[int | None] = None
    shop = Link(Shop, "SHOPS_AT")


SHOPS = {
    "id": [10, 20, 30, 40, 50],
    "size": [1, 3, 6, 0, None],
    "ward": ["A", "B", "A", "B", "C"],
    "east": [0.0, 0.01, 0.03, 0.06, 0.1],
}
away = distance_km(0, own(Person.east), 0, Shop.east)


def town(people=6000):
    ids, sim = np.arange(people), Simulation(ticks_per_day=1)
    wards = np.array(["A", "B", "C"])[ids % 3]
    sim.ingest(Nodes(Person), source={"id": ids, "ward": wards, "east": ids % 2 * 0.05})
    sim.ingest(Nodes(Shop), source=SHOPS)
    return sim


def picked(value, when=True, graph=None):
    sim = town()
    sim.behaviour(Person, Person.bought.set(value), when=when)
    return sim.run(ticks=1, graph=graph).graph.fetch_nodes(Person)


def assert_in_proportion(ids, weights):
    found = ids.value_counts().sort_index()
    assert list(found.index) == list(weights)
    shares = np.array([*weights.values()]) / sum(weights.values())
    assert chisquare(found, shares * len(ids)).pvalue > 1e-4


def test_a_place_is_picked_by_its_weight(graph):
    people = picked(pick(Shop, weight=Shop.size), graph=graph)
    assert_in_proportion(people["bought"], {10: 1, 20: 3, 30: 6})


def test_each_picks_within_the_own_ward_and_none_where_there_is_none():
    people = picked(pick(Shop, Shop.ward == own(Person.ward), weight=Shop.size))
    by_ward = dict(list(people.groupby("ward")["bought"]))
    assert_in_proportion(by_ward["A"], {10: 1, 30: 6})
    assert set(by_ward["B"]) == {20}
    assert by_ward["C"].isna().all()


def test_a_ward_that_no_place_has_a_value_for_gets_a_warning():
    nowhere = where(Shop.id < 0, Shop.ward, None)
    with pytest.warns(ModelWarning, match="missing for every candidate"):
        picked(pick(Shop, nowhere == own(Person.ward)))


def test_a_weight_may_fall_with_the_distance():
    people = picked(pick(Shop, weight=exp(-away / 3)))
    for east, ids in people.groupby("east")["bought"]:
        km = np.abs(np.array(SHOPS["east"]) - east) * 111.195
        assert_in_proportion(ids, dict(zip(SHOPS["id"], np.exp(-km / 3), strict=True)))


def test_the_lowest_priority_is_the_nearest_that_has_any_weight():
    people = picked(pick(Shop, weight=Shop.size, priority=away))
    assert people["bought"].tolist() == [10, 30] * 3000


def test_a_pick_depends_neither_on_who_else_picks_nor_on_the_blocks(monkeypatch):
    value = pick(Shop, Shop.ward != own(Person.ward), weight=1 / (1 + away))
    of_all = picked(value)["bought"]
    monkeypatch.setattr(picking, "BLOCK", 7)
    of_some = picked(value, when=chance(0.1))["bought"].dropna()
    assert len(of_some) > 400
    assert of_some.equals(of_all[of_some.index])


def test_one_pick_has_one_value_in_a_rule_and_another_in_the_next_tick():
    sim, shop = town(300), pick(Shop)
    sim.behaviour(Person, Person.shop.connect(shop), Person.bought.set(shop))
    days = [sim.run(ticks=ticks).graph for ticks in (1, 2)]
    first, second = (each.fetch_nodes(Person)["bought"].tolist() for each in days)
    assert days[1].fetch_relations(Person.shop)["target"].tolist() == second != first


def test_plain_functions_may_pick_and_weigh():
    largest = pick(Shop, weight=lambda shop, _: float(shop.size == 6))
    sim = town(9)
    sim.behaviour(Person, lambda p, context: p.update_param("bought", context.value(largest)))
    assert sim.run(ticks=1).graph.fetch_nodes(Person)["bought"].tolist() == [30] * 9


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda: pick(Person.shop), "needs a kind of node"),
        (lambda: pick(Shop, weight=Person.east), r"write own\(\)"),
        (lambda: pick(Shop, weight=uniform()), "cannot draw"),
        (lambda: pick(Shop, weight=Shop.size - 1), r"weight of Shop\(40\) in pick\(\) is -1"),
    ],
)
def test_mistakes_are_named(value, message):
    with pytest.raises(ModelError, match=message):
        picked(value())
