"""The picture of a sensitivity analysis."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bharatsim_graph.experiments.plots.panels import panels_for
from bharatsim_graph.palette import COLOURS
from bharatsim_graph.showing.figures import chosen, literal

_LABELS = {"mu_star": "Mean change over the range (mu*)", "total": "Share of the variance"}


def plot_rankings(indices: pd.DataFrame, by: str, measures: Sequence[str], ax: Any) -> Figure:
    measures = chosen(measures, list(indices["measure"].unique()), "measure", ax)
    figure, panels = panels_for(ax, len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        rows = indices[indices["measure"] == measure].iloc[::-1]
        names = list(map(literal, rows["parameter"]))
        axes.barh(names, rows[by], xerr=rows[f"{by}_margin"], color=COLOURS[0], label="In all")
        if "first" in rows:
            axes.barh(names, rows["first"], height=0.3, color=COLOURS[1], label="By itself")
            panels[0].legend(frameon=False, loc="lower right")
        axes.set(title=literal(f"Parameters by their effect on: {measure}"), xlabel=_LABELS[by])
        axes.set_xlim(left=0)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
