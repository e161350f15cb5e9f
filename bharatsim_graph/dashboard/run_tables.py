"""The tables that are worked out from a run's graph and records."""

from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph import analysis
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.graph.saving import SavedGraph
from bharatsim_graph.runs.reading import case_records
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.states import states_at
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.timeline import Timeline

RT, BY_PLACE, BY_AGE = "Rt", "infections by place", "infections by age"
STATES_BY_AGE, WARDS, ILL_SHARE = "states by age", "wards", "Currently infected (%)"
TOTALS, NEW_CASES = "totals", "new cases"
_AGE_BANDS = [*(f"{age}\u2013{age + 9}" for age in range(0, 80, 10)), "80+"]
_Z_95 = 1.96


def reproduction(data: RunData) -> Content:
    found = analysis.reproduction_numbers(data)
    margin = _Z_95 * found["standard_error"]
    columns = {"Day": found["day"], "Cases": found["cases"], "Rt": found["rt"]}
    columns |= {"Low": (found["rt"] - margin).clip(lower=0), "High": found["rt"] + margin}
    columns["Rt so far"] = found["rt_so_far"]
    notes = ["By day of infection, with its 95% interval."]
    if found["rt"].isna().any():
        notes.append("Rt is blank where some are still infected.")
    cases = case_records.cases(data)
    if orphans := int((~cases["first"] & (cases["parent"] < 0)).sum()):
        notes.append(f"{orphans:,} infections have a source who was no case, so Rt may be too low.")
    return Content(_with_disease(found, columns), notes=tuple(notes))


def infections_so_far(data: RunData) -> Content:
    """`Step`, and for each disease the cases before it, the first ones too."""
    found, steps = case_records.cases(data), np.arange(1, data.ticks + 2)
    table = pd.DataFrame({"Step": steps})
    for disease in data.outline["diseases"]:
        is_own = (found["type"] == disease["type"]) & (found["attribute"] == disease["attribute"])
        name = f"{disease['type']}.{disease['attribute']}"
        table[name] = np.searchsorted(found.loc[is_own, "tick"], steps)
    return Content(table)


def by_place(data: RunData) -> Content:
    found = analysis.infections_by_place(data).sort_values("infections", ascending=False)
    columns = {"Place": found["place"], "Infections": found["infections"], "Share": found["share"]}
    return Content(_with_disease(found, columns))


def by_age(data: RunData) -> Content:
    """Every infection, the first cases too, by the age in the saved graph."""
    found = case_records.cases(data)[["type", "attribute", "id"]]
    ages = [
        data.nodes(label, ["age"]).assign(type=label)
        for label in data.agents
        if "age" in data.attributes(label)
    ]
    found = found.merge(pd.concat(ages), how="left")
    found["Age"] = age_bands(found["age"])
    counts = (
        found.groupby(["type", "attribute", "Age"], dropna=False, observed=True)
        .size()
        .reset_index()
    )
    return Content(_with_disease(counts, {"Age": counts["Age"], "Infections": counts[0]}))


def states_by_age(run: SavedRun, machine: dict[str, Any]) -> Content:
    people = run.graph.nodes(machine["type"], ["age", machine["attribute"]])
    groups = people.groupby(
        [age_bands(people["age"]), machine["attribute"]], dropna=False, observed=True
    )
    counts = groups.size().rename_axis(["Age", "State"]).reset_index(name="People")
    return Content(counts.astype({"Age": text_dtype(), "State": text_dtype()}))


def ward_holder(graph: SavedGraph, label: str) -> Any:
    """The label itself if its nodes have a `ward`, else the link to a home that has, else None."""
    if "ward" in graph.attributes(label):
        return label
    links = (link for link in graph.links if link.source == label and link.to_one and link.size)
    return next((link for link in links if "ward" in graph.attributes(link.target)), None)


def wards_of(run: SavedRun, data: RunData, label: str) -> "pd.Series[Any]":
    """By the agent's id. The label must have a `ward_holder`."""
    if (holder := ward_holder(run.graph, label)) == label:
        return data.nodes(label, ["ward"]).set_index("id")["ward"]
    homes = run.graph.relations(holder).set_index("source")["target"]
    return homes.map(data.nodes(holder.target, ["ward"]).set_index("id")["ward"])


def wards_from_history(run: SavedRun, data: RunData, machine: dict[str, Any]) -> Content:
    """`Step`, `ward` and a count for each state, at the start, once a day and at the end."""
    label, attribute, states = machine["type"], machine["attribute"], pd.Index(machine["members"])
    ward_of = wards_of(run, data, label)
    codes, wards = pd.factorize(ward_of, sort=True)
    every = Timeline.of(data.ticks_per_day).ticks_in(1)
    daily = range(every, data.ticks + 1, every)
    steps = np.unique([1, *daily, data.ticks + 1])  # those of a table with `every`
    shape = len(steps), len(wards) + 1, len(states) + 1  # the last are for none
    changes = np.zeros(shape, np.int64)

    def add(rows: pd.DataFrame, state: str, seen_at: Any, sign: int) -> None:
        ward = np.append(codes, -1)[ward_of.index.get_indexer(pd.Index(rows["id"]))]
        np.add.at(changes, (seen_at, ward, states.get_indexer(pd.Index(rows[state]))), sign)

    def own(rows: pd.DataFrame) -> pd.DataFrame:
        mine: pd.DataFrame = rows[(rows["type"] == label) & (rows["attribute"] == attribute)]
        return mine

    add(own(states_at(data, 1)), "state", 0, 1)
    history = own(data.table("history"))
    history = history[history["tick"].between(1, data.ticks)]
    seen_at = np.searchsorted(steps, history["tick"], "right")
    add(history, "after", seen_at, 1)
    add(history, "before", seen_at, -1)
    counts = changes.cumsum(axis=0)[:, :, :-1]
    table = pd.DataFrame(counts[:, :-1].reshape(-1, len(states)), columns=states)
    table.insert(0, "ward", np.tile(wards, len(steps)))
    table.insert(0, "Step", np.repeat(steps, len(wards)))
    notes = []
    if unplaced := counts[:, -1].sum(axis=1).max():
        notes.append(f"Up to {unplaced:,} agents have no ward, and are left out.")
    if run.record.get("links_since", 1) > 1:
        notes.append("Agents count in the ward that they last lived in.")
    return Content(table, notes=tuple(notes))


def age_bands(ages: "pd.Series[Any]") -> "pd.Series[Any]":
    """A negative age is unknown, as in the contact matrices."""
    decades = (ages.astype("float64") // 10).clip(-1, len(_AGE_BANDS) - 1).fillna(-1).astype(int)
    bands = pd.Categorical.from_codes(decades, pd.Index(_AGE_BANDS))
    return pd.Series(bands, ages.index, name="Age")


def _with_disease(found: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    disease = found["type"].astype(text_dtype()) + "." + found["attribute"].astype(text_dtype())
    return pd.DataFrame(columns | {"Disease": disease}).reset_index(drop=True)
