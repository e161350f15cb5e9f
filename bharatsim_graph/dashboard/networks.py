"""A graph whose nodes have their places, as a figure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bharatsim_graph.dashboard import figures
from bharatsim_graph.dashboard.figures import View, literal

_PLACE_COLOUR = "#8d98a3"


@dataclass(frozen=True)
class Mark:
    """One node. `group` decides its colour, and `caption` is written beside it."""

    x: float
    y: float
    group: str
    hover: Sequence[str]
    caption: str = ""
    is_place: bool = False
    is_ringed: bool = False


def network_view(
    marks: Mapping[str, Mark],
    edges: Iterable[tuple[str, str]],
    groups: Sequence[str] = (),
    *,
    arrows: bool = False,
    x_title: str = "",
    reach: float = 0,
) -> View:
    """`groups` orders the legend. With `x_title`, x is a scale and the edges turn corners.

    With `reach`, circles stay round, and at least so much around the origin is shown.
    """
    present = dict.fromkeys(mark.group for mark in marks.values())
    known = list(dict.fromkeys([*groups, *(m.group for m in marks.values() if not m.is_place)]))
    colours = figures.colours_for(known, {})
    line: dict[str, list[Any]] = {"x": [], "y": []}
    heads: dict[str, list[Any]] = {"x": [], "y": []}
    for source, target in edges:
        one, other = marks[source], marks[target]
        line["x"] += [one.x, *[one.x] * bool(x_title), other.x, None]
        line["y"] += [one.y, *[other.y] * bool(x_title), other.y, None]
        heads["x"] += [one.x, (one.x + other.x) / 2]
        heads["y"] += [one.y, (one.y + other.y) / 2]
    quiet = {"type": "scatter", "hoverinfo": "skip", "showlegend": False}
    data = [quiet | line | {"mode": "lines", "line": {"color": "#b4bdc6", "width": 1}}]
    if arrows:
        head = {"symbol": "arrow", "angleref": "previous", "color": "#8d98a3"}
        sizes = [0, 8] * (len(heads["x"]) // 2)
        data.append(quiet | heads | {"mode": "markers", "marker": head | {"size": sizes}})
    size = 14 if len(marks) < 50 else 10 if len(marks) < 160 else 8
    for group in dict.fromkeys([*(each for each in known if each in present), *present]):
        members = {key: mark for key, mark in marks.items() if mark.group == group}
        own = members.values()
        marker = {
            "color": colours.get(group, _PLACE_COLOUR),
            "opacity": 1,
            "symbol": ["square" if mark.is_place else "circle" for mark in own],
            "size": [size + 5 * (mark.is_place or mark.is_ringed) for mark in own],
            "line": {"color": [figures.INK if m.is_ringed else "#fff" for m in own], "width": 1.5},
        }
        data.append(
            {"type": "scatter", "mode": "markers+text", "name": literal(group), "marker": marker}
            | {"x": [mark.x for mark in own], "y": [mark.y for mark in own]}
            | {"text": [literal(mark.caption) for mark in own], "textposition": "bottom center"}
            | {"hovertext": ["<br>".join(map(literal, mark.hover)) for mark in own]}
            | {"hoverinfo": "text", "customdata": list(members), "cliponaxis": False}
            | {"textfont": {"size": 11}}
        )
    hidden = {"visible": False}
    layout = figures.layout(
        xaxis=figures.axis(x_title) if x_title else hidden,
        yaxis=hidden,
        hovermode="closest",
        showlegend=True,
        margin={"l": 24, "r": 24, "t": 8, "b": 20},
    )
    if reach:
        shown = hidden | {"autorangeoptions": {"include": [-reach, reach]}}
        layout |= {"xaxis": shown, "yaxis": shown | {"scaleanchor": "x"}}
    layout["legend"]["itemsizing"] = "constant"
    return {"figure": {"data": data, "layout": layout}, "notes": []}
