from collections import Counter, defaultdict

import numpy as np
import pytest

from bharatsim_graph import InputError, ModelError, Schedule, count, draws, here, own, where
from tests.support.statistics import assert_share
from tests.support.village import House, Person, Status, final, infected, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


def pairs_by_step(daily, people=300, ticks=1, **options):
    sim, found = village(people), defaultdict(Counter)
    met = sim.random_contacts(Person, daily, **options)
    sim.behaviour(
        Person, lambda p, c: found[c.step].update((p.id, o.id) for o in p.get_connections(met))
    )
    sim.behaviour(Person, Person.score.set(met.count()))
    degrees = final(sim.run(ticks=ticks), "score")
    assert Counter(dict(enumerate(degrees, 1))) == Counter(a for a, _ in found[ticks].elements())
    return found, np.array(degrees)


@pytest.mark.parametrize("daily", [6, 3, draws.poisson(4)])
def test_contacts_are_mutual_and_last_for_a_day(daily):
    found, _ = pairs_by_step(daily, ticks=3)
    assert found[1] == found[2] == Counter((b, a) for a, b in found[1].elements())
    assert all(a != b for a, b in found[1])
    assert len(found[1] & found[3]) < len(found[1]) / 10


def test_each_has_the_declared_number():
    assert set(pairs_by_step(10)[1]) == {10}
    assert set(pairs_by_step(0)[1]) == {0}
    assert_share(pairs_by_step(0.5, 2000)[1] == 2, 0.25)
    degrees = pairs_by_step(where(Person.id % 2 == 0, 8, 2), 2000)[1]
    assert [degrees[1::2].mean(), degrees[::2].mean()] == pytest.approx([8, 2], rel=0.01)


def test_those_met_are_a_fair_sample():
    found, _ = pairs_by_step(4, 2000)
    assert_share([b <= 600 for a, b in found[1] if a > 1900], 0.3)


def test_only_those_who_take_part_meet_and_within_their_group():
    found, degrees = pairs_by_step(4, when=Person.id > 100, per=Person.id % 2)
    assert all(a % 2 == b % 2 for a, b in found[1])
    assert degrees.tolist() == [0] * 100 + [4] * 200
    assert pairs_by_step(4, per=Person.office)[1].tolist() == [0, 4] * 150
    assert not pairs_by_step(4, when=Person.id < 0, per=Person.office)[1].any()


@pytest.mark.parametrize("daily", [4, 3])
def test_one_who_stays_away_changes_few_contacts(daily):
    all_meet, one_less = (pairs_by_step(daily, when=Person.id != n)[0][1] for n in (0, 77))
    assert 0 < len(all_meet - one_less) <= 8


def test_the_source_of_an_infection_was_met(graph):
    sim = village(200)
    met, warned = sim.random_contacts(Person, 2), sim.variable("warned", 0, per=Person)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id % 50 == 0)
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=met.count(infected) > 0)
    sim.behaviour(Person, met.each(warned.set(own(Person.id))), when=infected)
    sim.behaviour(Person, Person.score.set(met.total(Person.id, infected)))
    sim.report("Exposed", count(met.count(infected) > 0))
    sim.report("Warned", count(warned > 0))
    result = sim.run(ticks=1, trace=True, graph=graph)
    records, scores = result.tables["transmissions"], np.array(final(result, "score"))
    assert len(records) == result.counts["Exposed"][0] == result.counts["Warned"][1] == 8
    assert (records["source"] == scores[records["target"] - 1]).all()
    assert set(records["placeType"]) == {"RANDOM"}
    assert "drawn in memory" in sim.explain()


def test_another_number_is_a_changed_model(tmp_path):
    def model(daily):
        sim = village()
        sim.behaviour(Person, Person.score.add(sim.random_contacts(Person, daily).count()))
        return sim

    model(2).run(ticks=1, out=tmp_path)
    with pytest.raises(InputError, match="random contacts RANDOM has changed"):
        model(4).resume(tmp_path, ticks=2)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda sim: sim.random_contacts(Person, -1), "0 or more"),
        (lambda sim: sim.random_contacts(Person, 2, per="ward"), "each agent's group"),
        (lambda sim: sim.random_contacts(Person, here.count(Person)), "cannot read `here`"),
        (lambda sim: sim.random_contacts(Person, 2).connect(1), "drawn each day"),
        (lambda sim: [sim.random_contacts(Person, n) for n in (2, 4)], "name= of its own"),
        (lambda sim: sim.random_contacts(2, Person), "kind first"),
        (
            lambda sim: (
                sim.report("x", count(village().random_contacts(Person, 2).exists())),
                sim.run(),
            ),
            "of another simulation",
        ),
        (lambda _: pairs_by_step(5 - Person.id), "a number from 0"),
    ],
)
def test_a_slip_is_named(slip, message):
    sim = village()
    sim.schedule(Schedule(1).add(House, 0, 0))
    with pytest.raises(ModelError, match=message):
        slip(sim)
