import numpy as np
import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import synthesise


@pytest.fixture(scope="module")
def survey():
    ages = np.repeat(np.arange(15, 50), 20)
    number = np.arange(len(ages))
    return pd.DataFrame(
        {
            "age": ages,
            "gender": np.where(number % 2, "F", "M"),
            "Respondent": number,
            "Height": 150 + number / 100,
            "Job": np.where(number % 3, "शिक्षक", "Driver"),
        }
    )


def test_answers_come_together_from_a_respondent_of_like_age_and_sex(survey):
    with pytest.warns(UserWarning, match="Left empty.*Height"):
        people = synthesise(5_000, survey=survey).people
    assert people.Height.notna().eq(people.Age.between(14, 54)).all()
    drawn = people.dropna(subset="Respondent")
    donors = survey.iloc[drawn.Respondent.astype(int)].set_index(drawn.index)
    assert (drawn.Height == donors.Height).all()
    assert (drawn.Job.astype(str) == donors.Job).all()
    assert (drawn.SexLabel.str[0] == donors.gender).all()
    assert (drawn.Age == donors.age)[drawn.Age.between(15, 49)].all()


@pytest.mark.filterwarnings("ignore:Left empty")
def test_sample_weights_count_and_generated_columns_are_kept(survey, tmp_path):
    weighted = survey.assign(SampleWeight=np.where(survey.Job == "Driver", 8, 1), HHID=7)
    town = synthesise(10_000, survey=weighted)
    people = pd.read_csv(town.write(tmp_path / "town.csv")[0])
    drivers = people.Job[people.Age.between(15, 49)] == "Driver"
    assert drivers.mean() == pytest.approx(0.8, abs=4 * drivers.sem())
    assert "SampleWeight" not in people
    assert people.HHID.max() > 1_000
    assert "HHID" in str(town.report)


def test_prevalence_is_met_where_it_is_known_and_empty_elsewhere():
    table = pd.DataFrame(
        {"age": ["30-49", "30-49", "50+"], "sex": ["M", "F", "M"], "M_Diabetes": [0.1, 0.3, 1.0]}
    )
    with pytest.warns(UserWarning, match="M_Diabetes"):
        people = synthesise(30_000, prevalence=table).people
    male, middle_aged = people.SexLabel == "Male", people.Age.between(30, 49)
    for who, share in [(male & middle_aged, 0.1), (~male & middle_aged, 0.3)]:
        drawn = people.M_Diabetes[who]
        assert drawn.mean() == pytest.approx(share, abs=4 * drawn.sem())
    assert people.M_Diabetes[male & (people.Age >= 50)].eq(1).all()
    assert people.M_Diabetes.notna().eq(middle_aged | (male & (people.Age >= 50))).all()


def test_without_data_there_is_no_health_column():
    assert synthesise(10).people.columns[-1] == "PublicTransport_Jobs"


@pytest.mark.parametrize(
    ("option", "table", "cause"),
    [
        ("prevalence", {"age": ["0+"], "Diabetes": [12]}, "from 0 to 1"),
        ("prevalence", {"age": ["0-40", "40+"], "Diabetes": [0.1, 0.2]}, "overlaps"),
        ("survey", {"age": [30], "sex": [1], "Height": [160]}, "Male or Female"),
        ("survey", {"age": [-3], "sex": ["M"], "Height": [160]}, "-3"),
        ("survey", {"age": [30], "Height": [160]}, "(?i)sex"),
        ("survey", {"age": [30], "sex": ["M"]}, "no column to draw"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(option, table, cause):
    with pytest.raises(InputError, match=cause):
        synthesise(10, **{option: pd.DataFrame(table)})


def test_a_column_of_remarks_is_no_condition():
    table = pd.DataFrame({"age": ["0+"], "Diabetes": [0.1], "Source": ["Survey 5"]})
    with pytest.warns(UserWarning, match="'Source' holds no shares"):
        assert synthesise(10, prevalence=table).people.columns[-1] == "Diabetes"


@pytest.mark.filterwarnings("ignore:Left empty")
def test_a_stray_cell_in_a_survey_is_named(survey):
    heights = survey.Height.astype(str).mask(survey.index == 4, "150 cm")
    with pytest.warns(UserWarning, match="row 5, column 'Height': '150 cm' is not a number"):
        synthesise(200, survey=survey.assign(Height=heights))


def test_the_case_of_a_condition_does_not_change_who_has_it():
    lower, upper = (
        synthesise(200, prevalence=pd.DataFrame({"age": ["0+"], name: 0.5})).people[name].tolist()
        for name in ("asthma", "ASTHMA")
    )
    assert lower == upper
