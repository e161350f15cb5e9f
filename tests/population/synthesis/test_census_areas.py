import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, read_table, synthesise
from bharatsim_graph.cli import main
from bharatsim_graph.population.synthesis.census_areas import of_area
from bharatsim_graph.population.synthesis.marginal_tables import read_marginals
from tests.support.saved_forms import xls

pytestmark = pytest.mark.filterwarnings("error")
AREAS = ["State - TOYLAND (41)", "District - East Field  (01)", "District - Toyland * (02)"]
AGES = {
    "Age-group": [*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+"],
    "Age": [*range(100), "100+"],
}


def males(area, position):
    return (3 - area) * 3 * (110 - position)


def census(tmp_path, called="Age-group"):
    """Made-up figures in the layout of tables C-14 and C-13."""
    rows = [
        ["", "", "", "", "C-14 AGES BY RESIDENCE AND SEX "],
        [
            "Table",
            "State",
            "Distt.",
            "Area Name",
            called,
            "Total",
            "",
            "",
            "Rural",
            "",
            "",
            "Urban",
        ],
        ["Name", "Code", "Code", "", "", *["Persons", "Males", "Females"] * 3],
        [],
        ["", "", "", "", *range(1, 11)],
        [],
    ]
    for at, area in enumerate(AREAS):
        for position, age in enumerate(["All ages", *AGES[called], "Age not stated"], -1):
            men = males(at, position)
            counts = [n * share // 3 for share in (3, 2, 1) for n in (2 * men + 3, men, men + 3)]
            rows.append(["C4114", "41", f"00{at}", area, age, *counts])
    (tmp_path / "table.xls").write_bytes(xls(Sheet1=[*rows, [], ["Note: * is estimated."]]))
    return tmp_path / "table.xls"


@pytest.mark.parametrize("called", AGES)
@pytest.mark.parametrize(
    ("area", "number", "residence", "thirds"),
    [("east field", 1, "total", 3), ("State - Toyland", 0, "rural", 2), (AREAS[2], 2, "Urban", 1)],
)
def test_an_area_and_a_residence_are_chosen(tmp_path, called, area, number, residence, thirds):
    ages = read_marginals(of_area([read_table(census(tmp_path, called))], area), residence).ages
    assert list(map(str, ages.bands)) == list(map(str, AGES[called]))
    men = [males(number, at) * thirds // 3 for at in range(len(AGES[called]))]
    assert ages.counts.tolist() == [[each, each + thirds] for each in men]


@pytest.mark.parametrize(
    ("area", "words"),
    [
        (None, "3 areas in its column 'Area Name'. Choose one with --area"),
        ("Toyland", "2 areas called 'Toyland'.*State - TOYLAND"),
        ("Westfield", "Did you mean 'East Field'"),
    ],
)
def test_an_area_is_never_guessed(tmp_path, area, words):
    with pytest.raises(InputError, match=words):
        synthesise(marginals=census(tmp_path), area=area)


@pytest.mark.parametrize("choice", [{"area": "Pune"}, {"residence": "urban"}])
def test_a_choice_that_no_table_offers_is_refused(choice):
    with pytest.raises(InputError, match="No table of marginals has"):
        synthesise(100, **choice)


def test_synth_makes_the_people_of_a_district(tmp_path):
    arguments = "--marginals", census(tmp_path, "Age"), "--area", "East Field", "--no-report"
    out = tmp_path / "people.csv"
    CliRunner().invoke(
        main,
        ["synth", *map(str, (*arguments, "--residence", "urban", "--out", out))],
        catch_exceptions=False,
    )
    assert len(read_table(out)) == sum(2 * males(1, at) // 3 + 1 for at in range(101))
