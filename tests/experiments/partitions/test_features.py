"""Each feature that a split run accepts gives the very tables of the run in one piece."""

from enum import Enum

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    CsvSpec,
    InputError,
    Intervention,
    Link,
    Listener,
    Model,
    ModelError,
    Network,
    Nodes,
    OffsetBasedIntervention,
    Quota,
    Schedule,
    active,
    chance,
    count,
    counts_table,
    create,
    delete,
    floor,
    for_each,
    generate_table,
    here,
    own,
    step,
    total,
    uniform,
    where,
)
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.population.synthesis import synthesise


class Health(Enum):
    WELL = "Well"
    ILL = "Ill"
    OVER = "Over"


class Door(Enum):
    OPEN = "Open"
    SHUT = "Shut"


class House(Network):
    ward: Attr[str | None]
    score: Attr[float] = 0.0


class Office(Network):
    contact_probability: Attr[float] = 0.9
    door: Attr[Door] = Door.OPEN
    visitor: Attr[int] = 0


class Clinic(Network):
    load: Attr[int] = 0


class Person(Agent):
    age: Attr[int]
    health: Attr[Health] = Health.WELL
    mark: Attr[float] = 0.0
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT", inverse="EMPLOYS")
    clinic = Link(Clinic, "TREATED_AT", inverse="TREATS")


ill, residents, staff = Person.health == Health.ILL, Person.home.inverse, Person.office.inverse
AT_HOME = Schedule(1).add(House, 0, 0)
FEATURES = []


def feature(function):
    FEATURES.append(function)
    return function


def model_with(add):
    def define(sim):
        sim.ingest(
            Nodes(Person, home="house", office=Column("office", optional=True)),
            Nodes(House, key="house", ward=Column("ward", optional=True)),
        )
        sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1), agent=Person)
        sim.at_start(Person, Person.health.set(Health.ILL), when=Person.age >= 88)
        disease = sim.state_machine(Person.health)
        disease.transition(Health.WELL, Health.ILL, rate=1.9 * here.exposure(ill))
        disease.transition(Health.ILL, Health.OVER, after=uniform(1, 4))
        # Any one wrong value, or a right one on the wrong node, changes these.
        sim.report("Marks", total(Person.mark * Person.id))
        sim.report("Scores", total(Person.home.get(House.score) * Person.id))
        sim.report("Visitors", total(Person.office.get(Office.visitor) * Person.id))
        add(sim, disease)

    return Model(define)


@pytest.fixture
def people(saved):
    """By age, so that all early cases are in one partition, and homes are shared by several."""
    random = np.random.default_rng(1)
    house = random.integers(1, 70, 240)
    frame = {"id": random.permutation(240) * 3 + 1, "age": np.sort(random.integers(0, 90, 240))}
    frame |= {"house": house, "office": random.integers(0, 25, 240)}
    frame["ward"] = [f"ward {each % 5}" if each % 7 else None for each in house]
    return saved(pd.DataFrame(frame))


@feature
def sums_of_fractions_that_only_one_partition_needs(sim, disease):
    weight = 1 / (Person.age + 0.3) ** 9  # so wide a range that the unit shows in the sums
    felt = here.total(weight, ~ill) + Person.home.get(residents.total(weight))
    disease.on_tick(Health.ILL, Person.mark.set(felt * 1e12 + total(weight, Person.age > 5)))


@feature
def sums_within_sums(sim, disease):
    crowded = here.count(ill) * 50 > count(ill)
    near = Person.office.get(staff.count(Person.home.get(residents.count(crowded)) > 1))
    disease.on_enter(Health.OVER, Person.mark.set(near.fill_missing(0)))


@feature
def sums_of_what_changes_in_one_partition(sim, disease):
    sim.behaviour(Person, Person.age.add(1), when=Person.age > 85)
    oldest = Person.office.get(staff.total(Person.age) + 0).fill_missing(0)
    sim.behaviour(Person, Person.mark.set(oldest + Person.home.get(House.id * total(Person.age))))


