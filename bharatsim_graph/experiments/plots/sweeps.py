"""The pictures of a sweep."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bharatsim_graph.experiments.plots.panels import (
    colours_of,
    given_panels,
    label_times,
    literal,
    tidy,
    times,
)

_MOST_IN_LEGEND = 24


def plot_bands(panels: Mapping[str, pd.DataFrame], scenarios: Sequence[str], ax: Any) -> Figure:
    """A panel for each frame of `Sweep.bands`."""
    columns = min(len(panels), 2 if len(panels) <= 4 else 3) or 1
    rows = math.ceil(len(panels) / columns) or 1
    named = scenarios[:: math.ceil(len(scenarios) / _MOST_IN_LEGEND)]
    width = max(7.5, 4.2 * columns)
    across = max(1, min(len(named), int(width / (0.8 + 0.09 * max(map(len, named))))))
    height = 3 * rows + 0.6 + 0.25 * math.ceil(len(named) / across)
    if ax is None:
        figure = Figure(figsize=(width, height), layout="constrained")
        grid = [figure.add_subplot(rows, columns, at + 1) for at in range(len(panels))]
    else:
        figure, grid = given_panels(ax, len(panels))
    colours = colours_of(scenarios)
    for axes, (series, bands) in zip(grid, panels.items(), strict=True):
        for scenario, band in bands.groupby("scenario", sort=False):
            shade: dict[str, Any] = {"color": colours[str(scenario)], "alpha": 0.16, "linewidth": 0}
            axes.fill_between(times(band), band["low"], band["high"], **shade)
            axes.fill_between(times(band), band["lower_quartile"], band["upper_quartile"], **shade)
            axes.plot(times(band), band["median"], color=shade["color"], linewidth=1.4)
        axes.set(title=literal(series), xmargin=0)
        label_times(axes, bands)
        tidy(axes, bands["low"].min())
    lines = [Line2D([], [], color=colours[name]) for name in named]
    labels = [literal(name) for name in named]
    if ax is not None:
        grid[0].legend(lines, labels, frameon=False)
        return figure
    figure.legend(lines, labels, loc="outside lower center", ncols=across, frameon=False)
    figure.suptitle(
        "Median, middle half and middle 95% of the runs. A run that stopped keeps its last value.",
        fontsize="medium",
    )
    return figure
