import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import load_model
from bharatsim_graph.models.measles import HOLIDAYS, TERM_SHARE, Person
from tests.support.statistics import assert_share
from validation.measles_towns import weeks_without_a_case

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
NO_MEASLES = {"initial_infected": 0, "imports": 0}


def run(population=None, days=365, trace=None, **parameters):
    agents = 20_000 if population is None else None
    model = load_model("measles")
    return model.run(population, agents=agents, days=days, trace=trace, parameters=parameters)


def town(ages, sex="F"):
    return pd.DataFrame({"id": range(len(ages)), "age": ages, "sex": sex, "house": 1})


@pytest.mark.slow
def test_it_fades_out_in_a_small_town_and_hardly_in_a_city():
    assert weeks_without_a_case(5_000, years=4)[1] > 0.6
    city = load_model("measles").run(agents=500_000, days=3 * 365).over_time()
    weeks = city["NewCases"].iloc[30:].resample("W").sum()
    assert (weeks == 0).mean() < 0.02


@pytest.mark.slow
def test_routine_vaccination_prevents_most_cases():
    without, covered = (run(days=12 * 365, coverage=each).counts for each in (0, 0.95))
    assert covered["NewCases"][1500:].sum() < 0.3 * without["NewCases"][1500:].sum()
    assert without["Doses"].max() == 0


def test_routine_doses_reach_their_coverage_and_work_with_their_efficacy():
    last = run(town([0] * 2000), days=366, coverage=0.8, r0=0, **NO_MEASLES).counts.iloc[-1]
    alive = last["Susceptible"] + last["Vaccinated"]
    assert_share(np.arange(alive) < last["Vaccinated"], 0.8 * 0.93)
    assert 0.74 < last["Doses"] / 2000 < 0.83


def test_a_campaign_reaches_children_of_its_ages_on_its_days():
    options = {"campaign_coverage": 1, "campaign_day": 3, "campaign_years": 0.1, "campaign_age": 9}
    counts = run(town([2, 7, 9, 30] * 5), days=45, ticks_per_day=2, **options, **NO_MEASLES).counts
    given = counts["Doses"].diff().shift(-1)
    assert dict(zip(counts["Date"][given > 0], given[given > 0], strict=True)) == {
        "2020-01-04": 10,
        "2020-02-10": 10,
    }


@pytest.mark.parametrize(("r0", "protected"), [(1e9, True), (0, False)])
def test_a_baby_is_protected_for_six_months_if_its_mother_is_immune(r0, protected):
    people = run(town([25] * 1000), days=300, r0=r0, **NO_MEASLES).graph.fetch_nodes(Person)
    babies = people[people["age"] == 0]
    months = (300 - babies["born_at_step"]) / 365.25 * 12
    assert len(babies) > 60
    assert ((babies["infection_state"] == "MaternallyImmune") == (months < 6) & protected).all()


def test_the_terms_are_the_stated_share_of_the_year():
    days = pd.date_range("2021-01-01", "2021-12-31").strftime("%m-%d")
    free = sum(
        ((days >= a) & (days <= b) if a < b else (days >= a) | (days <= b)).sum()
        for a, b in HOLIDAYS
    )
    assert 1 - free / 365 == pytest.approx(TERM_SHARE)


def test_imported_cases_have_no_source_and_the_others_have():
    result = run(days=120, trace=True, imports=0.5)
    cases = result.tables["history"].query("before == 'Susceptible' and after == 'Exposed'")
    imported = len(cases) - len(result.tables["transmissions"])
    assert 8 < imported < 45 < len(cases) - imported  # 23 are expected
