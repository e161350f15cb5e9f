"""What the pictures share: their panels, their time axis and their plain look."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from bharatsim_graph.errors import InputError
from bharatsim_graph.palette import COLOURS, usual_colour
from bharatsim_graph.showing.figures import ShownFigure, given_axes, label_dates


def given_panels(ax: Any, count: int) -> tuple[Figure, list[Any]]:
    figure, panels = given_axes(ax)
    if len(panels) != count:
        raise InputError(f"This picture has {count} panels, so ax needs {count} Axes.")
    return figure, panels


def panels_for(ax: Any, count: int) -> tuple[Figure, list[Any]]:
    """The user's, or those of a new figure."""
    if ax is not None:
        return given_panels(ax, count)
    columns = 1 if count == 1 else 2
    rows = math.ceil(count / columns)
    figure = ShownFigure(figsize=(8 if count == 1 else 12, 0.8 + 3.4 * rows))
    figure.set_layout_engine("constrained", hspace=0.08)
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def colours_of(scenarios: Sequence[str]) -> dict[str, Any]:
    many: Any = colormaps["viridis"](np.linspace(0, 0.9, len(scenarios)))
    return dict(zip(scenarios, COLOURS if len(scenarios) <= len(COLOURS) else many, strict=False))


def colour_of_series(name: str) -> str:
    """For one series by itself. Any other colour than its state's might stand for another."""
    return usual_colour(name.removeprefix("reported ")) or "#3d4f5d"


def times(table: pd.DataFrame) -> Any:
    return pd.to_datetime(table["date"]) if "date" in table else table["day"]


def label_times(axes: Any, table: pd.DataFrame) -> None:
    if "date" in table:
        label_dates(axes)
    axes.set_xlabel("Date" if "date" in table else "Day")


def tidy(axes: Any, lowest: float = 0) -> None:
    axes.set_ylim(bottom=lowest if lowest < 0 else 0)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)
