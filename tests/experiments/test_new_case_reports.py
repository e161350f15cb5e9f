from bharatsim_graph import Nodes, Simulation, count
from bharatsim_graph.experiments.new_case_reports import new_case_reports
from bharatsim_graph.runs.simulation import definition_of
from tests.support.clinic import Person, Status


def test_only_what_adds_up_over_ticks_is_taken_for_new_cases():
    sim = Simulation()
    sim.ingest(Nodes(Person))
    disease = sim.state_machine(Person.status)
    ill, over = disease.entered(Status.ILL), disease.entered(Status.OVER, Person.id > 3)
    new = {"ill": ill, "cost": 40 * ill + over * 2.5, "incidence": 1e5 * ill / count(Person)}
    others = {"ratio": ill / over, "more": ill + 1, "all": count(Person)}
    others["so far"] = disease.entered(Status.ILL, cumulative=True)
    for name, value in (new | others).items():
        sim.report(name, value)
    assert new_case_reports(definition_of(sim)) == list(new)
