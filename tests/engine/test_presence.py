import pandas as pd
import pytest

from bharatsim_graph import (
    DAY,
    HOUR,
    WEEK,
    Agent,
    IntervalBasedIntervention,
    Link,
    ModelError,
    ModelWarning,
    Network,
    Nodes,
    Schedule,
    Simulation,
    active,
    chance,
    count,
    here,
    step,
)
from tests.support.village import House, Office, Person, Status, final, infected, village

AT_HOME, AT_WORK = Schedule(2).add(House, 0, 1), Schedule(2).add(House, 0, 0).add(Office, 1, 1)


@pytest.mark.parametrize("plain", [False, True])
def test_here_counts_those_present_and_the_unlinked_meet_nobody(graph, plain):
    sim = village()
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id.is_in([2, 4]))
    sim.schedule(AT_WORK)
    sim.schedule(AT_HOME, when=(lambda p, _: p.id in (1, 2)) if plain else Person.id <= 2)
    sim.behaviour(Person, Person.score.set(here.count(Person)))
    sim.behaviour(Person, Person.level.set(here.fraction(infected)))
    result = sim.run(ticks=1, graph=graph)
    assert final(result, "score") == [2, 2, 0, 2, 0, 2]
    assert final(result, "level") == [0.5, 0.5, 0, 0.5, 0, 0.5]


def test_presence_follows_a_condition_that_changes(graph):
    sim = village()
    sim.schedule(AT_WORK)
    sim.schedule(AT_HOME, when=infected)
    sim.behaviour(Person, Person.state.set(Status.I), when=Person.id == step)
    sim.behaviour(Person, Person.score.set(Person.score * 10 + here.count(Person)))
    assert final(sim.run(ticks=5, graph=graph), "score")[5] == 33231


def test_exposure_is_scaled_by_contact_probability_weight_and_density(graph):
    sim = village()
    sim.schedule(AT_HOME)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id.is_in([1, 2, 4]))
    sim.at_start(House, House.contact_probability.set(0.5), when=House.id == 1)
    weighted = here.exposure(infected, weight=Person.age / 80, density=True)
    sim.behaviour(Person, Person.level.set(here.exposure(infected) + 100 * weighted))
    levels = final(sim.run(ticks=1, graph=graph), "level")
    assert (levels[0], levels[3]) == pytest.approx((1 / 3 + 18.75, 1 / 3 + 50))


def test_a_rate_that_ignores_contact_probabilities_gets_a_warning():
    sim = village()
    sim.schedule(AT_HOME)
    sim.state_machine(Person.state).transition(Status.S, Status.I, rate=here.fraction(infected))
    with pytest.warns(ModelWarning, match="here.exposure"):
        sim.run(ticks=1)


def test_a_week_of_days_of_hours():
    workday = Schedule(DAY, HOUR).add(House, 0, 8).add(Office, 9, 17).add(House, 18, 23)
    week = Schedule(WEEK, DAY).add(workday, 0, 4).add(House, 5, 6)
    sim = village(2)
    sim.schedule(week)
    sim.behaviour(Person, Person.score.add(1), when=here.is_a(Office))

    @sim.behaviour(Person)
    def count_hours(person, context):
        assert context.schedule_of(person) is week
        person.increment_param("level", int(isinstance(context.place_of(person), Office)))

    with pytest.warns(ModelWarning, match="ticks_per_day = 24"):
        sim.run(ticks=1)
    sim.ticks_per_day = 24
    result = sim.run(ticks=WEEK)
    assert final(result, "score") == final(result, "level") == [0, 45]


def test_agents_without_a_schedule_are_counted_and_one_is_named():
    sim = village()
    sim.schedule(AT_HOME, when=Person.age > 20)
    with pytest.raises(ModelError, match=r"2 Person agents match no schedule.*id 1"):
        sim.run()


class Pond(Network): ...


class Frog(Agent):
    pond = Link(Pond, "LIVES_IN")
    hunts = Link(Pond, "HUNTS_AT")


class Fly(Agent):
    pond = Link(Pond, "LIVES_IN")


def test_two_kinds_meet_and_a_schedule_names_one_of_two_links(graph):
    sim, met = Simulation(), []
    frogs = pd.DataFrame({"id": [0], "pond": [0], "hunts": [1]})
    sim.ingest(Nodes(Frog, pond="pond", hunts="hunts"), source=frogs)
    sim.ingest(Nodes(Fly, pond="pond"), source=pd.DataFrame({"id": [0, 1, 2], "pond": [0, 1, 1]}))
    sim.schedule(Schedule(2).add(Frog.pond, 0, 0).add(Frog.hunts, 1, 1), agent=Frog)
    sim.schedule(Schedule(1).add(Pond, 0, 0), agent=Fly)
    sim.behaviour(Frog, lambda _, context: met.append(context.value(here.count(Fly))))
    sim.run(ticks=2, graph=graph)
    assert met == [2, 1]


@pytest.mark.parametrize(
    "pattern",
    [infected, ~infected, Person.state.is_in([Status.I, Status.R]), ~infected & ~infected],
    ids=str,
)
def test_counts_that_are_kept_up_from_the_changes_equal_a_fresh_count(pattern):
    sim = village()
    sim.schedule(AT_WORK)
    sim.schedule(AT_HOME, when=(step % 12 > 8) & (Person.id < 4))
    for state in Status:  # so one agent may be written several times in a tick
        sim.behaviour(Person, Person.state.set(state), when=chance(0.3), name=state.name)
    afresh = pattern & (Person.id > 0)
    error = abs(here.count(pattern) - here.count(afresh)) + abs(count(pattern) - count(afresh))
    sim.behaviour(Person, Person.score.set(Person.score + error))
    sim.behaviour(Person, Person.level.set(Person.level + here.count(pattern)))
    result = sim.run(ticks=40)
    assert final(result, "score") == [0] * 6
    assert min(final(result, "level")) > 0


def test_the_number_present_follows_an_intervention_that_was_not_seen_while_it_lasted():
    sim = village()
    sim.schedule(Schedule(1).add(Office, 0, 0))
    sim.schedule(Schedule(1).add(House, 0, 0), when=active("closure") & (Person.id > 2))
    sim.intervention(IntervalBasedIntervention("closure", 2, 3))
    seen = []

    @sim.behaviour(Person, when=Person.id == 1)
    def look(person, context):
        if context.step == 2:
            context.count(Person, here.is_a(House))
        else:
            seen.append([context.count(Person, here.count(Person) == size) for size in range(7)])

    sim.run(ticks=3)
    assert seen[0] == seen[1]
