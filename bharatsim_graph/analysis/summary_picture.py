"""Draws the summary of a contact network."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bharatsim_graph.analysis.picture import (
    Picture,
    Tip,
    blank_picture,
    colour,
    counted,
    say_nothing,
)
from bharatsim_graph.analysis.summary import NetworkSummary

_COLUMNS, _MOST_BARS = 3, 60


def draw_summary(summary: NetworkSummary, ax: Any) -> Picture:
    rows = 1 + -(-len(summary.contact_matrices) // _COLUMNS)
    picture = blank_picture("Contact network", " ".join(described(summary)), 13, 3.7 * rows, ax)
    picture.tables = summary_tables(summary)
    places = {str(name): sizes for name, sizes in summary.place_sizes.groupby("place", sort=False)}
    parts = [
        partial(_degrees, degrees=summary.degrees),
        partial(_sizes, what="component", groups={"": summary.components}),
        partial(_sizes, what="place", groups=places),
        *(partial(_matrix, name=n, matrix=each) for n, each in summary.contact_matrices.items()),
    ]
    for axes, part in zip(picture.panels(len(parts), _COLUMNS), parts, strict=False):
        part(picture, axes)
    return picture


def described(summary: NetworkSummary) -> list[str]:
    """The main figures, in sentences."""
    sizes, agents = summary.components, summary.agents
    sentences = [
        f"{counted(agents, 'agent')} and {counted(summary.pairs, 'pair')} of contacts, by "
        f"{', '.join(summary.relations) or 'no relation'}."
    ]
    if summary.relations_left_out:
        sentences.append(f"Not counted: {', '.join(summary.relations_left_out)}.")
    if agents:
        sentences += [
            f"An agent has {2 * summary.pairs / agents:,.1f} contacts on average, and at most "
            f"{summary.degrees['degree'].max():,}.",
            f"The network has {counted(sizes['components'].sum(), 'component')}; the largest has "
            f"{counted(sizes['size'].max(), 'agent')} ({sizes['size'].max() / agents:.1%}).",
        ]
    if summary.relations and not summary.contact_matrices:
        sentences.append(
            "Contacts by age are left out: no agent has an age. --age names its attribute."
        )
    return sentences


def summary_tables(summary: NetworkSummary) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(summary, name) for name in ("degrees", "components", "place_sizes")}
    matrices = summary.contact_matrices.items()
    return tables | {f"contact_matrix {name}": matrix.reset_index() for name, matrix in matrices}


def _degrees(picture: Picture, axes: Axes, degrees: pd.DataFrame) -> None:
    axes.set(title="Contacts of an agent", xlabel="Contacts", ylabel="Agents")
    if degrees.empty:
        say_nothing(axes, "No agents")
        return
    width = degrees["degree"].max() // _MOST_BARS + 1
    bars = degrees.groupby(degrees["degree"] // width * width)["agents"].sum()
    middles = bars.index + (width - 1) / 2
    axes.bar(middles, bars, 0.9 * width, color=colour(0))
    axes.set_xlim(left=-width)
    if width > 1:
        axes.set_xlabel(f"Contacts, in bars of {width:,}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:,.0f}")
    for start, middle, agents in zip(bars.index, middles, bars, strict=True):
        span = f"{start:,} to {start + width - 1:,}" if width > 1 else f"{start:,}"
        picture.tips.append(
            Tip(axes, middle, agents, f"{span} contacts\n{counted(agents, 'agent')}")
        )


def _sizes(picture: Picture, axes: Axes, what: str, groups: dict[str, pd.DataFrame]) -> None:
    axes.set(title=f"Sizes of {what}s", xlabel="Agents in it", ylabel=f"{what.capitalize()}s")
    if not any(map(len, groups.values())):
        say_nothing(axes, f"No {what}s")
        return
    marks = []
    for number, (name, rows) in enumerate(groups.items()):
        sizes, counts = rows["size"], rows[f"{what}s"]
        marks += axes.plot(sizes, counts, "os^Dv"[number % 5], color=colour(number), markersize=4.5)
        for size, count in zip(sizes, counts, strict=True):
            text = f"{name or 'Components'} of {counted(size, 'agent')}\n{counted(count, what)}"
            picture.tips.append(Tip(axes, size, count, text))
    right, top = (1.6 * max(10, most) for most in axes.dataLim.max)
    axes.set(xscale="log", yscale="log", xlim=(0.7, right), ylim=(0.7, top))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(numticks=6))
        axis.set_major_formatter("{x:,.0f}")
        axis.set_minor_formatter(NullFormatter())
    if any(groups):
        axes.legend(marks, list(groups), frameon=True)  # or its marks would pass for data


def _matrix(picture: Picture, axes: Axes, name: str, matrix: pd.DataFrame) -> None:
    values, bands = matrix.to_numpy(), list(matrix.index)
    cells = np.arange(len(bands) + 1) - 0.5
    most = np.nanmax(values, initial=0) or 1
    mesh = axes.pcolormesh(cells, cells, values, cmap="Blues", vmin=0, vmax=most, edgecolors="face")
    bar = picture.figure.colorbar(mesh, ax=axes, label="Mean contacts", format="{x:,.10g}")
    bar.outline.set_visible(False)
    shown = [n for n, band in enumerate(bands) if n % 2 == 0 or band == "unknown"]
    names = [bands[n].partition("-")[0].replace("unknown", "?") for n in shown]
    at = [n if bands[n] == "unknown" else n - 0.5 for n in shown]
    axes.set(title=f"{name}: contacts by age", xlabel="Age of the contact", ylabel="Own age")
    axes.set_xticks(at, names)
    axes.set_yticks(at, names)
    axes.set_facecolor("0.9")  # shows where nobody is of that age
    for row, column in np.argwhere(~np.isnan(values)):
        text = (
            f"Aged {bands[row]}, {name}\n{values[row, column]:,.3f} contacts aged {bands[column]}"
        )
        picture.tips.append(Tip(axes, column, row, text))