@feature
def totals_over_places(sim, disease):
    sim.report("Houses", count(House))
    sim.report("Hit", count(residents.count(ill) > 0))
    sim.report("Shares", total(staff.fraction(ill) / 3))


@feature
def schedules_that_read_sums(sim, disease):
    sim.intervention(OffsetBasedIntervention("lockdown", count(ill) > 12, 4))
    sim.schedule(AT_HOME, when=Person.office.get(staff.count(ill)) > 2, priority=1)
    sim.schedule(AT_HOME, when=active("lockdown") & chance(0.5), priority=2)


@feature
def states_of_places(sim, disease):
    closures = sim.variable("closures", 0)
    doors = sim.state_machine(Office.door)
    doors.transition(Door.OPEN, Door.SHUT, rate=staff.fraction(ill))
    doors.transition(Door.SHUT, Door.OPEN, after=uniform(1, 2))
    warn = staff.each(Person.mark.add(uniform() * own(Office.id)))
    doors.on_enter(Door.SHUT, Office.contact_probability.set(0.1), closures.add(1), warn)
    sim.report("Closures", closures)


@feature
def entering_the_first_states(sim, disease):
    disease.on_enter(Health.WELL, Person.mark.set(uniform()))


@feature
def counters(sim, disease):
    today, days = sim.variable("today", 5), sim.variable("days", 0.5)
    disease.on_enter(Health.ILL, today.add(Person.age))
    sim.action_when(step % 3 == 0, today.set(count(ill)), days.add(0.1), name="reset")
    survey = for_each(Person, today.add(1), when=ill)
    sim.intervention(Intervention("survey", True, while_active=[today.add(2), survey]))
    sim.behaviour(Person, Person.mark.set(today * days))


@feature
def variables_of_places_in_interventions(sim, disease):
    alarm = sim.variable("alarm", 0, per=House)
    ring = for_each(Person, Person.home.each(alarm.add(1)), when=ill)
    sim.intervention(Intervention("ring", True, while_active=ring))
    hear = for_each(House, House.score.set(alarm + total(alarm)))
    sim.intervention(Intervention("hear", total(alarm) > 20, while_active=hear))


@feature
def actions_after_a_tick(sim, disease):
    note = for_each(Person, Person.mark.set(here.count(ill) + step), when=Person.age > 85)
    sim.action_when(True, note, name="note")
    sim.stop_when(count(Person.health == Health.OVER) > 30)


@feature
def writes_to_places_and_their_people(sim, disease):
    colleagues = staff.each(Person.mark.set(uniform()), when=chance(0.5))
    sim.behaviour(
        Person,
        Person.mark.set(Person.age),
        Person.office.each(Office.visitor.set(floor(uniform(0, 99))), colleagues),
        Person.home.each(House.score.add(uniform() ** 9)),
        when=ill,
    )


@feature
def writes_over_three_links(sim, disease):
    onward = residents.each(Person.office.each(Office.visitor.set(floor(uniform(0, 99)))))
    sim.behaviour(Person, Person.home.each(onward), when=ill)


