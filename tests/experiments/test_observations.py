from datetime import date

import pandas as pd
import pytest

from bharatsim_graph import InputError
from bharatsim_graph.experiments.observations import read_observations

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, kind="prevalence", **options):
        (tmp_path / "cases.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_observations(tmp_path / "cases.csv", kind, **options)

    return read


def test_a_gap_is_no_zero_and_rows_come_in_any_order(read):
    seen = read("Day;Cases;Remarks|7;0;|0;5;|2;;a holiday|3;NA;|4;2,5;")
    assert (seen.days.tolist(), seen.counts.tolist(), seen.start) == ([0, 4, 7], [5, 2.5, 0], None)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2021-03-02", "2021-03-14"),
        ("2021/3/2 00:00:00", "2021-03-14T23:30:00+05:30"),
        ("02/03/2021", "14/03/2021"),
        ("3/2/2021", "3/14/2021 12:00 AM"),
        ("2.3.2021", "14.3.2021"),
        ("02-Mar-21", "14-Mar-21"),
        ("March 2nd, 2021", "Sunday, 14 March 2021"),
        ("20210302", "20210314"),
        ("०२/०३/२०२१", "१४/०३/२०२१"),
    ],
)
def test_dates_as_people_write_them(read, first, second):
    seen = read(f'date,cases|"{first}",1|"{second}",2')
    assert (seen.start, seen.days.tolist()) == (date(2021, 3, 2), [0, 12])


def test_a_frame_of_timestamps():
    frame = pd.DataFrame({"date": pd.date_range("2021-03-02", periods=2, tz="Asia/Kolkata")})
    seen = read_observations(frame.assign(active=[1, 2]).set_index("date"), None)
    assert (seen.start, seen.kind) == (date(2021, 3, 2), "prevalence")


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("01/02/2021,1|01/03/2021,2", {"dmy": 28, "mdy": 1}),
        ("20/03/21,1|21/03/21,2", {"dmy": 1, "ymd": 365}),
    ],
)
def test_an_ambiguous_date_is_never_guessed(read, text, days):
    with pytest.raises(InputError, match=r"line 2, column 'date': .* may be .*--date-order dmy"):
        read(f"date,cases|{text}")
    assert {order: read(f"date,cases|{text}", date_order=order).days[1] for order in days} == days


def test_day_0_is_the_start_or_the_first_date_or_the_eve_of_the_first_new_cases(read):
    text = "date,cases|2021-03-02,1|2021-03-03,2"
    assert read(text, start="2021-02-27").days.tolist() == [3, 4]
    assert read(text, "cumulative").days.tolist() == [0, 1]
    assert read(text, "new").days.tolist() == [1, 2]
    assert read(f"{text}|2021-03-01,").days.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "kind", "warning", "days"),
    [
        ("day,cases|0,1|1,2", None, "is taken as prevalence", [0, 1]),
        ("day,new_cases|0,1|1,2", None, "its new count is left out", [1]),
        ("day,CumulativeCases|0,3|1,2", None, "falls on day 1", [0, 1]),
        ("day,cases|7,1|14,2", "new", "if it is a week's", [7, 14]),
    ],
)
def test_doubtful_counts_get_a_warning(read, text, kind, warning, days):
    with pytest.warns(UserWarning, match=warning):
        assert read(text, kind).days.tolist() == days


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("day,cases|1,1|1,2", {}, "line 3.*on line 2 too"),
        ("day,cases|1,1|2,-2", {}, "line 3.*at least 0"),
        ("day,cases|1,1|2.5,2", {}, "line 3.*whole number"),
        ("day,cases|1,1|,2", {}, "line 3.*whole number"),
        ("day,cases|1,1|2,2|Total,3", {}, "line 4.*'Total' is not a number"),
        ("day,cases|1,1", {}, "two days or more"),
        ("date,cases|44257,1|44258,2", {}, "Is it a date"),
        ("date,cases|14/03/2021,1|03/15/2021,2", {}, "line 3.*is not a date"),
        ("date,cases|14/03/2021,1|15/03/2021,2", {"date_order": "mdy"}, "in the order mdy"),
        ("date,cases|14 March,1|15 March,2", {}, "with a year"),
        ("date,cases|2021-03-02,1|2021-03-09,2", {"start": "2021-03-05"}, "before day 0"),
        ("day,cases|1,1|2,2", {"start": "01/02/2021"}, "YEAR-MONTH-DAY"),
        ("day,cases,deaths|1,1,0|2,2,0", {}, "--count-column"),
        ("week,cases|1,1|2,2", {}, "--time-column"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("header", ["Week", "Step", "epi_weeks"])
def test_numbers_under_another_unit_of_time_get_a_warning(read, header):
    with pytest.warns(UserWarning, match="are taken as days"):
        read(f"{header},cases|1,5|2,9", time_column=header)
