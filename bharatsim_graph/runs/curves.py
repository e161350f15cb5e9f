"""The picture of a run's counts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from bharatsim_graph.palette import COLOURS, state_colours, states_by_name
from bharatsim_graph.showing.figures import (
    DASHES,
    ShownFigure,
    chosen,
    given_axes,
    label_dates,
    literal,
)
from bharatsim_graph.timeline import Timeline

_SMALL_SHARE = 0.1  # of the highest count


def plot_counts(
    counts: pd.DataFrame, record: Mapping[str, Any], series: Sequence[str], ax: Any
) -> Figure:
    timeline, states = Timeline.of_run(record), record.get("outline", {}).get("states", {})
    first = date2num(timeline.start) if timeline.start else 0
    days = first + timeline.days_in(counts["Step"] - 1)
    curves = counts.drop(columns="Step").select_dtypes("number")
    colours = state_colours(curves.columns, states)
    curves = curves[chosen(series, list(curves.columns), "count")]
    heights = curves.abs().max()
    small = curves.loc[:, (heights > 0) & (heights < _SMALL_SHARE * heights.max())]
    panels = [curves, small] if len(small.columns) else [curves]
    if ax is None:
        figure: Figure = ShownFigure(figsize=(8, 2.5 + 2 * len(panels)), layout="constrained")
        grid = figure.subplots(
            len(panels), sharex=True, squeeze=False, height_ratios=[3, 2][: len(panels)]
        )
        column = list(grid[:, 0])
    else:
        figure, column = given_axes(ax)
    # Another state, or another run on the same axes, may have had the colour.
    drawn, dashes = [line.get_color() for line in column[0].lines], {}
    for name in curves.columns:
        dashes[name] = DASHES[drawn.count(colours[name]) % len(DASHES)]
        drawn.append(colours[name])
    are_states = {*curves.columns} <= {*states_by_name(states)}
    titles = _titles(record, are_states, are_people=[*states] == ["Person"])
    keys: list[tuple[str, Any]] = []
    for axes, shown, label in zip(column, panels, titles[1:], strict=False):
        lines = [
            (n, axes.plot(days, shown[n], dashes[n], c=colours[n], label=literal(n))[0])
            for n in shown.columns
        ]
        keys = keys or lines
        bands = _shade(axes, record, first, days.max() - first)
        axes.set(ylabel=label, xmargin=0)
        axes.set_ylim(bottom=min(0, axes.dataLim.ymin) if lines else 0, auto=None)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.spines[["top", "right"]].set_visible(False)
        if timeline.start:
            label_dates(axes)
        if ax is not None or axes is column[-1]:
            axes.set_xlabel("Date" if timeline.start else "Day")
    column[0].set_title(column[0].get_title() or literal(titles[0]))
    if keys := [*keys, *bands.items()]:
        entries = [handle for _, handle in keys], [literal(name) for name, _ in keys]
        if ax is None:
            figure.legend(*entries, loc="outside right upper", frameon=False)
        else:
            column[0].legend(*entries, fontsize="small")
    return figure


def _titles(record: Mapping[str, Any], are_states: bool, are_people: bool) -> list[str]:
    """Of the picture, and of each panel's axis."""
    unit = "Number" if not are_states else "People" if are_people else "Agents"
    subject = f"{unit} in each state" if are_states else "Counts over time"
    is_named = record.get("model") not in (None, "", "define")  # the function's own name
    title = f"{subject}: {record['model']}" if is_named else subject
    few = f"states with few {unit.lower()}" if are_states else "the smaller ones, enlarged"
    return [title, unit, f"{unit}\n({few})"]


def _shade(axes: Any, record: Mapping[str, Any], first: float, last_day: float) -> dict[str, Any]:
    """Gives a band of each intervention, which has a tint of its own."""
    timeline, spare = Timeline.of_run(record), cycle(["#808080", *COLOURS[:6]])
    tints: dict[str, str] = defaultdict(lambda: next(spare))
    bands = {}
    for period in record.get("interventions", ()):
        start, end = (first + timeline.days_in(period[end] - 1) for end in ("start", "end"))
        if end - start < last_day:  # shading the whole run would say nothing
            name = period["name"]
            bands[name] = axes.axvspan(start, end, color=tints[name], alpha=0.15, lw=0)
    return bands
