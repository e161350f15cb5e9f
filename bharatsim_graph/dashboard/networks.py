"""A graph whose nodes have their places: as a network to drag, and as a still figure to save."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import cycle
from typing import Any

from bharatsim_graph.dashboard import figures
from bharatsim_graph.dashboard.figures import View, literal
from bharatsim_graph.palette import States

Facts = Sequence[tuple[str, str]]

_PLACE_COLOUR = "#8d98a3"
_EDGE_COLOURS = ("#5b6875", "#8c564b", "#332288", "#807a1f", "#117788", "#aa4499", "#b34700")
_DASHES = ("solid", "dash", "dot")
_MOST_LABELS = 30


@dataclass(frozen=True)
class Mark:
    """One node. `group` decides its colour, and `caption` is written beside it."""

    x: float
    y: float
    group: str
    hover: Sequence[str]  # the first is its name
    caption: str = ""
    is_place: bool = False
    is_ringed: bool = False
    facts: Facts = ()


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    kind: str = ""
    facts: Facts = ()


def network_view(
    marks: Mapping[str, Mark],
    edges: Sequence[Edge],
    groups: Sequence[str] = (),
    *,
    states: States | None = None,
    kinds: Sequence[str] = (),
    root: str = "",
    arrows: bool = False,
    x_title: str = "",
) -> View:
    """`groups` and `kinds` order the legend. With `x_title`, x is a scale.

    Of many edges, only those of `root` and the first of each kind have their kind written on them.
    """
    is_place = {mark.group: mark.is_place for mark in marks.values()}
    coloured = list(dict.fromkeys([*groups, *(name for name in is_place if not is_place[name])]))
    colours = figures.colours_for(coloured, {}, states)
    legend = {
        name: {"colour": colours.get(name, _PLACE_COLOUR), "is_place": is_place[name]}
        for name in dict.fromkeys([*coloured, *is_place])
        if name in is_place
    }
    first = {edge.kind: edge for edge in reversed(edges)}
    every = zip(dict.fromkeys([*kinds, *sorted(first)]), cycle(_EDGE_COLOURS), cycle(_DASHES))
    lines = {
        kind: {"colour": colour, "dash": dash} for kind, colour, dash in every if kind in first
    }
    labelled = edges
    if x_title:
        labelled = []
    elif len(edges) > _MOST_LABELS:
        own = [edge for edge in edges if root in (edge.source, edge.target)][:_MOST_LABELS]
        labelled = [*({edge.kind: edge for edge in [*first.values(), *own]}.values()), *own]
    network = {
        "nodes": [
            {"id": key, "name": mark.hover[0], **asdict(mark)} for key, mark in marks.items()
        ],
        "edges": [vars(edge) | {"is_labelled": edge in labelled} for edge in edges],
        **{"groups": legend, "kinds": lines, "arrows": arrows, "axis": x_title},
    }
    data = [
        *(_edge_trace(marks, edges, kind, lines[kind], arrows, bool(x_title)) for kind in lines),
        *(_node_trace(marks, name, str(legend[name]["colour"])) for name in legend),
    ]
    hidden = {"visible": False}
    layout = figures.layout(
        xaxis=figures.axis(x_title) if x_title else hidden,
        yaxis=hidden,
        hovermode="closest",
        showlegend=True,
        margin={"l": 24, "r": 24, "t": 8, "b": 20},
    )
    layout["legend"]["itemsizing"] = "constant"
    return {"network": network, "figure": {"data": data, "layout": layout}, "notes": []}


def _edge_trace(
    marks: Mapping[str, Mark],
    edges: Sequence[Edge],
    kind: str,
    style: Mapping[str, str],
    arrows: bool,
    turns_corners: bool,
) -> dict[str, Any]:
    ends = [end for e in edges if e.kind == kind for end in (e.source, e.target, None)]
    line = {"color": style["colour"], "dash": style["dash"], "width": 1}
    head = {"symbol": "arrow", "angleref": "previous", "standoff": 7, "color": style["colour"]}
    return {
        **{"type": "scatter", "mode": "lines+markers" if arrows else "lines", "meta": ends},
        **{
            side: [None if end is None else getattr(marks[end], side) for end in ends]
            for side in "xy"
        },
        **{"name": literal(kind), "showlegend": bool(kind), "hoverinfo": "skip"},
        "line": line | {"shape": "vh" if turns_corners else "linear"},
        "marker": head | {"size": [0, 9, 0] * (len(ends) // 3)},
    }


def _node_trace(marks: Mapping[str, Mark], group: str, colour: str) -> dict[str, Any]:
    members = {key: mark for key, mark in marks.items() if mark.group == group}
    own, size = members.values(), 14 if len(marks) < 50 else 10 if len(marks) < 160 else 8
    marker = {
        "color": colour,
        "opacity": 1,
        "symbol": ["square" if mark.is_place else "circle" for mark in own],
        "size": [size + 5 * (mark.is_place or mark.is_ringed) for mark in own],
        "line": {"color": [figures.INK if m.is_ringed else "#fff" for m in own], "width": 1.5},
    }
    return {
        **{"type": "scatter", "mode": "markers+text", "name": literal(group), "marker": marker},
        **{"x": [mark.x for mark in own], "y": [mark.y for mark in own]},
        **{"text": [literal(mark.caption) for mark in own], "textposition": "bottom center"},
        "hovertext": ["<br>".join(map(literal, mark.hover)) for mark in own],
        **{"hoverinfo": "text", "customdata": list(members), "cliponaxis": False},
        "textfont": {"size": 11},
    }
