"""Agents and places as NetworkX graphs, in which a node is named like "Person:12"."""

from collections.abc import Iterable, Iterator
from itertools import combinations, repeat
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from bharatsim_graph.analysis.contact_counts import degrees
from bharatsim_graph.analysis.contacts import Relations, contact_links, read_contacts
from bharatsim_graph.analysis.meetings import Window, within
from bharatsim_graph.analysis.reading import with_own_ids
from bharatsim_graph.analysis.shown_graphs import Graph, MultiDiGraph
from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.runs.reading.run_data import Relation, RunData
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.runs.reading.states import states_of
from bharatsim_graph.tables.text_ids import id_of

LIMIT = 1_000_000  # nodes and edges together
_OWN_NAMES = ("type", "role", "state", "members", "omitted")

Nodes = dict[str, set[int]]  # ids by label


def contact_network(
    run: Run,
    *,
    pairs: bool = False,
    relations: Relations = None,
    tick: int | None = None,
    since: int | None = None,
    until: int | None = None,
    limit: int = LIMIT,
) -> Any:
    """All agents and their places, as a NetworkX MultiDiGraph.

    Nodes are named like "Person:12". They have `type`, `id`, `role`, `state` and the model's
    attributes, of which one with such a name becomes `Person.role`.

    Args:
        run: As for `read_run`.
        pairs: If set, it is a Graph of the agents alone, in which an edge joins each two contacts,
            and `via` names what they share.
        relations: As for `network_summary`.
        tick: The states are those of this tick of a traced run. All else is the latest.
        since, until: Ticks of a traced run, both included. Only the real visits and meetings
            between them count.
        limit: More nodes and edges than this are refused, before any is made.

    Example:
        >>> graph = analysis.contact_network(sim.run(days=0), pairs=True)
        >>> sorted(graph["Person:1"])
        ['Person:2', 'Person:3', 'Person:4']
    """
    data = within(read_run(run), since, until)
    links = contact_links(data, relations)
    contacts = read_contacts(data, links)
    agents = contacts.agents
    if pairs:
        edges, places = int(degrees(contacts).sum()) // 2, 0
        advice = "Keep the places as nodes, choose fewer relations"
    else:
        edges = sum(data.count_relations(link) for link in links)
        places, advice = len(np.unique(contacts.all_members()[1])), "Choose fewer relations"
    require_size(len(agents) + places, edges, limit, advice)
    nodes = {str(label): set(rows["id"]) for label, rows in agents.groupby("type", sort=False)}
    if not pairs:
        found = {link: data.relations(link) for link in links}
        for link, rows in found.items():
            nodes.setdefault(link.source, set()).update(rows["source"])
            nodes.setdefault(link.target, set()).update(rows["target"])
        return with_own_ids(data, _graph(data, nodes, found, tick))

    graph = Graph(_graph(data, nodes, {}, tick))
    names = (agents["type"] + ":" + agents["id"].astype(text_dtype())).to_numpy()

    def join(via: str, ends: Iterable[tuple[str, str]]) -> None:
        for one, other in ends:
            shared = graph.get_edge_data(one, other, {"via": ()})["via"]
            graph.add_edge(one, other, via=shared if via in shared else (*shared, via))

    for label, (members, at) in contacts.members.items():
        order = np.argsort(at, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(at[order])) + 1) if len(at) else ():
            ends: Iterable[tuple[str, str]] = combinations(names[members[some]], 2)
            if isinstance(data, Window):
                place = f"{label}:{contacts.place_ids[at[some[0]]]}"
                ends = [pair for pair in ends if data.met(*pair, place)]
            join(label, ends)
    for relation, (one, other) in contacts.linked.items():
        join(relation, zip(names[one], names[other], strict=True))
    for *_, values in graph.edges(data=True):
        values["via"] = ", ".join(values["via"])
    _add_link_attributes(graph, data, links)
    return with_own_ids(data, graph)


