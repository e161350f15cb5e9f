"""Draws a neighbourhood in rings around its agent, and a transmission tree along the days."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bharatsim_graph.analysis.picture import (
    Picture,
    Tip,
    blank_picture,
    colour,
    counted,
    say_nothing,
)
from bharatsim_graph.errors import InputError
from bharatsim_graph.palette import repeats, state_colours

_MOST_DRAWN = 20_000
_MOST_NAMED = 80  # more names would run into each other
_SHAPES = "oD^vP"  # the next is taken when the colours have run out
_NO_SOURCE = "No known source"
_CLEARING = {"facecolor": "white", "lw": 0, "pad": 1}
_BACKING = {"facecolor": "white", "edgecolor": "0.45", "boxstyle": "round,pad=0.35", "lw": 0.8}


def draw_graph(graph: Any, ax: Any) -> Picture:
    if len(graph) > _MOST_DRAWN:
        raise InputError(
            f"A picture holds {_MOST_DRAWN:,} nodes, and this graph has {len(graph):,}. "
            "Take fewer members or cases, or export it."
        )
    if "omitted" in graph.graph:
        return _draw_tree(graph, ax)
    if "centre" in graph.graph:
        return _draw_neighbourhood(graph, ax)
    raise InputError("Only a neighbourhood or a transmission tree can be drawn. Export this graph.")


def described(graph: Any) -> list[str]:
    """What the graph holds, in sentences."""
    nodes = [values for _, values in graph.nodes(data=True)]
    if "omitted" in graph.graph:
        generations = sum(1 for _ in nx.topological_generations(graph))
        text = f"{counted(len(nodes), 'case')} in {counted(generations, 'generation')}"
        omitted = graph.graph["omitted"]
        rest = f"Left out: {counted(omitted, 'later case')}."
        trees = counted(len(nodes) - graph.size(), "tree")
        if (others := graph.graph.get("largest_of", 1)) > 1:
            trees = f"the largest of {others:,} trees"
        sentences = [f"{text}, in {trees}."]
    else:
        places = sum(values["role"] == "place" for values in nodes)
        sizes = counted(len(nodes) - places, "agent"), counted(places, "place")
        omitted = sum(values.get("omitted", 0) for values in nodes)
        rest = f"Left out: {counted(omitted, 'member')} of these places."
        sentences = [f"{', '.join(sizes)} and {counted(graph.size(), 'edge')}."]
        if any("state" in values for values in nodes):
            sentences.append(f"The states are those of tick {graph.graph['tick']:,}.")
    return [*sentences, rest] if omitted else sentences


def title_of(graph: Any) -> str:
    centre = graph.graph.get("centre", "").replace(":", " ", 1)
    if "omitted" in graph.graph:
        return "Who infected whom" + (centre and f": {centre}")
    return f"Contacts of {centre}" if centre else "Contact network"


def agent_kinds(graph: Any) -> tuple[dict[Any, str], dict[str, str]]:
    """Each agent's state, else its label; and the colours of those."""
    agents = {n: values for n, values in graph.nodes(data=True) if values.get("role") != "place"}
    labels = {node: values.get("type", "Node") for node, values in agents.items()}
    unborn = {labels[node]: "Not yet born" for node in agents if "state" in agents[node]}
    kinds = {n: str(agents[n].get("state", unborn.get(own, own))) for n, own in labels.items()}
    states = graph.graph.get("states", [])
    others = sorted({*kinds.values()} - {*states})
    return kinds, state_colours([*states, *others], {"": {"": states}})


def case_kinds(tree: Any) -> tuple[dict[Any, str], dict[str, str]]:
    """Where each case was infected, and the colours of those places."""
    places = sorted({place for _, place in tree.nodes("place") if place})
    colours = {place: colour(number) for number, place in enumerate(places)}
    return dict(tree.nodes("place", _NO_SOURCE)), colours | {_NO_SOURCE: "black"}


def tree_layout(tree: Any) -> dict[Any, tuple[float, float]]:
    """Each case's day, and its row counted downwards from 0."""
    rows = _spread(tree, [node for node in tree if not tree.in_degree(node)], gap=1)
    return {node: (day, -rows[node]) for node, day in tree.nodes("day")}


