import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import InputError, read_contact_matrix
from tests.support.saved_forms import xls

pytestmark = pytest.mark.filterwarnings("error")
VALUES = [[2.5, 1, 0], [3, 4, 0.5], [1, 2, 6]]
AGES = [0, 5, 60]
LONG = "|".join(
    f"{place},{AGES[row]}+,{AGES[column]}+,{VALUES[row][column] * factor}"
    for place, factor in (("home", 2), ("all", 1))
    for column in (2, 0, 1)
    for row in (1, 0, 2)
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "matrix").write_text(text.replace("|", "\n"))
        return read_contact_matrix(tmp_path / "matrix", **options)

    return read


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("2.5,1,0|3,4,0.5|1,2,6", [0, 1, 2]),
        ("2.5e+00 1 0|3   4 0.5|1 2 6", [0, 1, 2]),
        ("Contacts a day||2,5;1;0|3;4;0,5|1;2;6", [0, 1, 2]),
        ("X1,X2,X3|2.5,1,0|3,4,0.5|1,2,6", [0, 1, 2]),
        (",0,1,2|0,2.5,1,0|1,3,4,0.5|2,1,2,6", [0, 1, 2]),
        ("0,5,60|2.5,1,0|3,4,0.5|1,2,6", AGES),
        ("0-4,5-59,60+|2.5,1,0|3,4,0.5|1,2,6", AGES),
        ("<5,2.5,1,0|5 to 59,3,4,0.5|60+,1,2,6", AGES),
        ("age,0,5,60|0,2.5,1,0|5,3,4,0.5|60,1,2,6", AGES),
        ("0,0,5,60|0,2.5,1,0|5,3,4,0.5|60,1,2,6", AGES),
        (',"[0,5)","[5,60)",60+|1,2.5,1,0|2,3,4,0.5|3,1,2,6', AGES),
        (",kid,adult,old|kid,2.5,1,0|adult,3,4,0.5|old,1,2,6", ["kid", "adult", "old"]),
        (f"setting,row_age,column_age,contacts|{LONG}", AGES),
    ],
)
def test_each_form_gives_the_same_numbers(read, text, groups):
    found = read(text)
    assert found.to_numpy().tolist() == VALUES
    assert list(found.index) == list(found.columns) == groups
    assert found.index.name == ("age" if groups == AGES else "group")
    assert read_contact_matrix(found).equals(found)


def test_a_setting_is_chosen_and_the_headers_say_whose_contacts_they_are(read):
    found = read(f"place,contact_age,age,mean|{LONG}", setting="Home")
    assert (found.to_numpy().T / 2).tolist() == VALUES


def test_the_column_of_contacts_need_not_be_the_last(read):
    found = read("from,to,mean,sd|0,0,1,0.1|0,5,2,0.2|5,0,3,0.3|5,5,4,0.4")
    assert found.to_numpy().tolist() == [[1, 2], [3, 4]]


def test_a_sheet_without_labels_is_given_its_ages(tmp_path):
    (tmp_path / "book").write_bytes(xls(Other=[[1, 2], [3, 4]], India=VALUES))
    found = read_contact_matrix(tmp_path / "book", sheet="India", ages=AGES)
    assert found.equals(pd.DataFrame(VALUES, AGES, AGES, dtype=float))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("2.5,1,0|3,4,0.5", {}, "not a square matrix"),
        ("2.5,1|3,4|1,2", {}, "not a square matrix"),
        ("2.5,1|3,-4", {}, "line 2, column '2': -4.0 must be at least 0"),
        ("2.5,1|3,", {}, "line 2, column '2': a value is missing"),
        (",0-4,5+|5+,1,2|0-4,3,4", {}, "must be the same groups"),
        ("0-4,2024-05-09,10+|1,1,1|1,1,1|1,1,1", {}, "turned a band into a date"),
        ("1,2|3,4", {"ages": [0]}, "needs 2 ascending ages"),
        (f"place,a,b,n|{LONG.replace('all', 'work')}", {}, "for each 'place'.*home, work"),
        (f"place,a,b,n|{LONG}", {"setting": "hom"}, "Did you mean 'home'"),
        (f"place,a,b,n|{LONG.rpartition('|')[0]}", {}, "no row for '60\\+' with '5\\+'"),
    ],
)
def test_what_is_not_one_whole_matrix_is_refused(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_indias_matrix(real_data):
    found = read_contact_matrix(real_data / "india" / "contacts_prem2021.csv")
    assert list(found.index) == list(range(0, 80, 5))
    assert found.loc[0, 5] == 1.31613
    assert np.linalg.eigvals(found).real.max() == pytest.approx(15.58, abs=0.005)
