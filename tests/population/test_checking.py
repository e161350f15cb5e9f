import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.checking import check_population
from bharatsim_graph.tables.reading import read_table


def check(**columns):
    people = {"id": range(20), "age": 30, "house": [n // 2 for n in range(20)]}
    return check_population(read_table(pd.DataFrame(people | columns)))


@pytest.mark.parametrize(
    ("name", "nodes", "relations"),
    [
        ("citizen", [1000, 247, 18, 2], [1000, 669, 351]),
        ("manual_sample", [10, 10, 5, 2, 10], [10, 5, 2, 10]),
        ("farm_village", [10_000, 2453, 50, 10], [10_000, 6667, 3333]),
        ("pune", [9666, 2165, 96, 2, 9], [9666, 6402, 2559, 9666]),
    ],
)
def test_real_files_have_their_known_counts(real_data, name, nodes, relations):
    findings = check_population(read_table(real_data / "populations" / f"{name}.csv"))
    labels = ["Person", "House", "Office", "School", "PublicPlace"]
    types = ["STAYS_AT", "WORKS_AT", "STUDIES_AT", "VISITS"]
    assert findings.nodes == dict(zip(labels, nodes, strict=False))
    assert findings.relations == dict(zip(types, relations, strict=False))


def test_zero_is_a_house_but_no_office_and_absent_kinds_are_left_out():
    findings = check(office=[0] * 16 + [1, 1, 1, 2], school=0, hospital=4)
    assert findings.nodes == {"Person": 20, "House": 10, "Office": 2, "Hospital": 1}
    assert findings.relations == {"STAYS_AT": 20, "WORKS_AT": 4}
    assert list(findings.sizes["Office"].values()) == [1, 1.5, 2, 2.5, 3, 2]
    assert findings.warnings == []


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"office": [9] * 11 + [0] * 9}, "Office 9 holds 11 of the 20"),
        ({"school": [-1] + [0] * 19}, "School -1 is read as a place"),
        ({"H_Lat": [18.5] * 19 + [18.6]}, "house 9 have different addresses"),
        ({"ward": ["A"] * 19 + ["B"]}, "house 9 have different addresses"),
        ({"Village_Code": [1, 2] * 10}, "in different areas of 'Village_Code' (houses like it: 10"),
        ({"office": ["W9"] * 11 + ["X"] * 9}, "Office W9 holds 11 of the 20"),
        ({"Company Name": ["Acme", ""] * 10}, "--column office=Company Name"),
        ({"college_no": [1, 0] * 10}, "'college_no' looks like a school"),
        ({"office": [3, 3] + [0] * 18, "school": [0] * 19 + [3]}, "teachers=true"),
        ({"age": [30] * 19 + [999]}, "row 20, column 'age': 999 is outside 0 to 120"),
        ({"sex": ["Male"] * 19 + ["male"]}, "'male' and 'Male' are read as different"),
        ({"Height": ["1.5"] * 19 + ["#REF!"]}, "'#REF!' is not a number"),
    ],
)
def test_what_looks_wrong_gets_one_warning(columns, words):
    (warning,) = check(**columns).warnings
    assert words in warning


def test_columns_that_only_speak_of_work_or_school_get_no_warning():
    others = ["working", "workers_in_family", "work_hours", "sch_grade", "WorkPlace_AdminUnit"]
    assert check(**dict.fromkeys(others, range(20)), work=[0, 1] * 10, JobID=3).warnings == []


def test_a_missing_coordinate_is_no_second_address():
    assert check(H_Lat=[18.5] * 19 + [None]).warnings == []


@pytest.mark.parametrize("columns", [{"id": 1}, {"age": -3}, {"essential_worker": "maybe"}])
def test_a_wrong_cell_is_an_error(columns):
    with pytest.raises(InputError, match=f"column '{next(iter(columns))}'"):
        check(**columns)


@pytest.mark.parametrize(("latitude", "warnings"), [(18.5, 1), (None, 1), (18.6, 0)])
def test_a_school_and_an_office_that_lie_apart_share_an_id_by_chance(latitude, warnings):
    places = {"office": [3, 3] + [0] * 18, "school": [0] * 19 + [3]}
    assert len(check(**places, W_Lat=18.5, School_Lat=latitude).warnings) == warnings
