"""One row for each infection, joined to the infection that caused it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError, ModelWarning
from bharatsim_graph.graph.neo4j.run_names import NO_TRANSMISSIONS
from bharatsim_graph.runs.reading.run_data import RunData, as_text
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.runs.reading.states import coded_states_of, history_of

NO_PARENT = -1
_KEY = ["tick", "id"]
_ANYWHERE = "Anywhere"  # the place, where the exposure was to the whole population


def cases(run: Run) -> pd.DataFrame:
    """As `analysis.cases`, with whole numbers for all ids."""
    return all_cases(read_run(run)).drop(columns=["sourceType", "source"])


def all_cases(data: RunData) -> pd.DataFrame:
    """As `cases`, with the `sourceType` and the id of each `source`."""
    if "cases" not in data.derived:
        data.derived["cases"] = _cases(data)
    return data.derived["cases"]


def _cases(data: RunData) -> pd.DataFrame:
    transmissions, diseases = data.coded_table("transmissions"), data.outline["diseases"]
    if not diseases:
        raise InputError(NO_TRANSMISSIONS)
    transmissions = transmissions[transmissions["tick"] <= data.ticks]
    names = {
        n: pd.CategoricalDtype(sorted({d[n] for d in diseases})) for n in ("type", "attribute")
    }
    parts = [_cases_of(data, disease, transmissions).astype(names) for disease in diseases]
    found = pd.concat(parts).sort_values(["tick", "type", "attribute", "id"], ignore_index=True)
    found["parent"] = parents = _parents(found, diseases)
    found["offspring"] = np.bincount(parents[parents != NO_PARENT], minlength=len(found))
    who = ["type", "attribute", "id", "tick", "state", "first"]
    how = ["place", "place_id", "sourceType", "source"]
    return as_text(found[[*who, *how, "parent", "offspring", "unfinished"]])


def _cases_of(data: RunData, disease: dict[str, Any], transmissions: pd.DataFrame) -> pd.DataFrame:
    label, attribute, infected = disease["type"], disease["attribute"], disease["infected"]
    changes = history_of(data, label, attribute)
    changes = changes[changes["tick"] <= data.ticks]
    caught = transmissions[
        (transmissions["targetType"] == label) & (transmissions["attribute"] == attribute)
    ].rename(columns={"target": "id", "placeType": "place", "placeId": "place_id"})
    if _ANYWHERE not in caught["place"].cat.categories:
        caught["place"] = caught["place"].cat.add_categories(_ANYWHERE)
    caught = caught.fillna({"place": _ANYWHERE})

    # All that lands before step 1 is one change, and so is all that lands in one tick.
    start = coded_states_of(data, label, attribute, 1)
    seeds = start[start.isin(infected)].rename("state").reset_index().assign(tick=0)
    later = changes[changes["tick"] > 0]
    from_health = later[~later["before"].isin(infected)]
    later = later[_is_among(later, pd.concat([from_health[_KEY], caught[_KEY]]))]
    net = later.drop_duplicates(["tick", "id"])[["tick", "id", "before"]].merge(
        later.drop_duplicates(["tick", "id"], keep="last")[["tick", "id", "after"]]
    )
    net = net.rename(columns={"after": "state"}).merge(
        caught[["tick", "id", "sourceType", "place", "place_id"]].assign(
            source=caught["source"].astype("Int64")
        ),
        how="outer",
        on=["tick", "id"],
    )
    fell_ill = net["state"].isin(infected) & ~net["before"].isin(infected)
    found = pd.concat([seeds, net[fell_ill | net["source"].notna()]], ignore_index=True)
    end = coded_states_of(data, label, attribute, data.ticks + 1)
    is_latest = ~found["id"].duplicated(keep="last")
    return found.assign(
        type=label,
        attribute=attribute,
        first=found["source"].isna(),
        unfinished=is_latest & found["id"].isin(end.index[end.isin(infected)]),
    )


def _is_among(rows: pd.DataFrame, wanted: pd.DataFrame) -> "pd.Series[bool]":
    """True for every row with the tick and id of one of `wanted`, and perhaps for a few more."""
    return (rows["id"] * 2**20 + rows["tick"]).isin(wanted["id"] * 2**20 + wanted["tick"])


def _parents(found: pd.DataFrame, diseases: list[dict[str, Any]]) -> np.ndarray[Any, Any]:
    """For each case, the source's latest case before it."""
    parents = np.full(len(found), NO_PARENT)
    rows = found.rename_axis("row").reset_index()
    for disease in diseases:
        own = rows[(rows["type"] == disease["type"]) & (rows["attribute"] == disease["attribute"])]
        for label, attribute in disease["sources"]:
            children = own[own["sourceType"] == label].astype({"source": "int64"})
            earlier = rows[(rows["type"] == label) & (rows["attribute"] == attribute)]
            matched = pd.merge_asof(
                children[["row", "tick", "source"]],
                earlier[["row", "tick", "id"]].rename(columns={"row": "parent", "id": "source"}),
                on="tick",
                by="source",
                allow_exact_matches=False,
            )
            at = matched["row"].to_numpy()
            parents[at] = np.maximum(parents[at], matched["parent"].fillna(NO_PARENT).astype(int))
        followed = own.index[own["sourceType"].isin([label for label, _ in disease["sources"]])]
        if orphans := np.count_nonzero(parents[followed] == NO_PARENT):
            warnings.warn(
                f"{orphans:,} infections of {disease['type']}.{disease['attribute']} came from "
                "agents who had not been in an infected state. They are nobody's offspring, so "
                "Rt is too low.",
                ModelWarning,
                stacklevel=2,
            )
    return parents
