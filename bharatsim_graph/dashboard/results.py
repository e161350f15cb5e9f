"""What the dashboard needs of a run, a sweep or the like."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.projects import COLUMNS, Annotation, Widget
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.palette import States


class Results(ABC):
    """One moment of a folder. When the folder changes, another takes its place."""

    origin: str  # the first part of each source's id
    about: str
    status: str
    settings: dict[str, Any]  # the parameters
    own_files: set[str]  # those that `tables` already offers
    tables: dict[str, Callable[[], Content]]
    states: States | None = None
    runs: Mapping[str | None, int | None] = {}  # the ticks of each by its id; None while it goes on

    @abstractmethod
    def overview(self) -> list[Widget]:
        """The dashboard that is shown until the user changes it."""

    def periods(self, x: str) -> list[Annotation]:
        """The interventions, along the column `x` if that tells the time."""
        return []


def ticks_by_id(*records: Mapping[str, Any]) -> dict[str | None, int | None]:
    """For `Results.runs`. A run that was split into partitions has no id, and no graph to store."""
    return {
        e["id"]: e["ticks"] if e["status"] == "finished" else None for e in records if "id" in e
    }


def parameter_text(value: object) -> str:
    """As `--set` takes it."""
    if isinstance(value, Enum):
        return member_text(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def filled(widgets: list[Widget]) -> list[Widget]:
    """With the widgets of each row widened to fill it."""
    rows: list[list[Widget]] = []
    for widget in widgets:
        if not rows or sum(each.width for each in rows[-1]) + widget.width > COLUMNS:
            rows.append([])
        rows[-1].append(widget)
    return [
        replace(widget, width=widget.width + len(range(at, spare, len(row))), height=row[0].height)
        for row in rows
        for spare in [COLUMNS - sum(each.width for each in row)]
        for at, widget in enumerate(row)
    ]


def scenario_settings(scenarios: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """What differs between the scenarios, and then once what they share."""
    first, *others = scenarios.values()
    shared = {n: value for n, value in first.items() if all(o.get(n) == value for o in others)}
    return {
        f"{scenario}: {name}": value
        for scenario, parameters in scenarios.items()
        for name, value in parameters.items()
        if name not in shared
    } | shared


def rounded(cell: Any) -> Any:
    """To four digits, but never within the whole part: an estimate's later ones are noise."""
    if not isinstance(cell, float) or not cell or not math.isfinite(cell):
        return cell
    return round(cell, max(3 - math.floor(math.log10(abs(cell))), 0))
