"""What all plots share: a figure that a notebook shows, and the user's own axes."""

from collections.abc import Collection, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bharatsim_graph.errors import InputError, did_you_mean

DASHES: tuple[Any, ...] = "-", "--", ":", "-."


class ShownFigure(Figure):
    """A notebook knows how to show a plain `Figure` only once pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def given_axes(ax: Any) -> tuple[Figure, list[Any]]:
    """The figure of `ax`, which is one Axes or several, and those in order."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError(f"ax must be Matplotlib Axes, as from plt.subplots(), not {ax!r}.")
    return given[0].get_figure(root=True), given


def chosen(names: Sequence[str], known: Collection[str], what: str, ax: Any = None) -> list[str]:
    """By default all, or the first, as many as `ax` has Axes."""
    for name in (name for name in names if not isinstance(name, str) or name not in known):
        raise InputError(f"There is no {what} {name!r}.{did_you_mean(str(name), known)}")
    return list(dict.fromkeys(names)) or list(known)[: None if ax is None else np.size(ax)]


def label_dates(axes: Any) -> None:
    """Such as "15 Mar", few enough not to collide, with the year at the end of the axis."""
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    formatter = ConciseDateFormatter(
        locator,
        formats=["%Y", "%b", "%d %b", *["%H:%M"] * 3],
        zero_formats=["", "%Y", "%d %b", "%d %b", *["%H:%M"] * 2],
        offset_formats=["", *["%Y"] * 5],
    )
    axes.xaxis.set_major_formatter(formatter)


def literal(text: object) -> str:
    """Matplotlib would take what stands between two dollar signs for a formula."""
    return str(text).replace("$", r"\$")
