import csv
from enum import Enum

import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    CsvSpec,
    InputError,
    Nodes,
    Simulation,
    count,
    nodes_table,
    open_run,
)

TEXTS = ["=1+1", "@SUM(A1)", "'=1", "007", "NA", 'a,"b"\nc', "पुणे"]


class Mark(Enum):
    PLUS = "+ve"
    MINUS = "-ve"


class Cell(Agent):
    text: Attr[str]
    mark: Attr[Mark] = Mark.MINUS


def simulation():
    sim = Simulation()
    sim.ingest(Nodes(Cell), source=pd.DataFrame({"id": range(len(TEXTS)), "text": TEXTS}))
    sim.state_machine(Cell.mark).transition(Mark.MINUS, Mark.PLUS)
    sim.report("=total", count(Cell))
    sim.output("cells", nodes_table(Cell, {"@text": Cell.text, "third": Cell.id / 3}), at="end")
    sim.output("odd", CsvSpec(["a", "a", "b"], lambda _: [["01", "2", True], [None, "3", False]]))
    sim.output("none", CsvSpec(["nothing"], lambda _: []))
    sim.output("gaps", CsvSpec(["only"], lambda _: [[None], [1.5]]))
    return sim


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return simulation().run(ticks=2, trace=True, out=tmp_path_factory.mktemp("run"))


def test_no_cell_of_any_file_is_a_formula(result):
    cells = set()
    for path in result.folder.glob("*.csv"):
        with path.open(newline="", encoding="utf-8") as file:
            cells.update(cell for row in csv.reader(file) for cell in row)
    assert cells >= {"'=1+1", "'@text", "'=total", "'+ve"}
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == []


def test_tables_read_from_the_folder_are_those_of_a_run_without_one(result):
    kept = simulation().run(ticks=2, trace=True).tables
    assert list(result.tables) == list(kept)
    for name, table in kept.items():
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)
    assert result.tables["cells"]["@text"].tolist() == TEXTS
    assert result.tables["history"]["after"].unique().tolist() == ["+ve"]


def test_a_row_that_is_being_written_is_left_out(result):
    with (result.folder / "gaps.csv").open("a") as file:
        file.write("2.")
    assert len(open_run(result.folder).table("gaps")) == 6


def test_what_is_not_there_is_named(result, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'cells'"):
        open_run(result.folder).table("cell")
    with pytest.raises(InputError, match=r"no run\.json"):
        open_run(tmp_path)
