import pytest

from bharatsim_graph import count, load_model, total
from bharatsim_graph.models.sti import Person, adult, infected
from tests.reference.comparing import assert_run, interpret

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


def run(ticks=60, trace=None, **parameters):
    sim = load_model("sti").simulation({"initial_infected": 0.2} | parameters)
    sim.report("steady", total(Person.steady.count(), adult) / count(adult))
    sim.report("infected", count(infected))
    return sim.run(agents=4000, ticks=ticks, trace=trace)


@pytest.mark.slow
def test_screening_and_notification_each_lower_the_prevalence():
    neither, screened, both = (
        run(screening=screening, notification=notification).counts.iloc[-1]
        for screening, notification in ((0, 0), (1, 0), (1, 1))
    )
    assert both["infected"] < 0.7 * screened["infected"] < 0.49 * neither["infected"]
    assert screened["Notified"] == 0 < both["Notified"]
    assert neither["Positives"] <= neither["Tests"] < screened["Tests"] / 5


def test_cases_are_traced_to_partners_of_the_other_sex():
    result = run(ticks=8, trace=True)
    cases, sexes = result.tables["transmissions"], result.graph.fetch_nodes(Person)
    sexes = sexes.set_index("id")["sex"]
    assert len(cases) == result.counts["NewCases"][1:].sum() > 50
    assert set(cases["placeType"]) == {"PARTNER_OF", "CASUAL_PARTNER_OF"}
    assert (cases["source"].map(sexes) != cases["target"].map(sexes)).all()
    assert result.counts["steady"].to_numpy() == pytest.approx(0.7, abs=0.005)


@pytest.mark.slow
def test_the_reference_agrees():
    people = {"id": range(24), "age": [20, 25, 30] * 8, "house": [1] * 24}
    parameters = {"initial_infected": 0.3, "screening": 9, "casual_partners": 0.5}
    model, options = load_model("sti"), {"ticks": 6, "parameters": parameters}
    assert_run(interpret(model, people, **options), model.run(people, trace=True, **options))
