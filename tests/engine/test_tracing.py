import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    Model,
    ModelError,
    ModelWarning,
    Nodes,
    Relations,
    Schedule,
    Simulation,
    chance,
    count,
    create,
    delete,
    exp,
    here,
    load_model,
    minimum,
    open_run,
    step,
    synthesise,
    where,
)
from bharatsim_graph.models import sir
from tests.support import plain_sir
from tests.support.statistics import assert_share
from tests.support.village import House, Office, Person, Status, infected, residents, village

HOUSES = 3000


def trios(rate):
    """In each house of three, the first two are ill."""
    sim = village(3 * HOUSES)
    sim.schedule(Schedule(1).add(House, 0, 0))
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id % 3 != 0)
    machine = sim.state_machine(Person.state)
    machine.transition(Status.S, Status.I, rate=rate)
    return sim, machine


def transmissions(sim, ticks=1):
    return sim.run(ticks=ticks, trace=True).tables["transmissions"]


@pytest.mark.parametrize("model", ["sir", "sair", "lattice", "covid"])
def test_every_case_has_one_source_and_the_epidemic_is_the_same(model):
    traced = load_model(model).run(ticks=40, trace=True)
    assert traced.counts.equals(load_model(model).run(ticks=40).counts)
    caught = traced.tables["history"].query("before == 'Susceptible' and tick > 0")
    records = traced.tables["transmissions"]
    assert len(caught) > 100
    assert sorted(zip(records["target"], records["tick"], strict=True)) == sorted(
        zip(caught["id"], caught["tick"], strict=True)
    )


FIRST = Person.id % 3 == 1


@pytest.mark.parametrize(
    "rate",
    [
        here.exposure(infected, weight=where(FIRST, 1.0, 0.25)),
        here.count(infected) - 0.75 * here.count(infected & ~FIRST),
        here.count(infected) - Person.home.get(residents.total(0.75 * ~FIRST, infected)),
        Person.home.get(residents.count(infected) - 0.75 * residents.count(infected & ~FIRST)),
        1 - exp(-4 * here.count(infected & FIRST) - here.count(infected & ~FIRST)),
        1 - 0.2 ** here.count(infected & FIRST) * 0.2 ** (here.count(infected & ~FIRST) / 4),
        minimum(4 * here.count(infected & FIRST) + here.count(infected & ~FIRST), 1),
        here.exposure(infected, weight=where(FIRST, 1, 0.25))
        * (1 + count(infected) / count(Person)),
        minimum(
            1,
            here.exposure(infected, weight=where(FIRST, 1, 0.25) * where(Person.id < 10, 1e30, 1)),
        ),
        1 - exp(-here.total(where(FIRST, 4, 1), infected)),
        here.count(infected & FIRST) + 0.25 * here.count(infected & ~FIRST),
        Person.home.get(residents.total(where(FIRST, 0.8, 0.2), infected)),
        here.get(residents.total(where(FIRST, 0.8, 0.2), infected)) * here.fraction(Person.age > 0),
    ],
)
def test_the_source_is_a_housemate_picked_by_infectiousness(rate):
    records = transmissions(trios(rate)[0])
    assert (records["placeId"] == records["target"] // 3).all()
    assert (records["placeId"] == (records["source"] + 2) // 3).all()
    assert set(records["placeType"]) == {"House"}
    assert_share(records["source"] % 3 == 1, 0.8)


def test_a_background_rate_has_its_share_of_cases_without_a_source():
    records = transmissions(trios(0.5 + 0.75 * here.count(infected))[0])
    assert_share(np.isin(np.arange(1, HOUSES + 1) * 3, records["target"]), 0.75)


def test_a_transition_of_the_ill_is_no_infection_and_any_can_be_ruled_out():
    sim, machine = trios(here.exposure(infected))
    machine.transition(Status.I, Status.R, rate=here.exposure(infected))
    assert (transmissions(sim)["target"] % 3 == 0).all()
    machine.transmission(Status.S, Status.I, None)
    assert transmissions(sim).empty


def test_an_infection_that_a_later_rule_undoes_is_not_recorded():
    sim, machine = trios(2.0 * (here.count(infected) > 0))
    machine.transmission(Status.S, Status.I, count(infected))
    machine.on_enter(Status.I, Person.state.set(where(Person.id % 6 == 0, Status.S, Status.I)))
    records = transmissions(sim)
    assert records["target"].tolist() == list(range(3, 3 * HOUSES, 6))
    assert records["placeType"].isna().all()


def test_over_links_the_relation_stands_for_the_place():
    sim = village(4)
    chain = pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, 4]})
    sim.ingest(Relations(Person.friends, source="a", target="b"), source=chain)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 1)
    machine = sim.state_machine(Person.state)
    machine.transition(Status.S, Status.I, when=Person.friends.count(infected) >= 1)
    records = transmissions(sim, 3)
    assert records[["tick", "source", "target"]].to_numpy().tolist() == [
        [1, 1, 2],
        [2, 2, 3],
        [3, 3, 4],
    ]
    assert set(records["placeType"]) == {"KNOWS"}
    assert records["placeId"].isna().all()


def test_another_kind_of_agent_can_be_the_source():
    class Mosquito(Agent):
        carrier: Attr[bool]
        home = Link(House, "BREEDS_AT")

    sim = village()
    swarm = pd.DataFrame({"id": [7, 8, 9], "carrier": [False, True, False], "house": [1, 1, 2]})
    sim.ingest(Nodes(Mosquito, home="house"), source=swarm)
    for kind in (Person, Mosquito):
        sim.schedule(Schedule(1).add(House, 0, 0), agent=kind)
    bitten = chance(1.0 * here.count(Mosquito.carrier))
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=bitten)
    records = transmissions(sim)
    assert records["target"].tolist() == [1, 2, 3]
    assert set(zip(records["sourceType"], records["source"], strict=True)) == {("Mosquito", 8)}


