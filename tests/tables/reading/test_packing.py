import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading import delimited
from bharatsim_graph.tables.reading.formats import read_for_parts
from bharatsim_graph.tables.reading.packing import PackedColumns

EDGES = [
    "",
    "0",
    "00",
    "007",
    "127",
    "128",
    "32768",
    str(2**31),
    "9" * 18,
    "9" * 19,
    "-1",
    "x" * 300,
]
CELLS = st.sampled_from(EDGES) | st.integers(0, 10**20).map(str) | st.text("1.é\n प")


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=4), st.sampled_from([0, 9, 999]))
def test_every_character_comes_back(chunks, bytes_in_memory):
    packed = PackedColumns(1, bytes_in_memory)
    for cells in chunks:
        packed.append(pa.record_batch([["above", *cells]], names=["cell"]).slice(1))
    back = [chunk.cast(pa.string()).fill_null("").to_pylist() for chunk in packed.chunks(0)]
    assert back == chunks


@pytest.fixture
def late_comma(tmp_path, monkeypatch):
    """A file of many chunks, whose last rows decide a kind, a width and a decimal mark."""
    monkeypatch.setattr(delimited, "_PARSED_BYTES", 256)
    monkeypatch.setattr(delimited, "_PACKED_BYTES", 256)
    rows = [f"{n};{n};{n}" for n in range(200)] + ["200;1,250;x", f"{2**40};0,5;3"]
    (tmp_path / "people.csv").write_text("\n".join(["id;share;age", *rows]))
    return read_for_parts(tmp_path / "people.csv")


def test_late_rows_count_as_much_as_early_ones(late_comma):
    assert late_comma.keys("id").tolist() == [*range(201), 2**40]
    assert late_comma.to_frame().share.tolist() == [*range(200), 1.25, 0.5]
    assert late_comma.texts("age")[1] == [*map(str, range(200)), "x"]


def test_a_part_has_the_kinds_marks_and_lines_of_the_whole(late_comma):
    part = late_comma.part(50, 53, pa.array([7, 200]).to_numpy())
    assert part.numbers("share").tolist() == [7, 50, 51, 52, 1.25]
    assert late_comma.part(0, 3).kind("age") is str
    with pytest.raises(InputError, match="line 202, column 'age'"):
        part.integers("age")
