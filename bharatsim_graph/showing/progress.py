"""The bar that shows how far a run, or a set of runs, has come."""

import math
import time
from datetime import timedelta
from html import escape
from importlib import import_module
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

from bharatsim_graph.showing.notebooks import in_notebook

_SECONDS_APART = 0.2
_SECONDS_UNASKED = 0.5  # quicker work gets no bar unless one was asked for


def progress_bar(shown: bool | None) -> Progress:
    """With None there is a bar only in a notebook."""
    if shown is not False and in_notebook():
        return _NotebookBar(0 if shown else _SECONDS_UNASKED)
    console = Console(stderr=True, force_jupyter=False)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    if not (shown and console.is_terminal):
        return _NoBar(console=console, disable=True)
    return Progress(*columns, console=console, transient=True, redirect_stdout=False)


class _NoBar(Progress):
    def stop(self) -> None:
        """Older releases of Rich print an empty line here."""


class _NotebookBar(Progress):
    """One output that is updated in place. Rich's own would need ipywidgets."""

    def __init__(self, delay: float) -> None:
        super().__init__(console=Console(force_jupyter=False), auto_refresh=False)
        self._due, self._output = time.monotonic() + delay, None

    def start(self) -> None:
        self.refresh()

    def stop(self) -> None:
        if self._output:
            self._due = -math.inf
            self.refresh()

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        self.update(task_id, advance=advance)

    def update(self, task_id: TaskID, **changes: Any) -> None:
        super().update(task_id, **changes)
        self.refresh()

    def refresh(self) -> None:
        if time.monotonic() < self._due or not self.tasks:
            return
        self._due = time.monotonic() + _SECONDS_APART
        task, display = self.tasks[-1], import_module("IPython.display").display
        done = f"{task.completed:,.0f} of {task.total:,.0f}" if task.total else ""
        value = f' value="{task.completed}" max="{task.total}"' if task.total else ""
        figures = f"{done} ({timedelta(seconds=int(task.elapsed or 0))})"
        forms = {
            "text/plain": f"{task.description} {figures}",
            "text/html": f"{escape(task.description)} <progress{value}></progress> {figures}",
        }
        if self._output:
            self._output.update(forms, raw=True)
        else:
            self._output = display(forms, raw=True, display_id=True)
