"""GraphML and GEXF: a table of nodes, which has a table of edges beside it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.columnar import dict_cells
from bharatsim_graph.tables.reading.encodings import open_bytes

_ROOT = re.compile(rb"[^\w<]*<(?:[?!].*?<)?(graphml|gexf)\b", re.DOTALL)
_NUMBERED = re.compile(r"n\d+|\w+:.+")  # as igraph, yEd and `bharatsim network` name their nodes
_OWN_IDS = ("id", "node_id", "name")


def graph_cells(path: Path) -> Cells | None:
    """None for a file of another format."""
    with open_bytes(path) as stream:
        root = _ROOT.match(stream.read(4096).replace(b"\0", b""))
    if not root:
        return None
    graph = _read(path, is_gexf=root[1] == b"gexf")
    nodes = [graph.graph.get("node_default", {}) | each for each in graph.nodes.values()]
    if any(each.get("role") == "place" for each in nodes):
        raise InputError(f"{path} has places among its nodes. Export it with --pairs.")
    ids = dict(zip(graph, _own_ids(list(graph), nodes), strict=True))
    cells = _cells(path, "node", {"id": [*ids.values()]}, nodes)
    edges = list(graph.edges(data=True))
    ends = {"source": [ids[edge[0]] for edge in edges], "target": [ids[edge[1]] for edge in edges]}
    usual = graph.graph.get("edge_default", {})
    cells.edges = _cells(path, "edge", ends, [usual | values for *_, values in edges])
    return cells


def _read(path: Path, *, is_gexf: bool) -> Any:
    import networkx as nx

    try:
        with open_bytes(path) as stream, warnings.catch_warnings(action="ignore"):
            return nx.read_gexf(stream) if is_gexf else nx.read_graphml(stream)
    except (ParseError, nx.NetworkXError, LookupError, TypeError, ValueError) as error:
        kind = "GEXF" if is_gexf else "GraphML"
        raise InputError(f"{path} is not a whole {kind} file: {error}") from error


def _own_ids(names: list[str], nodes: Sequence[dict[str, Any]]) -> list[Any]:
    """Where a tool has named the nodes itself, the user's ids are taken out of an attribute."""
    if all(map(_NUMBERED.fullmatch, names)):
        for attribute in _OWN_IDS:
            if len({each[attribute] for each in nodes if attribute in each}) == len(nodes):
                return [each.pop(attribute) for each in nodes]
    return names


def _cells(
    path: Path, unit: str, ids: Mapping[str, list[Any]], rows: Sequence[Mapping[str, Any]]
) -> Cells:
    names = dict.fromkeys(name for row in rows for name in row if name not in ("id", *ids))
    columns = {name: [row.get(name) for row in rows] for name in names}
    cells = dict_cells({**ids, **columns})
    cells.name, cells.unit = str(path), unit
    return cells
