"""The totals and the new cases that a run's overview leads with."""

from enum import Enum

import pandas as pd
import pytest

from bharatsim_graph import Agent, Attr, Nodes, Quota, Simulation, analysis, count
from bharatsim_graph.dashboard.workspace import Workspace


def views(folder):
    workspace = Workspace(folder)
    return {widget.title: workspace.view(widget) for widget in workspace.overview()}


def totals(shown):
    return {name: (value, words) for name, value, words in shown["Totals"]["totals"]}


def curve(view, at=0):
    return dict(zip(*(view["figure"]["data"][at][side] for side in "xy"), strict=True))


def test_the_overview_leads_with_totals_new_cases_and_hospitals(traced_run):
    shown, counts = views(traced_run), pd.read_csv(traced_run / "counts.csv")
    assert list(shown)[:4] == ["Totals", "New cases a day", "People in hospital", "Wards"]
    cases = analysis.cases(traced_run)
    by_day = ((cases.loc[~cases["first"], "tick"] - 1) // 2).value_counts()
    assert curve(shown["New cases a day"]) == {day: by_day.get(day, 0) for day in range(60)}
    figures = totals(shown)
    assert figures["Infections"][0] == f"{len(cases):,}"
    assert figures["Most cases in a day"][0] == str(by_day.max())
    beds = counts["Hospitalised"]
    assert figures["Most in hospital"] == (str(beds.max()), f"on day {beds.idxmax() // 2}")
    assert figures["Deaths"] == (str(counts["Dead"].iloc[-1]), "by day 60")
    assert "not final" in shown["Totals"]["notes"][0]
    lines = shown["Epidemic curves"]["figure"]["data"]
    assert [e["name"] for e in lines if e["visible"] is not True] == ["Susceptible", "Recovered"]
    assert "Ward 9" in shown["Wards"]["figure"]["data"][1]["text"]


def test_where_immunity_wanes_only_the_records_count_the_infections(bharatsim, tmp_path):
    for trace in ("trace", "no-trace"):
        options = [
            "--agents=300",
            "--days=150",
            f"--{trace}",
            "--start=2020-03-01",
            "--set=initial_infected=0.05",
        ]
        bharatsim("run", "sirs", *options, "--out", tmp_path / trace)
    shown, cases = views(tmp_path / "trace"), analysis.cases(tmp_path / "trace")
    assert cases["id"].duplicated().any()
    assert totals(shown)["Infections"][0] == f"{len(cases):,}"
    assert totals(shown)["Infections"][1].endswith("by 29 Jul 2020")
    assert sum(curve(shown["New cases a day"]).values()) == (~cases["first"]).sum()
    shown = views(tmp_path / "no-trace")
    assert "New cases a day" not in shown
    assert "Infections" not in totals(shown)
    assert "--trace" in shown["Totals"]["notes"][-1]


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    ILL = "Ill"
    WELL = "Well"


class Person(Agent):
    flu: Attr[Status] = Status.SUSCEPTIBLE
    cold: Attr[Status] = Status.SUSCEPTIBLE


@pytest.mark.parametrize(("trace", "title"), [(True, "New cases"), (False, "Fall in Susceptible")])
def test_two_diseases_in_weekly_ticks_each_have_their_mean_a_day(tmp_path, trace, title):
    sim = Simulation(days_per_tick=7)
    sim.ingest(Nodes(Person), source={"id": range(400)})
    for state in (Person.flu, Person.cold):
        sim.at_start(Person, state.set(Status.ILL), quota=Quota(10), name=state.field)
        machine = sim.state_machine(state)
        machine.transition(Status.SUSCEPTIBLE, Status.ILL, rate=count(state == Status.ILL) / 4000)
        machine.transition(Status.ILL, Status.WELL, after=14)
    counts = sim.run(ticks=6, trace=trace, out=tmp_path).counts
    view = views(tmp_path)[f"{title} a day"]
    for at, name in enumerate(("flu", "cold")):
        weekly = -counts[f"Person.{name}.Susceptible"].diff().dropna()
        assert curve(view, at) == pytest.approx(dict(zip(range(0, 42, 7), weekly / 7, strict=True)))
    assert any("only if nobody" in note for note in view["notes"]) != trace
