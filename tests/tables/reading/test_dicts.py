"""A dict of columns as a table."""

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import InputError, read_table
from bharatsim_graph.tables.reading import MISSING_INTEGER

NUMBERS = [7, 0, -3, 100]


@pytest.mark.parametrize(
    "column",
    [
        NUMBERS,
        tuple(NUMBERS),
        pd.Series(NUMBERS, index=[3, 2, 1, 0]),
        pd.Categorical(NUMBERS),
        np.repeat(NUMBERS, 2)[::2],
        *(np.array(NUMBERS, dtype) for dtype in ("i1", "i8", ">i4", "f8", "U4", object)),
    ],
    ids=repr,
)
def test_any_kind_of_column_reads_as_in_a_frame(column):
    table = read_table({"Agent_ID": np.arange(4), "x": column})
    assert table.keys("id").tolist() == [0, 1, 2, 3]
    assert table.integers("x").tolist() == table.numbers("x").tolist() == NUMBERS
    assert table.keys("x", optional=True).tolist() == [7, MISSING_INTEGER, -3, 100]
    assert table.part(1, 3, np.array([3])).integers("x").tolist() == NUMBERS[1:]
    assert [row["x"] for row in table.rows()] == list(map(str, NUMBERS))


@pytest.mark.parametrize(
    "column", [[2**60 + 1, None], np.ma.array([2**60 + 1, 5], mask=[False, True])], ids=repr
)
def test_a_gap_is_missing_and_costs_no_digit(column):
    table = read_table({"x": column})
    assert table.integers("x", optional=True).tolist() == [2**60 + 1, MISSING_INTEGER]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"id": np.arange(3), "age": np.arange(2)}, "'id' has 3, 'age' has 2 values"),
        ({"id": np.zeros((2, 2), int)}, "not an array of 2 dimensions"),
        ({"id": "123"}, "a list or a flat array, not str"),
        ({"id": np.array([1, 2**63], np.uint64)}, r"row 2, column 'id': .* too large"),
        ({"id": np.array([1, MISSING_INTEGER])}, r"row 2, column 'id': a value is missing"),
        ({"id": pd.Series([1, 2]), "age": pd.Series([5, 6], [1, 0])}, "different indexes"),
        ([[1, 2]], "a frame or a dict of columns, not list"),
    ],
)
def test_what_is_no_table_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source).keys("id")
