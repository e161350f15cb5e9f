"""What the modeller wrote has an effect, or gets a message."""

from typing import ClassVar

import numpy as np
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    CsvSpec,
    IntervalBasedIntervention,
    Link,
    Listener,
    ModelError,
    ModelWarning,
    Network,
    Nodes,
    Schedule,
    Simulation,
    active,
    bands,
    choice,
    count,
    counts_table,
    here,
    nodes_table,
    own,
    values_table,
)
from tests.support.village import House, Office, Person, final, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


class Clinic(Network):
    ward: Attr[str | None]


class Patient(Agent):
    sex: Attr[str]
    doses: Attr[int | None]
    since: Attr[int | None]
    tested: Attr[bool] = False
    clinic = Link(Clinic, "ATTENDS")


def clinic(**columns):
    sim, people = (
        Simulation(),
        {"id": [1, 2], "sex": ["Female", "Male"], "place": [1, 1], "ward": ["East"] * 2},
    )
    sim.ingest(Nodes(Patient, clinic="place"), Nodes(Clinic, key="place"), source=people | columns)
    return sim


def test_an_attribute_that_may_be_missing_is_read_if_it_has_a_column():
    people = clinic(Doses=[2, None]).run(ticks=0).graph.fetch_nodes(Patient)
    assert people["doses"].fillna(-1).tolist() == [2, -1]
    assert people["since"].isna().all()


def test_a_column_that_a_default_hides_gets_a_warning_unless_the_model_sets_it():
    with pytest.warns(ModelWarning, match=r"Nodes\(Patient, tested='Tested'\)"):
        clinic(Tested=[1, 1]).run(ticks=0)
    sim = clinic(Tested=[1, 1])
    sim.at_start(Patient, Patient.tested.set(Patient.id == 1))
    assert final(sim.run(ticks=0), "tested", Patient) == [True, False]


def test_so_does_the_column_of_a_link_that_nothing_fills():
    sim = Simulation()
    sim.ingest(Nodes(Patient), source={"id": [1], "sex": ["Male"], "clinic": [4]})
    with pytest.warns(ModelWarning, match="Patient.clinic is not read"):
        sim.run(ticks=0)


def test_an_annotation_without_attr_gets_a_warning_unless_it_is_a_constant():
    class Host(Agent):
        LIMIT: int = 3
        beta: ClassVar[float] = 0.3
        immune: bool = False

    sim = Simulation()
    sim.ingest(Nodes(Host), source={"id": [1]})
    with pytest.warns(ModelWarning, match=r"immune: Attr\[bool\]") as told:
        sim.run(ticks=0)
    assert len(told) == 1
    with pytest.raises(ModelError, match="needs a type"):
        type("Untyped", (Agent,), {"age": Attr(0)})


@pytest.mark.parametrize(
    "declare",
    [
        lambda sim: sim.report("N", count(Patient.sex != "female")),
        lambda sim: sim.report("N", count(Patient.sex.is_in(["Male", "F"]))),
        lambda sim: sim.report("N", count(Patient.clinic.get(Clinic.ward) == "West")),
        lambda sim: sim.report("N", count(bands(Patient.id, {0: "child", 2: "adult"}) == "Adult")),
        lambda sim: sim.output("t", nodes_table(Patient, {"id": Patient.id}, Patient.sex == "F")),
        lambda sim: sim.action_when(True, lambda c: c.count(Patient.sex == "F") and None, name="n"),
        lambda sim: sim.behaviour(Patient, Patient.tested.set(lambda p, _: p.sex == "F")),
        lambda sim: sim.stop_when(sim.variable("phase", "open") == "Open"),
    ],
)
def test_a_text_that_nobody_has_gets_a_warning(declare):
    declare(sim := clinic())
    with pytest.warns(ModelWarning, match="which it never is"):
        sim.run(ticks=1)


@pytest.mark.parametrize(
    "action",
    [
        Patient.sex.set("Other"),
        lambda p, _: p.update_param("sex", "Other"),
        lambda p, c: c.graph.update_nodes(Patient, [p.id], sex="Other"),
    ],
)
def test_a_text_may_come_to_be_or_be_one_of_two_spellings(action):
    sim = clinic()
    sim.behaviour(Patient, action, when=Patient.sex.is_in(["F", "Female"]))
    sim.report("Others", count(Patient.sex == "Other"))
    assert sim.run(ticks=1).counts["Others"].tolist() == [0, 1]