def _draw_neighbourhood(graph: Any, ax: Any) -> Picture:
    centre, nodes = graph.graph["centre"], graph.nodes
    picture = blank_picture(title_of(graph), " ".join(described(graph)), 10, 8, ax)
    axes, plain = picture.only_panel(), nx.Graph(graph)
    tree = nx.bfs_tree(plain, centre)
    rings, turns = nx.shortest_path_length(tree, centre), _spread(tree, [centre], gap=2)
    circle = max(turns.values()) + 3
    spokes = {node: np.exp(2j * np.pi * turns[node] / circle) for node in tree}
    at = {n: (rings[n] * spokes[n].real, rings[n] * spokes[n].imag) for n in tree}
    reach = max(1, *rings.values()) * 1.14
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    lines = [(at[one], at[other]) for one, other in plain.edges]
    axes.add_collection(LineCollection(lines, colors="0.75", linewidths=0.6, zorder=1))

    agents = [node for node in tree if nodes[node]["role"] == "agent"]
    kinds, colours = agent_kinds(graph)
    area = float(np.clip(9000 / len(agents), 8, 110))
    marks = {}
    for kind in (kind for kind in colours if kind in kinds.values()):
        shape = _SHAPES[repeats(colours)[kind] % len(_SHAPES)]
        look: dict[str, Any] = {"marker": shape, "color": colours[kind], "lw": 0}
        points = np.array([at[node] for node in agents if kinds[node] == kind]).T
        axes.plot(points[0], points[1], ms=area**0.5, mew=0, zorder=3, **look)
        if kinds[centre] == kind:
            axes.plot(*at[centre], ms=16, mec="black", mew=1.5, zorder=4, **look)
        marks[kind] = Line2D([], [], ms=8, **look)
    _write(axes, _name(nodes[centre]), at[centre], (0, -18), weight="bold", bbox=_CLEARING)
    for node in tree:
        values = nodes[node]
        if values["role"] == "place" and rings[node] == 1:
            shown = f"{values['members'] - values['omitted']:,} of " * bool(values["omitted"])
            text = f"{_name(values)}\n{shown}{counted(values['members'], 'member')}"
            _write(axes, text, at[node], (0, 0), bbox=_BACKING)
        elif values["role"] == "place":
            axes.plot(*at[node], "s", color="0.35", mfc="white", ms=area**0.5, zorder=3)
        elif node != centre and len(agents) <= _MOST_NAMED:
            offset = 9 * spokes[node]
            side = "left" if offset.real > 0 else "right"
            slant = np.degrees(np.angle(offset if offset.real > 0 else -offset))
            turned = {"ha": side, "rotation": slant, "rotation_mode": "anchor", "size": 8}
            _write(axes, str(values["id"]), at[node], (offset.real, offset.imag), **turned)
    if any(nodes[node]["role"] == "place" and rings[node] > 1 for node in tree):
        marks["A place"] = Line2D([], [], marker="s", lw=0, ms=7, color="0.35", mfc="white")
    picture.legend(marks)
    _add_tips(picture, axes, graph, at, tree)
    return picture


def _draw_tree(graph: Any, ax: Any) -> Picture:
    nodes, centre = graph.nodes, graph.graph.get("centre")
    at = tree_layout(graph)
    span = 1 - min((row for _, row in at.values()), default=0)
    height = float(np.clip(1.5 + 0.22 * span, 3, 9))
    picture = blank_picture(title_of(graph), " ".join(described(graph)), 12, height, ax)
    axes = picture.only_panel()
    axes.set(xlabel="Day of infection", yticks=[])
    axes.spines["left"].set_visible(False)
    if not graph:
        say_nothing(axes, "Nobody was infected")
        return picture
    kinds, colours = case_kinds(graph)
    lines = [(at[one], (at[one][0], at[other][1]), at[other]) for one, other in graph.edges]
    area = float(np.clip(4000 / len(graph), 5, 45))
    width = 0.8 if len(graph) < 300 else 0.35
    axes.add_collection(LineCollection(lines, colors="0.7", linewidths=width, zorder=1))
    points = np.array(list(at.values())).T
    shades = [colours[kinds[node]] for node in graph]
    axes.scatter(points[0], points[1], area, shades, linewidths=0, zorder=3)
    for node, values in nodes.items():
        if f"{values['type']}:{values['id']}" == centre:
            axes.plot(*at[node], "o", ms=13, mfc="none", mec="black", zorder=4)
            _write(axes, _name(values), at[node], (0, 15), weight="bold", bbox=_CLEARING)
        elif len(graph) <= _MOST_NAMED and span <= _MOST_NAMED / 2:
            _write(axes, str(values["id"]), at[node], (4, 5), ha="left", size=7.5)
    axes.set_ylim(-1.02 * span, 1 + 0.02 * span)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="x", color="0.93")
    axes.set_axisbelow(True)
    marks = {
        place: Line2D([], [], marker="o", lw=0, color=shade)
        for place, shade in colours.items()
        if shade in shades
    }
    picture.legend(marks, title="Infected at")
    _add_tips(picture, axes, graph, at, graph)
    return picture


def _spread(tree: Any, roots: Iterable[str], *, gap: float) -> dict[str, float]:
    """Leaves one apart and trees or first branches `gap` more, each parent amid its children."""
    positions: dict[str, float] = {}
    position = 0.0
    for root in roots:
        for node in nx.dfs_postorder_nodes(tree, root):
            if children := [positions[child] for child in tree[node]]:
                positions[node] = (children[0] + children[-1]) / 2
                position += gap * tree.has_edge(root, node)
            else:
                positions[node], position = position, position + 1
    return positions


def _name(values: dict[str, Any]) -> str:
    return f"{values['type']} {values['id']}"


def _write(axes: Axes, text: str, at: Any, offset: Any, **options: Any) -> None:
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": 9, "zorder": 5}
    axes.annotate(text, at, offset, textcoords="offset points", **centred | options)


def _add_tips(picture: Picture, axes: Axes, graph: Any, at: dict[str, Any], tree: Any) -> None:
    numbers = {node: number for number, node in enumerate(at)}
    for node, (x, y) in at.items():
        values = graph.nodes[node]
        hidden = ["type", "id", "role", *(["state"] if "role" in values else [])]
        lines = [f"{name}: {value}" for name, value in values.items() if name not in hidden]
        key = None if values.get("role") == "place" else str(values["id"])
        picture.tips.append(Tip(axes, x, y, "\n".join([_name(values), *lines]), key))
    picture.chains = [(numbers[child], numbers[parent]) for parent, child in tree.edges]
