import math
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    IntervalBasedIntervention,
    Intervention,
    Model,
    ModelError,
    ModelWarning,
    Nodes,
    OffsetBasedIntervention,
    Simulation,
    active,
    analysis,
    clock,
    count,
    counts_table,
    delete,
    load,
    open_run,
    query,
    step,
    total,
)
from bharatsim_graph.cli import main
from tests.support.partitions import split_rows
from tests.support.statistics import assert_share
from tests.support.village import Status

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


class Person(Agent):
    age: Attr[int]
    state: Attr[Status] = Status.S


infected = Person.state == Status.I


def people(size=2, **settings):
    sim = Simulation(**settings)
    sim.ingest(Nodes(Person), source={"id": range(size), "age": [30] * size})
    return sim


def over_ticks(value, ticks, **settings):
    sim = people(**settings)
    sim.report("value", value)
    return sim.run(ticks=ticks - 1).counts["value"].tolist()


def days_when(test, days, **settings):
    sim = people(**{"ticks_per_day": 1} | settings)
    sim.report("holds", test)
    return [str(day.date()) for day in sim.run(days=days).over_time().query("holds").index]


def test_the_clock_tells_of_the_start_of_the_tick():
    assert over_ticks(clock.time, 4) == [0, 0.5, 1, 1.5]
    assert over_ticks(clock.day, 7, ticks_per_day=3) == [0, 0, 0, 1, 1, 1, 2]
    assert over_ticks(clock.day, 3, days_per_tick=49) == [0, 49, 98]
    assert over_ticks(clock.day, 13, days_per_tick=365.25 / 12)[-1] == 365
    assert over_ticks(clock.weekday, 5, start="2020-02-29") == [5, 5, 6, 6, 0]
    assert over_ticks(clock.year * 100 + clock.month, 2, days_per_tick=7, start="2019-12-30") == [
        201912,
        202001,
    ]
    assert over_ticks(clock.day_of("2020-03-01"), 1, start="2020-02-01") == [29]


@pytest.mark.parametrize(
    "day",
    [
        "2020-03-02",
        date(2020, 3, 2),
        datetime(2020, 3, 2),
        pd.Timestamp("2020-03-02"),
        np.datetime64("2020-03-02"),
    ],
)
def test_a_date_has_many_forms(day):
    assert over_ticks(clock.date >= day, 3, start="2020-03-01") == [False, False, True]


def test_terms_and_holidays_include_both_ends_and_recur():
    holidays = clock.during(("12-31", "01-01"), ("2020-02-28", "2020-03-01"), "08-15", (1, 2))
    assert days_when(holidays, 370, start="2019-12-28") == [
        *("2019-12-29", "2019-12-30", "2019-12-31", "2020-01-01", "2020-02-28", "2020-02-29"),
        *("2020-03-01", "2020-08-15", "2020-12-31", "2021-01-01"),
    ]


@pytest.mark.parametrize("length", [1 / 3, 1, 7, 365.25 / 12])
def test_an_event_comes_once_whatever_the_length_of_a_tick(length):
    for test, times in (
        (clock.on(10, "2020-03-25"), 2),
        (clock.on("07-01"), 2),
        (clock.every(100), 7),
    ):
        found = over_ticks(test, math.ceil(650 / length), days_per_tick=length, start="2020-01-01")
        assert sum(found) == times


def test_a_season_peaks_on_its_day():
    sim = people(ticks_per_day=1, start="2031-06-01")
    sim.report("factor", clock.season(0.3, peak="01-15"))
    factor = sim.run(days=365).over_time()["factor"]
    assert abs(factor.idxmax() - pd.Timestamp("2032-01-15")).days <= 1
    assert [factor.min(), factor.mean(), factor.max()] == pytest.approx([0.7, 1, 1.3], abs=1e-3)


def test_rates_and_durations_stay_in_days_with_weekly_ticks():
    sim = people(4000, days_per_tick=7)
    disease = sim.state_machine(Person.state)
    disease.transition(Status.S, Status.I, rate=0.03)
    disease.transition(Status.I, Status.R, after=14)
    counts = sim.run(days=15).over_time()
    assert counts.index.tolist() == [0, 7, 14, 21]
    assert_share(np.arange(4000) < counts["Infected"][7], 0.21)
    assert counts["Removed"].tolist() == [0, 0, 0, counts["Infected"][7]]


@pytest.mark.parametrize(
    ("intervention", "steps"),
    [
        (IntervalBasedIntervention("x", "2020-03-02", date(2020, 3, 4)), (3, 7)),
        (IntervalBasedIntervention("x", start_day=0.5, end_day=2), (2, 5)),
        (OffsetBasedIntervention("x", clock.day >= 1, days=1.2), (3, 6)),
    ],
)
def test_an_intervention_is_given_in_days_or_dates(intervention, steps):
    sim = people(start="2020-03-01")
    sim.intervention(intervention)
    sim.report("x", active("x"))
    (period,) = sim.run(days=5).record["interventions"]
    assert (period["start"], period["end"]) == steps


def course(sim):
    sim.ingest(Nodes(Person), source={"id": range(4), "age": [0, 1, 2, 3]})
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 0)
    disease = sim.state_machine(Person.state)
    disease.transition(Status.S, Status.I, when=(step == 2) & (Person.id < 3))
    disease.transition(Status.I, Status.R, after=1.5)
    disease.on_enter(Status.R, delete())
    sim.report("Days", total(Person.state.days_in_state, infected))
    sim.report("New", disease.entered(Status.I))
    sim.report("Old", disease.entered(Status.I, Person.age > 1, cumulative=True))
    sim.report("Gone", disease.entered(Status.R))


