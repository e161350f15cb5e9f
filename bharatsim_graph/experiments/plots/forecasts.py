"""The pictures of a forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bharatsim_graph.experiments.plots.fits import draw_fit, draw_observed
from bharatsim_graph.experiments.plots.panels import (
    colour_of_series,
    colours_of,
    label_times,
    panels_for,
    tidy,
    times,
)
from bharatsim_graph.showing.figures import chosen, literal

_BANDS = "Median, with 50% and 90% bands"
_PAST = 4  # times the length of the forecast, and at least as many weeks


def plot_forecast(
    quantiles: pd.DataFrame,
    history: pd.DataFrame,
    record: Mapping[str, Any],
    targets: Sequence[str],
    ax: Any,
) -> Figure:
    known = list(quantiles["target"].unique())
    main = [*("reported " + history["name"].unique()), "new infections", "new deaths"]
    targets = chosen(
        targets,
        known if targets else [each for each in main if each in known] or known,
        "target",
        ax,
    )
    figure, panels = panels_for(ax, len(targets))
    colours = colours_of(list(record["scenarios"]))
    for axes, target in zip(panels, targets, strict=True):
        rows = quantiles[quantiles["target"] == target]
        if len(past := _past(history, target, rows)):
            draw_fit(axes, past, "0.45", "Fitted", "")
        own = dict.fromkeys(colours, colour_of_series(target)) if len(colours) == 1 else colours
        _draw_fans(axes, rows, "scenario", own, target)
    panels[0].legend(frameon=False, title=_BANDS, alignment="left", fontsize="small")
    return figure


def plot_holdout(
    holdout: pd.DataFrame, history: pd.DataFrame, targets: Sequence[str], ax: Any
) -> Figure:
    targets = chosen(targets, list(holdout["target"].unique()), "target", ax)
    figure, panels = panels_for(ax, len(targets))
    colours = colours_of(list(holdout["forecaster"].unique()))
    for axes, target in zip(panels, targets, strict=True):
        rows = holdout[holdout["target"] == target]
        draw_observed(axes, _past(history, target, rows), "Given to the fit")
        draw_observed(axes, rows, "Held out", markerfacecolor="white", zorder=3)
        _draw_fans(axes, rows, "forecaster", colours, target)
    panels[0].legend(frameon=False, title=_BANDS, alignment="left", fontsize="small")
    return figure


def _past(history: pd.DataFrame, target: str, rows: pd.DataFrame) -> pd.DataFrame:
    first, length = (
        rows["day"].min(),
        max(7, rows["span"].sum() // rows["day"].value_counts().max()),
    )
    is_near = history["day"].between(first - _PAST * length, first - 1)
    return history[is_near & ("reported " + history["name"] == target)]


def _draw_fans(
    axes: Any, rows: pd.DataFrame, by: str, colours: Mapping[str, Any], target: str
) -> None:
    for name, fan in rows.groupby(by, sort=False):
        colour, when = colours[str(name)], times(fan)
        for low, high in (("5%", "95%"), ("25%", "75%")):
            if len(fan) > 1:
                axes.fill_between(when, fan[low], fan[high], color=colour, alpha=0.18, linewidth=0)
            else:
                axes.vlines(when, fan[low], fan[high], color=colour, alpha=0.25, linewidth=8)
        marker = "_" if len(fan) == 1 else ""
        axes.plot(when, fan["50%"], color=colour, marker=marker, label=literal(str(name)))
    span = rows["span"].max()
    axes.set_title(literal(target[:1].upper() + target[1:]) + f", by {span} days" * int(span > 1))
    axes.set_ylabel("Number")
    label_times(axes, rows)
    tidy(axes, rows["5%"].min())