def neighbourhood(
    run: Run,
    agent: int | str,
    *,
    label: str | None = None,
    depth: int = 1,
    relations: Relations = None,
    tick: int | None = None,
    since: int | None = None,
    until: int | None = None,
    members: int | None = None,
    limit: int = LIMIT,
) -> Any:
    """One agent with its places and contacts, as a graph like that of `contact_network`.

    Args:
        agent: Its id.
        label: Its kind, if there are several.
        depth: With 2, the contacts' places and contacts too.
        members: The most agents to add for one place, by lowest id. Each place says how many
            `members` it has, and how many of them are `omitted`.
        since, until: Ticks of a traced run, both included. A contact is then one who was really in
            the same place in the same tick.
        run, relations, tick, limit: As for `contact_network`.

    Example:
        >>> sorted(analysis.neighbourhood(sim.run(days=0), 5))
        ['House:2', 'Person:2', 'Person:4', 'Person:5']
    """
    data = within(read_run(run), since, until)
    label, links = agent_label(data, label), contact_links(data, relations)
    if depth < 1 or (members or 0) < 0:
        raise InputError("The depth must be at least 1, and the number of members at least 0.")
    given, agent = agent, id_of(agent)
    if not -(2**63) < agent < 2**63 or data.nodes(label, [], [agent]).empty:
        raise InputError(f"There is no {label} with id {given}.")
    nodes: Nodes = {label: {agent}}
    is_window = isinstance(data, Window)
    latest, attendance = {label: {agent}}, list[pd.DataFrame]()
    for _ in range(depth):
        near = _reached(data, links, latest)
        is_agent = near["type"].isin(data.agents)
        opened = _add_new(nodes, near[~is_agent])
        # In a window, those who came later may have met others in a place that is already shown.
        inside = _reached(data, links, _add_new({}, near[~is_agent]) if is_window else opened)
        if isinstance(data, Window):
            inside = _met(data, near[~is_agent], inside)
        attendance.append(inside)
        if members is not None:
            inside = inside[inside.groupby("from").cumcount() < members]
        if not (latest := _add_new(nodes, pd.concat([near[is_agent], inside]))):
            break
    found = {}
    for link in links:
        # From the agents' end, since a place may have far more members than are shown.
        end, kind = (
            ("source", link.source) if link.source in data.agents else ("target", link.target)
        )
        rows = data.relations(link, end, nodes.get(kind, ()))
        found[link] = rows[
            rows["source"].isin(nodes.get(link.source, ()))
            & rows["target"].isin(nodes.get(link.target, ()))
        ]
    size = sum(map(len, nodes.values())), sum(map(len, found.values()))
    require_size(*size, limit, "Take fewer members of each place or a lower depth")
    graph = _graph(data, nodes, found, tick)
    graph.graph["centre"] = f"{label}:{agent}"
    for place, count in pd.concat(attendance).drop_duplicates()["from"].value_counts().items():
        shown = len({*nx.all_neighbors(graph, place)})
        graph.nodes[place].update(members=int(count), omitted=int(count) - shown)
    return with_own_ids(data, graph)


def agent_label(data: RunData, label: str | None) -> str:
    if label is None and len(data.agents) == 1:
        return data.agents[0]
    if label is None or label not in data.agents:
        problem = f"{label!r} is no kind of agent." if label else "Give the agent's label."
        raise InputError(problem + did_you_mean(label or "", data.agents))
    return label


def require_size(nodes: int, edges: int, limit: int, advice: str) -> None:
    if nodes + edges > limit:
        raise InputError(
            f"This graph would have {nodes:,} nodes and {edges:,} edges, and the limit is "
            f"{limit:,} together. {advice}, or raise the limit."
        )


