"""Which links make contacts, and those links as arrays over numbered agents and places."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import camel_case
from bharatsim_graph.graph.store import sorted_distinct
from bharatsim_graph.runs.reading.run_data import Relation, RunData

Relations = Iterable[str] | None


def contact_links(data: RunData, relations: Relations) -> list[Relation]:
    """The links of those names; by default, all but those that healthy agents never follow."""
    links = [link for link in data.links if {link.source, link.target} & {*data.agents}]
    if relations is None:
        unused = data.outline["unused_links"]
        return [link for link in links if [link.source, link.relation, link.target] not in unused]
    names = [relations] if isinstance(relations, str) else list(relations)
    known = [link.relation for link in links]
    for name in names:
        if name not in known:
            raise InputError(f"No agent has the relation {name!r}.{did_you_mean(name, known)}")
    return [link for link in links if link.relation in names]


@dataclass(frozen=True, eq=False)
class Contacts:
    """`members` has, for each kind of place, distinct pairs (agent, place) in ascending order.

    `linked` has, for each relation between agents, distinct pairs with the lower number first.
    """

    agents: pd.DataFrame  # type, id, and age if any have one
    members: dict[str, tuple[Array, Array]]
    linked: dict[str, tuple[Array, Array]]
    place_ids: Array  # by number

    def all_members(self) -> tuple[Array, Array]:
        return distinct_pairs(self.members.values())

    def all_linked(self) -> tuple[Array, Array]:
        return distinct_pairs(self.linked.values())


def read_contacts(data: RunData, links: list[Relation], age: str | None = None) -> Contacts:
    """`age` is the attribute that holds the age, if it has another name."""
    ends = dict.fromkeys(label for link in links for label in (link.source, link.target))
    labels = [label for label in data.agents if label in ends or not links]
    if not labels:
        raise InputError("This graph has no agents.")
    nodes = {label: _with_age(data, label, age or "age") for label in labels}
    if age is not None and not any("age" in each for each in nodes.values()):
        known = [field for label in labels for field in data.attributes(label) if field != "id"]
        raise InputError(f"No agent has the attribute {age!r}.{did_you_mean(age, known)}")
    agents = pd.concat([nodes[label].assign(type=label) for label in labels], ignore_index=True)
    places = [label for label in ends if label not in labels]
    nodes |= {label: data.nodes(label, []) for label in places}
    offsets: dict[str, int] = {}
    for group in (labels, places):
        offsets |= zip(group, np.cumsum([0, *(len(nodes[each]) for each in group)]), strict=False)

    def numbers(label: str, ids: "pd.Series[Any]") -> Array:
        return offsets[label] + np.searchsorted(nodes[label]["id"].to_numpy(), ids.to_numpy())

    members: dict[str, list[tuple[Array, Array]]] = {}
    linked: dict[str, list[tuple[Array, Array]]] = {}
    for link in links:
        pairs = data.relations(link)
        if pairs.empty:
            continue
        one, other = numbers(link.source, pairs["source"]), numbers(link.target, pairs["target"])
        if link.target in places:
            members.setdefault(link.target, []).append((one, other))
        elif link.source in places:
            members.setdefault(link.source, []).append((other, one))
        else:
            lower, higher = np.sort([one, other], axis=0)[:, one != other]
            linked.setdefault(link.relation, []).append((lower, higher))
    return Contacts(
        agents,
        {label: distinct_pairs(parts) for label, parts in members.items()},
        {relation: distinct_pairs(parts) for relation, parts in linked.items()},
        np.concatenate([np.empty(0, np.int64), *(nodes[label]["id"] for label in places)]),
    )


def packed(first: Array, second: Array) -> Array:
    """Each pair as one number that sorts as the pair does."""
    pairs: Array = first.astype(np.int64) << 32 | second
    return pairs


def distinct_pairs(parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    keys = sorted_distinct(np.concatenate([np.empty(0, np.int64), *(packed(*p) for p in parts)]))
    return keys >> 32, keys & 0xFFFFFFFF


def _with_age(data: RunData, label: str, age: str) -> pd.DataFrame:
    fields = [field for field in data.attributes(label) if age in (field, camel_case(field))]
    fields = [field for field in fields if field != "id"][:1]
    return data.nodes(label, fields).rename(columns=dict.fromkeys(fields, "age"))
