import csv
import io
from enum import Enum

import pytest

from bharatsim_graph.tables.csv_text import csv_cell, csv_writer, unguarded


class Mark(Enum):
    PLAIN = "Infected"
    RISKY = "=A1"
    BELOW = -1


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "-1+2", "@SUM(A1)", "\tx", "\rx", "  =1", "\uff1d1", "+91 20"]
)
def test_text_like_a_formula_gets_an_apostrophe(text):
    assert csv_cell(text) == f"'{text}"


@pytest.mark.parametrize("value", [-3, -0.5, 5200000000001, "-3", "-1.5e-3", "a=b", "", "पुणे"])
def test_numbers_and_ordinary_text_are_left_alone(value):
    assert csv_cell(value) == value


def test_writer_puts_enums_by_value_and_none_as_nothing():
    file = io.StringIO()
    csv_writer(file).writerows([["=x", "b", "c", "d"], [*Mark, None]])
    assert file.getvalue() == "'=x,b,c,d\nInfected,'=A1,-1,\n"


def test_a_line_break_inside_text_cannot_start_a_new_cell():
    row = ["a\r=1", "b\n=2", 'c,"=3', "d\r\n"]
    file = io.StringIO(newline="")
    csv_writer(file).writerow(row)
    assert list(csv.reader(io.StringIO(file.getvalue(), newline=""))) == [row]


@pytest.mark.parametrize("text", ["=1", "'=1", "''@x", "'tis", "'", "'-3", "-3", "plain"])
def test_the_guard_can_be_undone(text):
    assert unguarded(csv_cell(text)) == text
