"""The pictures of a fit."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bharatsim_graph.experiments.plots.panels import (
    colour_of_series,
    given_panels,
    label_times,
    panels_for,
    tidy,
    times,
)
from bharatsim_graph.experiments.weighted import quantiles, resampled
from bharatsim_graph.palette import COLOURS
from bharatsim_graph.showing.figures import ShownFigure, chosen, literal

_BLUE = COLOURS[0]
_MOST_DOTS = 600


def plot_fit(
    fit: pd.DataFrame,
    trials: pd.DataFrame,
    record: Mapping[str, Any],
    names: Sequence[str],
    ax: Any,
) -> Figure:
    if "name" not in fit:  # a `Calibration` that a program has made as the first release did
        fit, record = fit.assign(name="", span=1), {**record, "data": [{**record, "name": ""}]}
    data = {each["name"]: each for each in record["data"]}
    names, is_posterior = chosen(names, data, "series", ax), record.get("method") == "posterior"
    best = record["parameters"] | record.get("reporting", {})
    free = [name for name in best if name in trials]
    if is_posterior or ax is not None:
        figure, panels = panels_for(ax, len(names))
    else:
        size = max(8, 2.6 * len(free)), 3 + 4 * len(names)
        figure = ShownFigure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(len(names) + 1, len(free), height_ratios=[2] * len(names) + [1])
        panels = [figure.add_subplot(grid[row, :]) for row in range(len(names))]
        for position, name in enumerate(free):
            _draw_losses(figure.add_subplot(grid[-1, position]), trials, name, best[name])
        figure.axes[len(names)].set_ylabel("Loss of each trial")
    if not is_posterior:
        values = ", ".join(f"{name} = {best[name]:.4g}" for name in free)
        panels[0].set_title(literal(f"Best fit: {values}"), wrap=True)
    labels = f"Mean of {len(record['seeds'])} runs", "Range of the runs"
    labels = ("Fitted", "90% of reports") if is_posterior else labels
    for axes, name in zip(panels, names, strict=True):
        own, about = fit[fit["name"] == name], data[name]
        draw_fit(axes, own, colour_of_series(", ".join(about["series"])), *labels)
        axes.set_ylabel(literal(f"{', '.join(about['series'])} ({about['kind']})"), wrap=True)
        if is_posterior:
            axes.set_title(literal(f"The fit to {name}"))
        axes.legend(frameon=False)
        tidy(axes)
    return figure


def draw_fit(axes: Any, fit: pd.DataFrame, colour: Any, line: str, band: str) -> None:
    shade: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
    axes.fill_between(times(fit), fit["lowest"], fit["highest"], label=band, **shade)
    axes.plot(times(fit), fit["fitted"], color=colour, label=line)
    draw_observed(axes, fit, "Observed")
    label_times(axes, fit)


def draw_observed(axes: Any, table: pd.DataFrame, label: str, **style: Any) -> None:
    style |= {"color": "black", "markersize": 3, "label": label}
    axes.plot(times(table), table["observed"], "o", **style)


def plot_pairs(
    values: pd.DataFrame, weights: Any, record: Mapping[str, Any], names: Sequence[str], ax: Any
) -> Figure:
    """Each parameter's histogram, with its median and 90% interval; below them each two."""
    names = chosen(names, list(values.columns), "parameter")
    if ax is None:
        figure: Figure = ShownFigure(
            figsize=(side := 1.5 + 1.9 * len(names), side), layout="constrained"
        )
        figure.suptitle("Posterior: medians and 90% intervals", wrap=True)
        ax = figure.subplots(len(names), len(names), sharex="col")
    figure, panels = given_panels(ax, len(names) ** 2)
    dots = values.iloc[resampled(weights, _MOST_DOTS, np.random.default_rng(0))[0]]
    is_log = {name: dots[name].max() > 20 * dots[name].min() > 0 for name in names}
    is_log |= {name: len(bounds) > 2 for name, bounds in record["fit"].items()}
    scales = {name: "log" if is_log[name] else "linear" for name in names}
    for axes, (down, across) in zip(panels, product(names, names), strict=True):
        if names.index(across) > names.index(down):
            axes.set_visible(False)
            continue
        axes.set_xscale(scales[across])
        if across == down:
            _draw_histogram(axes, values[across], weights, is_log[across])
        else:
            axes.plot(dots[across], dots[down], "o", color=_BLUE, markersize=2, alpha=0.4)
            axes.set_yscale(scales[down])
            axes.set_ylabel(literal(down) if across == names[0] else "", wrap=True)
        axes.set_xlabel(literal(across) if down == names[-1] else "", wrap=True)
        axes.tick_params(labelsize="small", which="both")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_histogram(axes: Any, values: Any, weights: Any, is_log: bool) -> None:
    first, low, median, high, last = quantiles(values, weights, [0.001, 0.05, 0.5, 0.95, 0.999])
    edges = (np.geomspace if is_log else np.linspace)(first, last + (first == last), 21)
    axes.hist(values, edges, weights=weights, color=_BLUE, alpha=0.6)
    for value, line in ((low, ":"), (median, "-"), (high, ":")):
        axes.axvline(value, color="black", linestyle=line, linewidth=1)
    axes.set_title(f"{median:.3g} ({low:.3g} to {high:.3g})", fontsize="small")
    axes.set(yticks=[], ylabel="Weight")


def _draw_losses(axes: Any, trials: pd.DataFrame, name: str, best: float) -> None:
    axes.plot(trials[name], trials["loss"], "o", color="0.45", markersize=3)
    axes.axvline(best, color=_BLUE, linewidth=1)
    axes.set(xlabel=literal(name), yscale="log" if trials["loss"].min() > 0 else "linear")
    axes.spines[["top", "right"]].set_visible(False)
