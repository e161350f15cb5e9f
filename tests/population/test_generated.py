"""Rows that a function makes by range."""

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    InputError,
    ModelError,
    Simulation,
    generate_table,
    load_model,
    read_table,
)
from bharatsim_graph.runs.resuming.fingerprint import Fingerprint
from bharatsim_graph.runs.simulation import definition_of

RANGE = 65_536
ROWS = 3 * RANGE + 10


def people(start, stop):
    ages = np.random.default_rng(start).integers(0, 90, stop - start)
    return pd.DataFrame({"id": np.arange(start, stop), "age": ages})


def arrays(start, stop):
    return {name: column.to_numpy() for name, column in people(start, stop).items()}


@pytest.mark.parametrize("function", [people, arrays])
def test_the_rows_are_those_of_the_fixed_ranges(function):
    ranges = [people(start, min(start + RANGE, ROWS)) for start in range(0, ROWS, RANGE)]
    assert generate_table(ROWS, function).to_frame().equals(pd.concat(ranges, ignore_index=True))


def test_a_table_of_no_rows_has_its_columns():
    table = generate_table(0, people)
    assert (table.columns, table.keys("id").tolist()) == (["id", "age"], [])


@pytest.mark.parametrize("function", [people, arrays])
def test_a_part_has_the_rows_of_the_whole_and_makes_only_the_ranges_it_needs(function):
    asked = []
    table = generate_table(6 * RANGE, lambda *rows: asked.append(rows[0]) or function(*rows))
    start, stop, also = 3 * RANGE - 2, 3 * RANGE + 2, np.array([7, 5 * RANGE + 1])
    expected = table.integers("age")[[also[0], *range(start, stop), also[1]]]
    asked.clear()
    assert np.array_equal(table.part(start, stop, also).integers("age"), expected)
    assert asked == [0, 2 * RANGE, 3 * RANGE, 5 * RANGE]


def test_a_wrong_cell_is_named_by_its_row_in_the_whole():
    def with_gap(start, stop):
        return people(start, stop).replace({"id": {RANGE + 4: np.nan}})

    with pytest.raises(InputError, match=r"with_gap\(\), row 65541, column 'id': a value is miss"):
        generate_table(ROWS, with_gap).part(RANGE, ROWS).keys("id")


@pytest.mark.parametrize("rows", [-1, 2.0, "3", True, None])
def test_the_rows_are_a_whole_number(rows):
    with pytest.raises(ModelError, match="needs a whole number of rows"):
        generate_table(rows, people)


def in_the_middle(change):
    return lambda start, stop: (change if start == RANGE else pd.DataFrame)(people(start, stop))


SHARED = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (people(0, 3), r"a function of \(start, stop\), not a DataFrame"),
        (lambda rows: None, r"\(0, 65536\) fails: TypeError"),
        (in_the_middle(lambda frame: frame["height"]), r"\(65536, 131072\) fails: KeyError"),
        (in_the_middle(list), "gives a list, not a frame"),
        (in_the_middle(lambda frame: {**frame, "age": 3}), "no table. The column 'age' must be"),
        (in_the_middle(pd.DataFrame.head), "gives 5 rows, not 65,536"),
        (in_the_middle(lambda frame: frame[["age", "id"]]), r"gives the columns \['age', 'id'\]"),
        (lambda *rows: people(*rows).assign(age=SHARED.random()), "differs each time it is made"),
    ],
)
def test_a_wrong_function_is_refused(function, message):
    with pytest.raises(ModelError, match=message):
        generate_table(ROWS, function).keys("id")


def test_the_generated_rows_are_part_of_what_no_fork_can_change():
    def start(**parameters):
        return Fingerprint.of(definition_of(load_model("lattice").simulation(parameters))).start

    assert start() == start(lambda_s=0.1)
    assert start() != start(people=10_001)


def test_a_fingerprint_covers_every_row_of_a_table():
    def start(table):
        sim = Simulation()
        sim.ingest(source=table)
        return Fingerprint.of(definition_of(sim)).start

    older = in_the_middle(lambda frame: frame.assign(age=frame["age"] + 1))
    assert start(generate_table(ROWS, people)) == start(generate_table(ROWS, people))
    assert start(generate_table(ROWS, people)) != start(generate_table(ROWS, older))
    named = [pd.DataFrame({"id": [1, 2], "name": [None, name]}) for name in "aab"]
    same, again, other = (start(read_table(frame)) for frame in named)
    assert same == again != other


@pytest.mark.parametrize(
    "column",
    [
        lambda n: np.array([n, 1]),
        lambda n: pd.array([2**60 + n, None]),
        lambda n: pd.Categorical([str(n), "a"]),
        lambda n: np.ma.array([5, 5], mask=[n, 0]),
        lambda n: [(n, 2), (3, 4)],
    ],
)
def test_a_fingerprint_covers_every_kind_of_column_in_a_dict(column):
    def start(n):
        sim = Simulation()
        sim.ingest(source={"id": [1, 2], "x": column(n)})
        return Fingerprint.of(definition_of(sim)).start

    assert start(0) == start(0) != start(1)
