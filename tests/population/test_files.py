import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, PopulationFile, load_model, open_run
from bharatsim_graph.cli import main
from bharatsim_graph.population.checking import check_population
from bharatsim_graph.population.files import read_population
from tests.support.saved_forms import xls

pytestmark = pytest.mark.filterwarnings("error")
PEOPLE = (
    "sp_id\tsp_hh_id\tage\tschool_id\twork_id\n"
    "1\t20\t40\tX\t7\n2\t20\t8\t7\tX\n3\t21\t33\tX\t7\n4\t21\t35\tX\t8\n"
)
NUMBERED = "p_id,hh_id,cbg_id,age\n1,1,1,30\n2,1,1,9\n1,1,2,32\n2,1,2,7\n1,2,2,80\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(people, columns=(), **further):
    for name, content in {"people": people, **further}.items():
        Path(name).write_text(content)
    return PopulationFile("people", dict(columns), **{name: name for name in further})


def counts(population):
    findings = check_population(read_population(population))
    return findings.nodes | findings.relations


def test_tables_of_places_give_their_columns_to_the_members():
    households = (
        "sp_id;hh_income;age;latitude;stcotrbg\n21;5;33;18,5;B\n20;6;40;18,25;A\n22;7;1;0;C\n"
    )
    schools, workplaces = "sp_id,latitude\n7,19.5\n", "Title\nwork_id,lat,size\n8,20,1\n7,21,2\n"
    population = files(PEOPLE, households=households, schools=schools, workplaces=workplaces)
    added = read_population(population).to_frame().iloc[:, 5:].astype(object)
    assert added.map(lambda cell: "" if pd.isna(cell) else cell).to_dict("list") == {
        "hh_income": [6, 6, 5, 5],
        "house_age": [40, 40, 33, 33],
        "latitude": [18.25, 18.25, 18.5, 18.5],
        "ward": ["A", "A", "B", "B"],
        "school_latitude": ["", 19.5, "", ""],
        "office_latitude": [21, "", 21, 20],
        "office_size": [2, "", 2, 1],
    }


def test_the_command_line_takes_the_further_files_and_a_resume_reads_them_again():
    files(PEOPLE)
    Path("book").write_bytes(xls(Notes=[["a"]] * 9, Homes=[["no", "y"], [20, 18.5], [21, 18.6]]))
    options = "--households book --sheet households=Homes --column households.id=no"
    command = f"run sir --population people {options} --column households.latitude=y --out run"
    assert CliRunner().invoke(main, f"{command} --ticks 0", catch_exceptions=False).exit_code == 0
    assert open_run("run").graph.nodes("House")["latitude"].tolist() == [18.5, 18.6]
    Path("book").write_bytes(xls(Homes=[["no", "y"], [20, 18.5], [21, 19]]))
    assert "book has changed" in CliRunner().invoke(main, "resume run --ticks 1").stderr


def test_a_table_of_members_gives_them_their_place():
    pupils = "sch_code,p_id,hh_id,cbg_id\nS1,2,1,1\nS1,2,1,2\n"
    workers = "geo,type,num,p_id,hh_id,cbg_id\n5,0,1,1,1,1\n5,0,2,1,1,2\n5,0,2,1,0,0\n"
    columns = {"house": "hh_id+cbg_id", "office": "num+geo+type"}
    with pytest.warns(UserWarning, match=r"workplaces, line 4.*1\+0\+0 is nobody in people"):
        found = counts(files(NUMBERED, columns, schools=pupils, workplaces=workers))
    nodes = {"Person": 5, "House": 3, "Office": 2, "School": 1}
    assert found == nodes | {"STAYS_AT": 5, "WORKS_AT": 2, "STUDIES_AT": 2}


@pytest.mark.parametrize("title", ["", "Households of one town\n\n"])
def test_a_line_of_members_is_a_place(title):
    population = files(
        "0 58\n1 23\n2 6\n3 7\n",
        {"id": "1", "age": "2"},
        households=f"{title}3 0 2 \n1\n",
        schools="2 3\n",
    )
    frame = read_population(population).to_frame()
    assert frame["house"].tolist() == [1, 2, 1, 1]
    assert frame["school"].fillna(0).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("households", "cause"),
    [
        ("hid,lat\n20,1\n21,2\n20,3\n", "households, line 4.*the id 20 is already on line 2"),
        ("hid,lat\n1,1\n2,2\n", "20 is not in households, and so with all the other ids"),
        ("flat,lat\n20,1\n", "no column that matches 'sp_hh_id'.*--column households.id=NAME"),
        ("hid,lat\n20,1\n21,north\n", "households, line 3, column 'lat'"),
    ],
)
def test_tables_that_do_not_fit_are_refused(households, cause):
    with pytest.raises(InputError, match=cause):
        counts(files(PEOPLE, households=households))


def test_a_place_that_its_table_lacks_is_kept_with_a_warning():
    with pytest.warns(
        UserWarning, match=r"people, line 5.*8 is not in workplaces \(rows like it: 1"
    ):
        assert counts(files(PEOPLE, workplaces="sp_id,lat\n7,1\n"))["Office"] == 2


def test_members_of_one_number_show_that_houses_are_numbered_within_areas():
    with pytest.warns(UserWarning, match=r"give --column house=hh_id\+cbg_id"):
        assert counts(files(NUMBERED)) == {"Person": 5, "House": 3, "STAYS_AT": 5}
    with pytest.warns(UserWarning, match=r"give --column house=hh_id\+cbg_id"):
        graph = load_model("sir").simulation({"well_mixed": True}).run(pd.read_csv("people")).graph
    assert "2+1+2" in graph.fetch_nodes(graph.world.store.schema.kind("Person"))["key"].tolist()
    columns = {"house": "hh_id", "id": "p_id+hh_id+cbg_id"}
    assert counts(files(NUMBERED, columns))["House"] == 2


def test_two_columns_without_a_header_are_ids_and_ages_with_a_warning():
    files("0 58\n1 23\n2 6\n")
    report = json.loads(CliRunner().invoke(main, "check people --format json").stdout)
    assert (report["nodes"], report["columns"]) == ({"Person": 3}, {"id": "1", "age": "2"})
    assert "--column id=1 --column age=2" in report["warnings"][0]


@pytest.mark.parametrize(
    ("people", "words"),
    [
        (
            "id,age,hid,employer,school\n1,30,1,77,1\n",
            "'employer' looks like a workplace.*office=employer",
        ),
        (
            "id,age,hid,ward,school\n1,30,1,A,1\n2,9,1,B,1\n",
            r"different areas.*--column house=hid\+ward",
        ),
    ],
)
def test_a_run_warns_of_what_is_left_out_or_merged(people, words):
    with pytest.warns(UserWarning, match=words):
        load_model("sir").simulation().run(files(people), ticks=0)


def test_long_columns_of_text_ids_give_the_same_graph_and_name_their_wrong_cell():
    numbers = pd.Series(range(70_000))
    people = {"id": "P" + numbers.astype(str), "age": numbers % 90}
    people["house"] = "H" + (numbers % 20_000).astype(str)
    people["office"] = ("W" + (numbers % 7).astype(str)).where(numbers % 2 == 0)
    nodes = load_model("sir").simulation().run(people, ticks=0).record["population"]["nodes"]
    assert (nodes["Person"], nodes["House"], nodes["Office"]) == (70_000, 20_000, 7)
    people["house"][69_000] = ""
    with pytest.raises(InputError, match="row 69001, column 'house': a value is missing"):
        load_model("sir").simulation().run(people, ticks=0)
