"""What the dashboard needs of a run or a sweep."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.projects import COLUMNS, Annotation, Widget


class Results(ABC):
    """One moment of a folder. When the folder changes, another takes its place."""

    origin: str  # the first part of each source's id
    about: str
    status: str
    settings: dict[str, Any]  # the parameters
    own_files: set[str]  # those that `tables` already offers
    tables: dict[str, Callable[[], Content]]

    @abstractmethod
    def overview(self) -> list[Widget]:
        """The dashboard that is shown until the user changes it."""

    def periods(self, x: str) -> list[Annotation]:
        """The interventions, along the column `x` if that tells the time."""
        return []


def filled(widgets: list[Widget]) -> list[Widget]:
    """With the widgets of each row widened to fill it."""
    rows: list[list[Widget]] = []
    for widget in widgets:
        if not rows or sum(each.width for each in rows[-1]) + widget.width > COLUMNS:
            rows.append([])
        rows[-1].append(widget)
    return [
        replace(widget, width=widget.width + spare // len(row), height=row[0].height)
        for row in rows
        for spare in [COLUMNS - sum(each.width for each in row)]
        for widget in row
    ]
