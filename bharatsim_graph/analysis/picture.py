"""A figure, with what its page adds: the text under the pointer, and tables."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bharatsim_graph.palette import COLOURS
from bharatsim_graph.showing.figures import ShownFigure, given_axes

_NOTE_SIZE, _LETTERS_PER_INCH = 9.5, 13
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with dollar signs is no formula
    "font.size": 9.5,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bharatsim",  # so that the same picture gives the same bytes
}


def style() -> AbstractContextManager[None]:
    """To be in force while a picture is drawn and while it is saved."""
    return matplotlib.rc_context(_STYLE)


class Tip(NamedTuple):
    """The first line of `text` is a heading. A search finds the tips of that `id`."""

    axes: Axes
    x: float
    y: float
    text: str
    id: str | None = None


@dataclass(eq=False)
class Picture:
    """`chains` has pairs of tips: choosing the first lights up the second, and so on."""

    title: str
    note: str
    figure: Figure
    tips: list[Tip] = field(default_factory=list)
    chains: list[tuple[int, int]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    given: list[Axes] = field(default_factory=list)  # by the user, to draw on

    def panels(self, count: int, columns: int = 1) -> list[Axes]:
        """Fewer, if the user has given fewer."""
        rows = -(-count // columns)
        return self.given or [self.figure.add_subplot(rows, columns, at + 1) for at in range(count)]

    def only_panel(self) -> Axes:
        if self.given:
            self.given[0].set_title(self.title)
        return self.panels(1)[0]

    def legend(self, marks: dict[str, Any], **options: Any) -> None:
        if self.given:
            beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
            self.given[0].legend(marks.values(), marks, fontsize="small", **beside, **options)
        else:
            self.figure.legend(marks.values(), marks, loc="outside right center", **options)


def blank_picture(title: str, note: str, width: float, height: float, ax: Any) -> Picture:
    """With `height` inches of room below its heading, unless it is to be drawn on `ax`."""
    if ax is not None:
        figure, given = given_axes(ax)
        return Picture(title, note, figure, given=given)
    lines = fill(note, int(width * _LETTERS_PER_INCH))
    heading = 0.55 + 0.17 * len(lines.splitlines())
    whole = height + heading
    figure = ShownFigure(figsize=(width, whole))
    margins = 0.1 / width, 0.05 / whole, 1 - 0.2 / width, (height - 0.05) / whole
    figure.set_layout_engine("constrained", rect=margins, w_pad=0.1, h_pad=0.08)
    left = 0.2 / width
    figure.text(left, 1 - 0.15 / whole, title, va="top", size=14, weight="bold")
    figure.text(left, 1 - 0.45 / whole, lines, va="top", size=_NOTE_SIZE, color="0.3")
    return Picture(title, note, figure)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def counted(number: float, one: str) -> str:
    return f"{number:,.0f} {one}{'' if number == 1 else 's'}"


def say_nothing(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color="0.4", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
