import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bharatsim_graph import InputError, id_of, read_table
from bharatsim_graph.tables.reading import MISSING_INTEGER as NONE
from bharatsim_graph.tables.reading import delimited
from bharatsim_graph.tables.reading.keys import _sorted

pytestmark = pytest.mark.filterwarnings("error")


def keys(*cells, optional=False, **options):
    return read_table({"x": cells}, **options).keys("x", optional=optional).tolist()


def own_ids(table, name, optional=False):
    ids = table.shared_keys(name, optional=optional)
    return [ids.own(row) if ids.values[row] else None for row in range(len(table))]


@given(st.lists(st.from_regex(r"[A-Z]{1,2}[0-9]{1,2}|0[0-9]", fullmatch=True), max_size=30))
def test_text_ids_are_those_of_id_of_and_come_back_as_written(cells):
    cells = ["A1", *cells]
    assert keys(*cells) == list(map(id_of, cells))
    assert own_ids(read_table({"x": cells}), "x") == cells


@given(
    st.lists(st.tuples(st.integers(-2, 2), st.integers(0, 40)).map(lambda n: (n[0] << 61) + n[1]))
)
def test_ids_that_differ_only_in_their_last_bits_are_sorted_too(numbers):
    ids = np.array(numbers, np.int64)
    order, ordered = _sorted(ids)
    assert ids[order].tolist() == ordered.tolist() == sorted(numbers)


def test_leading_zeros_count_only_where_the_ids_are_text():
    assert keys("007", "8") == [7, 8]
    assert keys("007", "7", "A7", "9" * 20) == [id_of("007"), 7, id_of("A7"), id_of("9" * 20)]


def test_texts_that_look_the_same_are_one_id(read):
    table = read("id,x\n1, Café 1\n2,Cafe\u0301\xa01\n3,'=A1\n4,café 1\n")
    assert own_ids(table, "x") == ["Café 1", "Café 1", "=A1", "café 1"]


@pytest.mark.parametrize("mark", ["X", "x", "", "0", "NA", ".", "?", "nil", "Unknown", "\\N"])
@pytest.mark.parametrize("other", ["5", "5.0", "W5"])
def test_a_mark_for_none_is_no_place(mark, other):
    assert keys(mark, other, mark, optional=True) == [NONE, id_of(other.removesuffix(".0")), NONE]


def test_x_is_an_id_among_other_letters_and_else_a_missing_one():
    assert keys("A", "X", "", optional=True) == [id_of("A"), id_of("X"), NONE]
    for other in ("5", "W5"):
        with pytest.raises(InputError, match=r"row 2.*missing"):
            keys(other, "X")


@pytest.mark.parametrize("cells", [("-9", "5", "-9.0"), (-9, 5, -9), (-9.0, 5.0, None)])
def test_the_user_names_further_marks(cells):
    assert keys(*cells, optional=True, none="-9") == [NONE, 5, NONE]


def test_a_word_among_numbers_is_refused_and_a_stray_text_is_warned_of():
    with pytest.raises(InputError, match=r"row 3.*'retired' is not a whole.*--none 'retired'"):
        keys("1", "2", "retired")
    with pytest.warns(UserWarning, match=r"row 2.*'1O' is unlike the other ids"):
        assert keys("9", "1O", "11")[1] == id_of("1O")
    with pytest.warns(UserWarning, match=r"'jobless' is unlike the other ids"):
        keys("W1", "W2", "jobless", "jobless")


def test_an_id_that_a_spreadsheet_has_rounded_is_refused_among_texts_too():
    with pytest.raises(InputError, match=r"row 2.*rounded"):
        keys("12AB", "1.20E+35")


def test_two_texts_that_give_one_id_are_refused():
    with pytest.raises(InputError, match=r"'(HOUSE_A_00000001|iWK\w+)' happen to give the same"):
        keys("HOUSE_A_00000001", "B2", "iWKppSgn4K7IM42s")


def test_text_far_down_makes_text_of_every_part(read, monkeypatch):
    monkeypatch.setattr(delimited, "_PARSED_BYTES", 512)
    monkeypatch.setattr(delimited, "_PACKED_BYTES", 512)
    cells = ["007", *map(str, range(1500)), *(f"A{n}" for n in range(9))]
    table = read("x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert table.unique_keys("x").tolist() == list(map(id_of, cells))
    assert table.part(0, 1).keys("x").tolist() == [id_of("007")]


def test_several_columns_make_one_key_however_their_numbers_are_written(read):
    table = read("hh,area\n1,2\n1.0,02\n2,1\n0,1\n", columns={"house": "hh + area"})
    assert own_ids(table, "house") == ["1+2", "1+2", "2+1", "0+1"]
    assert table.keys("hh+area").tolist() == list(map(id_of, own_ids(table, "house")))
    assert (table.find("house"), next(table.rows())["house"]) == ("hh+area", "1+2")
    assert table.texts("house")[1] == ["1+2", "2+1", "0+1"]
    with pytest.raises(InputError, match="is several columns"):
        table.integers("house")


def test_parts_that_would_run_together_stay_apart():
    frame = pd.DataFrame({"a": ["p+q", "p", "p\\", "1"], "b": ["r", "q+r", "q+r", "12"]})
    assert len(set(read_table(frame).keys("a+b"))) == 4


def test_the_part_with_the_role_says_whether_there_is_a_place(read):
    content = "area,work_id\n0,5\n3,0\n3,X\n4,\n"
    table = read(content, columns={"office": "area+work_id"})
    assert own_ids(table, "office", optional=True) == ["0+5", None, None, None]
    with pytest.raises(InputError, match=r"line 6.*its part 'area' is missing"):
        read(content + ",5\n", columns={"office": "area+work_id"}).keys("office", optional=True)
    with pytest.raises(InputError, match=r"no column 'aera'. Did you mean 'area'"):
        read(content, columns={"office": "work_id+aera"})


def test_the_names_of_other_ecosystems_give_way_to_the_usual_ones(read):
    assert read("sp_id,pid,Agent_ID\n1,2,3\n").find("id") == "Agent_ID"
    assert read("pid,sp_id,sp_hh_id\n1,2,3\n").find("id") == "sp_id"
    table = read("p_id,PID\n1,2\n")
    assert (table.find("id"), table.find("member")) == ("PID", "p_id")
