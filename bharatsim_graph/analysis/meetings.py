"""A run seen through a window of ticks: only the places that were attended, and who met there."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.reading.attendance import Rhythm, attendance
from bharatsim_graph.runs.reading.run_data import Ids, Relation, RunData
from bharatsim_graph.tables.text_ids import Keys


def within(data: RunData, since: int | None, until: int | None) -> RunData:
    """`data` itself, unless one of the two inclusive ticks is given."""
    if since is None and until is None:
        return data
    since, until = 1 if since is None else since, data.saved_tick if until is None else until
    if not 1 <= since <= until <= data.saved_tick:
        raise InputError(
            f"since and until must be ticks from 1 to {data.saved_tick}, in that order."
        )
    return Window(data, since, until)


class Window(RunData):
    """Links between agents stay as they are, since no schedule follows them."""

    def __init__(self, data: RunData, since: int, until: int) -> None:
        vars(self).update(vars(data))
        self._data, self._since = data, since
        self._attended = attendance(data, since, until)
        self._ticks: dict[str, dict[str, int]] = {}

    def met(self, one: str, other: str, place: str) -> bool:
        """Whether two agents were there in the same tick. All are named like "Person:12"."""
        if place not in self._ticks:
            self._ticks[place] = self._presence(*place.rsplit(":", 1))
        return bool(self._ticks[place][one] & self._ticks[place][other])

    def _presence(self, label: str, place: str) -> dict[str, int]:
        """A bit for each tick, by agent."""
        ticks: dict[str, int] = defaultdict(int)
        for link, rows in self._attended.items():
            if link.target == label:
                here = rows.loc[rows["place"] == int(place), ["id", "since", "until", "rhythm"]]
                for agent, *stretch in here.itertuples(index=False):
                    ticks[f"{link.source}:{agent}"] |= _bits(self._since, *stretch)
        return ticks

    def relations(self, link: Relation, end: str = "source", ids: Ids = None) -> pd.DataFrame:
        if {link.source, link.target} <= {*self.agents} and link not in self._attended:
            return self._data.relations(link, end, ids)
        rows = self._attended.get(link, pd.DataFrame(columns=["id", "place"], dtype="int64"))
        rows = rows[["id", "place"]].set_axis(["source", "target"], axis="columns")
        rows = rows if ids is None else rows[rows[end].isin(ids)]
        return rows.drop_duplicates().sort_values(["source", "target"], ignore_index=True)

    def keys_for(self, ids: Iterable[Any]) -> Keys:
        return self._data.keys_for(ids)

    def attributes(self, label: str) -> list[str]:
        return self._data.attributes(label)

    def nodes(self, label: str, columns: list[str] | None, ids: Ids = None) -> pd.DataFrame:
        """With those who attended and are gone, of whom only the id is known."""
        found = self._data.nodes(label, columns, ids)
        ends = [
            rows[column]
            for link, rows in self._attended.items()
            for column, kind in (("id", link.source), ("place", link.target))
            if kind == label
        ]
        every = pd.concat([found["id"], *(e if ids is None else e[e.isin(ids)] for e in ends)])
        return pd.DataFrame({"id": every.drop_duplicates().sort_values()}).merge(found, how="left")

    def _table(self, name: str) -> pd.DataFrame:
        return self._data.coded_table(name)


@cache
def _bits(first: int, since: int, until: int, rhythm: Rhythm) -> int:
    period, slots = rhythm
    return sum(1 << (tick - first) for tick in range(since, until + 1) if tick % period in slots)