@feature
def quotas(sim, disease):
    for number, quota in enumerate(
        [
            Quota(7),
            Quota(count(ill) / 2, priority=-(Person.age // 20)),
            Quota(3, priority=Person.mark - 4.5, per=Person.home.get(House.ward)),
            Quota(2, per=Person.office.get(Office.id)),
            Quota(2, per=where(ill, None, 0.5)),
            Quota(0),
            Quota(1e30),
        ]
    ):
        when = (Person.age > 30) & (step % 4 > 0)
        sim.behaviour(Person, Person.mark.add(number + 1), when=when, quota=quota, name=f"{number}")


@feature
def quotas_of_places(sim, disease):
    sim.behaviour(House, House.score.add(1), quota=Quota(4, priority=-residents.count(ill)))


@feature
def new_places_and_links(sim, disease):
    sim.at_start(Person, create(Clinic, copies=2), when=Person.age >= 88)
    sim.at_start(Office, create(Clinic), when=Office.id < 4)
    sim.behaviour(Person, Person.clinic.connect(1 + floor(uniform(0, count(Clinic)))), when=ill)
    leave = Person.office.disconnect(Person.office.get(Office.id))
    disease.on_enter(Health.OVER, leave)
    sim.report("Patients", total(Clinic.id * Person.clinic.inverse.count()))


@feature
def deaths(sim, disease):
    sim.behaviour(Person, delete(), when=(Person.age > 40) & (chance(0.3) | (step > 6)))
    sim.report("People", count(Person))
    groups = {"Ward": Person.home.get(House.ward), "Door": Person.office.get(Office.door)}
    sim.output("groups", counts_table(Person.health, groups | {"Near": here.count(ill) > 0}))


@pytest.mark.parametrize("add", FEATURES, ids=lambda add: add.__name__)
def test_a_feature_gives_the_same_tables(add, people, whole, split):
    expected = whole(model_with(add), people)
    assert expected != whole(model_with(lambda *_: None), people)
    assert split(model_with(add), people, 3) == expected


@pytest.fixture(scope="module")
def town():
    return synthesise(1500, seed=0).people.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, {}) for name in ("well_mixed", "seir", "sair", "sirs", "sird")),
        ("sir", {"quarantine": True}),
        ("covid", {"testing": True, "tracing": True, "daily_tests": 0.2, "school_closure": True}),
    ],
)
def test_built_in_models_give_the_same_tables(name, parameters, town, saved, whole, split):
    model, people = load_model(name), saved(town)
    parameters = parameters | {"initial_infected": 0.1, "ticks": 16}
    assert split(model, people, 3, **parameters) == whole(model, people, **parameters)


def test_an_exact_quota_counts_the_candidates_of_all_partitions(people, split):
    def taking(size):
        quota = Quota(size, exact=True)
        return model_with(lambda sim, _: sim.at_start(Person, Person.mark.set(1), quota=quota))

    assert split(taking(240), people, 3)
    with pytest.raises(ModelError, match="too few candidates"):
        split(taking(241), people, 3)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lambda context: [[len(context.nodes(Person))]], "looks at a Person by itself"),
        (lambda context: [[len(context.nodes(House))]], "looks at a House by itself"),
        (lambda context: [[context.graph.fetch_count(Person)]], "no graph in one piece"),
        (lambda context: [[context.count(Person, lambda p, c: True)]], "Person by itself"),
    ],
)
def test_a_table_that_is_wrongly_marked_splittable_stops_the_run(rows, cause, people, split):
    spec = CsvSpec(["Size"], rows, splittable=True)
    with pytest.raises(Exception, match=cause):
        split(model_with(lambda sim, _: sim.output("sizes", spec)), people, 2)


def test_a_splittable_listener_cannot_write(people, split):
    def add(sim, disease):
        seen = sim.variable("seen", 0)

        class Counting(Listener):
            splittable = True

            def on_step_end(self, context):
                context.add(seen, 1)

        sim.listen(Counting())

    with pytest.raises(ModelError, match="not splittable"):
        split(model_with(add), people, 2)


def test_a_model_that_differs_between_workers_is_refused(people, split):
    numbers = iter(range(9))
    model = model_with(lambda sim, _: sim.behaviour(Person, Person.mark.set(next(numbers))))
    with pytest.raises(InputError, match=r"do not agree on the rule 'write Person\.mark'"):
        split(model, people, 2)


def test_generated_rows_that_differ_between_workers_are_refused(split):
    firsts = iter(range(9))

    def define(sim):
        frame = pd.DataFrame({"id": np.arange(4) + next(firsts)})
        sim.ingest(Nodes(House), source=generate_table(4, lambda start, stop: frame))

    with pytest.raises(InputError, match=r"do not agree on the table of ingest\(\) number 1"):
        split(Model(define), None, 2)
