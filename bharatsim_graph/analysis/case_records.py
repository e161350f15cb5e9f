"""One row for each infection, joined to the infection that caused it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.analysis.run_data import RunData
from bharatsim_graph.analysis.sources import Run, read_run
from bharatsim_graph.analysis.states import history_of, states_of
from bharatsim_graph.errors import InputError, ModelWarning

NO_PARENT = -1


def cases(run: Run) -> pd.DataFrame:
    """A row for each infection, in the order of time; whoever is infected twice has two.

    `type`, `attribute` and `id` say who caught what, and `tick` and `state` when, and which state
    they entered. A `first` case has no recorded source: it was seeded, imported or born infected.
    The others have `place` and `place_id`, and `parent` is the row of the source's own case, or
    -1 if it has none. `offspring` counts the infections that a case caused, and `unfinished`
    says that it could still cause more when the run ended.
    """
    data = read_run(run)
    if "cases" not in data.derived:
        data.derived["cases"] = _cases(data)
    return data.derived["cases"].copy(deep=False)


def _cases(data: RunData) -> pd.DataFrame:
    transmissions, diseases = data.table("transmissions"), data.outline["diseases"]
    if not diseases:
        raise InputError(
            "This model records no transmissions: none of its transitions depends on a count of "
            "those present or of linked agents."
        )
    transmissions = transmissions[transmissions["tick"] <= data.ticks]
    parts = [_cases_of(data, disease, transmissions) for disease in diseases]
    found = pd.concat(parts).sort_values(["tick", "type", "attribute", "id"], ignore_index=True)
    found["parent"] = parents = _parents(found, diseases)
    found["offspring"] = np.bincount(parents[parents != NO_PARENT], minlength=len(found))
    who = ["type", "attribute", "id", "tick", "state", "first"]
    return found[[*who, "place", "place_id", "parent", "offspring", "unfinished"]]


def _cases_of(data: RunData, disease: dict[str, Any], transmissions: pd.DataFrame) -> pd.DataFrame:
    label, attribute, infected = disease["type"], disease["attribute"], disease["infected"]
    changes = history_of(data, label, attribute)
    changes = changes[changes["tick"] <= data.ticks]
    caught = transmissions[
        (transmissions["targetType"] == label) & (transmissions["attribute"] == attribute)
    ].rename(columns={"target": "id", "placeType": "place", "placeId": "place_id"})
    caught = caught.fillna({"place": "Anywhere"})  # the exposure was to the whole population

    # All that lands before step 1 is one change, and so is all that lands in one tick.
    start = states_of(data, label, attribute, 1)
    seeds = start[start.isin(infected)].rename("state").reset_index().assign(tick=0)
    later = changes[changes["tick"] > 0]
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
    end = states_of(data, label, attribute, data.ticks + 1)
    is_latest = ~found["id"].duplicated(keep="last")
    return found.assign(
        type=label,
        attribute=attribute,
        first=found["source"].isna(),
        unfinished=is_latest & found["id"].isin(end.index[end.isin(infected)]),
    )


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
