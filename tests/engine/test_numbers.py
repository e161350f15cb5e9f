import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bharatsim_graph import (
    Agent,
    Attr,
    Intervention,
    ModelError,
    ModelWarning,
    Nodes,
    Schedule,
    Simulation,
    bands,
    chance,
    choice,
    count,
    here,
    maximum,
    total,
    where,
)
from tests.support.village import House, Office, Person, Status, final, residents, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
FINITE = st.floats(-1e300, 1e300) | st.sampled_from([0.1, 1.0, -1.0, 2.0**-53, 2.0**-107, 1e16])


@settings(max_examples=60)
@given(st.lists(FINITE, min_size=1, max_size=9))
def test_a_sum_is_the_exact_sum_rounded_once(terms):
    sim, ids = Simulation(), range(len(terms))
    people = {"id": ids, "age": ids, "level": terms, "house": [id // 5 for id in ids]}
    sim.ingest(
        Nodes(Person, home="house", level="level"), source={k: list(v) for k, v in people.items()}
    )
    sim.at_start(House, House.contact_probability.set(residents.total(Person.level)))
    sim.report("Sum", total(Person.level))
    result = sim.run(ticks=0)
    houses = [math.fsum(terms[start : start + 5]) for start in ids[::5]]
    assert final(result, "contact_probability", House) == houses
    assert result.counts["Sum"][0] == math.fsum(terms)


def test_large_whole_numbers_are_added_up_in_any_population():
    sim = village(3000)
    sim.at_start(House, House.visits.set(residents.total(Person.id + 2**61, Person.id % 3 == 0)))
    assert final(sim.run(ticks=0), "visits", House) == [2**61 + id for id in range(3, 3001, 3)]


@pytest.mark.parametrize("weight", [1 / (Person.id % 2 - 1), lambda p, _: 1 / (p.id % 2 - 1)])
def test_somebody_who_is_in_no_place_cannot_stop_a_sum(weight):
    sim = village(4)
    sim.schedule(Schedule(1).add(Office, 0, 0))
    sim.behaviour(Person, Person.level.set(here.exposure(Person, weight=weight)))
    sim.behaviour(Office, lambda *_: None, when=Person.office.inverse.total(weight) == -2)
    assert final(sim.run(ticks=1), "level") == [0, -1, 0, -1]


class Thing(Agent):
    size: Attr[int | None]
    weight: Attr[float | None]


def test_arithmetic_on_a_missing_value_gives_none_and_no_list_has_it():
    sim = Simulation()
    sim.ingest(Nodes(Thing), source={"id": [1, 2], "size": [None, 5], "weight": [None, 2.0]})
    sim.behaviour(Thing, Thing.size.add(where(Thing.id == 1, 1, None)))
    sim.report("Powers", total(Thing.weight**0 + 1**Thing.weight))
    sim.report("Listed", count(Thing.size.is_in([math.nan, *range(20)])))
    result = sim.run(ticks=1)
    assert result.counts[["Powers", "Listed"]].values.tolist() == [[2, 1], [2, 0]]
    assert result.graph.fetch_nodes(Thing)["size"].isna().all()


ADULTS = bands(Person.age, {18: 0.5})


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (
            lambda sim: sim.behaviour(Person, Person.score.add(1), when=chance(ADULTS)),
            "is missing.*id 1 ",
        ),
        (
            lambda sim: sim.at_start(Person, Person.score.set(1 * chance(Person.age / 40))),
            "is 1.25.*id 5 ",
        ),
        (
            lambda sim: sim.report("Some", count(chance(0.25 - Person.id / 10))),
            "is -0.05.*counts as 0",
        ),
        (lambda sim: sim.stop_when(chance(count(Person) / 4)), "is 1.5"),
        (
            lambda sim: sim.behaviour(Person, lambda _, c: c.value(chance(ADULTS)) and None),
            "is missing",
        ),
        (
            lambda sim: sim.behaviour(Person, lambda _, c: c.biased_coin_toss(7) and None),
            "above 1.*: 7",
        ),
        (
            lambda sim: sim.report("Ones", count(choice({1: ADULTS, 2: ...}) == 1)),
            "shares.*are missing",
        ),
    ],
)
def test_a_chance_or_share_that_is_missing_or_out_of_range_gets_a_warning(declare, message):
    declare(sim := village())
    with pytest.warns(ModelWarning, match=message):
        sim.run(ticks=1)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"to": {Status.I: Person.age / 100, Status.R: 0.5}}, "are 0.1, 0.5"),
        ({"to": Status.I, "rate": 0.25 - Person.id / 10}, "it is -0.05"),
        ({"to": Status.I, "rate": lambda *_: None}, "it is missing"),
        ({"to": Status.I, "after": ADULTS}, "it is missing"),
        ({"to": Status.I, "when": lambda _, c: c.biased_coin_toss(None)}, "cannot be missing"),
    ],
)
def test_one_that_leaves_no_way_on_stops_the_run_with_its_value(how, message):
    sim = village()
    sim.state_machine(Person.state).transition(Status.S, **how)
    with pytest.raises(ModelError, match=message):
        sim.run(ticks=1)


@pytest.mark.parametrize(
    "when",
    [
        (Person.age >= 18) & chance(ADULTS),
        chance(ADULTS) & (Person.age >= 18),
        (Person.age < 18) | chance(ADULTS),
        where(Person.age < 18, False, chance(ADULTS)),
        Person.office.exists() & chance(Person.office.get(Office.id) / 2),
    ],
)
def test_a_chance_that_does_not_matter_may_be_missing(when):
    sim = village(100)
    sim.behaviour(Person, Person.score.add(1), when=when)
    assert 10 < sum(final(sim.run(ticks=1), "score")) < 70


def test_nor_does_that_of_somebody_in_another_state():
    sim = village(100)
    sim.at_start(Person, Person.state.set(Status.R), when=Person.age < 18)
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=chance(ADULTS))
    assert 30 < sim.run(ticks=1).counts["Infected"][1] < 70


@pytest.mark.parametrize(
    "action",
    [
        lambda cases: cases.set(cases + 1),
        lambda cases: cases.set(maximum(cases, Person.age)),
        lambda cases: lambda _, c: c.set(cases, c.value(cases) + 1),
        lambda _: Person.home.each(House.visits.set(House.visits + 1)),
        lambda _: lambda p, c: p.home.update_param("visits", p.home.visits + 1),
    ],
)
def test_many_nodes_that_set_one_value_from_itself_get_a_warning(action):
    sim = village()
    sim.behaviour(Person, action(sim.variable("cases", 0)))
    with pytest.warns(ModelWarning, match=r"use add\(\)"):
        sim.run(ticks=1)


def test_one_node_may_do_so_and_many_may_raise_a_value_to_the_same_height():
    sim = village()
    cases = sim.variable("cases", 0)
    sim.behaviour(Person, cases.set(cases + 1), when=Person.id == 1)
    sim.behaviour(Person, Person.score.set(Person.score + 1))
    sim.behaviour(Person, Person.home.each(House.visits.set(maximum(House.visits, 4))))
    sim.intervention(Intervention("doubling", True, while_active=cases.set(2 * cases)))
    sim.report("Cases", cases)
    assert sim.run(ticks=3).counts["Cases"].tolist() == [0, 1, 3, 7]
