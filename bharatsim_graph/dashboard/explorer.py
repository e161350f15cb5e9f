"""The contacts of an agent, opened click by click, and the tree of who infected whom."""

import math
from collections import Counter, deque
from dataclasses import astuple, dataclass, field
from functools import lru_cache
from typing import Any

import networkx as nx
import pandas as pd

from bharatsim_graph import analysis
from bharatsim_graph.analysis.meetings import within
from bharatsim_graph.dashboard.figures import View, label
from bharatsim_graph.dashboard.networks import Edge, Mark, network_view
from bharatsim_graph.dashboard.outbreaks import ILL
from bharatsim_graph.dashboard.run_results import RunResults
from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.naming import INFECTED
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.states import states_at
from bharatsim_graph.tables.text_ids import id_of
from bharatsim_graph.timeline import Timeline

MOST_MEMBERS, MOST_NODES, MOST_CASES = 30, 600, 150
_LATELY = 5  # days
_UNLISTED = ("type", "id", "role", "state", "omitted")

Children = dict[str, list[str]]
Window = tuple[int, int] | None  # inclusive ticks


@dataclass(frozen=True)
class Question:
    """`toggled` names the nodes that were clicked. An id is text, to keep all its digits.

    With `since` and `until`, which are inclusive days, only those who really met then count.
    """

    label: str
    id: str
    tick: int
    toggled: list[str] = field(default_factory=list)
    since: int | None = None
    until: int | None = None


def starting_point(results: RunResults) -> dict[str, Any]:
    """The peak, and who infected most just before; without records, the end and the first agent."""
    data, counts = results.data, results.tables["counts"]().table
    agents = [each for each in data.agents if len(data.nodes(each, []))]
    if not agents:
        raise InputError("This run has no agents.")
    kind, number = agents[0], data.nodes(agents[0], [])["id"].iloc[0]
    first = last = tick = data.saved_tick + 1
    if data.is_traced:
        first, last = 1, data.ticks + 1
        if ILL in counts:
            tick = min(int(counts["Step"].iloc[int(counts[ILL].argmax())]), last)
        spread = data.table("transmissions")
        lately = Timeline.of(data.ticks_per_day).ticks_in(_LATELY)
        spread = spread[spread["tick"].between(tick - lately, tick - 1)]
        sources = spread.loc[spread["sourceType"] == kind, "source"]
        if len(sources := sources[sources.isin(data.nodes(kind, [])["id"])]):
            number = sources.mode().iloc[0]
    own = data.keys_for([number]).own_id(number)
    start = {"labels": agents, "label": kind, "id": str(own), "tick": tick}
    start |= {"last_day": _last_day(results) if data.is_traced else -1}
    return start | {"first_tick": first, "last_tick": last, "ticks_per_day": data.ticks_per_day}


