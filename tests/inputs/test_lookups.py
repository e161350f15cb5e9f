from bisect import bisect_right
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bharatsim_graph import (
    InputError,
    ModelError,
    Nodes,
    Schedule,
    Simulation,
    bands,
    clock,
    count,
    here,
    lookup,
    step,
    where,
)
from tests.support.numbered import Item, values
from tests.support.village import House, Person, Status, final, infected, village

sex = where(Item.id % 2 == 0, "F", "M")
LIFE = pd.DataFrame({"age": [0, 5, 0, 3], "sex": list("FFMM"), "rate": [0.1, 0.2, 0.3, 0.4]})


def test_an_array_is_read_by_position():
    assert values(lookup(np.arange(10_000) * 2, Item.id), [0, 9999]) == [0, 19998]
    assert values(lookup([[1, 2.5], [3, None]], Item.id // 2, Item.id % 2, default=-1), 5) == [
        1,
        2.5,
        3,
        -1,
        -1,
    ]
    assert values(lookup(["a", "b"], Item.id, default=None), [-1, 0, 1, 2]) == [
        None,
        "a",
        "b",
        None,
    ]
    assert values(lookup([True, False], Item.id, default=False), 3) == [True, False, False]
    assert values(lookup([5, 7], Item.id > 0), 2) == [5, 7]


def test_each_form_of_a_table_gives_the_same(tmp_path):
    LIFE.to_csv(file := tmp_path / "life.csv", index=False)
    series = LIFE.set_index(["age", "sex"])["rate"]
    wider = LIFE.assign(year=2020)[["year", "sex", "rate", "age"]]
    for table in (
        *(
            lookup(each, Item.id, sex, bands=True)
            for each in (LIFE, file, series, series.to_dict())
        ),
        lookup(series.to_frame(), Item.id, sex, bands=True),
        lookup(LIFE.to_dict("list"), sex=sex, age=Item.id * 1.0, bands="age"),
        lookup(wider, age=Item.id, sex=sex, value="rate", bands=["age"]),
    ):
        assert values(table, 7) == [0.1, 0.3, 0.1, 0.4, 0.1, 0.4, 0.2]


def test_a_grid_has_origins_down_and_destinations_across():
    trips = pd.DataFrame([[1, 2], [3, 4]], index=["F", "M"], columns=["F", "M"])
    assert values(lookup(trips, sex, "M"), 2) == [2, 4]
    pivoted = LIFE.pivot(index="age", columns="sex", values="rate")
    assert values(lookup(pivoted, Item.id, sex, default=0), [0, 3, 5]) == [0.1, 0.4, 0]


def test_labelled_bands_have_both_ends():
    fertility = {"15-19": 1, "20 - 24": 2, "30": 3, "80+": 4}
    found = values(lookup(fertility, Item.id + 0.5, default=0), [14, 15, 19, 20, 25, 30, 31, 999])
    assert found == [0, 1, 1, 2, 0, 3, 0, 4]


def test_ranges_and_upper_ends_are_bands_too():
    assert values(lookup({"<1": 5, range(1, 3): 6, "3+": 7}, Item.id + 0), 4) == [5, 6, 6, 7]
    assert values(lookup({range(2): 5, range(2, 9): 6}, Item.id + 0), 3) == [5, 5, 6]


def test_states_and_links_are_keys_and_states_are_entries():
    sim = village()
    sim.at_start(Person, Person.state.set(lookup({1: Status.I, 2: Status.R}, Person.home)))
    sim.behaviour(Person, Person.level.set(lookup({Status.I: 0.5, Status.R: 2}, Person.state)))
    assert final(sim.run(ticks=1), "level") == [0.5] * 3 + [2] * 3


def test_ids_of_text_are_keys():
    sim = Simulation()
    people = {"id": [1, 2], "age": [5, 6], "house": ["3-4", "A1"]}
    sim.ingest(Nodes(Person, home="house"), source=people)
    sim.at_start(Person, Person.score.set(lookup({"A1": 7, "3-4": 9}, Person.home)))
    assert final(sim.run(ticks=0), "score") == [9, 7]


@pytest.mark.parametrize("form", [str, date.fromisoformat, pd.Timestamp])
def test_dates_are_keys(form, graph):
    table = {"date": [form("2020-03-01"), form("2020-03-03")], "visits": [5, 70]}
    sim = village()
    sim.report("Exact", lookup(table, clock.date, default=0))
    sim.report("Older", count(Person.age > lookup(table, clock.date, bands=True) - 40))
    counts = sim.run(days=3, start="2020-03-01", graph=graph).counts[::2]
    assert counts[["Exact", "Older"]].to_numpy().tolist() == [[5, 6], [0, 6], [70, 3], [0, 3]]


def test_a_key_that_decides_nothing_need_not_be_there(graph):
    sim, early = village(), lookup({1: 0.0, 2: 0.0}, step)
    sim.schedule(Schedule(1).add(House, 0, 0))
    rate = where(step < 3, early * here.exposure(infected), 0)
    sim.state_machine(Person.state).transition(Status.S, Status.I, rate=rate)
    sim.report("Old", count((step < 3) & (Person.age > early)))
    sim.behaviour(Person, Person.score.set(lookup({10: 7}, Person.age)), when=Person.id == 1)
    assert sim.run(ticks=3, graph=graph).counts["Old"].tolist() == [6, 6, 0, 0]


def test_a_default_holds_only_where_it_is_given():
    sim = village()
    sim.report("Lenient", count(lookup({10: 7}, Person.age, default=None) > 0))
    sim.report("Strict", count(lookup({10: 7}, Person.age) > 0))
    with pytest.raises(ModelError, match="no entry"):
        sim.run(ticks=1)


WHOLE = st.integers(-(2**62), 2**62) | st.integers(-50, 50)


@settings(max_examples=25)
@given(st.sets(WHOLE, min_size=1, max_size=200), st.sets(WHOLE, max_size=20))
def test_any_whole_numbers_are_found_as_in_a_dict(keys, others):
    table, asked = {key: at for at, key in enumerate(keys)}, sorted(keys | others)
    assert values(lookup(table, Item.id, default=-1), asked) == [table.get(k, -1) for k in asked]


@settings(max_examples=25)
@given(st.sets(st.floats(-1e300, 1e300) | st.integers(-9, 9).map(float), min_size=1, max_size=200))
def test_any_bands_are_found_as_by_bisection(ends):
    ends = sorted(ends)
    asked = np.concatenate([ends, np.nextafter(ends, -np.inf), [np.inf, -np.inf, 0.5]])
    table = lookup(
        {"from": ends, "at": range(len(ends))}, lookup(asked, Item.id), bands=True, default=-1
    )
    assert values(table, len(asked)) == [bisect_right(ends, each) - 1 for each in asked]


def test_a_large_table_of_few_pairs_is_not_spread_out():
    ends = np.arange(100_000)
    trips = {"origin": ends, "destination": ends * 7919 % 100_000, "trips": ends + 1}
    assert values(lookup(trips, Item.id, 7919, default=0), 3) == [0, 2, 0]
    with pytest.raises(ModelError, match=r"Item\.id = 0 and 7919 = 7919"):
        values(lookup(trips, Item.id, 7919), 3)


def test_bands_may_be_many():
    assert values(bands(Item.id, {n * 2: n for n in range(5000)}), [-1, 3, 10**5]) == [
        None,
        1,
        4999,
    ]
    assert values(bands(Item.id, {n: Item.id * n for n in range(150)}), [-1, 9, 200]) == [
        None,
        81,
        29800,
    ]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (
            lambda: values(lookup(LIFE, Item.id, sex), 3),
            r"Item.id = 1 and .* = 'M', for id 1.*bands=",
        ),
        (lambda: values(lookup({"F": 1}, sex), 3), r"= 'M', for id 1 at step 0. Give default=\."),
        (lambda: values(lookup([1, 2], where(Item.id > 0, 1, None)), 2), "= missing, for id 0"),
        (lambda: values(lookup({1: 1.0, 2: None}, Item.id, bands=True), [1, 3]), "Item.id = 3"),
        (lambda: values(lookup({5: 1}, Item.id, bands=True) > 0, [4]), "Item.id = 4"),
        (lambda: lookup(LIFE, Item.id), "Name those to use"),
        (lambda: lookup(LIFE, age=Item.id, value="rate"), "the same age as row 1"),
        (lambda: lookup(LIFE, Item.id, sex, bands="sex"), "cannot have bands"),
        (lambda: lookup(LIFE, aeg=Item.id, sex=sex), "no column 'aeg'"),
        (lambda: lookup({"0-5": 1, "5-10": 2}, Person.age), "overlaps"),
        (lambda: lookup({"Ill": 1}, Person.state), "has no value 'Ill'"),
        (lambda: lookup({"soon": 1}, clock.date), "such as 2020-03-25"),
        (lambda: lookup({1: Item.id}, Item.id), "plain values"),
        (lambda: lookup({"1": 1, "old": 2}, Person.age, default=0), "'old' is not a whole number"),
        (lambda: lookup([1, 2], Item.id / 2), "whole numbers"),
        (lambda: lookup([[1, 2]], Item.id), "cannot have 1 keys"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises((ModelError, InputError), match=message):
        slip()


def test_a_changed_table_is_a_changed_model(tmp_path):
    def model(last):
        sim = village()
        sim.behaviour(Person, Person.score.set(lookup([*range(5000), last], Person.id)))
        return sim

    model(1).run(ticks=1, out=tmp_path)
    model(1).resume(tmp_path, ticks=2)
    with pytest.raises(InputError, match="has changed"):
        model(2).resume(tmp_path, ticks=3)
