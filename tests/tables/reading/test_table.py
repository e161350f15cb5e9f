import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.csv_text import csv_text
from bharatsim_graph.tables.reading import MISSING_INTEGER, read_table


def column(*cells):
    return read_table(pd.DataFrame({"x": cells}))


def test_a_column_is_found_by_any_spelling(read):
    table = read("AGENT id,h-h-i-d,Gender,My Column,कम,काम\n1,2,F,3,4,5\n")
    names = ["id", "HouseID", "SexLabel", "my_column", "school", "काम "]
    assert list(map(table.find, names)) == [
        "AGENT id",
        "h-h-i-d",
        "Gender",
        "My Column",
        None,
        "काम",
    ]


def test_two_candidates_need_an_override_which_leaves_the_first_table_alone(read):
    table = read("HHID,HouseID\n1,2\n")
    assert read_table(table, columns={"HID": "houseid"}).keys("house").tolist() == [2]
    with pytest.raises(InputError, match=r"'HHID' and 'HouseID'.*--column house=NAME"):
        table.find("house")


def test_an_unknown_name_gets_the_nearest(read):
    with pytest.raises(InputError, match=r"Did you mean 'HHIDs'\?.*--column house="):
        read("id,HHIDs\n1,2\n").require("house")
    with pytest.raises(InputError, match="Did you mean 'house'"):
        read("id,Flat\n1,2\n", columns={"huose": "Flat"})
    with pytest.raises(InputError, match="Did you mean 'Flat'"):
        read("id,Flat\n1,2\n", columns={"house": "Flats"})


@given(st.lists(st.integers(-(2**63) + 1, 2**63 - 1), min_size=1), st.sampled_from(["", ".0"]))
def test_keys_keep_every_digit(keys, ending):
    assert column(*(f"{key}{ending}" for key in keys)).keys("x").tolist() == keys


@pytest.mark.parametrize(
    ("cell", "key"),
    [("1e+05", 100_000), ("1.281000e+03", 1281), ("12,34,567", 1234567), ("'42", 42), ("+7", 7)],
)
def test_exact_spellings_of_a_key_are_accepted(cell, key):
    assert column(cell).keys("x").tolist() == [key]


@pytest.mark.parametrize(
    ("method", "cell", "cause"),
    [
        ("keys", "2.001E+12", "rounded"),
        ("keys", "2e+12", "rounded"),
        ("keys", "abc", "not a whole number"),
        ("keys", "1.5", "not a whole number"),
        ("integers", "0x1F", "not a whole number"),
        ("integers", "9" * 19, "too large"),
        ("keys", "", "missing"),
        ("integers", "abc", "'abc' is not a whole number"),
        ("integers", "3.5", "not a whole number"),
        ("numbers", "inf", "not a number"),
        ("numbers", "50%", "percentage"),
        ("numbers", "NA", "missing"),
        ("booleans", "2", "neither true nor false"),
        ("texts", " ", "missing"),
    ],
)
def test_a_wrong_cell_is_refused_with_file_line_column_and_cause(read, method, cell, cause):
    with pytest.raises(InputError, match=f"people.csv, line 4, column 'X': .*{cause}"):
        getattr(read(f"id,X\n1,1\n\n2,{cell}\n"), method)("x")


@pytest.mark.parametrize("values", [np.array([2.0**53]), np.array([2.0**24], np.float32)])
def test_a_float_that_may_have_lost_digits_is_no_key(values):
    with pytest.raises(InputError, match="too large"):
        read_table(pd.DataFrame({"id": values})).keys("id")


def test_bounds_are_inclusive_and_spare_missing_cells():
    table = column("0", "", "5")
    assert table.integers("x", optional=True, minimum=0, maximum=5)[1] == MISSING_INTEGER
    with pytest.raises(InputError, match=r"row 1.*-3 must be at least 0"):
        column(-3).integers("x", minimum=0)
    with pytest.raises(InputError, match=r"row 3.*at most 4"):
        table.numbers("x", optional=True, maximum=4)


def test_a_duplicate_names_both_lines(read):
    with pytest.raises(InputError, match=r"line 5.*the id 8 is already on line 3"):
        read("id\n7\n8\n9\n8.0\n7\n").unique_keys("id")


def test_booleans_come_in_any_spelling():
    table = column("TRUE", "Yes", "y", "1", "1.0", "हाँ", "False", "no", "F", "0,0", "", "NA")
    assert table.booleans("x", optional=True).tolist() == [1] * 6 + [0] * 4 + [-1] * 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x,y\n1.234,1\n", [1.234]),
        ("x;y\n1.234;1\n0,5;1\n", [1234, 0.5]),
        ("x;y\n1.234;1\n0.5;1\n", [1.234, 0.5]),
        ("x;y\n1.234;18,52\n", [1234]),
        ('x,y\n"1,234",18.52\n', [1234]),
        ('x,y\n"1,234",1\n"12,34,567",1\n', [1234, 1234567]),
    ],
)
def test_the_file_shows_its_decimal_mark(read, content, values):
    assert read(content).numbers("x").tolist() == values


@pytest.mark.parametrize(("content", "value"), [("x;y\n1.234;1\n", 1.234), ('x\n"1,234"\n', 1234)])
def test_an_ambiguous_number_is_guessed_aloud(read, content, value):
    with pytest.warns(UserWarning, match=f"ambiguous, and is read as {value}"):
        assert read(content).numbers("x").tolist() == [value]


def test_a_column_with_both_decimal_marks_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*decimal mark is ','"):
        read("x;y\n0,5;1\n0.5;1\n").numbers("x")


def test_a_frame_has_the_inferred_types_and_gaps(read):
    frame = read("n,x,b,t,code\n9007199254740993,0.5,yes,a,007\n,,,,12\n").to_frame()
    expected = {
        "n": pd.array([9007199254740993, None]),
        "x": [0.5, np.nan],
        "b": pd.array([True, None]),
        "t": pd.array(["a", None], text_dtype()),
        "code": pd.array(["007", "12"], text_dtype()),
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))


def test_texts_that_look_the_same_are_the_same():
    assert column("Café X", "Cafe\u0301\xa0X", " Café X\u200b").texts("x")[1] == ["Café X"]


def test_a_row_is_looked_up_by_any_spelling(read):
    row = next(read("AgentID,HHID,Age\n1,2.001E+12,30\n").rows())
    assert (row["id"], row["house"], row.get("school"), "AGE" in row) == (
        "1",
        "2.001E+12",
        None,
        True,
    )
    with pytest.raises(InputError, match="Did you mean 'Age'"):
        row["agee"]


def test_the_padding_of_a_fixed_width_export_is_no_part_of_a_text(read):
    assert read("id,ward\n1,Aundh\0\n2,Aundh\n").texts("ward")[1] == ["Aundh"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("grouping", ".,")
def test_a_separator_in_an_id_groups_its_digits(read, grouping):
    table = read("id;HHID\n1;1_000\n2;1_423\n".replace("_", grouping))
    assert table.keys("house").tolist() == [1000, 1423]


def test_text_that_was_guarded_against_spreadsheets_is_read_as_it_was(read):
    texts = ["+ve", "-ve", "'tis", "'=1"]
    table = read(csv_text([["id", "group"], *enumerate(texts)]))
    assert table.texts("group")[1] == [row["group"] for row in table.rows()] == texts
    assert column("'+ve").texts("x")[1] == ["'+ve"]
