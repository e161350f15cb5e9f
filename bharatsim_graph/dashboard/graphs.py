"""A query's nodes and relationships, or two columns of any table, as a graph."""

import math
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from bharatsim_graph.dashboard import figures
from bharatsim_graph.dashboard.figures import View, label
from bharatsim_graph.dashboard.networks import Edge, Mark, network_view
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.errors import InputError
from bharatsim_graph.palette import States

MOST_NODES = 450
_MOST_HOVER_LINES, _MOST_CAPTIONS, _MOST_EVEN = 12, 40, 80


def graph_of_columns(table: pd.DataFrame, widget: Widget) -> Any:
    """An edge for each row. A column `sourceType` says what kind the ids in `source` are."""
    if not widget.x or len(widget.y) != 1:
        raise InputError(
            "A graph needs nodes, relationships or paths, or two columns such as source and target."
        )
    graph, ends = nx.MultiDiGraph(), []
    for name in (widget.x, widget.y[0]):
        ids = figures.column(table, name, "the ends").astype(object).map(label)
        kinds: Iterable[Any] = table.get(f"{name}Type", [""] * len(table))
        nodes = [(label(kind), each) for kind, each in zip(kinds, ids, strict=True)]
        for kind, each in dict.fromkeys(nodes):
            if each:
                shown = f"{kind} {each}".strip()
                graph.add_node((kind, each), name=shown, group=kind or "Node", facts=[])
        ends.append(nodes)
    pairs = dict.fromkeys(zip(*ends, strict=True))
    graph.add_edges_from(edge for edge in pairs if edge[0][1] and edge[1][1])
    return graph


def graph_view(graph: Any, states: States | None = None) -> View:
    """Each node has a `name`, a `group` and `facts`; an edge may have a `kind` and `facts`."""
    if len(graph) > MOST_NODES:
        raise InputError(
            f"This graph has {len(graph):,} nodes, and at most {MOST_NODES} are drawn. "
            "Take fewer rows, or look at the table."
        )
    marks, graph = {}, nx.convert_node_labels_to_integers(graph)
    for key, (x, y) in _positions(nx.Graph(graph)).items():
        node = graph.nodes[key]
        hover = [node["name"], *map(": ".join, node["facts"][:_MOST_HOVER_LINES])]
        caption = node["name"] * (len(graph) <= _MOST_CAPTIONS or graph.degree[key] > 4)
        marks[str(key)] = Mark(
            float(x),
            float(y),
            node["group"],
            hover,
            caption,
            node.get("is_place", False),
            facts=node["facts"],
        )
    edges = [Edge(str(one), str(other), **about) for one, other, about in graph.edges(data=True)]
    return network_view(
        marks, edges, [mark.group for mark in marks.values()], states=states, arrows=True
    )


def _positions(graph: Any) -> dict[int, Any]:
    """Each connected part by itself, in rows: laid out together, they would shrink to dots."""
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    sides = [math.sqrt(len(part)) for part in parts]
    width = 1.4 * math.sqrt(len(graph))
    positions: dict[int, Any] = {}
    left = top = height = 0.0
    for part, side in zip(parts, sides, strict=True):
        if left + side > width:
            left, top, height = 0.0, top - height, 0.0
        height = max(height, side)
        centre = left + side / 2, top - height / 2
        scale = max(side / 2 - 0.3, 0.1)
        own = graph.subgraph(part)
        positions |= dict(zip(own, centre + scale * _spread(own), strict=True))
        left += side
    return positions


def _spread(part: Any) -> Any:
    """From -1 to 1, and lying on its long side. A small part gets edges of even length."""
    places = nx.spring_layout(part, iterations=200, seed=0)
    if 2 < len(part) <= _MOST_EVEN:
        even = nx.kamada_kawai_layout(part, pos=places)
        places = nx.spring_layout(part, pos=even, iterations=8, seed=0)  # parts those that coincide
    points = np.array([places[node] for node in part])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points)[2].T
    return points / (np.abs(points).max() or 1)