def contacts(results: RunResults, asked: Question) -> View:
    window = _window(results, asked)
    own = _neighbourhood(results, asked.label, _asked_id(results, asked), window)
    around = {(root := own.graph["centre"]): own}
    nodes, children = {root: around[root].nodes[root]}, Children()
    waiting, edges, opened, notes = deque([root]), set[Edge](), set(), []
    while waiting:
        node = waiting.popleft()
        values, children[node] = nodes[node], []
        starts_open = node == root or (node in children[root] and values["role"] == "place")
        if starts_open == (node in asked.toggled):
            continue
        if len(nodes) > MOST_NODES:
            notes = [f"At most {MOST_NODES} nodes are opened. Fold some to see others."]
            continue
        opened.add(node)
        if values["role"] == "agent":
            around[node] = _neighbourhood(results, values["type"], values["id"], window)
        for other in dict.fromkeys(nx.all_neighbors(around[node], node)):
            for ends in ((node, other), (other, node)):
                links = around[node].get_edge_data(*ends, default={}).values()
                edges.update(Edge(*ends, link["relation"]) for link in links)
            if other not in nodes:
                nodes[other], around[other] = around[node].nodes[other], around[node]
                children[node].append(other)
                waiting.append(other)
    states = _states(results, asked.tick, nodes)
    marks = {}
    for node, (x, y) in _radial(children, root).items():
        values, name = nodes[node], _name(nodes[node])
        if is_place := values["role"] == "place":
            members = values.get("members", 0)
            shown = len(
                {
                    edge.source if edge.target == node else edge.target
                    for edge in edges
                    if node in (edge.source, edge.target)
                }
            )
            part = f"{shown} of " if node in opened and shown < members else ""
            name += f" ({part}{members:,})"
        group = "Place" if is_place else states[node]
        hover = [name] if is_place else [name, group]
        caption = name if is_place or node == root else ""
        marks[node] = Mark(x, y, group, hover, caption, is_place, node in opened and not is_place)
    if not window and asked.tick < results.record.get("links_since", 1):
        notes.append(f"The links are those that held from tick {results.record['links_since']}.")
    if not results.data.is_traced:
        notes.append("The states are the last saved ones. Run with --trace to see earlier ticks.")
    facts = {node: _facts(results, nodes[node], states.get(node), asked.tick) for node in nodes}
    facts = {node: about | {"is_open": node in opened} for node, about in facts.items()}
    view = network_view(
        marks,
        sorted(edges, key=astuple),
        _all_states(results),
        states=results.states,
        kinds=[link.relation for link in results.data.links],
        root=root,
    )
    if window:
        days = (
            f"day {asked.since}"
            if asked.since == asked.until
            else f"days {asked.since} to {asked.until}"
        )
        view["title"] = f"Whom {_name(nodes[root])} really met on {days}"
        notes += [f"{_name(nodes[root])} was nowhere on those days."] * (not own.edges)
        if any(all(nodes[end]["role"] == "agent" for end in (e.source, e.target)) for e in edges):
            notes.append("Links between agents follow no schedule, so they count on every day.")
    else:
        view["title"] = f"Contacts of {_name(nodes[root])} at tick {asked.tick}"
        view["warning"] = (
            _unattended(results, asked.tick) if "Place" in view["network"]["groups"] else ""
        )
    return view | {"root": root, "nodes": facts, "notes": notes}


def _window(results: RunResults, asked: Question) -> Window:
    """The first and the last of the ticks that touch those days."""
    if asked.since is None and asked.until is None:
        return None
    if (
        asked.since is None
        or asked.until is None
        or not 0 <= asked.since <= asked.until <= _last_day(results)
    ):
        raise InputError(f"Give two days from 0 to {_last_day(results)}, the earlier first.")
    timeline = Timeline.of_run(results.record)
    until = min(timeline.ticks_in(asked.until + 1), results.data.saved_tick)
    return asked.since // timeline.tick + 1, until


def _last_day(results: RunResults) -> int:
    return math.ceil(Timeline.of_run(results.record).tick * results.data.saved_tick) - 1


def _unattended(results: RunResults, tick: int) -> str:
    """Says that a link to a place is no visit, and what may have kept people away."""
    periods = results.record.get("interventions", [])
    active = dict.fromkeys(each["name"] for each in periods if each["start"] <= tick < each["end"])
    return " ".join(
        [
            "These are the places that people belong to, whether or not they went there.",
            *[f"In force at this tick: {', '.join(active)}."] * bool(active),
            *["Run with --trace to see who really met."] * (not results.data.is_traced),
        ]
    )


def tree(results: RunResults, asked: Question) -> View:
    who: dict[str, Any] = {"largest": True}
    if asked.id:
        who = {"agent": _asked_id(results, asked), "label": asked.label}
    graph = analysis.transmission_tree(results.data, first=MOST_CASES, **who)
    if not graph:
        raise InputError("Nobody has been infected in this run.")
    nodes = dict(graph.nodes(data=True))
    roots = [node for node, degree in graph.in_degree if not degree]
    rows: dict[str, float] = {}
    leaves = 0
    for root in roots:
        for node in nx.dfs_postorder_nodes(graph, root):
            below = [rows[child] for child in graph[node]]
            leaves += not below
            rows[node] = (min(below) + max(below)) / 2 if below else leaves
    centres = [n for n in nodes if n.startswith(f"{graph.graph.get('centre')}:")] or roots[:1]
    marks, facts = {}, {}
    for node, case in nodes.items():
        about = {"Infected on day": case["day"]}
        for parent in graph.predecessors(node):
            about["Infected by"] = _name(nodes[parent])
            about["Where"] = f"{case.get('place', '')} {label(case.get('place_id'))}".strip()
        about["Infections caused"] = case["offspring"]
        listed = [(name, label(value)) for name, value in about.items()]
        facts[node] = _identity(case) | {"is_agent": True, "facts": listed}
        hover = [_name(case), *(f"{name}: {value}" for name, value in listed)]
        caption = _name(case) * (node in centres)
        marks[node] = Mark(
            case["day"],
            -rows[node],
            case.get("place", "First case"),
            hover,
            caption,
            False,
            bool(caption),
        )
    places = [place for place, _ in Counter(mark.group for mark in marks.values()).most_common()]
    view = network_view(
        marks,
        [Edge(one, other, INFECTED) for one, other in graph.edges],
        places,
        x_title="Day of infection",
    )
    if omitted := graph.graph["omitted"]:
        view["notes"] = [f"The first {len(nodes):,} of {len(nodes) + omitted:,} cases."]
    title = f"Transmission tree of {_name(nodes[centres[0]])}"
    return view | {"title": title, "root": centres[0], "nodes": facts}


