import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    InputError,
    Mixing,
    ModelError,
    Nodes,
    Schedule,
    Simulation,
    count,
    read_contact_matrix,
    vectorised,
    where,
)
from tests.support.statistics import assert_share
from tests.support.village import House, Office, Person, Status, final, infected, village
from validation.final_sizes import attack_rates, final_sizes, indias_ages

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
CONTACTS = [[4, 1], [2, 8]]
by_age = Mixing(CONTACTS, by=Person.age, ages=[0, 25])


def exposures(exposure, place=House, **options):
    """Persons 1 and 2 are young. Persons 1, 3 and 4 are infected."""
    sim = village()
    sim.schedule(Schedule(1).add(place, 0, 0))
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id.is_in([1, 3, 4]))
    sim.at_start(House, House.contact_probability.set(1 / House.id))
    sim.behaviour(Person, Person.level.set(exposure))
    return final(sim.run(ticks=1, **options), "level")


def test_a_row_has_the_contacts_of_one_person_of_that_age(graph):
    assert exposures(by_age.exposure(infected), graph=graph) == [2.5] * 2 + [5] * 4


def test_here_only_those_present_are_met(graph):
    found = exposures(by_age.exposure(infected, here=True), graph=graph)
    assert found == pytest.approx([3, 3, 9] + [8 / 3 / 2] * 3)
    assert exposures(by_age.exposure(infected, here=True), Office) == [0, 0.5, 0, 4, 0, 4]


def test_weights_and_densities():
    assert exposures(by_age.exposure(infected, weight=Person.id))[1:3] == [3.75, 15]
    assert exposures(by_age.exposure(infected, density=True))[1:3] == [6, 18]


@pytest.mark.parametrize(
    ("labels", "by"),
    [
        (pd.Index([0, 25], name="age"), Person.age),
        (["0-24", "25+"], Person.age),
        (["young", "old"], where(Person.age < 25, "young", "old")),
        (range(2), (Person.age >= 25) * 1),
    ],
)
def test_a_frames_labels_name_its_groups_in_any_order(labels, by):
    frame = pd.DataFrame(CONTACTS, labels, labels).iloc[:, ::-1]
    assert exposures(Mixing(frame, by=by).exposure(infected))[1:3] == [2.5, 5]


@pytest.mark.parametrize(
    ("rate", "young_share"),
    [
        (by_age.exposure(infected), 1 / 5),
        (by_age.exposure(infected, here=True), 1 / 5),
        (by_age.exposure(infected, weight=where(Person.age < 25, 4, 1)), 1 / 2),
        (by_age.exposure(infected) - 3 * count(infected & (Person.age > 25)) / 1500, 1 / 2),
    ],
)
def test_a_source_is_picked_by_the_matrix(rate, young_share):
    """Half of the 600 young and of the 3,000 old are infected. The old are asked."""
    sim, ids = Simulation(ticks_per_day=8), np.arange(3600)
    people = {"id": ids, "age": np.where(ids < 600, 5, 50), "house": 1 + ids // 2 % 3}
    sim.ingest(Nodes(Person, home="house"), source=people)
    sim.schedule(Schedule(1).add(House, 0, 0))
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id % 2 == 0)
    sim.state_machine(Person.state).transition(Status.S, Status.I, rate=rate, when=Person.age > 25)
    result = sim.run(ticks=1, trace=True)
    records = result.tables["transmissions"]
    assert len(records) == result.counts["Infected"].diff().iloc[-1]
    assert (records["source"] % 2 == 0).all()
    assert_share(records["source"] < 600, young_share)
    for end in ("source", "target") if records["placeId"].notna().any() else ():
        assert (records["placeId"] == 1 + records[end] // 2 % 3).all()


@pytest.mark.slow
def test_attack_rates_by_age_meet_the_final_size_equation(real_data):
    matrix = read_contact_matrix(real_data / "india/contacts_prem2021.csv")
    runs = attack_rates(matrix, indias_ages(real_data, 50_000), runs=16)
    errors = runs.std(axis=0, ddof=1) / len(runs) ** 0.5
    assert (np.abs(runs.mean(axis=0) - final_sizes(matrix)) < 4.5 * errors).all()
    assert errors.max() < 0.01 < np.ptp(final_sizes(matrix)) / 20


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Mixing([[1, 2]], by=Person.age), "must be square"),
        (lambda: Mixing([[1, -2], [1, 1]], by=Person.age), "0 or more"),
        (lambda: Mixing("contacts.csv", by=Person.age), "read_contact_matrix"),
        (lambda: Mixing(CONTACTS, by=Person.age, ages=[0]), "2 different labels"),
        (lambda: Mixing(CONTACTS, by="age"), "each agent's group"),
        (lambda: by_age.exposure(House.visits > 0), "for agents"),
        (
            lambda: exposures(Mixing(CONTACTS, by=Person.age).exposure(infected)),
            "matrix has no entry for Person.age = 10.*ages=",
        ),
        (
            lambda: exposures(Mixing(CONTACTS, by=Person.age, ages=[15, 30]).exposure(infected)),
            "no entry for Person.age = 10",
        ),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(ModelError, match=message):
        slip()


def test_a_changed_matrix_is_a_changed_model(tmp_path):
    def model(contacts):
        sim, mixing = village(), Mixing([[contacts]], by=Person.age, ages=[0])
        sim.behaviour(Person, Person.level.set(mixing.exposure(infected)))
        return sim

    model(1).run(ticks=1, out=tmp_path)
    with pytest.raises(InputError, match="has changed"):
        model(2).resume(tmp_path, ticks=2)


def test_a_graph_alone_cannot_work_out_what_only_a_run_has(graph):
    sim = village()
    met = sim.random_contacts(Person, 2)
    sim.run(ticks=0, graph=graph)
    for value in (by_age.exposure(infected), met.count(), vectorised(Person.age)(np.sqrt)):
        with pytest.raises(ModelError, match="only has a value in a rule"):
            graph.fetch_count(Person, value > 0)
