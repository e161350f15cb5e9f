"""The pictures of a sweep."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bharatsim_graph.experiments.plots.panels import (
    colours_of,
    given_panels,
    label_times,
    tidy,
    times,
)
from bharatsim_graph.palette import state_colours
from bharatsim_graph.showing.figures import DASHES, ShownFigure, literal

_MOST_IN_LEGEND = 24
_BANDS = "Median, middle half and middle 95% of the runs"


def plot_bands(
    panels: Mapping[str, pd.DataFrame], scenarios: Sequence[str], series: Sequence[str], ax: Any
) -> Figure:
    """A panel for each frame of `Sweep.bands`; or all in one, if `ax` is one Axes.

    A colour stands for a scenario only where that is all that tells the lines of a panel apart.
    """
    columns = min(len(panels), 2 if len(panels) <= 4 else 3) or 1
    rows = math.ceil(len(panels) / columns) or 1
    named = scenarios[:: math.ceil(len(scenarios) / _MOST_IN_LEGEND)]
    width = max(7.5, 4.2 * columns)
    across = max(1, min(len(named), int(width / (0.8 + 0.09 * max(map(len, named))))))
    height = 3 * rows + 0.6 + 0.25 * math.ceil(len(named) / across)
    is_shared = ax is not None and np.size(ax) == 1 < len(panels)
    if ax is None:
        figure: Figure = ShownFigure(figsize=(width, height))
        figure.set_layout_engine("constrained", hspace=0.08)
        grid = [figure.add_subplot(rows, columns, at + 1) for at in range(len(panels))]
    else:
        figure, grid = given_panels(ax, 1 if is_shared else len(panels))
    by_state, by_scenario = state_colours(series), colours_of(scenarios)
    shows_states = is_shared or len(scenarios) == 1
    dashes: dict[str, Any] = dict(zip(scenarios, cycle(DASHES if is_shared else "-")))
    for axes, (name, bands) in zip(cycle(grid), panels.items()):
        for scenario, band in bands.groupby("scenario", sort=False):
            colour = by_state[name] if shows_states else by_scenario[str(scenario)]
            shade: dict[str, Any] = {"color": colour, "alpha": 0.16, "linewidth": 0}
            axes.fill_between(times(band), band["low"], band["high"], **shade)
            axes.fill_between(times(band), band["lower_quartile"], band["upper_quartile"], **shade)
            axes.plot(times(band), band["median"], dashes[str(scenario)], c=colour, linewidth=1.4)
        axes.set(title=_BANDS if is_shared else literal(name), xmargin=0)
        axes.set_ylabel("Share" if name == "attack rate" and not is_shared else "Number")
        label_times(axes, bands)
    for axes in grid:
        tidy(axes, axes.dataLim.ymin)
    keys = [(name, Line2D([], [], color=by_state[name])) for name in panels if is_shared]
    for name in named if len(scenarios) > 1 else ():
        colour = "0.3" if shows_states else by_scenario[name]
        keys.append((name, Line2D([], [], color=colour, linestyle=dashes[name])))
    entries = [line for _, line in keys], [literal(name) for name, _ in keys]
    if ax is None:
        figure.suptitle(f"{_BANDS}. A run that stopped keeps its last value.", fontsize="medium")
    if keys and ax is None:
        figure.legend(*entries, loc="outside lower center", ncols=across, frameon=False)
    elif keys:
        grid[0].legend(*entries, frameon=False)
    return figure
