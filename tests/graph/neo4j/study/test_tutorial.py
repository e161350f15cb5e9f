"""The tutorial's five questions have the output that it shows, and the answers of pandas."""

import re

import pandas as pd
import pytest

from bharatsim_graph import open_run, query
from tests.support.pages import ROOT, run_page, steps_of

PAGE = ROOT / "docs/scenarios.md"
QUESTIONS = [step.code for step in steps_of(PAGE) if step.language == "cypher"]


@pytest.fixture(scope="module")
def folder(neo4j_connection, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("tutorial"))
        for name, value in neo4j_connection.environment().items():
            patch.setenv(name, value)
        run_page(PAGE)
        yield folder


def table(name, scenario="base"):
    return pd.read_csv(f"{scenario}/{name}.csv")


def people():
    return pd.read_csv("town.csv", index_col="Agent_ID")


def entered(*states, scenario="base"):
    """The tick in which each first entered one of them."""
    history = table("history", scenario)
    return history[history["after"].isin(states)].groupby("id")["tick"].min()


def met():
    run, town, schedules = open_run("base"), people(), table("schedules")
    columns = {"House": "HHID", "Office": "WorkPlaceID", "School": "school_id"}
    found = set()
    for tick in range(41, 51):
        followed = schedules[schedules["tick"] <= tick].groupby("id")["schedule"].last()
        slots = [each[tick % len(each)] for each in run.record["schedules"]["Person"]]
        kinds = followed.map(lambda number, slots=slots: (slots[number] or {}).get("place"))
        places = town[columns[kinds[12]]]
        found |= {*town.index[(kinds == kinds[12]) & (places == places[12])]}
    return [[each, town["Age"][each]] for each in sorted(found - {12})]


def onsets():
    weeks = (entered("Mild", "Severe") - 1) // 14
    found = pd.DataFrame({"week": weeks, "ward": people()["AdminUnitName"][weeks.index]})
    sizes = found.groupby(["week", "ward"]).size().sort_values(ascending=False, kind="stable")
    return sizes.reset_index().values.tolist()


def spared():
    ids = entered("Exposed").index.difference(entered("Exposed", scenario="lockdown").index)
    ages = people()["Age"][ids] // 20 * 20
    return ages.value_counts().sort_index().reset_index().values.tolist()


def schools():
    rows = []
    for scenario in ("base", "lockdown"):
        at_school = table("transmissions", scenario).query("placeType == 'School'")
        sizes = at_school.groupby("placeId").size()
        rows.append([scenario, sizes.idxmax(), sizes.max()])
    return rows


def chain():
    infections, ticks, rows = table("transmissions").set_index("target"), entered("Exposed"), []
    person = entered("Dead").idxmin()
    while person is not None:
        date = pd.Timestamp("2020-03-01") + pd.Timedelta(days=max(ticks[person] - 1, 0) // 2)
        place = infections["placeType"].get(person)
        rows.insert(0, [person, people()["Age"][person], date.date(), place])
        person = infections["source"].get(person)
    return rows


@pytest.mark.parametrize(
    ("cypher", "expected"),
    list(zip(QUESTIONS, [met, onsets, spared, schools, chain], strict=True)),
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_a_question(folder, cypher, expected):
    assert len(cypher.splitlines()) <= 5
    answer = query(re.sub(r"LIMIT \d+$", "", cypher)).astype(object)
    assert answer.where(answer.notna(), None).values.tolist() == expected() != []
