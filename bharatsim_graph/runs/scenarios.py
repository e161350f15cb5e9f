"""Makes a scenario of a traced run that has ended."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import camel_case
from bharatsim_graph.graph.neo4j.study.scenario_writing import Scenario, Visits
from bharatsim_graph.runs.reading.attendance import attendance
from bharatsim_graph.runs.reading.case_records import all_cases
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.states import coded_states_of, history_of
from bharatsim_graph.runs.run_record import as_json


def scenario_of(name: str, data: RunData, record: Mapping[str, Any]) -> Scenario:
    """`record` is the run's `run.json`."""
    parameters = record.get("parameters") or {}
    properties = {camel_case(field): _storable(value) for field, value in parameters.items()}
    properties |= {
        "model": record["model"],
        "seed": record["seed"],
        "ticksPerDay": record["ticks_per_day"],
        "start": record.get("start"),
        "ticks": data.ticks,
        "placesSince": data.places_since,
        "runId": record.get("id"),
        "parameters": as_json(parameters),
    }
    attended = attendance(data, data.places_since, data.ticks)
    visits = [Visits(link.source, link.target, rows) for link, rows in attended.items()]
    cases = _cases(data, record.get("start"))
    absent = _absent(data, cases, visits)
    keys = data.keys_for(each for ids in absent.values() for each in ids)
    return Scenario(name, properties, cases, visits, list(_states(data)), absent, keys)


def _storable(value: Any) -> Any:
    is_plain = isinstance(value, bool | float | str | None) or (
        isinstance(value, int) and abs(value) < 2**63
    )
    return value if is_plain else as_json(value).strip('"')


def _day(ticks: "pd.Series[Any]", data: RunData) -> "pd.Series[Any]":
    """`clock.day` in each tick. What comes before step 1 has day 0."""
    days = np.floor((ticks - 1) / data.ticks_per_day + 1e-9)
    return pd.Series(days, ticks.index).clip(lower=0).astype("Int64")


def _cases(data: RunData, start: str | None) -> pd.DataFrame:
    if not data.outline["diseases"]:
        return pd.DataFrame(columns=["type", "id", "parent", "placeType", "placeId"], dtype="int64")
    found = all_cases(data).astype({"type": text_dtype(), "attribute": text_dtype()})
    cases = found[["type", "id", "parent", "tick", "state", "sourceType", "source"]].assign(
        attribute=found["attribute"].map(
            {each: camel_case(each) for each in {*found["attribute"]}}
        ),
        day=_day(found["tick"], data),
        placeType=found["place"].astype(text_dtype()).mask(found["place"] == "Anywhere"),
        placeId=found["place_id"],
    )
    if start:
        days = pd.to_timedelta(cases["day"].astype("int64"), unit="D")
        cases["date"] = (pd.Timestamp(start) + days).dt.date
    courses = [_course(data, found, disease) for disease in data.outline["diseases"]]
    return cases.join(pd.concat(courses))


def _course(data: RunData, found: pd.DataFrame, disease: Mapping[str, Any]) -> pd.DataFrame:
    """For each case the day on which it first entered each state, up to the one that ended it."""
    label, attribute = disease["type"], disease["attribute"]
    own = found[(found["type"] == label) & (found["attribute"] == attribute)]
    changes = history_of(data, label, attribute)
    changes = changes[
        changes["tick"].between(1, data.ticks) & changes["before"].isin(disease["infected"])
    ]
    later = pd.merge_asof(
        changes, own[["id", "tick"]].reset_index(names="row"), on="tick", by="id"
    ).dropna(subset=["row", "after"])
    first = own[["tick", "state"]].reset_index(names="row").dropna()
    entered = pd.concat([first, later.rename(columns={"after": "state"})[first.columns]])
    entered = entered.astype({"row": "int64", "state": text_dtype()}).reset_index(drop=True)
    entered["day"] = _day(entered["tick"], data)
    days = entered.drop_duplicates(["row", "state"]).pivot(
        index="row", columns="state", values="day"
    )
    days.columns = pd.Index(_day_names(list(days.columns)))
    return pd.DataFrame(days).assign(lastState=entered.groupby("row")["state"].last())


def _day_names(states: list[str]) -> list[str]:
    """'Very ill' has `veryIllDay`. States that would share a name keep their own spelling."""
    words = (re.split(r"[\x00-/:-@\[-`{-\x7f]+", state) for state in states)  # ASCII punctuation
    parted = (re.sub(r"(?<=[a-z])(?=[A-Z])", "_", "_".join(filter(None, each))) for each in words)
    names = [camel_case(each.lower()) for each in parted]
    return [f"{n if names.count(n) == 1 else s}Day" for n, s in zip(names, states, strict=True)]


def _states(data: RunData) -> Iterator[tuple[dict[str, Any], Array]]:
    """The states that were read are changes of tick -1. An agent's changes keep their order."""
    for label, attributes in data.outline["states"].items():
        for attribute in attributes:
            about = {"label": label, "attribute": camel_case(attribute)}
            read = coded_states_of(data, label, attribute, 0)
            for state, ids in read.groupby(read, observed=True).groups.items():
                yield about | {"tick": -1, "state": state}, np.asarray(ids)
            changes = history_of(data, label, attribute)
            changes = changes.assign(turn=changes.groupby(["tick", "id"]).cumcount())
            keys = ["tick", "turn", "before", "after"]
            for _, rows in changes.groupby(keys, observed=True, dropna=False):
                tick, before, state = rows[["tick", "before", "after"]].iloc[0]
                ends = {"before": before, "state": state}
                known = {name: each for name, each in ends.items() if isinstance(each, str)}
                yield about | {"tick": int(tick), **known}, rows["id"].to_numpy()


def _absent(data: RunData, cases: pd.DataFrame, visits: list[Visits]) -> dict[str, Array]:
    named: dict[Any, list[pd.Series[Any]]] = defaultdict(list)
    for label, ids in (("type", "id"), ("placeType", "placeId")):
        for name, rows in cases.dropna(subset=ids).groupby(label):
            named[name].append(rows[ids])
    for each in visits:
        named[each.agent].append(each.rows["id"])
        named[each.place].append(each.rows["place"])
    every = {label: pd.concat(parts).astype("int64") for label, parts in named.items()}
    return {n: ids[~ids.isin(data.nodes(n, [])["id"])].unique() for n, ids in every.items()}