def known_values(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows as plain values, without the missing ones, which graph files cannot hold."""
    return [
        {name: value for name, value in row.items() if value is not None and value == value}
        for row in frame.to_dict("records")
    ]


def _reached(data: RunData, links: list[Relation], starts: Nodes) -> pd.DataFrame:
    """The `type` and `id` of the nodes one link away `from` each of `starts`, in order."""
    parts = [pd.DataFrame({"from": "", "type": "", "id": np.empty(0, np.int64)})]
    for link in links:
        ends = [("source", link.source), ("target", link.target)]
        for (near, near_label), (far, far_label) in (ends, ends[::-1]):
            if starts.get(near_label):
                rows = data.relations(link, near, starts[near_label])
                names = f"{near_label}:" + rows[near].astype(text_dtype())
                parts.append(pd.DataFrame({"from": names, "type": far_label, "id": rows[far]}))
    parts = [part.astype(dict.fromkeys(["from", "type"], text_dtype())) for part in parts]
    return pd.concat(parts).drop_duplicates().sort_values(["id", "type"], ignore_index=True)


def _met(window: Window, visits: pd.DataFrame, inside: pd.DataFrame) -> pd.DataFrame:
    """Those `inside` a place who met there one of the agents whose `visits` led to it."""
    visitors = visits.groupby(visits["type"] + ":" + visits["id"].astype(text_dtype()))["from"].agg(
        list
    )
    has_met = [
        any(window.met(visitor, f"{label}:{agent}", place) for visitor in visitors[place])
        for place, label, agent in inside[["from", "type", "id"]].itertuples(index=False)
    ]
    return inside[np.array(has_met, bool)]


def _add_new(nodes: Nodes, found: pd.DataFrame) -> Nodes:
    """Adds to `nodes`, and returns those that were not there."""
    added = {}
    for label, rows in found.groupby("type"):
        known = nodes.setdefault(str(label), set())
        if new := set(rows["id"]) - known:
            added[str(label)] = new
            known |= new
    return added


def _graph(
    data: RunData, nodes: Nodes, found: dict[Relation, pd.DataFrame], tick: int | None
) -> Any:
    machines = [own for each in data.outline["states"].values() for own in each.values()]
    known = list(dict.fromkeys(state for own in machines for state in own))
    graph = MultiDiGraph(tick=tick, states=known)
    for label, ids in nodes.items():
        frame = data.nodes(label, None, ids)
        attributes = list(data.outline["states"].get(label, []))
        if tick is not None:
            for attribute in attributes:
                frame[attribute] = frame["id"].map(states_of(data, label, attribute, tick))
        states = [" / ".join(map(str, row.values())) for row in known_values(frame[attributes])]
        frame = frame.rename(columns={name: f"{label}.{name}" for name in _OWN_NAMES})
        frame.insert(0, "type", label)
        frame["role"] = "agent" if label in data.agents else "place"
        if attributes and tick is None:
            graph.graph["tick"] = data.saved_tick + 1
        if attributes:
            frame["state"] = [state or None for state in states]
        graph.add_nodes_from((f"{label}:{row['id']}", row) for row in known_values(frame))
    for link, rows in found.items():
        edges = _edges(link, rows)
        graph.add_edges_from(
            (*ends, values | {"relation": link.relation}) for *ends, values in edges
        )
    return graph


def _edges(link: Relation, rows: pd.DataFrame) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The names of each relation's two nodes, and its attributes."""
    values: Iterable[dict[str, Any]] = known_values(
        rows.drop(columns=["source", "target"])
    ) or repeat({})
    for source, target, own in zip(rows["source"], rows["target"], values, strict=False):
        yield f"{link.source}:{source}", f"{link.target}:{target}", own


def _add_link_attributes(graph: Any, data: RunData, links: list[Relation]) -> None:
    """To a graph of pairs. One on which the links of a pair differ is left out."""
    stated: dict[tuple[str, str, str], set[Any]] = {}
    for link in (link for link in links if {link.source, link.target} <= {*data.agents}):
        for one, other, values in _edges(link, data.relations(link)):
            for name, value in values.items():
                stated.setdefault((min(one, other), max(one, other), name), set()).add(value)
    for (one, other, name), (value, *others) in stated.items():
        if not others and graph.has_edge(one, other):
            graph.edges[one, other].setdefault(name, value)
