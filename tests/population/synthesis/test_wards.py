import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import synthesise


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(name, *parts):
    geometry = {"type": "MultiPolygon", "coordinates": parts}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


WARDS = {
    "type": "FeatureCollection",
    "features": [
        feature("Lake <b>", [square(73, 18, 0.03), square(73.01, 18.01, 0.01)]),
        feature("Islands", [square(74, 18, 0.01)], [square(90, 10, 0.02)]),
    ],
}


def populations(*rows):
    return pd.DataFrame(rows, columns=["ward", "population"])


def homes_inside(people, wards):
    """Counted with Matplotlib's test, which shares no code with the generator's."""
    inside = 0
    homes = people.drop_duplicates("HHID")
    for ward in wards["features"]:
        points = homes.loc[homes.AdminUnitName == ward["properties"]["name"], ["H_Lon", "H_Lat"]]
        parts = ward["geometry"]["coordinates"]
        for outline, *holes in [parts] if ward["geometry"]["type"] == "Polygon" else parts:
            inside += Path(outline).contains_points(points).sum()
            inside -= sum(Path(hole).contains_points(points).sum() for hole in holes)
    return inside


def test_homes_lie_in_the_wards_of_a_made_up_town():
    town = synthesise(5_000)
    assert town.people.AdminUnitName.nunique() == 9
    assert homes_inside(town.people, town.wards) == town.people.HHID.max()


def test_homes_avoid_holes_and_spread_over_islands():
    table = populations(("islands ", 3_000), ("Lake <b>", 1_000))
    town = synthesise(wards=WARDS, ward_population=table)
    people = town.people
    assert len(people) == 4_000
    assert homes_inside(people, WARDS) == people.HHID.max()
    islanders = people[people.AdminUnitName == "Islands"]
    assert len(islanders) == pytest.approx(3_000, abs=8)  # half the largest household
    assert (islanders.drop_duplicates("HHID").H_Lon > 80).mean() == pytest.approx(0.8, abs=0.01)
    assert ((people.public_place_long - people.H_Lon).abs()[people.H_Lon > 80] < 1).all()
    assert "Lake &lt;b&gt;" in town.report.to_html()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("Lake <b>", 5), ("Ilands", 5)], "Did you mean 'Islands'"),
        ([("Lake <b>", 5)], "no population for 'Islands'"),
        ([("Lake <b>", 5), ("Islands", 5), ("Islands", 5)], "twice"),
        ([("Lake <b>", 5), ("Islands", -5)], "-5"),
        ([("Lake <b>", 0), ("Islands", 0)], "add up to 0"),
    ],
)
def test_populations_that_do_not_match_the_wards_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        synthesise(100, wards=WARDS, ward_population=populations(*rows))


def test_boundaries_need_populations():
    with pytest.raises(InputError, match="both or neither"):
        synthesise(100, wards=WARDS)


def test_pune_at_full_size_meets_its_marginals_with_every_home_in_its_ward(real_data):
    pune = real_data / "pune"
    city = synthesise(
        marginals=[pune / "household_marginals.csv", pune / "person_marginals.csv"],
        wards=pune / "wards.geojson",
        ward_population=pune / "ward_population.csv",
    )
    people = city.people
    wards = pd.read_csv(pune / "ward_population.csv", index_col="Name").TOT_P
    persons = pd.read_csv(pune / "person_marginals.csv", header=[0, 1]).iloc[0]
    households = pd.read_csv(pune / "household_marginals.csv", header=[0, 1]).iloc[0]
    assert len(people) == wards.sum()
    for made, wanted in [
        (np.bincount(np.minimum(people.Age // 5, 16)), persons["Age"]),
        (people.SexLabel.value_counts()[["Male", "Female"]], persons["SexLabel"]),
        (
            np.histogram(np.bincount(people.HHID), [1, 2, 3, 4, 5, 6, 7, 11, 15, 99])[0],
            households["hhsize"],
        ),
        (people.AdminUnitName.value_counts()[wards.index], wards),
    ]:
        wanted = wanted.to_numpy(dtype=float)
        np.testing.assert_allclose(made / made.sum(), wanted / wanted.sum(), rtol=0.01)
    boundaries = json.loads((pune / "wards.geojson").read_text())
    assert homes_inside(people, boundaries) == people.HHID.max()
    assert "total 815,868" in str(city.report)
    assert "Religion, Caste" in str(city.report)


def with_properties(*properties):
    both = zip(WARDS["features"], properties, strict=True)
    return {"features": [each | {"properties": own} for each, own in both]}


@pytest.mark.parametrize("column", ["ward", "Prabhag"])
def test_the_property_that_names_the_wards_is_the_one_that_fits_the_table(column):
    wards = with_properties(*({"OBJECTID": 3 - n, "Name": "", "WNO": float(n)} for n in (1, 2)))
    table = pd.DataFrame({column: ["1.0", "02"], "population": [200, 0]})
    people = synthesise(wards=wards, ward_population=table).people
    assert {*people.AdminUnitName} == {"1"}
    assert (people.H_Lon < 73.1).all()


def test_two_properties_that_fit_the_table_are_refused():
    wards = with_properties({"old": 1, "new": 2}, {"old": 2, "new": 1})
    with pytest.raises(InputError, match="both 'old' and 'new'"):
        synthesise(wards=wards, ward_population=populations((1, 50), (2, 80)))


@pytest.mark.parametrize(
    ("counts", "people"), [((150, 150), 150), ((150, "1,20,0"), None), ((150, 60), 210)]
)
def test_the_parts_of_a_ward_add_up_unless_each_has_the_whole(counts, people):
    wards = with_properties(*({"ward": "A", "folk": count} for count in counts))
    if people:
        assert len(synthesise(wards=wards, population_property="folk").people) == people
    else:
        with pytest.raises(InputError, match="area 2, column 'folk': '1,20,0' is not a number"):
            synthesise(wards=wards, population_property="folk")
