import json
from dataclasses import replace

import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import synthesise


@pytest.fixture(scope="module")
def town():
    return synthesise(500, seed=3)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_the_same_seed_gives_the_same_file_and_it_holds_the_people(tmp_path, town, ending):
    path, wards = town.write(tmp_path / f"a.{ending}")
    again = synthesise(500, seed=3).write(tmp_path / f"b.{ending}")[0]
    other = synthesise(500, seed=4).write(tmp_path / f"c.{ending}")[0]
    assert path.read_bytes() == again.read_bytes() != other.read_bytes()
    read = pd.read_parquet(path) if ending == "parquet" else pd.read_csv(path)
    pd.testing.assert_frame_equal(read.astype(town.people.dtypes), town.people, rtol=1e-14)
    assert wards.name == "a.wards.geojson"
    assert json.loads(wards.read_text()) == town.wards


@pytest.mark.parametrize("name", ["town.csv", "town.wards.geojson", "town.report.html"])
def test_nothing_is_written_over_unasked(tmp_path, town, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} exists"):
        town.write(tmp_path / "town.csv", report=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failed_write_leaves_the_old_file(tmp_path, town):
    path = tmp_path / "town.csv"
    path.write_text("mine")
    with pytest.raises(TypeError):
        replace(town, wards={"not JSON": object()}).write(path, replace=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_format_is_refused(tmp_path, town):
    with pytest.raises(InputError, match=r"must end in \.csv"):
        town.write(tmp_path / "town.xlsx")


def test_a_formula_stays_text_in_a_spreadsheet(tmp_path, town):
    people = town.people.assign(**{"=Job": pd.Categorical(["=1+1"] * 500)})
    path = replace(town, people=people).write(tmp_path / "town.csv")[0]
    assert set(pd.read_csv(path)["'=Job"]) == {"'=1+1"}


def test_even_one_person_gets_a_report_with_pictures():
    assert "data:image/png;base64,iVBOR" in synthesise(1).report.to_html()
