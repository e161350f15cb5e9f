"""Heat maps and choropleths, with a frame for each time."""

from collections.abc import Mapping, Sequence
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.dashboard import figures
from bharatsim_graph.dashboard.figures import View, json_numbers, label, literal
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.boundaries import ward_key

MOST_CELLS, MOST_SIDE, MOST_FRAMES = 2_000_000, 200, 5_000
_USUAL_BINS, _NAME_WIDTH = 50, 13
_NO_DATA = "#e9edf1"
_SCALES = {
    "Reds": ["#feeccb", "#fdc27a", "#f37b3c", "#c92f1e", "#6d0a14"],
    "Blues": ["#d6eafa", "#a9cfe8", "#559ecb", "#1b64a8", "#0a2c5e"],
    "Greens": ["#e2f3d0", "#b5deaa", "#62b56f", "#1e8043", "#06401f"],
    "Purples": ["#ecdff7", "#cdbbe3", "#9c7fc6", "#6b409f", "#38106b"],
    "Viridis": ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"],
    "Diverging": ["#1b64a8", "#8fbfe0", "#f4f1ec", "#f5a673", "#b5281b"],
}


def heat_map(table: pd.DataFrame, widget: Widget) -> View:
    if len(widget.y) != 1:
        raise InputError("Choose one column for the y axis.")
    columns, xs, x_kind = _side(table, widget.x, "the x axis", widget.bins)
    rows, ys, y_kind = _side(table, widget.y[0], "the y axis", widget.bins)
    cells = np.where((columns < 0) | (rows < 0), -1, rows * len(xs) + columns)
    frames, colouring, notes = _frames(table, widget, cells, len(xs) * len(ys))
    notes += figures.left_out(int((cells < 0).sum()), "without a position")
    value = literal(widget.value or "Rows")
    trace = {"type": "heatmap", "x": xs, "y": ys, "hoverongaps": False, **colouring}
    trace["hovertemplate"] = f"%{{x}}, %{{y}}<br>{value}: %{{text}}<extra></extra>"
    plain = {"showgrid": False, "constrain": "domain"}
    across = figures.axis(widget.x_title or widget.x, x_kind, **plain)
    up = figures.axis(widget.y_title or widget.y[0], y_kind, **plain)
    if widget.x.casefold().startswith("lon") and widget.y[0].casefold().startswith("lat"):
        up["scaleanchor"] = "x"
    for axis, names in ((across, xs), (up, ys)):
        if axis["type"] == "category":
            axis["categoryarray"] = names
    layout = figures.layout(xaxis=across, yaxis=up, plot_bgcolor=_NO_DATA)
    notes += figures.annotate(layout, widget.annotations)
    figure = {"data": [trace], "layout": layout}
    return {"figure": figure, "frames": frames | {"columns": len(xs)}, "notes": notes}


