import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bharatsim_graph import InputError, id_of
from bharatsim_graph.expressions.randomness import GOLDEN, mix
from bharatsim_graph.tables.text_ids import Keys, ids_of


def plainly_hashed(text):
    content = text.encode()
    bits = len(content) * GOLDEN % 2**64
    for start in range(0, len(content), 8):
        bits = mix(bits ^ int.from_bytes(content[start : start + 8], "little"))
    return (bits >> 2) - 2**63


def test_the_ids_that_stored_runs_hold_never_change():
    assert list(map(id_of, ["A01_0001_1", "12+3", "कोथरूड", "007"])) == [
        -5067328460562110173,
        -8673960573410813193,
        -7877091504815734600,
        -4977234113309748558,
    ]


@given(st.lists(st.text(max_size=40).map("x{}".format)), st.sampled_from([0, 1]))
def test_an_id_depends_on_its_own_text_alone(texts, skipped):
    expected = list(map(plainly_hashed, texts[skipped:]))
    for kind in (pa.string(), pa.large_string()):
        assert ids_of(pa.array(texts, kind)[skipped:]).tolist() == expected


@given(st.integers(-(2**63) + 1, 2**63 - 1))
def test_plain_digits_are_their_own_id(number):
    assert id_of(str(number)) == id_of(number) == number


@pytest.mark.parametrize("text", [str(2**63), "9" * 25, "-0", "+7", "07", "-", "7.0"])
def test_other_numerals_are_text(text):
    assert id_of(text) == plainly_hashed(text)


def test_keys_come_back_for_the_ids_that_have_them():
    keys = Keys()
    keys.add_texts(["7"])
    assert not keys
    keys.add_texts(["a", "b", "7"])
    keys.add_texts(["c", "b"])
    values = [id_of("c"), 7, None, "a", id_of("a"), id_of("unknown")]
    assert keys.own_ids(values) == ["c", 7, None, "a", "a", id_of("unknown")]
    frame = pd.DataFrame({"id": pd.array([id_of("b"), None, 7]), "n": 1}, index=[4, 2, 3])
    assert keys.in_frame(frame, frame)["id"].fillna("").tolist() == ["b", "", "7"]
    again = Keys()
    again.add_table(table := keys.table())
    assert table["id"].to_pylist() == sorted(map(id_of, "abc"))
    assert again.of(np.array([id_of("b"), 7])).to_pylist() == ["b", None]


@pytest.mark.parametrize("together", [True, False])
def test_two_keys_with_one_id_are_refused(together):
    keys, twins = Keys(), ["HOUSE_A_00000001", "iWKppSgn4K7IM42s"]
    keys.add_texts([] if together else twins[:1])
    with pytest.raises(InputError, match="happen to give the same number"):
        keys.add_texts(twins if together else twins[1:])
