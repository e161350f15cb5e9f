"""Who was in which place, and when, by the schedules that each followed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.reading.run_data import Relation, RunData
from bharatsim_graph.runs.trace_files import MOVES

Rhythm = tuple[int, tuple[int, ...]]  # a period, and the ticks modulo it in which one is present


def attendance(data: RunData, since: int, until: int) -> dict[Relation, pd.DataFrame]:
    """For each link that a schedule follows, the stretches of attendance between two ticks.

    Agent `id` was in `place` at `since`, at `until`, and between them in its `rhythm`.
    """
    followed = data.coded_table("schedules")
    if since < data.places_since:
        raise InputError(
            f"Links changed in this run, so who was where is known from tick {data.places_since}."
        )
    found = {}
    for label, schedules in data.schedules.items():
        slots = (slot for schedule in schedules for slot in schedule if slot)
        for link in dict.fromkeys(Relation(s["relation"], label, s["place"]) for s in slots):
            own = followed[(followed["type"] == label) & (followed["tick"] <= until)]
            stretches = _stretches(own, _moves(data, link), data.relations(link), until)
            rhythms = [_rhythm(schedule, link) for schedule in schedules]
            found[link] = _attended(stretches, rhythms, since)
    return found


def _moves(data: RunData, link: Relation) -> pd.DataFrame:
    moves = data.coded_table(MOVES)
    is_own = (moves["type"] == link.source) & (moves["placeType"] == link.target)
    return moves[is_own & (moves["relation"] == link.relation)]


def _rhythm(schedule: Sequence[Any], link: Relation) -> Rhythm:
    """With the shortest period."""
    there = [slot == {"relation": link.relation, "place": link.target} for slot in schedule]
    period = next(n for n in range(1, len(there) + 1) if there == there[n:] + there[:n])
    return period, tuple(slot for slot in range(period) if there[slot])


def _stretches(
    followed: pd.DataFrame, moves: pd.DataFrame, last: pd.DataFrame, until: int
) -> pd.DataFrame:
    """By `id`: from `since` to `until`, one `schedule`, and one `place` that the link led to."""
    found = followed[["id", "tick", "schedule"]]
    if len(moves):
        after = moves.loc[moves["tick"] < until, ["id"]].assign(tick=moves["tick"] + 1)
        starts = pd.concat([found[["id", "tick"]], after]).drop_duplicates().sort_values("tick")
        found = pd.merge_asof(starts, found, on="tick", by="id").dropna().astype("int64")
        left = moves.drop_duplicates(["id", "tick"])[["id", "tick", "before"]].assign(moves=True)
        found = pd.merge_asof(found, left, on="tick", by="id", direction="forward")
    found = found.sort_values(["id", "tick"], ignore_index=True)
    places = last.set_index("source")["target"].astype("Int64").reindex(found["id"])
    found["place"] = places.array
    if len(moves):
        found["place"] = found["before"].where(found["moves"].notna(), found["place"])
    is_last = found["id"].duplicated(keep="last").eq(False)
    found["until"] = (found["tick"].shift(-1, fill_value=0) - 1).mask(is_last, until)
    found = found.rename(columns={"tick": "since"})[["id", "since", "until", "schedule", "place"]]
    return found.dropna().astype("int64")


def _attended(stretches: pd.DataFrame, rhythms: Sequence[Rhythm], since: int) -> pd.DataFrame:
    distinct = list(dict.fromkeys(rhythms))
    ids, places, starts, ends = (stretches[n].to_numpy() for n in ("id", "place", "since", "until"))
    codes = np.array(list(map(distinct.index, rhythms)))[stretches["schedule"]]
    is_new = np.ones(len(ids), bool)
    is_new[1:] = (starts[1:] != ends[:-1] + 1) | (np.diff([ids, places, codes]) != 0).any(axis=0)
    ids, places, codes = ids[is_new], places[is_new], codes[is_new]
    starts, ends = np.maximum(starts[is_new], since), ends[np.roll(is_new, -1)]
    for code, (period, slots) in enumerate(distinct):
        own, gaps = codes == code, np.subtract.outer(np.array(slots, int), np.arange(period))
        starts[own] += (gaps % period).min(axis=0, initial=2**40)[starts[own] % period]
        ends[own] -= (-gaps % period).min(axis=0, initial=2**40)[ends[own] % period]
    rhythm = pd.Categorical.from_codes(codes, pd.Index(distinct, tupleize_cols=False))
    found = {"id": ids, "place": places, "since": starts, "until": ends, "rhythm": rhythm}
    return pd.DataFrame(found)[starts <= ends].reset_index(drop=True)
