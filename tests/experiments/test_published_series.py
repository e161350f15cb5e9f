"""Case series in the forms that agencies publish."""

from datetime import date, timedelta

import pandas as pd
import pytest

from bharatsim_graph import InputError
from bharatsim_graph.experiments.observations import read_observations

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AREAS = """Date,Code,State,District,Cases
2021-05-01,7,Hill,Upper,2|2021-05-01,8,Hill,Lower,7|2021-05-01,9,Coast,Lower,1
2021-05-02,7,Hill,Upper,5|2021-05-02,8,Hill,Lower,9|2021-05-02,9,Coast,Lower,oops"""
ACROSS = """Province,Country,Lat,3/12/21,3/13/21,3/14/21
,Isles,1.5,4,9,21|East,Isles,2.5,1,1,2|,Plains,3.5,0,2,3"""


@pytest.fixture
def read(tmp_path):
    def read(text, kind="new", **options):
        (tmp_path / "cases.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_observations(tmp_path / "cases.csv", kind, **options)

    return read


def daily(counts, header="cases", first=date(2021, 3, 1)):
    return f"date,{header}|" + "|".join(f"{first + timedelta(n)},{c}" for n, c in enumerate(counts))


def dates_of(seen):
    return list(map(seen.day_name, seen.days))


def figures(seen):
    return seen.days.tolist(), seen.spans.tolist(), seen.counts.tolist()


@pytest.mark.parametrize(
    ("where", "counts"),
    [
        ({"district": "upper"}, [2, 5]),
        ({"State": "Hill", "District": "Lower"}, [7, 9]),
        ({"Code": "007"}, [2, 5]),
        ({"Code": 8}, [7, 9]),
    ],
)
def test_an_area_is_picked_whatever_is_wrong_with_the_others(read, where, counts):
    assert read(AREAS, where=where, count_column="Cases").counts.tolist() == counts


def test_rows_of_an_area_that_is_spelt_otherwise_are_not_lost_in_silence(read):
    text = "day,area,n|1,Hill,2|2,HILL.,3|3,Hill,5"
    with pytest.warns(UserWarning, match="rows with 'HILL.' in 'area' are left out"):
        assert read(text, where={"area": "Hill"}, weekly=False).counts.tolist() == [2, 5]
    assert read(text, where={"area": "hill"}).counts.tolist() == [2, 3, 5]


def test_areas_are_added_up_only_when_asked(read):
    options = {"where": {"State": "Hill"}, "count_column": "Cases"}
    with pytest.raises(InputError, match=r"'District' tells apart: 'Upper', 'Lower'.*--where"):
        read(AREAS, **options)
    assert read(AREAS, sum_over=["District"], **options).counts.tolist() == [9, 14]


def test_a_sum_that_lacks_a_part_is_a_gap(read):
    text = "day,age,cases|1,young,1|1,old,2|2,young,3|2,old,|3,young,5|3,old,6|4,old,7"
    with pytest.warns(UserWarning, match="lack a part of the sum are left out: 2"):
        assert figures(read(text, sum_over=["age"], weekly=False)) == ([1, 3], [1, 1], [3, 11])


def test_dates_across_the_header(read):
    with pytest.warns(UserWarning, match="taken as cumulative"):
        seen = read(ACROSS, None, where={"Country": "Isles", "Province": ""})
    assert (seen.start, seen.counts.tolist()) == (date(2021, 3, 12), [4, 9, 21])
    whole = read(ACROSS, "cumulative", where={"Country": "Isles"}, sum_over=["Province"])
    assert whole.counts.tolist() == [5, 10, 23]
    with pytest.raises(InputError, match="'Country' tells apart"):
        read(ACROSS)


def test_a_negative_day_is_left_out_but_counts_in_its_week(read):
    with pytest.warns(UserWarning, match="negative on 2021-03-03"):
        assert figures(read(daily([4, 9, -2, 17])))[::2] == ([1, 2, 4], [4, 9, 17])
    assert read(daily([3] * 9 + [-2] + [3] * 4), weekly=True).counts.tolist() == [21, 16]


def test_a_first_and_a_last_date(read):
    text = daily([1, -5, 2, 6, 13, 27, 40])
    seen = read(text, first_date="2021-03-04", last_date=date(2021, 3, 6))
    assert (seen.start, *figures(seen)[::2]) == (date(2021, 3, 3), [1, 2, 3], [6, 13, 27])
    assert read("day,cases|1,1|2,2|3,3|4,4", first_date=2, last_date="3").days.tolist() == [2, 3]
    assert read(text, start="2021-02-28", first_date=6).counts.tolist() == [27, 40]


def test_a_later_wave_of_a_running_total_leaves_out_the_cases_before(read):
    seen = read(daily([900, 901, 903, 909]), "cumulative", first_date="2021-03-03")
    assert (seen.kind, seen.start, seen.counts.tolist()) == ("new", date(2021, 3, 2), [2, 6])


def test_a_weeks_total_among_zeros(read):
    text = daily([0, 0, 50, *[0] * 6, 90, *[0] * 13, 30, 0, 0])
    expected = [7, 14, 21, 28], [7] * 4, [50, 90, 0, 30]
    with pytest.warns(UserWarning, match="once a week"):
        assert figures(read(text)) == expected
    assert figures(seen := read(text, weekly=True)) == expected
    assert dates_of(seen)[0] == "2021-03-03"
    assert len(read(text, weekly=False).days) == 26


def test_daily_reports_that_turn_weekly_and_one_that_comes_late(read):
    weeks = [count for total in (40, 50, 60) for count in (*[0] * 6, total)]
    with pytest.warns(UserWarning, match="once a week"):
        seen = read(daily([5, 6, *weeks, *[0] * 7, 80, *[0] * 5, 55]))
    assert figures(seen)[1:] == ([1, 1, 7, 7, 7, 8, 6], [5, 6, 40, 50, 60, 80, 55])


def test_a_few_cases_on_one_weekday_are_chance(read):
    assert read(daily([1, *[0] * 6, 2, *[0] * 6, 1])).spans.max() == 1


def test_a_running_total_that_is_brought_up_to_date_weekly(read):
    with pytest.warns(UserWarning, match="once a week"):
        seen = read(daily([5] * 7 + [20] * 7 + [45] * 7 + [90] * 3), "cumulative")
    assert figures(seen.increases()) == ([7, 14, 21], [7] * 3, [15, 25, 45])


def test_days_are_added_up_to_whole_weeks_that_end_on_the_last(read):
    with pytest.warns(UserWarning, match="lack a day are left out: 1"):
        seen = read(daily([9, 9, *[1] * 7, *[2] * 6, "", *[3] * 7]), weekly=True)
    assert (seen.start, *figures(seen)) == (date(2021, 3, 2), [7, 21], [7, 7], [7, 21])


@pytest.mark.parametrize(
    ("text", "options", "ends"),
    [
        ("YEAR,WEEK,n|2020,1,2|2019,52,1", {}, ["2019-12-28", "2020-01-04"]),
        ("year,week,n|2019,52,1|2020,1,2", {"time_column": "week"}, ["2019-12-28", "2020-01-04"]),
        ("year,week,n|2019,52,1|2020,1,2", {"week_numbers": "iso"}, ["2019-12-29", "2020-01-05"]),
        ("year,week,n|2019.0,52.0,1|2020.0,1.0,2", {}, ["2019-12-28", "2020-01-04"]),
        ("year,week,n|2014,53,1|2015,1,2", {}, ["2015-01-03", "2015-01-10"]),
        ("year,week,n|2015,53,1|2016,1,2", {}, ["2016-01-03", "2016-01-10"]),
        ("year,week,n|2014,52,1|2015,1,2", {}, ["2014-12-28", "2015-01-04"]),
        ("ISO_YEAR,ISO_WEEK,n|2021,1,1|2021,2,2", {}, ["2021-01-10", "2021-01-17"]),
        ("date,n|2021-W01,1|2021-W02,2", {}, ["2021-01-10", "2021-01-17"]),
        ("epiweek,n|202101,1|202102,2", {}, ["2021-01-09", "2021-01-16"]),
        ("week_ending,n|2021-01-09,1|2021-01-16,2", {}, ["2021-01-09", "2021-01-16"]),
        ("Week start,n|2021-01-03,1|2021-01-10,2", {}, ["2021-01-09", "2021-01-16"]),
        ("date,n|2021-01-09,1|2021-01-16,2", {"weekly": True}, ["2021-01-09", "2021-01-16"]),
        ("week,n|1,1|2,2", {"weekly": True}, ["day 7", "day 14"]),
    ],
)
def test_weeks_as_they_are_numbered_and_dated(read, text, options, ends):
    seen = read(text, **options)
    assert (dates_of(seen), *figures(seen)) == (ends, [7, 14], [7, 7], [1, 2])


@pytest.mark.parametrize(
    "text", ["year,month,n|2024,Jan,1|2024,Feb,2", "month,n|2024-01,1|2024-02,2"]
)
def test_months(read, text):
    assert figures(read(text)) == ([31, 60], [31, 29], [1, 2])


def test_a_date_in_three_columns(read):
    seen = read("day,month,year,cases|1,1,2021,2|31,12,2020,1")
    assert dates_of(seen) == ["2020-12-31", "2021-01-01"]


@pytest.mark.parametrize(
    ("cells", "options", "dates"),
    [
        (["30 January", "01 February"], {"start": "2022-01-29"}, ["2022-01-30", "2022-02-01"]),
        (["Jan 2", "Dec 31"], {"start": "2021-12-01"}, ["2021-12-31", "2022-01-02"]),
        (["28/02", "29/02"], {"start": "2023-12-31"}, ["2024-02-28", "2024-02-29"]),
        (
            ["1 Feb", "1 Jun", "2 Oct", "3 Oct"],
            {"first_date": "2020-10-01"},
            ["2020-10-02", "2020-10-03"],
        ),
    ],
)
def test_dates_without_a_year_take_it_from_the_start(read, cells, options, dates):
    seen = read("Date,n|" + "|".join(f"{cell},1" for cell in cells), weekly=False, **options)
    assert dates_of(seen) == dates


def test_counts_with_exponents_beside_a_column_of_text(read):
    assert read("day,area,n|1,A,3E+00|2,A,1.2E+01").counts.tolist() == [3, 12]


@pytest.mark.parametrize(
    ("header", "counts", "kind"),
    [
        ("Daily Confirmed", [1, 2, 3], "new"),
        ("Confirmed", [1, 2, 3], "cumulative"),
        ("total_cases", [1, 2, 3], "cumulative"),
        ("total in bed", [1, 3, 2], "prevalence"),
    ],
)
def test_a_likely_kind_is_taken_with_a_warning(read, header, counts, kind):
    with pytest.warns(UserWarning, match=f"taken as {kind}"):
        assert read(daily(counts, header), None).kind == kind


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (AREAS, {"where": {"District": "Uper"}}, "no row with 'Uper'.*Did you mean 'Upper'"),
        (AREAS, {"where": {"Stat": "Hill"}}, "no column 'Stat'. Did you mean 'State'"),
        (AREAS, {"where": {"State": "Coast"}, "count_column": "Cases"}, "line 7.*'oops'"),
        (daily([1, 2]), {"first_date": "2022-01-01"}, "goes from 2021-03-01 to 2021-03-02"),
        ("day,n|1,1|2,2", {"last_date": "2022-01-01"}, "needs --start"),
        ("year,week,n|2021,52,1|2021,53,2", {}, "line 3.*is no year and week"),
        ("date,n|28 Feb,1|29 Feb,2", {"start": "2021-02-01"}, "line 3.*2021 has no 29 February"),
        ("date,n|30 Jan,1|2 Feb,2", {"start": "2021-02-01"}, "line 2.*before day 0"),
        ("date,n|01/02,1|02/02,2", {"start": "2021-01-01"}, "'01/02' may be.*--date-order"),
        (
            "date,area,n|1 Mar,A,1|1 Aug,A,1|1 Dec,A,1|1 Mar,B,1|1 Aug,B,1|1 Dec,B,1",
            {"start": "2021-02-01"},
            "'area' tells apart",
        ),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


LONG = pd.DataFrame({"day": [1, 2] * 900, "area": [f"Area {n // 2}" for n in range(1800)], "n": 1})
WIDE = pd.DataFrame({"day": [1, 2]} | {f"column {n}": [1, 2] for n in range(900)})


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (LONG, {}),
        (LONG, {"where": {"area": "Nowhere"}}),
        (WIDE, {}),
        (WIDE, {"count_column": "?"}),
        (WIDE, {"time_column": "?"}),
        (WIDE, {"sum_over": ["?"]}),
        (WIDE.drop(columns="day"), {}),
        (pd.DataFrame({"date": ["note " * 900, "2021-01-01"], "n": 1}), {}),
    ],
)
def test_an_error_never_runs_to_pages(frame, options):
    with pytest.raises(InputError) as error:
        read_observations(frame, "new", **options)
    assert len(str(error.value)) < 300
