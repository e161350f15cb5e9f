import math
from functools import reduce

import pandas as pd
import pytest

from bharatsim_graph import (
    Column,
    ModelError,
    ModelWarning,
    Nodes,
    Quota,
    Schedule,
    Simulation,
    active,
    chance,
    choice,
    here,
    lognormal,
    own,
    step,
)
from tests.support.village import House, Office, Person, Status, infected, village

DAY = Schedule(2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda _: Person.agee, "Did you mean 'age'"),
        (lambda _: Person(1, age=2).agee, "Did you mean 'age'"),
        (lambda _: Person.age == "ten", "cannot mix"),
        (lambda _: Person.state == "Infcted", "Did you mean 'Infected'"),
        (lambda _: Person.state < Status.I, "no order"),
        (lambda _: infected and Person.age > 3, "Write & for 'and'"),
        (lambda _: Person.age > 3 & infected, "in brackets"),
        (lambda _: Person.age + House.visits, "through a link"),
        (lambda _: Person.age.set(1.5), "must be a whole number"),
        (lambda _: Person.id.set(1), "cannot change"),
        (lambda _: Person(1), "Person.age has no default"),
        (lambda _: reduce(lambda deep, _: deep + 1, range(10_000), step), "nested more than"),
        (lambda _: math.exp(Person.age + 1), r"Person.age \+ 1 is no single number"),
        (lambda _: here.exposure(False), "plain value False"),
        (lambda sim: sim.schedule(DAY.add(House, 0, 1), when=Person.home.exists), r"exists\(\)"),
        (lambda sim: sim.stop_when(0.1), "write chance"),
        (lambda sim: setattr(sim, "tick_per_day", 1), "no setting 'tick_per_day'"),
        (lambda _: chance(1.2), "from 0 to 1"),
        (lambda _: lognormal(0, 1), "above 0"),
        (lambda _: choice({1: 0.5, 2: 0.6}), "add up to 1.1"),
        (lambda sim: sim.schedule(DAY.add(House, 0, 0)), "gap.*slot 1"),
        (lambda _: DAY.add(House, 0, 23), "do not fit"),
        (lambda _: DAY.add(House, 0, 1).add(Office, 1, 1), "twice"),
        (lambda _: Schedule(4, 2).add(Schedule(4).add(House, 0, 3), 0, 1), "does not fit a slot"),
        (lambda sim: sim.stop_when(infected), "Use count"),
        (lambda sim: sim.behaviour(House, Person.age.add(1)), "about House"),
        (lambda sim: sim.behaviour(Person, Person.age.set(own(Person.age))), "follows no link"),
        (
            lambda sim: [sim.behaviour(Person, Person.age.add(chance(0.1) * 1)) for _ in "ab"],
            "name=",
        ),
    ],
)
def test_a_mistake_is_reported_where_it_is_made(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(village())


def test_a_schedule_cannot_contain_itself():
    loop = Schedule(1).add(House, 0, 0)
    with pytest.raises(ModelError, match="twice"):
        loop.add(loop, 0, 0)
    with pytest.raises(ModelError, match="gap"):
        DAY.add(DAY, 0, 1)


@pytest.mark.parametrize(
    ("condition", "message"),
    [(active("lockdwn"), "names no intervention"), (here.count(Person) > 0, "has no schedule")],
)
def test_what_needs_the_whole_model_is_reported_before_the_run(condition, message):
    sim = village()
    sim.behaviour(Person, Person.score.add(1), when=condition)
    with pytest.raises(ModelError, match=message):
        sim.run()


def test_an_action_made_inside_a_plain_function_gets_a_warning():
    sim = village()

    @sim.behaviour(Person)
    def score(person, context):
        Person.score.set(1)

    with pytest.warns(ModelWarning, match=r"Person\.score.* makes an action"):
        sim.run(ticks=1)


def test_a_behaviour_without_an_action_is_refused():
    sim = village()
    sim.behaviour(Person, when=Person.age > 10)
    with pytest.raises(ModelError, match="behaviour of Person has no action"):
        sim.run(ticks=1)


def returns_the_score(person, _):
    return person.score + 1


@pytest.mark.parametrize(
    ("doubtful", "message"),
    [
        (lambda sim: sim.at_start(Person, Person.age.add(1), quota=Quota(0.01)), "nobody acts"),
        (
            lambda sim: sim.state_machine(Person.state).transition(Status.S, Status.I, after=0.1),
            "under half a tick",
        ),
        (lambda sim: sim.behaviour(Person, returns_the_score), "returns a number"),
    ],
)
def test_what_is_probably_not_meant_gets_one_warning(doubtful, message):
    doubtful(sim := village())
    with pytest.warns(ModelWarning, match=message) as told:
        sim.run(ticks=2)
    assert len(told) == 1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"office": Column("Frm", optional=True)}, "no column 'Frm'.*Did you mean 'Firm'"),
        ({}, "follows Person.office, but nothing fills"),
    ],
)
def test_a_link_that_stays_empty_gets_a_warning(columns, message):
    sim = Simulation()
    sim.ingest(Nodes(Person, **columns))
    sim.schedule(DAY.add(Office, 0, 1))
    with pytest.warns(ModelWarning, match=message):
        sim.run(pd.DataFrame({"id": [1], "age": [30], "Firm": [1]}), ticks=1)
