"""A graph as a page within a notebook, with nodes to drag and click."""

import json
from html import escape
from importlib.resources import files
from typing import Any

import networkx as nx

from bharatsim_graph.analysis import graph_picture
from bharatsim_graph.analysis.picture import colour, counted
from bharatsim_graph.analysis.vis_network import vis_network_script
from bharatsim_graph.errors import InputError

_MOST_NODES, _MOST_EDGES = 2000, 10_000  # more would hold up the browser
_DAYS_WIDE, _ROW_HIGH = 1.8, 54  # times the height of a tree; pixels
_DASHES = False, [8, 5], [2, 4]
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def notebook_html(graph: Any) -> str:
    size = f"{counted(len(graph), 'node')} and {counted(graph.size(), 'edge')}"
    if len(graph) > _MOST_NODES or graph.size() > _MOST_EDGES:
        return (
            f"<p>A graph of {size} is too large to show here. Take a neighbourhood, give "
            "members= or first=, or save it for Gephi.</p>"
        )
    try:
        page = _page(graph, size)
    except InputError as error:
        return f"<p>A graph of {size}, to show as a picture. {escape(str(error))}</p>"
    return (
        f'<div><iframe title="A graph of {size}" sandbox="allow-scripts" '
        f'style="width:100%;height:580px;border:1px solid #ddd" srcdoc="{escape(page)}">'
        "</iframe></div>"
    )


def _page(graph: Any, size: str) -> str:
    library = vis_network_script("notebook").read_text("utf-8")
    script, style = (
        files(__package__).joinpath(f"graph_page.{end}").read_text("utf-8") for end in ("js", "css")
    )
    data = json.dumps(_drawing(graph, size)).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<style>{style}</style>
<header><b id="title"></b> <span id="note"></span><div id="legend"></div></header>
<main><div id="graph"></div><aside id="chosen" hidden></aside></main>
<script id="data" type="application/json">{data}</script>
<script>{library}</script>
<script>{script}</script>
</html>"""


def _drawing(graph: Any, size: str) -> dict[str, Any]:
    """What the script draws. The user may have changed the graph, so nothing is taken as given."""
    is_tree = "omitted" in graph.graph and graph.is_directed() and len(graph)
    is_tree = (
        is_tree and nx.is_branching(graph) and all(d is not None for _, d in graph.nodes("day"))
    )
    kinds, colours = (graph_picture.case_kinds if is_tree else graph_picture.agent_kinds)(graph)
    numbers = {node: number for number, node in enumerate(graph)}
    nodes = [
        {
            "id": numbers[node],
            "name": f"{values['type']} {values['id']}" if "type" in values else str(node),
            "label": str(values.get("id", node)),
            "colour": colours.get(kinds.get(node, "")),  # a place has none
            "isCentre": f"{values.get('type')}:{values.get('id')}" == graph.graph.get("centre"),
            "values": _texts(values),
        }
        for node, values in graph.nodes(data=True)
    ]
    note = f"{size}."
    if is_tree:
        at = graph_picture.tree_layout(graph)
        days, rows = (max(axis) - min(axis) or 1 for axis in zip(*at.values(), strict=True))
        day_wide = _DAYS_WIDE * _ROW_HIGH * max(rows, 12) / days
        for node, (day, row) in at.items():
            nodes[numbers[node]] |= {"x": day * day_wide, "y": -row * _ROW_HIGH}
        note = f"{' '.join(graph_picture.described(graph))} Days run from left to right."
    elif "centre" in graph.graph and all(role for _, role in graph.nodes("role")):
        note = " ".join(graph_picture.described(graph))
    edges: list[dict[str, Any]] = [
        {"from": numbers[one], "to": numbers[other], "values": _texts(values)}
        | {"name": str(values.get("relation", values.get("via", "")))}
        for one, other, values in graph.edges(data=True)
    ]
    relations = sorted({edge["name"] for edge in edges})
    return {
        "title": graph_picture.title_of(graph),
        "note": note,
        "nodes": nodes,
        "edges": edges,
        "isTree": bool(is_tree),
        "keyTitle": "Infected at:" if is_tree else "",
        "kinds": [[kind, shade] for kind, shade in colours.items() if kind in kinds.values()],
        "relations": [[name, *_edge_look(at)] for at, name in enumerate(relations)],
    }


def _edge_look(number: int) -> tuple[dict[str, str], object]:
    """Grey, so that colours are left to the nodes, until the dashes have run out."""
    rounds, dash = divmod(number, len(_DASHES))
    return {"color": colour(rounds) if rounds else "#8d98a3"}, _DASHES[dash]


def _texts(values: dict[str, Any]) -> list[list[str]]:
    """As texts, since JavaScript would round a long id."""
    return [[str(name), str(value)] for name, value in values.items()]
