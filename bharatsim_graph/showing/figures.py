"""What all plots share: a figure that a notebook shows, and the user's own axes."""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bharatsim_graph.errors import InputError


class ShownFigure(Figure):
    """A notebook knows how to show a plain `Figure` only once pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def given_axes(ax: Any, panels: int) -> list[Axes]:
    """`ax` of a plot that has so many `panels`: one axes for the first, or several in order."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError(f"ax must be Matplotlib axes, as from plt.subplots(), not {ax!r}.")
    return given[:panels]


def literal(text: object) -> str:
    """Matplotlib would take what stands between two dollar signs for a formula."""
    return str(text).replace("$", r"\$")