def test_plain_functions_give_the_same_records_once_the_exposure_is_declared():
    people = synthesise(600, seed=1).people
    options = {"parameters": {"beta": 0.8, "initial_infected": 0.05}, "ticks": 12, "trace": True}
    built_in = load_model("sir").run(people, **options).tables["transmissions"]
    plain = Model(plain_sir.define, sir.Parameters).run(people, **options).tables["transmissions"]
    assert len(built_in) > 20
    assert plain.equals(built_in)


def test_plain_functions_without_a_declared_exposure_get_a_warning():
    sim = village()
    machine = sim.state_machine(Person.state)
    machine.transition(Status.S, Status.I, when=lambda person, _: person.age > 30)
    with pytest.warns(ModelWarning, match=r"transmission\(\)"):
        assert transmissions(sim).empty
    with pytest.raises(ModelError, match="counts the infectious"):
        machine.transmission(Status.S, Status.I, Person.age)


def test_history_has_seeding_births_and_deaths(tmp_path):
    sim = village(2)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 1)
    sim.state_machine(Person.state).transition(Status.I, Status.R, after=1)
    sim.behaviour(Person, create(Person, age=0), delete(), when=(step == 3) & (Person.id == 2))
    result = sim.run(ticks=4, trace=True, out=tmp_path / "run")
    assert (tmp_path / "run/history.csv").read_text().splitlines() == [
        "tick,type,id,attribute,before,after",
        "0,Person,1,state,Susceptible,Infected",
        "2,Person,1,state,Infected,Removed",
        "3,Person,3,state,,Susceptible",
        "3,Person,2,state,Susceptible,",
    ]
    assert open_run(tmp_path / "run").table("history").equals(result.tables["history"])
    assert result.record["links_since"] == 4


def test_only_changes_of_schedule_are_recorded():
    sim = village(2)
    sim.schedule(Schedule(1).add(Office, 0, 0), when=(Person.id == 2) & step.is_in([2, 3]))
    sim.schedule(Schedule(1).add(House, 0, 0))
    result = sim.run(ticks=5, trace=True)
    rows = result.tables["schedules"][["tick", "id", "schedule"]].to_numpy().tolist()
    assert rows == [[1, 1, 1], [1, 2, 1], [2, 2, 0], [4, 2, 1]]
    assert result.record["schedules"]["Person"][0] == [{"relation": "WORKS_AT", "place": "Office"}]


def test_memory_is_not_traced_unless_asked():
    sim = Simulation()
    sim.ingest(Nodes(Person), source=pd.DataFrame({"id": [1], "age": [1]}))
    assert list(sim.run(ticks=1).tables) == ["counts"]


def test_a_count_that_is_in_two_channels_has_its_share_in_each():
    ill = Person.friends.count(infected)
    sim, _ = trios(0.2 * ill + 0.8 * Person.friends.total(ill))
    ids = np.arange(3, 3 * HOUSES, 6)  # each has an ill friend, and a well one who has another
    ends = {"a": np.r_[ids, ids, ids + 3], "b": np.r_[ids - 1, ids + 3, ids + 2]}
    sim.ingest(Relations(Person.friends, "a", "b"), source=ends)
    records = transmissions(sim)
    assert_share(records["source"] == records["target"] - 1, 0.2)


def test_a_whole_population_count_is_traced_and_may_leave_out_the_household():
    elsewhere = count(infected & (Person.id < 9)) - here.count(infected & (Person.id < 9))
    records = transmissions(trios(elsewhere / 2)[0])
    assert len(records) == HOUSES
    assert ((records["source"] + 2) // 3 != records["target"] // 3).all()
    assert_share(records["source"] == 8, 1 / 6)


@pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
@pytest.mark.parametrize(
    ("to", "how"),
    [
        (Status.R, {"rate": count(infected) / count(Person)}),  # vaccination out of fear
        (Status.I, {"rate": 1 - count(infected) / count(Person)}),
        (Status.I, {"when": count(infected) > 5}),
    ],
)
def test_what_only_follows_the_number_of_cases_is_no_infection(to, how):
    sim = village(30)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id <= 10)
    sim.state_machine(Person.state).transition(Status.S, to, **how)
    assert transmissions(sim, 3).empty


def by_a_variable(sim, machine):
    force = sim.variable("force", 0.0)
    sim.action_when(True, force.set(count(infected) / count(Person)), name="force")
    machine.transition(Status.S, Status.I, rate=force)


@pytest.mark.parametrize(
    "declare",
    [
        by_a_variable,
        lambda _, m: m.transition(
            Status.S, Status.I, rate=1 - here.fraction(Person.state == Status.S)
        ),
        lambda _, m: m.transition(
            Status.S, Status.I, rate=here.exposure(infected) * here.count(infected & FIRST)
        ),
        lambda sim, _: sim.behaviour(
            Person, Person.state.set(Status.I), when=chance(here.exposure(infected))
        ),
        lambda sim, _: sim.behaviour(
            Person, Person.home.each(residents.each(Person.state.set(Status.I))), when=infected
        ),
    ],
)
def test_a_source_that_cannot_be_worked_out_is_told_of(declare):
    sim = village(90)
    sim.schedule(Schedule(1).add(House, 0, 0))
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id % 3 != 0)
    declare(sim, sim.state_machine(Person.state))
    with pytest.warns(ModelWarning) as told:
        transmissions(sim)
    assert any("cannot be worked out" in str(each.message) for each in told)