def choropleth(table: pd.DataFrame, widget: Widget, maps: Sequence[Geography]) -> View:
    """Over whichever of `maps` has most of the table's regions."""
    codes, regions = pd.factorize(figures.column(table, widget.region, "the regions"))
    keys = [ward_key(region) for region in regions]
    usable = [m for m in maps if widget.name_property in m.names] or [m for m in maps if m.names]
    if not usable:
        raise InputError(
            "This map needs boundaries. Import a map file under Data, put one in the folder, "
            "or give --wards FILE."
        )
    matches = [(*each.match(keys, widget.region, widget.name_property), each) for each in usable]
    found, name_property, geography = max(matches, key=lambda match: match[0])
    if not found:
        raise InputError(
            f"No area in {', '.join(each.name for each in usable)} is named like the column "
            f"{widget.region!r}, which holds {_some(list(regions))}."
        )
    boundaries = geography.boundaries(name_property)
    names = list(boundaries.polygons)
    position = {ward_key(name): at for at, name in enumerate(names)}
    if len(position) < len(names):
        raise InputError(f"{geography.name} has names that differ only in case, spaces or zeros.")
    cells = np.array([*(position.get(key, -1) for key in keys), -1])[codes]
    frames, colouring, notes = _frames(table, widget, cells, len(names))
    notes += figures.left_out(int((codes < 0).sum()), f"without {widget.region}")
    if absent := [region for region, key in zip(regions, keys, strict=True) if key not in position]:
        notes.append(f"Not in {geography.name}, so left out: {_some(absent)}.")
    if unnamed := geography.names[name_property].count(""):
        notes.append(f"Areas of {geography.name} without a name, so left out: {unnamed:,}.")
    if len(usable) > 1:
        notes.append(f"The boundaries are those of {geography.name}.")
    outlines = boundaries.to_geojson()
    for at, feature in enumerate(outlines["features"]):
        feature |= {"id": str(at), "properties": {}}
    areas = {"type": "choropleth", "geojson": outlines, "locationmode": "geojson-id"}
    areas |= {"locations": [str(at) for at in range(len(names))]}
    areas |= {"customdata": [literal(name) for name in names]}
    areas |= {"marker": {"line": {"color": "#fff", "width": 0.6}}}
    blank = areas | {"z": [0] * len(names), "colorscale": [[0, _NO_DATA], [1, _NO_DATA]]}
    blank |= {"showscale": False, "hoverinfo": "skip"}
    value = literal(widget.value or "Rows")
    hover = {"hovertemplate": f"%{{customdata}}<br>{value}: %{{text}}<extra></extra>"}
    geo = {"visible": False, "fitbounds": "locations", "projection": {"type": "mercator"}}
    named = [_names(boundaries.polygons)] * widget.names
    figure = {"data": [blank, *named, areas | colouring | hover], "layout": figures.layout(geo=geo)}
    return {"figure": figure, "frames": frames, "notes": notes}


def _names(polygons: Mapping[str, Any]) -> dict[str, Any]:
    """Each in the middle of its area's largest part, the large areas first."""
    middles = {name: max(_middle(part[0]) for part in parts) for name, parts in polygons.items()}
    names = sorted(middles, key=lambda name: middles[name], reverse=True)
    # The map is fitted to these points, so two without a name stand at its corners.
    outlines = np.concatenate([part[0] for parts in polygons.values() for part in parts])
    points = np.array([*(middles[name][1:] for name in names), outlines.min(0), outlines.max(0)])
    return {
        **{"type": "scattergeo", "mode": "text", "hoverinfo": "skip", "showlegend": False},
        **{"lon": points[:, 0].tolist(), "lat": points[:, 1].tolist()},
        "text": [
            *(
                "<br>".join(map(literal, wrap(name, _NAME_WIDTH, break_long_words=False)))
                for name in names
            ),
            "",
            "",
        ],
        "textfont": {"size": 10, "color": figures.INK, "shadow": ",".join(["0 0 2px #fff"] * 12)},
    }


def _middle(ring: Any) -> tuple[float, float, float]:
    """The area within an outline, and its centre of gravity."""
    points = ring - ring[0]
    slices = points[:-1, 0] * points[1:, 1] - points[1:, 0] * points[:-1, 1]
    x, y = ring[0] + slices @ (points[:-1] + points[1:]) / (3 * slices.sum() or 1)
    return abs(float(slices.sum())) / 2, float(x), float(y)


def _some(names: list[Any]) -> str:
    rest = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(repr(label(name)) for name in names[:3]) + rest or "nothing"


