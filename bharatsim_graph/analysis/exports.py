"""A graph in the forms that other tools read."""

import re
from pathlib import Path
from typing import Any

import networkx as nx

from bharatsim_graph.errors import InputError, require_extra
from bharatsim_graph.tables.csv_text import csv_writer

# GEXF and Gephi take attributes of these names for their own.
_RESERVED = {"id", "label", "pid", "start", "end", "viz", "parents", "slices", "spells"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def to_py2neo(graph: Any) -> Any:
    """A `graph` of this module as a py2neo `Subgraph`, with each node's `type` as its label.

    It needs the extra `py2neo`.

    Example:
        >>> len(analysis.to_py2neo(analysis.neighbourhood(sim.run(days=0), 5)).nodes)
        4
    """
    require_extra("py2neo", "py2neo")
    from py2neo import Node, Relationship, Subgraph

    if not graph:
        raise InputError("A py2neo subgraph needs at least one node, and this graph has none.")
    nodes, relationships = {}, []
    for name, values in graph.nodes(data=True):
        nodes[name] = Node(values["type"])
        nodes[name].update(_without(values, "type"))
    for one, other, values in graph.edges(data=True):
        relationships.append(Relationship(nodes[one], _relation(values), nodes[other]))
        relationships[-1].update(_without(values, "relation"))
    return Subgraph(nodes.values(), relationships)


def write_graphml(graph: Any, path: Path) -> None:
    nx.write_graphml(_for_xml(graph), path)


def write_gexf(graph: Any, path: Path) -> None:
    nx.write_gexf(_for_xml(graph), path)


def write_edge_list(graph: Any, path: Path) -> None:
    edges = graph.edges(data=True)
    names = list(dict.fromkeys(name for *_, values in edges for name in values))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv_writer(file)
        writer.writerow(["sourceType", "source", "targetType", "target", *names])
        for *ends, values in edges:
            cells = [graph.nodes[end][key] for end in ends for key in ("type", "id")]
            writer.writerow([*cells, *map(values.get, names)])


def _relation(values: dict[str, Any]) -> str:
    return str(values.get("relation", "MEETS"))


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key != name}


def _for_xml(graph: Any) -> Any:
    """These formats give an attribute one type, so one that has several becomes text."""
    types: dict[str, set[type]] = {}
    for values in graph.nodes.values():
        for name, value in values.items():
            types.setdefault(name, set()).add(type(value))

    def written(name: str, value: Any) -> Any:
        is_text = isinstance(value, str) or len(types.get(name, ())) > 1
        return _NOT_IN_XML.sub("\ufffd", str(value)) if is_text else value

    copy = type(graph)()
    for node, values in graph.nodes(data=True):
        renamed = {
            f"node_{name}" if name in _RESERVED else name: written(name, value)
            for name, value in values.items()
        }
        copy.add_nodes_from([(node, renamed | {"label": f"{values['type']} {values['id']}"})])
    for number, (one, other, values) in enumerate(graph.edges(data=True)):
        own = {
            f"edge_{name}" if name in (*_RESERVED, "type") else name: written("", value)
            for name, value in values.items()
        }
        # A multigraph's key becomes the edge's id, which must be unique in the file.
        copy.add_edges_from(
            [(one, other, number, own) if copy.is_multigraph() else (one, other, own)]
        )
    return copy