COURSE = [[0, 1, 0, 0], [0.5, 0, 0, 0], [1, 2, 1, 0], [1, 0, 1, 1], [2, 0, 1, 0], [0, 0, 1, 2]]


def test_time_in_a_state_and_new_cases_survive_a_resume(graph, tmp_path):
    Model(course).run(ticks=2, out=tmp_path)
    counts = Model(course).resume(tmp_path, days=2.5, graph=graph).counts
    assert counts[["Days", "New", "Old", "Gone"]].to_numpy().tolist() == COURSE


def test_and_a_split():
    assert [row[-4:] for row in split_rows(Model(course), None, 2, 5, 0)["counts"]] == COURSE


def test_a_table_alone_may_ask_for_the_time_in_a_state():
    sim = people()
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=step > Person.id)
    sim.output("new", counts_table(Person.state, {"new": Person.state.days_in_state == 0}))
    assert sim.run(ticks=3).tables["new"].query("new")["Infected"].tolist() == [0, 1, 1]


def test_the_run_may_be_given_its_start_and_keeps_it(tmp_path):
    sim = people(days_per_tick=7, start="2000-01-01")
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=clock.year == 2021)
    sim.run(days=7, start="2020-12-20", out=tmp_path)
    result = sim.resume(tmp_path, days=21)
    assert result.counts["Date"].tolist() == [
        "2020-12-20",
        "2020-12-27",
        "2021-01-03",
        "2021-01-10",
    ]
    assert open_run(tmp_path).over_time()["Infected"]["2021-01-10"] == 2
    assert result.plot().axes[0].get_xlabel() == "Date"
    assert sim.run(ticks=0).record["start"] == "2000-01-01"
    sim.start = "2000-01-02"
    with pytest.raises(InputError, match="the start date has changed"):
        sim.resume(tmp_path, days=28)


def weekly_chain():
    sim = people(50, days_per_tick=7, start="2020-01-06")
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 0)
    disease = sim.state_machine(Person.state)
    disease.transition(Status.S, Status.I, when=Person.id == step)
    disease.transition(Status.I, Status.R, after=7)
    disease.transmission(Status.S, Status.I, count(infected))
    return sim


def test_the_analysis_counts_in_days_with_weekly_ticks():
    result = weekly_chain().run(ticks=40, trace=True)
    assert analysis.reproduction_numbers(result)["day"].tolist() == list(range(0, 281, 7))
    assert analysis.generation_intervals(result)["days"].tolist() == [7]


def test_the_run_node_has_the_start_and_the_tick(neo4j, tmp_path):
    weekly_chain().run(ticks=1, out=tmp_path)
    load(tmp_path, connection=neo4j)
    run = query("MATCH (run:Run) RETURN run.start, run.ticksPerDay", connection=neo4j)
    assert run.to_numpy().tolist() == [["2020-01-06", 1 / 7]]


def test_the_command_takes_days_and_a_start(tmp_path):
    command = f"run sir --agents 200 --days 3 --start 2020-03-01 --out {tmp_path}"
    assert "2020-03-01" in CliRunner().invoke(main, command).output
    assert CliRunner().invoke(main, f"resume {tmp_path} --days 4").exit_code == 0
    counts = pd.read_csv(tmp_path / "counts.csv")
    assert counts[["Step", "Date"]].iloc[-1].tolist() == [9, "2020-03-05"]


def reporting(value, **settings):
    return over_ticks(value, 1, **settings)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: reporting(clock.weekday), "no start date"),
        (lambda: reporting(clock.on("03-01")), "no start date"),
        (lambda: reporting(total(Person.state.days_in_state)), "needs a state machine"),
        (lambda: clock.date > "1 March 2020", "such as 2020-03-25"),
        (lambda: clock.date > 5, "such as 2020-03-25"),
        (lambda: clock.on("31-12"), "month first"),
        (lambda: clock.during(("2020-03-01", "2020-02-01")), "earlier first"),
        (lambda: clock.during(["01-26", "08-15"]), r"during\(\*periods\)"),
        (lambda: Simulation(ticks_per_day=2, days_per_tick=7), "not both"),
        (lambda: Simulation(ticks_per_day=0.5), "set days_per_tick"),
        (lambda: IntervalBasedIntervention("x", 3, "2020-03-01"), "Unless both are steps"),
        (lambda: IntervalBasedIntervention("x", 3, end_day=5), "start_day and end_day"),
        (lambda: people().run(ticks=2, days=1), "not both"),
        (lambda: people().run(start="03/04/2020"), "such as 2020-03-25"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises((ModelError, InputError), match=message):
        slip()


@pytest.mark.parametrize(
    ("intervention", "message"),
    [
        (Intervention("x", clock.day == 10), "no tick begins"),
        (Intervention("x", clock.date == "2020-01-03"), "no tick begins"),
        (Intervention("x", clock.weekday == 6), "a tick has 7 days"),
        (IntervalBasedIntervention("x", start_day=8, end_day=14), "never active"),
    ],
)
def test_a_day_that_long_ticks_pass_over_gets_a_warning(intervention, message):
    sim = people(days_per_tick=7, start="2020-01-01")
    sim.intervention(intervention)
    sim.report("x", active("x") & (clock.day == 14))
    with pytest.warns(ModelWarning, match=message):
        sim.run(ticks=1)