def _side(table: pd.DataFrame, name: str, purpose: str, bins: int) -> tuple[Any, list[Any], str]:
    """Each row's cell along one axis (-1 for none), the cells' middles, and the kind of axis."""
    values = figures.column(table, name, purpose)
    if values.isna().all():
        raise InputError(f"The column {name!r} has no value to draw.")
    if not figures.is_numeric(values):
        distinct = figures.in_order(values)
        if len(distinct) > MOST_SIDE * 5:
            raise InputError(f"{name!r} has {len(distinct):,} texts, too many for one axis.")
        cells = pd.Index(distinct).get_indexer(pd.Index(values))
        return cells, [literal(label(each)) for each in distinct], "category"
    points = figures.numbers(table, name, purpose).to_numpy()
    levels = np.unique(points[~np.isnan(points)])
    low, span = levels[0], levels[-1] - levels[0]
    spacing = np.diff(levels).min() if span else 1.0
    steps = (levels - low) / spacing
    if not bins and steps[-1] < MOST_SIDE and np.allclose(steps, steps.round(), 0, 0.01):
        count, low = round(steps[-1]) + 1, low - spacing / 2  # the points are a grid already
    else:
        count = min(bins or _USUAL_BINS, MOST_SIDE)
        spacing = (span or 1.0) / count
    cells = np.nan_to_num(np.minimum((points - low) // spacing, count - 1), nan=-1)
    return cells.astype(np.int64), json_numbers(low + (np.arange(count) + 0.5) * spacing), "linear"


def _frames(
    table: pd.DataFrame, widget: Widget, cells: Any, size: int
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The cells that have a value at each time, one colour scale for all times, and notes."""
    values = pd.Series(1.0, table.index)
    if widget.value:
        values = figures.numbers(table, widget.value, "the values")
    times, moments = [None], np.zeros(len(table), np.int64)
    if widget.time:
        clock = figures.column(table, widget.time, "the time")
        times = figures.in_order(clock)
        moments = pd.Index(times).get_indexer(pd.Index(clock))
    kept = (cells >= 0) & (moments >= 0) & values.notna().to_numpy()
    groups = values[kept].groupby(moments[kept] * size + cells[kept])
    totals = figures.combined(groups, widget.combine if widget.value else "sum")
    if totals.empty:
        raise InputError("No row has a value to draw.")
    if len(totals) > MOST_CELLS or len(times) > MOST_FRAMES:
        raise InputError(
            f"This map would have {len(totals):,} values at {len(times):,} times. "
            f"It holds at most {MOST_CELLS:,} at {MOST_FRAMES:,}."
        )
    notes = figures.left_out(int((moments < 0).sum()), f"without {widget.time}")
    if widget.value and len(totals) < kept.sum():
        notes.append(f"The {widget.combine} of the rows in one place.")
    moment, cell = np.divmod(totals.index.to_numpy(), size)
    cuts = np.searchsorted(moment, np.arange(1, len(times)))
    sizes = totals.abs() if widget.scale == "Diverging" else totals
    frames = {
        "name": widget.time,
        "times": [label(time) for time in times],
        "cells": [part.tolist() for part in np.split(cell, cuts)],
        "values": [json_numbers(part) for part in np.split(totals.to_numpy(), cuts)],
        "size": size,
        "log": widget.log_colour,
        "first": int(np.bincount(moment, sizes.to_numpy()).argmax()),
    }
    if widget.log_colour and (totals <= 0).any():
        notes.append("A log scale cannot show values at or below 0.")
    return frames, _colouring(totals, widget), notes


def _colouring(values: "pd.Series[float]", widget: Widget) -> dict[str, Any]:
    title = {"text": literal(widget.value or "Rows"), "side": "right", "font": {"size": 12}}
    bar = {"title": title, "thickness": 10, "outlinewidth": 0, "len": 0.9}
    low, high = min(float(values.min()), 0), float(values.max())
    if widget.log_colour and high > 0:
        low, high = float(np.floor(np.log10(values[values > 0].min()))), float(np.log10(high))
        powers = list(range(int(low), int(high) + 2))
        bar |= {"tickvals": powers, "ticktext": [f"{10.0**power:,.10g}" for power in powers]}
    if widget.scale == "Diverging" and not widget.log_colour:
        low = -(high := float(values.abs().max()) or 1)
    steps = _SCALES[widget.scale]
    scale = [[at / (len(steps) - 1), colour] for at, colour in enumerate(steps)]
    high = high if high > low else low + 1
    return {"zmin": low, "zmax": high, "colorscale": scale, "colorbar": bar}
