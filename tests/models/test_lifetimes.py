from enum import Enum

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    Model,
    ModelError,
    Network,
    Nodes,
    Simulation,
    count,
    create,
    lookup,
    pick,
    step,
    total,
)
from bharatsim_graph.models import india
from bharatsim_graph.models.lifetimes import YEAR, Lifetimes
from tests.support.partitions import split_rows
from tests.support.statistics import assert_share
from validation.life_tables import UN, life_expectancy, total_fertility

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


class House(Network): ...


class School(Network): ...


class Office(Network): ...


class Person(Agent):
    age: Attr[int]
    sex: Attr[str | None]
    mother: Attr[int | None] = None
    parties: Attr[int] = 0
    home = Link(House, "STAYS_AT")
    school = Link(School, "STUDIES_AT")
    office = Link(Office, "WORKS_AT")


def people(ages, sex="Female", days_per_tick=YEAR / 12, **options):
    sim, ids = Simulation(days_per_tick=days_per_tick), np.arange(len(ages))
    source = pd.DataFrame({"id": ids, "age": ages, "sex": sex, "house": ids + 7})
    sim.ingest(Nodes(Person, home="house"), source=source)
    return sim, Lifetimes(sim, Person, **options)


@pytest.mark.slow
@pytest.mark.parametrize("sex", ["Female", "Male"])
def test_life_expectancy_is_within_half_a_year_of_the_uns(sex):
    assert life_expectancy(sex, 40_000) == pytest.approx(UN[sex], abs=0.5)


@pytest.mark.slow
def test_total_fertility_is_within_two_percent_of_the_uns():
    assert total_fertility(20_000) == pytest.approx(UN["fertility"], rel=0.02)


def test_the_tables_are_the_uns(real_data):
    def of(name):
        return pd.read_csv(real_data / f"india/{name}.tsv", sep="\t")["2015-2020"].to_numpy()

    both = np.array([of("mortality_female"), of("mortality_male")]).T
    assert np.array([*india.MORTALITY.values()]) == pytest.approx(both, rel=1e-3)
    yearly = of("fertility_percent_by_age") / 100 * of("total_fertility") / 5
    assert [*india.FERTILITY.values()] == pytest.approx([0, *yearly, 0], rel=1e-3)
    assert of("sex_ratio_at_birth") == india.BOYS_PER_GIRL


@pytest.mark.parametrize("days_per_tick", [YEAR, YEAR / 12, 7])
def test_each_has_one_birthday_a_year_and_birthdays_are_spread(days_per_tick):
    sim, life = people([4] * 600, days_per_tick=days_per_tick, mortality=0, fertility=0)
    sim.behaviour(Person, Person.parties.add(1), when=life.turns(5))
    sim.report("five", count(Person.age == 5))
    sim.report("wrong", count((life.age < Person.age) | (life.age >= Person.age + 1)))
    result = sim.run(days=2 * YEAR)
    assert set(result.graph.fetch_nodes(Person)["parties"]) == {1}
    assert not result.counts["wrong"].any()
    if days_per_tick < YEAR:
        five = result.counts["five"][round(YEAR / 2 / days_per_tick)]
        assert_share(np.arange(600) < five, 0.5)


def test_a_baby_joins_its_mothers_house_and_is_one_after_a_year(graph):
    fertility = (step == 1) * 11
    sim, _ = people([30] * 500, mortality=0, fertility=fertility, mother=Person.id, boys_per_girl=3)
    result = sim.run(ticks=13, graph=graph)
    homes = result.graph.fetch_relations(Person.home).set_index("source")["target"]
    babies = result.graph.fetch_nodes(Person).dropna(subset="mother")
    assert homes[babies["id"]].tolist() == (babies["mother"] + 7).tolist()
    assert set(babies["age"]) == {1}
    assert_share(babies["sex"] == "Male", 0.75)


def test_one_whom_another_rule_makes_ages_from_the_given_age():
    sim, _ = people([1], mortality=0, fertility=0)
    sim.behaviour(Person, create(Person, age=40, sex="Male"), when=step == 1)
    assert sim.run(ticks=25).graph.fetch_nodes(Person)["age"].tolist() == [3, 42]


@pytest.mark.parametrize("every", [None, 91])
def test_a_table_of_your_own_gives_the_rates(every):
    mortality = lookup({"0-59": 0.0, "60+": 0.5}, Person.age)
    sim, _ = people([20, 70] * 1000, days_per_tick=7, mortality=mortality, fertility=0, every=every)
    alive = np.isin(np.arange(2000), sim.run(ticks=52).graph.fetch_nodes(Person)["id"])
    assert alive[::2].all()
    assert_share(alive[1::2], np.exp(-0.5 * 364 / YEAR))


def test_children_go_to_school_then_to_work_and_then_retire():
    sim, life = people([3] * 400, days_per_tick=YEAR, mortality=0, fertility=0)
    for kind in (School, Office):
        sim.ingest(Nodes(kind), source={"id": [1, 2]})
    life.attend(Person.school, pick(School), 5, 18)
    life.attend(Person.office, pick(Office), 18, 60, share=0.6)
    for link in (Person.school, Person.office):
        sim.report(str(link), count(link.exists()))
    by_age = sim.run(ticks=60).counts.set_index(np.arange(3, 64))
    assert by_age.index[by_age["Person.school"] == 400].tolist() == list(range(5, 18))
    assert by_age.index[by_age["Person.office"] > 0].tolist() == list(range(18, 60))
    assert_share(np.arange(400) < by_age["Person.office"][30], 0.6)


def test_without_births_a_run_can_be_split():
    def define(sim):
        sim.days_per_tick = 30
        sim.ingest(Nodes(Person), source={"id": range(300), "age": [0, 80, 99] * 100})
        Lifetimes(sim, Person, fertility=0)
        sim.report("years", total(Person.age))

    whole = Model(define).run(ticks=20, seed=1).counts.to_numpy().tolist()
    assert [list(row) for row in split_rows(Model(define), None, 2, 20, 1)["counts"]] == whole
    assert whole[-1][1] < whole[0][1]


def test_a_missing_sex_is_drawn_and_an_unknown_one_refused():
    sexes = people([9] * 400, None)[0].run(ticks=0).graph.fetch_nodes(Person)["sex"]
    assert_share(sexes == "Female", 0.5)
    with pytest.raises(ModelError, match=r"has the sex 'F'.*sexes="):
        people([25], "F")[0].run(ticks=1)
    babies = people([25] * 99, "F", sexes=("F", "M"), fertility=6)[0].run(ticks=1).graph
    assert set(babies.fetch_nodes(Person)["sex"]) == {"F", "M"}


def test_an_age_may_be_a_fraction_and_a_sex_a_state():
    Sex = Enum("Sex", "F M")

    class Animal(Agent):
        age: Attr[float]
        sex: Attr[Sex]

    sim = Simulation(days_per_tick=YEAR / 4)
    sim.ingest(Nodes(Animal), source={"id": [1, 2], "age": [2.8, 2.2], "sex": ["F", "M"]})
    Lifetimes(sim, Animal, sexes=tuple(Sex), mortality=0, fertility=0)
    assert sim.run(ticks=1).graph.fetch_nodes(Animal)["age"].tolist() == [3, 2]
