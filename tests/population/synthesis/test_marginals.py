import numpy as np
import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import synthesise
from bharatsim_graph.population.synthesis.marginal_tables import read_marginals
from bharatsim_graph.tables.reading import read_table

AGES = "age,male,female\n0-14,1200,1100\n15-59,3300,3200\n60+,500,700\n"


@pytest.fixture
def make(tmp_path):
    def make(*tables, agents=10_000):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(tables))]
        for path, text in zip(paths, tables, strict=True):
            path.write_text(text, encoding="utf-8")
        return synthesise(agents, marginals=paths)

    return make


def test_own_ages_sizes_and_work_are_met(make):
    sizes = "size,households\n1,10\n2-3,40\n4,30\n5+,20\n"
    people = make(AGES, sizes, "sex,work participation\nF,0.4\nM,0.5\n", agents=None).people
    assert len(people) == 10_000
    made = pd.crosstab(np.digitize(people.Age, [15, 60]), people.SexLabel)[["Male", "Female"]]
    np.testing.assert_allclose(made, [[1200, 1100], [3300, 3200], [500, 700]], rtol=0.01)
    made, _ = np.histogram(people.HHID.value_counts(), [1, 2, 4, 5, 99])
    np.testing.assert_allclose(made / made.sum(), [0.1, 0.4, 0.3, 0.2], rtol=0.01)
    working = (people.WorkPlaceID > 0).groupby(people.SexLabel).mean()
    assert working.to_dict() == pytest.approx({"Male": 0.5, "Female": 0.4}, abs=1e-3)


@pytest.mark.parametrize(
    "table",
    [
        "Age group;Females;Males\n60 and above;700;500\n0 to 14;1100;1200\n15\u201359;3200;3300\n",
        "age,sex,count\n0-14,M,1200\n0-14,F,1100\n15-59,M,3300\n15-59,F,3200\n60+,M,500\n60+,F,700\n",
        "age,sex,count\nTotal,,100\n0-14,M,12\n0-14,F,11\n15-59,M,33\n15-59,F,32\n60+,M,5\n60+,F,7\n",
        AGES + "Age not stated,5,5\nTotal,5005,5005\n",
    ],
)
def test_other_spellings_of_a_table_give_the_same_people(make, table):
    assert make(table, agents=300).people.equals(make(AGES, agents=300).people)


def test_two_header_rows_give_the_same_people_as_simple_tables(make):
    simple = make(
        "age,count\n0-14,25\n15-59,65\n60+,10\n",
        "sex,count\nMale,55\nFemale,45\n",
        "size,households\n1-3,30\n4-6,60\n7-10,8\n11+,2\n",
    )
    bharatsim = make(
        "district,SexLabel,SexLabel,Age,Age,Age\n,Male,Female,0to14,15to59,60p\nx,55,45,25,65,10\n",
        "district,hhsize,hhsize,hhsize,hhsize\n"
        ",hhsize_710,hhsize_13,hhsize_46,hhsize_11p\nx,8,30,60,2\n",
    )
    assert bharatsim.people.equals(simple.people)
    assert (simple.people.SexLabel == "Male").mean() == pytest.approx(0.55, rel=0.01)


def test_a_sex_ratio_alone_reshapes_the_census_ages(make):
    people = make("sex,count\nMale,45\nFemale,55\n").people
    assert (people.SexLabel == "Male").mean() == pytest.approx(0.45, rel=0.01)


def test_a_band_of_nobody_stays_empty(make):
    assert make("age,count\n0-17,0\n18-59,70\n60+,30\n").people.Age.min() == 18


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (["age,count\n0-14,5\n20+,5\n"], "line 3.*15"),
        (["age,count\n0-15,5\n15+,5\n"], "line 3.*overlaps"),
        (["age,count\n0-4,5\n05-Sep,5\n"], "line 3.*date"),
        (["age,count\n0-14,5\n15+,-5\n"], "line 3.*-5"),
        (["age,count\n0-14,5\n15+,\n"], "line 3"),
        (["size,households\n1,5\n3,5\n"], "line 3.*no band holds 2"),
        (["Sex,Age,Age\nFemale,0to14,15p\n5,3,7\n"], "for males is missing"),
        (["age,sex,count\n0+,M,5\n"], "females"),
        (["size,households\n0,5\n1,5\n"], "from 1 to 50"),
        (["sex,work participation\nM,53\nF,25\n"], "from 0 to 1"),
        (["sex,work participation\nM,0.95\nF,0.2\n"], "all ages"),
        (["colour,count\nred,5\n"], "not a table of"),
        ([AGES, AGES], "both give"),
        ([AGES, "sex,count\nM,5\nF,5\n"], "both give"),
        (["size,households\n1,100\n"], "plausible families"),
        (["age,count\n0-17,100\n"], "plausible families"),
    ],
)
def test_wrong_marginals_are_refused_with_the_cause(make, tables, cause):
    with pytest.raises(InputError, match=cause):
        make(*tables)


@pytest.mark.filterwarnings("error")
def test_the_counts_under_two_headers_share_one_decimal_mark(tmp_path):
    (tmp_path / "ages.csv").write_text("Age;Age\n0to14;15p\n235.355;1.803.406\n")
    ages = read_marginals([read_table(tmp_path / "ages.csv")]).ages
    assert ages.counts.ravel().tolist() == [235_355, 1_803_406]
