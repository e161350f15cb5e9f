"""The pictures of a sweep and of a fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bharatsim_graph.palette import COLOURS

_MOST_IN_LEGEND = 24


def plot_bands(panels: Mapping[str, pd.DataFrame], scenarios: Sequence[str]) -> Figure:
    """A panel for each frame of `Sweep.bands`."""
    columns = min(len(panels), 2 if len(panels) <= 4 else 3) or 1
    rows = math.ceil(len(panels) / columns) or 1
    named = scenarios[:: math.ceil(len(scenarios) / _MOST_IN_LEGEND)]
    width = max(7.5, 4.2 * columns)
    across = max(1, min(len(named), int(width / (0.8 + 0.09 * max(map(len, named))))))
    height = 3 * rows + 0.6 + 0.25 * math.ceil(len(named) / across)
    figure = Figure(figsize=(width, height), layout="constrained")
    many: Any = colormaps["viridis"](np.linspace(0, 0.9, len(scenarios)))
    colours = dict(
        zip(scenarios, COLOURS if len(scenarios) <= len(COLOURS) else many, strict=False)
    )
    for position, (series, bands) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, position + 1)
        for scenario, band in bands.groupby("scenario", sort=False):
            shade: dict[str, Any] = {"color": colours[str(scenario)], "alpha": 0.16, "linewidth": 0}
            axes.fill_between(band["day"], band["low"], band["high"], **shade)
            axes.fill_between(band["day"], band["lower_quartile"], band["upper_quartile"], **shade)
            axes.plot(band["day"], band["median"], color=shade["color"], linewidth=1.4)
        axes.set(title=_literal(series), xlabel="Day", xmargin=0)
        _tidy(axes, bands["low"].min())
    lines = [Line2D([], [], color=colours[name]) for name in named]
    labels = [_literal(name) for name in named]
    figure.legend(lines, labels, loc="outside lower center", ncols=across, frameon=False)
    figure.suptitle(
        "Median, middle half and middle 95% of the runs. A run that stopped keeps its last value.",
        fontsize="medium",
    )
    return figure


def plot_fit(fit: pd.DataFrame, trials: pd.DataFrame, record: Mapping[str, Any]) -> Figure:
    """The data with the best trial's runs, and below them every trial's loss by each parameter."""
    names = list(record["fit"])
    figure = Figure(figsize=(max(8, 2.6 * len(names)), 7), layout="constrained")
    grid = figure.add_gridspec(2, len(names), height_ratios=(2, 1))
    axes, blue = figure.add_subplot(grid[0, :]), COLOURS[0]
    band: dict[str, Any] = {"color": blue, "alpha": 0.2, "linewidth": 0}
    axes.fill_between(fit["day"], fit["lowest"], fit["highest"], label="Range of the runs", **band)
    axes.plot(fit["day"], fit["fitted"], color=blue, label=f"Mean of {len(record['seeds'])} runs")
    axes.plot(fit["day"], fit["observed"], "o", color="black", markersize=3, label="Observed")
    axes.set_title(", ".join(f"{name} = {record['parameters'][name]:.4g}" for name in names))
    axes.set_xlabel(f"Days after {record['start']}" if record["start"] else "Day")
    axes.set_ylabel(_literal(f"{', '.join(record['series'])} ({record['kind']})"), wrap=True)
    axes.legend(frameon=False)
    _tidy(axes, 0)
    for position, name in enumerate(names):
        axes = figure.add_subplot(grid[1, position])
        axes.plot(trials[name], trials["loss"], "o", color="0.45", markersize=3)
        axes.axvline(record["parameters"][name], color=blue, linewidth=1)
        axes.set(xlabel=name, ylabel="" if position else "Loss of each trial")
        axes.set_yscale("log" if trials["loss"].min() > 0 else "linear")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _tidy(axes: Any, lowest: float) -> None:
    axes.set_ylim(bottom=lowest if lowest < 0 else 0)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")
