"""The contact network in a few tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bharatsim_graph.analysis.contact_counts import count_in_places, degrees
from bharatsim_graph.analysis.contacts import (
    Contacts,
    Relations,
    contact_links,
    read_contacts,
)
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.showing.small_tables import ShownAsTables

_YEARS, _OLDEST = 5, 80  # the width of an age band, and the start of the last
_BANDS = [*(f"{age}-{age + _YEARS - 1}" for age in range(0, _OLDEST, _YEARS)), f"{_OLDEST}+"]
_BANDS.append("unknown")


@dataclass(frozen=True, eq=False, repr=False)
class NetworkSummary(ShownAsTables):
    """The figures of a contact network, which `network_summary` gives.

    Two agents are contacts if they share a place or a link, and count once if they share more.

    Attributes:
        agents: How many there are.
        pairs: How many pairs of them are contacts.
        relations, relations_left_out: The links that were counted, and the others.
        degrees: How many `agents` have each `degree`, or number of contacts.
        components: How many `components`, or connected groups, have each `size`.
        place_sizes: For each kind of `place`, how many `places` have each `size`.
        contact_matrices: A frame for each kind of place or link: the mean number of contacts in
            each column's ages that one in the row's ages has there.

    Example:
        >>> analysis.network_summary(sim.run(days=0)).place_sizes
           place  size  places
        0  House     2       1
        1  House     3       1
    """

    agents: int
    pairs: int
    relations: list[str]
    relations_left_out: list[str]
    degrees: pd.DataFrame
    components: pd.DataFrame
    place_sizes: pd.DataFrame
    contact_matrices: dict[str, pd.DataFrame]

    def _heading(self) -> str:
        return f"Contact network of {self.agents:,} agents"

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        figures = {
            "Relations": ", ".join(self.relations),
            "Not counted": ", ".join(self.relations_left_out) or None,
            "Pairs of contacts": self.pairs,
            "Mean contacts": 2 * self.pairs / self.agents if self.agents else None,
            "Most contacts": self.degrees["degree"].max(),
            "Components": self.components["components"].sum(),
            "Agents in the largest": self.components["size"].max(),
        }
        places = [
            (
                name,
                own["places"].sum(),
                np.average(own["size"], weights=own["places"]),
                own["size"].max(),
            )
            for name, own in self.place_sizes.groupby("place", sort=False)
        ]
        return {
            "": pd.DataFrame(list(figures.items()), columns=["", "Value"]).dropna(),
            "Places": pd.DataFrame(places, columns=["", "Number", "Mean size", "Largest"]),
        }


def network_summary(
    run: Run, *, relations: Relations = None, age: str | None = None
) -> NetworkSummary:
    """Gives the `NetworkSummary` of a run's latest saved state, exactly, without listing the pairs.

    Args:
        run: As for `read_run`.
        relations: The names of the links that make contacts. docs/networks.md gives the default.
        age: The attribute that holds the age in years, where that is not `age`.

    Example:
        >>> analysis.network_summary(sim.run(days=0), relations=["STAYS_AT"]).degrees
           degree  agents
        0       1       2
        1       2       3
    """
    data = read_run(run)
    links = contact_links(data, relations)
    contacts = read_contacts(data, links, age)
    found = degrees(contacts)
    sizes = [
        (label, *row)
        for label, (_, places) in contacts.members.items()
        for row in _tally(np.unique_counts(places).counts, "size", "places").to_numpy()
    ]
    filled = [link for link in data.links if data.count_relations(link)]
    return NetworkSummary(
        agents=len(found),
        pairs=int(found.sum()) // 2,
        relations=list(dict.fromkeys(link.relation for link in filled if link in links)),
        relations_left_out=list(dict.fromkeys(e.relation for e in filled if e not in links)),
        degrees=_tally(found, "degree", "agents"),
        components=_tally(_component_sizes(contacts), "size", "components"),
        place_sizes=pd.DataFrame(sizes, columns=["place", "size", "places"]),
        contact_matrices=_contact_matrices(contacts),
    )


def _tally(values: Array, name: str, counted: str) -> pd.DataFrame:
    distinct, counts = np.unique(values, return_counts=True)
    return pd.DataFrame({name: distinct, counted: counts})


def _component_sizes(contacts: Contacts) -> Array:
    """In agents. Places are nodes here, so one of n members takes n edges."""
    size = len(contacts.agents)
    (agents, places), (one, other) = contacts.all_members(), contacts.all_linked()
    ends = np.append(agents, one), np.append(places + size, other)
    nodes = size + places.max(initial=0) + 1
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (nodes, nodes))
    return np.unique_counts(connected_components(graph, directed=False)[1][:size]).counts


def _contact_matrices(contacts: Contacts) -> dict[str, pd.DataFrame]:
    if "age" not in contacts.agents:
        return {}
    ages = pd.to_numeric(contacts.agents["age"].astype(object), errors="coerce").to_numpy(float)
    if not (known := ages >= 0).any():
        return {}
    bands = np.where(known, np.minimum(ages, _OLDEST) // _YEARS, len(_BANDS) - 1).astype(np.int64)
    totals = {
        label: count_in_places(agents, places, bands, len(_BANDS))[1]
        for label, (agents, places) in contacts.members.items()
    }
    for relation, (one, other) in contacts.linked.items():
        totals[relation] = matrix = np.zeros((len(_BANDS), len(_BANDS)), np.int64)
        np.add.at(matrix, (bands[np.append(one, other)], bands[np.append(other, one)]), 1)
    people = pd.Series(np.bincount(bands, minlength=len(_BANDS)), _BANDS)
    shown = _BANDS[:-1] if known.all() else _BANDS
    return {
        name: pd.DataFrame(matrix, _BANDS, _BANDS)
        .div(people, axis=0)
        .loc[shown, shown]
        .rename_axis(index="age", columns="contact_age")
        for name, matrix in totals.items()
    }