@pytest.mark.parametrize("function", [np.mean, np.sum, np.max, np.round, np.median])
def test_numpy_refuses_an_expression(function):
    with pytest.raises(ModelError, match=r"NumPy's .* cannot take the expression"):
        function(Person.age + 1)


@pytest.mark.parametrize(
    "look_up", [lambda key: {10: 0.5}.get(key, 0), lambda key: key in {10, 20}]
)
def test_an_expression_that_is_looked_up_gets_a_warning(look_up):
    with pytest.warns(ModelWarning, match=r"looked up.*bands\(\)"):
        look_up(Person.age // 10)


def test_expressions_may_be_listed_for_numpy_and_be_keys_of_their_own():
    older, younger = Person.age + 1, Person.age - 1
    shares = dict(zip((older, younger), (1, 0), strict=True))
    sim = village(2)
    sim.at_start(Person, Person.score.set(np.sum([choice(shares), younger]) * shares.get(older)))
    assert final(sim.run(ticks=0), "score") == [20, 40]


class Watching(Listener):
    def on_step_end(self, context):
        context.is_active("read")


@pytest.mark.parametrize("has_code", [False, True])
def test_an_intervention_that_nothing_reads_gets_a_warning(has_code):
    sim = village()
    for name in ("read", "lockdown"):
        sim.intervention(IntervalBasedIntervention(name, 1, 5))
    if has_code:
        sim.listen(Watching())
    else:
        sim.output("policy", values_table({"On": active("read")}))
    with pytest.warns(ModelWarning, match="'lockdown' changes nothing") as told:
        sim.run(ticks=2)
    assert len(told) == 1


def test_a_function_without_its_decorator_gets_a_warning():
    sim = village()
    sim.state_machine(Person.state)

    def grow_older(person, context):
        person.increment_param("age")

    with pytest.warns(ModelWarning, match="no rule is given the function grow_older"):
        sim.run(ticks=0)


DAY_OF_TWO = Schedule(2).add(House, 0, 0).add(Office, 1, 1)


@pytest.mark.parametrize(
    "schedule", [DAY_OF_TWO, Schedule(14, 2).add(DAY_OF_TWO, 0, 4).add(House, 5, 6)]
)
def test_a_day_of_two_slots_at_one_tick_a_day_gets_a_warning(schedule):
    sim = village()
    sim.ticks_per_day = 1
    sim.schedule(schedule)
    with pytest.warns(ModelWarning, match="ticks_per_day = 2"):
        sim.run(ticks=0)


@pytest.mark.parametrize("given", ["SET p.age = 1", b"text", {"age": 1}])
def test_what_is_no_action_is_refused(given):
    with pytest.raises(ModelError, match="is not an action"):
        village().behaviour(Person, given)


WRONG = [
    (active("typo"), "names no intervention"),
    (count(Person, here.count(Person) > 1), "has no schedule"),
    (count(House, here.count(Person) > 1), "for agents only"),
    (count(Person.age > own(Person.age)), "follows no link"),
    (count(Patient), "nothing declares them"),
    (Simulation().variable("elsewhere", 0), "another simulation"),
    (count(Simulation().variable("elsewhere", 0, per=Person) > 0), "does not have"),
]


@pytest.mark.parametrize(("value", "message"), WRONG)
@pytest.mark.parametrize(
    "table",
    [
        lambda value: values_table({"V": value}),
        lambda value: counts_table(Person.state, {"V": value}),
        lambda value: nodes_table(Person, {"V": value}),
        lambda value: CsvSpec(["V"], lambda c: [[c.value(value)]]),
        lambda value: CsvSpec(["V"], lambda c: [[c.value(value, c.nodes(Person)[0])]]),
        lambda value: CsvSpec(["V"], lambda c: [[len(c.nodes(Person, value * 1 > 0))]]),
    ],
)
def test_every_expression_is_checked_as_in_a_rule(table, value, message):
    def run():
        sim = village()
        sim.output("table", table(value))
        sim.run(ticks=0)

    with pytest.raises(ModelError, match=message):
        run()
