import pytest

from bharatsim_graph import (
    CsvSpec,
    InputError,
    bands,
    count,
    counts_table,
    nodes_table,
    values_table,
)
from tests.support.village import House, Person, Status, residents, village


def test_counts_by_age_band_and_place_and_the_location_level_table(graph):
    sim = village()
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 3)
    groups = {"Age": bands(Person.age, {0: "0-29", 30: "30+"}), "House": Person.home.get(House.id)}
    sim.output("groups", counts_table(Person.state, groups), at="end")
    columns = {
        "PlaceType": "House",
        "LocationID": House.id,
        "N <45": residents.count(Person.age < 45),
    }
    sim.output("houses", nodes_table(House, columns), at="start")
    tables = sim.run(ticks=2, graph=graph).tables
    assert tables["groups"].to_numpy().tolist() == [
        [3, "0-29", 1, 2, 0, 0, 0],
        [3, "30+", 1, 0, 0, 1, 0],
        [3, "30+", 2, 3, 0, 0, 0],
    ]
    assert tables["houses"].to_numpy().tolist() == [["House", 1, 3], ["House", 2, 1]]


def test_a_table_is_written_as_text_and_no_folder_is_overwritten(tmp_path):
    sim = village()
    spec = CsvSpec(["Step", "Note", "State"], lambda context: [[context.step, "=1+1", Status.I]])
    sim.output("notes", spec, every=2)
    sim.run(ticks=3, out=tmp_path)
    expected = "Step,Note,State\n1,'=1+1,Infected\n2,'=1+1,Infected\n4,'=1+1,Infected\n"
    assert (tmp_path / "notes.csv").read_text() == expected
    with pytest.raises(InputError, match="not empty"):
        sim.run(out=tmp_path)


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_long_id_beside_an_empty_cell_is_not_rounded(has_folder, tmp_path):
    sim = village(2)
    sim.output("ids", CsvSpec(["id", "n"], lambda _: [[2**53 + 1, 1], [None, 2]]), at="end")
    table = sim.run(ticks=0, out=tmp_path / "run" if has_folder else None).tables["ids"]
    assert int(table["id"][0]) == 2**53 + 1


@pytest.mark.parametrize(("ticks", "steps"), [(0, [1]), (6, [1, 7]), (14, [1, 7, 14, 15])])
def test_a_table_of_every_few_ticks_has_the_first_and_the_final_state(ticks, steps):
    sim = village()
    sim.output("weekly", values_table({"People": count(Person)}), every=7)
    assert sim.run(ticks=ticks).tables["weekly"]["Step"].tolist() == steps


def test_a_run_that_is_extended_drops_the_row_of_its_earlier_end(tmp_path):
    sim = village()
    sim.output("weekly", values_table({"People": count(Person)}), every=7)
    sim.run(ticks=9, out=tmp_path)
    assert sim.resume(tmp_path, ticks=14).tables["weekly"]["Step"].tolist() == [1, 7, 14, 15]