def _asked_id(results: RunResults, asked: Question) -> int | str:
    if "text_ids" in results.record["population"]:
        return asked.id
    try:
        return int(asked.id)
    except ValueError:
        raise InputError(f"An id is a whole number, not {asked.id!r}.") from None


def _neighbourhood(results: RunResults, kind: str, own_id: int | str, window: Window) -> Any:
    if (key := (kind, id_of(own_id), window)) not in results.neighbourhoods:
        found = analysis.neighbourhood(
            _seen(results, window), own_id, label=kind, members=MOST_MEMBERS
        )
        results.neighbourhoods[key] = found
    return results.neighbourhoods[key]


@lru_cache(maxsize=1)
def _seen(results: RunResults, window: Window) -> RunData:
    return within(results.data, *window) if window else results.data


@lru_cache(maxsize=1)
def _states_at(results: RunResults, tick: int) -> pd.DataFrame:
    return states_at(results.data, tick)


def _states(results: RunResults, tick: int, nodes: dict[str, Any]) -> dict[str, str]:
    everyone = _states_at(results, tick)
    found: dict[tuple[str, int], list[str]] = {}
    ids = {node: id_of(values["id"]) for node, values in nodes.items()}
    among = everyone[everyone["id"].isin(list(ids.values()))]
    for kind, number, state in zip(among["type"], among["id"], among["state"], strict=True):
        found.setdefault((kind, number), []).append(state)
    return {
        node: " / ".join(found.get((values["type"], ids[node]), ["No state"]))
        for node, values in nodes.items()
    }


def _all_states(results: RunResults) -> list[str]:
    return [state for machine in results.record["states"] for state in machine["members"]]


def _name(values: dict[str, Any]) -> str:
    return f"{values['type']} {values['id']}"


def _identity(values: dict[str, Any]) -> dict[str, Any]:
    return {"name": _name(values), "type": values["type"], "id": str(values["id"])}


def _facts(results: RunResults, values: dict[str, Any], state: str | None, tick: int) -> Any:
    is_agent = values["role"] == "agent"
    hidden = {*_UNLISTED, *results.data.outline["states"].get(values["type"], [])}
    saved = [(name, label(value)) for name, value in values.items() if name not in hidden]
    facts = [(f"State at tick {tick}", state)] * is_agent
    about = f"As saved at tick {results.data.saved_tick + 1}"
    return _identity(values) | {"is_agent": is_agent, "facts": facts, "saved": [about, saved]}


def _radial(children: Children, root: str) -> dict[str, tuple[float, float]]:
    """Rings around the root. Each node's children fan outwards, within its own slice."""
    leaves: dict[str, int] = {}
    for node in reversed(children):  # a child comes after its parent
        leaves[node] = sum(leaves[child] for child in children[node]) or 1
    positions, slices = {root: (0.0, 0.0)}, {root: (math.pi, math.tau, 0)}
    for node, below in children.items():
        middle, span, ring = slices[node]
        if ring:  # any wider, and the edges would cut across the ring
            span = min(0.95 * span, 2 * math.acos(ring / (ring + 1)))
        weights = [leaves[child] ** (1 if ring else 0.2) for child in below]
        start = middle - span / 2 if ring or not below else -span * weights[0] / sum(weights) / 2
        for child, weight in zip(below, weights, strict=True):
            width = span * weight / sum(weights)
            angle, start = start + width / 2, start + width
            slices[child] = angle, width, ring + 1
            positions[child] = (ring + 1) * math.cos(angle), (ring + 1) * math.sin(angle)
    return positions
