import numpy as np
import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import Assumptions, synthesise

PLACES = {
    "WorkPlaceID": ["W_Lat", "W_Lon"],
    "school_id": ["school_lat", "school_long"],
    "public_place_id": ["public_place_lat", "public_place_long"],
}


@pytest.fixture(scope="module")
def city():
    return synthesise(300_000, seed=1)


@pytest.fixture(scope="module")
def people(city):
    return city.people


def kilometres(people, latitude, longitude):
    east = (longitude - people.H_Lon) * np.cos(np.radians(people.H_Lat))
    return np.hypot(east, latitude - people.H_Lat) * 111.2


def assert_children_have_parents(people):
    children = people.loc[people.Age < 18, ["Agent_ID", "HHID", "Age"]]
    pairs = children.merge(people[["HHID", "Age"]], on="HHID", suffixes=("", "_other"))
    with_parent = pairs.Agent_ID[(pairs.Age_other - pairs.Age).between(18, 54)]
    assert with_parent.nunique() == len(children)


@pytest.mark.parametrize("agents", [1, 2, 3, 7, 50, 1001])
def test_any_number_of_people_is_met_exactly(agents):
    people = synthesise(agents, seed=agents).people
    assert people.Agent_ID.tolist() == list(range(1, agents + 1))
    assert_children_have_parents(people)


@pytest.mark.parametrize("agents", [0, -5, 2.5, "10", 2**31])
def test_an_impossible_number_of_people_is_refused(agents):
    with pytest.raises(InputError, match="number of agents"):
        synthesise(agents)


def test_every_child_lives_with_an_adult_of_an_age_to_be_the_parent(people):
    assert_children_have_parents(people)


def test_the_default_marginals_are_those_of_the_census(people, real_data):
    ages = pd.read_csv(real_data / "census/age_sex.csv").query("area == 'India'").iloc[1:-1]
    wanted = ages[["males", "females"]].to_numpy()
    made = pd.crosstab(np.minimum(people.Age // 5, 16), people.SexLabel)[["Male", "Female"]]
    np.testing.assert_allclose(made / len(people), wanted / wanted.sum(), rtol=0.01)

    sizes = pd.read_csv(real_data / "census/household_size.csv", index_col=0).loc["India"]
    made, _ = np.histogram(people.HHID.value_counts(), [1, 2, 3, 4, 5, 6, 9, 99])
    np.testing.assert_allclose(made / made.sum(), sizes / sizes.sum(), rtol=0.01)

    work = pd.read_csv(real_data / "census/workers.csv").iloc[0]
    made = (people.WorkPlaceID > 0).groupby(people.SexLabel).mean()
    assert made["Male"] == pytest.approx(work.TOT_WORK_M / work.TOT_M, rel=1e-4)
    assert made["Female"] == pytest.approx(work.TOT_WORK_F / work.TOT_F, rel=1e-4)


def test_people_are_not_heaped_at_one_age(people):
    counts = np.bincount(people.Age)[:70]
    assert (np.abs(np.log(counts[1:] / counts[:-1])) < np.log(1.5)).all()


def test_ids_are_dense_and_each_place_has_one_address(people):
    assert people.HHID.is_monotonic_increasing
    for key, address in {**PLACES, "HHID": ["H_Lat", "H_Lon", "HospitalID"]}.items():
        assert people.loc[people[key] == 0, address].isna().all(axis=None)
        places = people.loc[people[key] > 0, [key, *address]].drop_duplicates()
        assert sorted(places[key]) == list(range(1, len(places) + 1))
    assert set(people.HospitalID) == set(range(1, 11))


def test_pupils_and_workers_are_of_age_and_never_both(people):
    pupils, workers = people[people.school_id > 0], people[people.WorkPlaceID > 0]
    assert pupils.Age.between(5, 17).all()
    assert len(pupils) == round(0.9 * people.Age.between(5, 17).sum())
    assert workers.Age.between(15, 79).all()
    assert (workers.school_id == 0).all()


def test_health_workers_are_essential_and_work_at_their_hospital(people):
    workers, staff = people[people.WorkPlaceID > 0], people[people.HealthWorker == 1]
    assert len(staff) == round(0.01 * len(workers))
    assert staff.essential_worker.all()
    assert len(staff[["HospitalID", "WorkPlaceID"]].drop_duplicates()) == 10
    assert workers.WorkPlaceID.isin(staff.WorkPlaceID).sum() == len(staff)
    assert people.essential_worker.sum() == workers.essential_worker.sum()
    assert workers.essential_worker.sum() == round(0.1 * len(workers))
    assert people.PublicTransport_Jobs.sum() == round(0.25 * len(workers))


def test_workplace_sizes_are_skewed(people):
    sizes = people.WorkPlaceID[people.WorkPlaceID > 0].value_counts()
    assert sizes.median() < 0.7 * sizes.mean()
    assert sizes.max() > 10 * sizes.mean()


@pytest.mark.parametrize(
    ("key", "decay"),
    [
        ("WorkPlaceID", "work_decay_km"),
        ("school_id", "school_decay_km"),
        ("public_place_id", "public_place_decay_km"),
    ],
)
def test_a_steeper_decay_shortens_the_way(key, decay):
    def mean_distance(km):
        people = synthesise(40_000, assumptions=Assumptions(town_density=400, **{decay: km})).people
        return kilometres(people, *(people[column] for column in PLACES[key])).mean()

    assert mean_distance(0.5) < 0.6 * mean_distance(2) < 0.6 * mean_distance(50)


def test_the_hospital_is_nearer_than_one_taken_at_random(people):
    sites = people[people.HealthWorker == 1].groupby("HospitalID")[["W_Lat", "W_Lon"]].first()
    shuffled = np.random.default_rng(0).permutation(people.HospitalID)
    own, other = (
        kilometres(people, *sites.loc[ids].to_numpy().T) for ids in (people.HospitalID, shuffled)
    )
    assert own.mean() < other.mean() - 4 * (own - other).std() / people.HHID.max() ** 0.5


@pytest.mark.parametrize("mean", [0, 0.3, 0.7, 1])
def test_adherence_has_the_assumed_mean(mean):
    drawn = synthesise(20_000, assumptions=Assumptions(adherence=mean)).people
    adherence = drawn.Adherence_to_Intervention
    assert adherence.mean() == pytest.approx(mean, abs=4 * adherence.sem())


def test_one_assumption_leaves_the_other_columns_alone():
    usual = synthesise(2_000).people
    changed = synthesise(2_000, assumptions=Assumptions(public_transport=0.5)).people
    assert [name for name in usual if not usual[name].equals(changed[name])] == [
        "PublicTransport_Jobs"
    ]


@pytest.mark.parametrize(
    "wrong",
    [{"enrolment": 90}, {"school_size": 0}, {"adherence": np.nan}, {"first_school_age": 20}],
)
def test_an_impossible_assumption_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Assumptions(**wrong)


def test_the_report_counts_the_people_as_they_are(city, people):
    fit = city.report.table.set_index(["marginal", "category"])["count"]
    assert fit["ward"].to_dict() == people.AdminUnitName.value_counts().to_dict()
    assert fit["household size", "4"] == (people.HHID.value_counts() == 4).sum()
    assert fit["age by sex", "Female 80+"] == len(
        people.query("Age >= 80 and SexLabel == 'Female'")
    )
    assert fit["work participation"].sum() == (people.WorkPlaceID > 0).sum()
    assert city.report.table.error.abs().max() < 0.01
