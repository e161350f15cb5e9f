import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Column,
    ModelError,
    Nodes,
    Schedule,
    Simulation,
    chance,
    here,
    step,
    where,
)
from tests.support.village import House, Office, Person, Status, infected

SIZE = 3000
RANDOM = np.random.default_rng(1)
PEOPLE = pd.DataFrame(
    {
        "id": np.arange(SIZE) * 2,
        "age": RANDOM.integers(1, 80, SIZE),
        "home": RANDOM.integers(1, 1500, SIZE),
        "office": RANDOM.integers(0, 1000, SIZE) * (RANDOM.random(SIZE) < 0.8),
    }
)


def epidemic(rate):
    sim = Simulation()
    sim.ingest(Nodes(Person, home="home", office=Column("office", optional=True)))
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1))
    sim.schedule(Schedule(2).add(House, 0, 1), when=(step > 20) & (step < 30) & (Person.age > 60))
    sim.at_start(Person, Person.state.set(Status.I), when=chance(0.01))
    sim.behaviour(Person, Person.state.set(Status.I), when=(step == 41) & (Person.age < 20))
    disease = sim.state_machine(Person.state)
    disease.transition(Status.S, Status.I, rate=rate)
    disease.transition(Status.I, Status.R, rate=0.1)
    return sim.run(PEOPLE, ticks=60).counts


def test_chances_that_are_kept_up_by_place_are_those_of_each_agent():
    rate = where(step < 12, 0.5, 0.7) * here.exposure(infected)
    assert epidemic(rate).equals(epidemic(rate + Person.age * 0))


def test_a_rate_that_turns_negative_in_one_place_stops_the_run():
    rate = where(here.count(Person.state == Status.R) >= 2, -1.0, 0.5 * here.exposure(infected))
    with pytest.raises(ModelError, match="negative") as by_agent:
        epidemic(rate + Person.age * 0)
    with pytest.raises(ModelError) as by_place:
        epidemic(rate)
    assert str(by_place.value) == str(by_agent.value)
