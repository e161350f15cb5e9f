"""The list of runs, their comparison, and seeds as a band."""

import json

import pandas as pd
import pytest

from bharatsim_graph import analysis, open_run
from bharatsim_graph.dashboard.server import application
from bharatsim_graph.dashboard.workspace import Workspace


def get(folder, path, **query):
    return application(Workspace(folder)).test_client().get(f"/api/{path}", query_string=query).json


def compared(folder, first, second):
    cards = get(folder, "comparison", first=first, second=second)["cards"]
    return {card["title"]: card["view"] for card in cards}


def rows(view):
    return {first: rest for first, *rest in view["table"]["rows"]}


def test_a_folder_of_runs_opens_as_a_list_in_which_a_damaged_one_says_so(study):
    (study / "more/broken").mkdir(parents=True)
    (study / "more/broken/run.json").write_text("{")
    (study / "linked").symlink_to(study / "town")
    assert get(study, "home") == {"page": "runs"}
    assert get(study, "home", run="town") == {"page": "dashboards"}
    listed = {row["id"]: row for row in get(study, "runs")["runs"]}
    assert listed.keys() == {"town", "open", "more/broken"}
    assert "is damaged" in listed["more/broken"]["problem"]
    town = listed["town"]
    assert {name: town["parameters"][name] for name in town["set"]} == {
        "lockdown": "true",
        "lockdown_days": "5",
        "beta": "1",
    }
    assert (town["people"], town["days"], town["seeds"]) == (2000, 60, [0])
    assert get(study, "state", run="open")["title"] == "open"


@pytest.mark.parametrize("name", ["../open", "checkpoints", "nothing", "a\0b"])
def test_only_results_beneath_the_folder_open(study, name):
    assert "There are no results" in get(study / "town", "state", run=name)["error"]


def test_two_runs_are_compared_person_by_person(study):
    shown = compared(study, "open", "town")
    before, after = (set(analysis.cases(study / name)["id"]) for name in ("open", "town"))
    change = len(after) - len(before)
    assert rows(shown["Totals"])["Infections"][:3] == [
        f"{len(before):,}",
        f"{len(after):,}",
        f"{change:+,}",
    ]
    assert rows(shown["What differs"]) == {
        "lockdown": ["false", "true"],
        "lockdown_days": ["30", "5"],
    }
    assert set(map(int, rows(shown["The spared"]))) == before - after
    spared, added = (sum(bar["y"]) for bar in shown["Who was spared"]["figure"]["data"])
    assert (spared, added) == (len(before - after), len(after - before))
    ends = [
        open_run(study / name)
        .table("wards")
        .query("Step == 121")
        .set_index("ward")
        .drop(columns="Step")
        for name in ("open", "town")
    ]
    expected = 100 * (ends[0]["Susceptible"] - ends[1]["Susceptible"]) / ends[0].sum(axis="columns")
    areas = shown["Map of the difference"]
    assert areas["frames"]["values"][0] == pytest.approx(
        expected[areas["figure"]["data"][-1]["customdata"]].tolist(), abs=0.006
    )
    (study / "town/counts.csv").write_text("")
    assert (
        "town has no results yet" in get(study, "comparison", first="open", second="town")["error"]
    )
    assert "two different runs" in get(study, "comparison", first="open", second="open")["error"]


@pytest.mark.slow
def test_runs_of_other_lengths_and_people_are_compared_as_far_as_they_can_be(bharatsim, tmp_path):
    for name, options in {
        "long": "--agents=300 --days=30 --trace",
        "short": "--agents=300 --days=10",
        "untraced": "--agents=300 --days=30 --set=beta=0.2",
        "larger": "--agents=400 --days=10",
    }.items():
        bharatsim(
            "run", "sir", *options.split(), "--set=initial_infected=0.05", "--out", tmp_path / name
        )
    shown = compared(tmp_path, "long", "short")
    assert {row[2] for row in rows(shown["Totals"]).values()} == {"0"}
    assert "up to day 10" in shown["Totals"]["notes"][0]
    assert rows(shown["The spared"]) == {}
    assert (
        "must be run with --trace" in compared(tmp_path, "untraced", "short")["The spared"]["error"]
    )
    assert "different people" in compared(tmp_path, "short", "larger")["The spared"]["error"]
    last = open_run(tmp_path / "untraced").graph.nodes("Person").set_index("id")["infection_state"]
    spared = set(analysis.cases(tmp_path / "long")["id"]) & set(last.index[last == "Susceptible"])
    assert (
        set(map(int, rows(compared(tmp_path, "long", "untraced")["The spared"]))) == spared != set()
    )


@pytest.mark.slow
def test_runs_without_wards_have_the_difference_of_their_own_maps(bharatsim, tmp_path):
    for seed in "01":
        bharatsim("run", "lattice", "--ticks=12", "--seed", seed, "--out", tmp_path / seed)
    frames = compared(tmp_path, "0", "1")["Map of the difference"]["frames"]
    one, other = (open_run(tmp_path / seed).counts["Infected"].iloc[-1] for seed in "01")
    assert sum(frames["values"][-1]) == other - one != 0


@pytest.mark.slow
def test_seeds_open_as_a_band_in_which_one_that_died_out_keeps_its_last_state(bharatsim, tmp_path):
    for seed in range(3):
        options = ["--agents=200", "--days=300", "--seed", seed, "--out", tmp_path / f"seed-{seed}"]
        bharatsim("run", "covid", *options, "--set=initial_infected=0.05")
    counts = [pd.read_csv(tmp_path / f"seed-{seed}/counts.csv") for seed in range(3)]
    assert len({len(each) for each in counts}) > 1
    ill = pd.concat([each.iloc[:, 2:8].sum(axis=1) for each in counts], axis=1).fillna(0)
    workspace = Workspace(tmp_path)
    shown = {widget.title: workspace.view(widget) for widget in workspace.overview()}
    band, median = shown["Currently infected"]["figure"]["data"]
    assert median["y"] == ill.median(axis=1).tolist()
    assert band["y"] == [*ill.min(axis=1), *ill.max(axis=1)[::-1], None]
    low, middle, high = sorted(200 - each["Susceptible"].iloc[-1] for each in counts)
    assert shown["Totals"]["totals"][0] == ["Infections", str(middle), f"{low} to {high}"]

    bharatsim(
        "run",
        "covid",
        "--agents=200",
        "--days=300",
        "--set=beta=0",
        "--out",
        tmp_path / "runs/none",
    )
    against = compared(tmp_path, "runs/none", ".")
    assert float(rows(against["Totals"])["Infections"][1]) == pytest.approx(
        (low + middle + high) / 3, 1e-3
    )
    assert "The spared" not in against

    record = json.loads((path := tmp_path / "seed-2/run.json").read_text())
    path.write_text(json.dumps(record | {"parameters": {"beta": 9}}))
    assert Workspace(tmp_path).results is None
