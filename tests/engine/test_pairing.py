from collections import Counter
from enum import Enum

import numpy as np
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Links,
    Listener,
    ModelError,
    ModelWarning,
    Nodes,
    Relations,
    Simulation,
    exponential,
    lognormal,
    normal,
    own,
    where,
)

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
Health = Enum("Health", "WELL ILL")


class Person(Agent):
    age: Attr[int]
    health: Attr[Health] = Health.WELL
    partners = Links("Person", "PARTNER_OF", inverse="PARTNER_OF", gap=Attr[int](0))
    admires = Links("Person", "ADMIRES")


men, women = Person.id % 2 == 0, Person.id % 2 == 1
keen = Person.id % 10 < 2


class Diary(Listener):
    """The pairs of each tick."""

    def __init__(self):
        self.ticks = []

    def on_step_start(self, context):
        pairs = context.graph.fetch_relations(Person.partners)[["source", "target"]].to_numpy()
        self.ticks.append(pairs[pairs[:, 0] < pairs[:, 1]])


def people(size=2000, days_per_tick=1):
    sim = Simulation(days_per_tick=days_per_tick)
    sim.ingest(Nodes(Person), source={"id": range(size), "age": 15 + np.arange(size) // 2 % 35})
    return sim


def diary(*sides, size=2000, ticks=1, days_per_tick=1, **options):
    sim = people(size, days_per_tick)
    sim.pair(Person.partners, *sides, **options)
    sim.listen(kept := Diary())
    sim.run(ticks=ticks, seed=1)
    return kept.ticks


def partners_of(pairs, size=2000):
    return np.bincount(pairs.ravel(), minlength=size)


@pytest.mark.parametrize("sides", [(), (men, women)], ids=["one pool", "two sides"])
@pytest.mark.parametrize(("mean", "most"), [(0.7, 1), (1, 1), (1.5, 3), (4, None)])
def test_the_mean_number_is_the_declared_one_in_every_tick(sides, mean, most):
    options = {"mean": mean, "most": most, "lasts": exponential(70), "by": Person.age}
    for pairs in diary(*sides, ticks=12, days_per_tick=7, **options):
        assert partners_of(pairs).mean() == pytest.approx(mean, rel=0.005)
        assert partners_of(pairs).max() <= (most or 99)
        assert not sides or (pairs.sum(axis=1) % 2 == 1).all()


@pytest.mark.parametrize("most", [3, None])
def test_each_group_has_its_own_mean_at_the_start_and_later(most):
    options = {"mean": where(keen, 2.4, 0.3), "most": most, "lasts": exponential(5)}
    ticks, is_keen = diary(men, women, size=10_000, ticks=25, **options), np.arange(10_000) % 10 < 2
    for numbers in (partners_of(ticks[0], 10_000), partners_of(ticks[-1], 10_000)):
        for group, mean in ((numbers[is_keen], 2.4), (numbers[~is_keen], 0.3)):
            assert abs(group.mean() - mean) < 4 * group.std() / len(group) ** 0.5
        if most is None:  # as Poisson's
            assert numbers[is_keen].var() == pytest.approx(2.4, rel=0.15)


@pytest.mark.parametrize("lasts", [exponential(70), lognormal(70, 30)])
def test_the_mean_duration_is_the_declared_one(lasts):
    ticks = diary(men, women, ticks=130, days_per_tick=7, mean=0.8, most=1, lasts=lasts)
    seen = [set(map(tuple, pairs.tolist())) for pairs in ticks]
    early = set().union(*seen[:30])  # all of which have ended
    days = 7 * np.array([*Counter(pair for each in seen for pair in each & early).values()])
    assert abs(days.mean() - 70) < 4 * days.std() / len(days) ** 0.5


def test_a_fixed_duration_is_exact_and_relations_from_a_file_stay(graph):
    sim = people(40)
    sim.ingest(Relations(Person.partners, "a", "b"), source={"a": [0], "b": [2]})
    sim.pair(Person.partners, men, women, mean=1, most=1, lasts=3, gap=Person.age - own(Person.age))
    sim.listen(kept := Diary())
    pairs = sim.run(ticks=4, graph=graph).graph.fetch_relations(Person.partners)
    first, _, third, fourth = (each.tolist() for each in kept.ticks)
    assert first == third != fourth
    assert [0, 2] in fourth
    assert len(fourth) == 19
    for man, woman, gap in pairs.query("source % 2 < target % 2")[
        ["source", "target", "gap"]
    ].values:
        assert gap == woman // 2 - man // 2


def test_partners_are_matched_by_rank():
    def gap(**by):
        (pairs,) = diary(men, women, mean=0.8, most=1, lasts=9, **by)
        return np.abs(np.diff(pairs // 2 % 35)).mean()

    assert gap(by=Person.age) < 1 < gap(by=Person.age + normal(0, 3)) < 5 < gap()


def test_plain_functions_may_say_who_pairs_and_for_how_long():
    options = {"mean": lambda *_: 1, "most": 1, "lasts": lambda *_: 2}
    first, second, third = diary(lambda p, _: p.id < 30, size=50, ticks=3, **options)
    assert partners_of(first, 50).tolist() == [1] * 30 + [0] * 20
    assert first.tolist() == second.tolist() != third.tolist()


def test_the_shorter_side_limits_the_pairs_and_others_stay_single():
    (pairs,) = diary(Person.id < 10, Person.id >= 1000, mean=1, most=2, lasts=9)
    assert partners_of(pairs)[:1000].tolist() == [2] * 10 + [0] * 990


def test_an_infection_is_traced_to_a_partner_of_that_tick():
    sim, ill = people(300), Person.health == Health.ILL
    sim.pair(Person.partners, mean=2, lasts=1)
    sim.at_start(Person, Person.health.set(Health.ILL), when=Person.id < 5)
    disease = sim.state_machine(Person.health)
    disease.transition(Health.WELL, Health.ILL, rate=0.1 * Person.partners.count(ill))
    sim.listen(kept := Diary())
    cases = sim.run(ticks=20, trace=True).tables["transmissions"]
    assert len(cases) > 20
    for tick, *pair in cases[["tick", "source", "target"]].to_numpy().tolist():
        assert sorted(pair) in kept.ticks[tick - 1].tolist()


def test_a_duration_that_rounding_moves_gets_a_warning():
    with pytest.warns(ModelWarning, match="'pair Person.partners' is 2 days, but 7"):
        diary(mean=1, lasts=2, days_per_tick=7)


@pytest.mark.parametrize(
    ("sides", "options", "message"),
    [
        ((), {"mean": 2, "most": 1}, r"mean= must be from 0 to most=1, but is 2 for Person\(0\)"),
        ((), {"mean": -1}, "mean= must be 0 or more"),
        ((), {"lasts": -1}, "lasts= must be 0 or more"),
        ((), {"by": where(keen, None, 1)}, "by= must be a number, but is missing"),
        ((), {"most": 0.5}, "whole number"),
        ((), {"gaps": 1}, "no attribute 'gaps'"),
        ((men, keen), {}, r"Person\(0\) is on both sides"),
        ((men, women, keen), {}, "one for each side"),
    ],
)
def test_mistakes_are_named(sides, options, message):
    with pytest.raises(ModelError, match=message):
        diary(*sides, size=20, **{"mean": 1, "lasts": 5} | options)


def test_the_link_must_be_mutual_and_serve_one_pairing():
    sim = people()
    with pytest.raises(ModelError, match="needs mutual links"):
        sim.pair(Person.admires, mean=1, lasts=5)
    sim.pair(Person.partners, mean=1, lasts=5)
    with pytest.raises(ModelError, match="a link of its own"):
        sim.pair(Person.partners, mean=1, lasts=5)
