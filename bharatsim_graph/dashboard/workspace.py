"""One folder: its projects, its sources, and the view of each widget."""

from __future__ import annotations

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

from bharatsim_graph.dashboard.figures import View, is_numeric
from bharatsim_graph.dashboard.files import Content, Files, is_map, read_file
from bharatsim_graph.dashboard.folders import (
    beneath,
    files_stamp,
    kind_of,
    require_own_folder,
    results_stamp,
)
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.dashboard.projects import Dashboard, Project, Projects, ProjectsFile, Widget
from bharatsim_graph.dashboard.results import Results
from bharatsim_graph.dashboard.views import draw
from bharatsim_graph.errors import InputError

_ANSWERS_KEPT, _FOLDERS_KEPT = 8, 4


class Workspace:
    """Threads may share it. It writes only beneath `dashboard/` in the folder."""

    def __init__(self, folder: Path, wards: Path | None = None) -> None:
        self.folder = folder.resolve()
        own = require_own_folder(self.folder)
        self.projects_file = ProjectsFile(own / "projects.json")
        self.projects_file.read()
        if wards and not (is_map(wards) and (found := read_file(wards).geography) and found.names):
            raise InputError(f"{wards} is not a map of polygons, such as a .geojson file.")
        self.files = Files(self.folder, own / "data", wards and wards.resolve())
        self.results: Results | None = None
        self._stamp = ""
        self._lock = threading.Lock()
        self._answers: dict[object, Content] = {}
        self._opened = lru_cache(_FOLDERS_KEPT)(lambda path: Workspace(path, wards))
        self.state()

    def within(self, name: str) -> Workspace:
        """That of the results at this path beneath the folder; with no name, this one."""
        return self if name in ("", ".") else self._opened(beneath(self.folder, name))

    def state(self) -> dict[str, str]:
        """Looks at the folder again. The stamp changes whenever a view might."""
        with self._lock:
            if (stamp := results_stamp(self.folder)) != self._stamp:
                self.results, self._stamp = open_results(self.folder), stamp
        results = self.results
        return {
            "title": self.folder.name,
            "about": results.about if results else "",
            "status": results.status if results and results.status != "finished" else "",
            "stamp": stamp + files_stamp(self.files.paths().values()),
        }

    def overview(self) -> list[Widget]:
        return self.results.overview() if self.results else []

    def projects(self) -> Projects:
        """What was saved, or else one project with the overview."""
        if saved := self.projects_file.read():
            return saved
        dashboard = Dashboard("Overview" if self.results else "Dashboard 1", self.overview())
        return Projects([Project(self.folder.name or "Project 1", [dashboard])])

    def sources(self) -> list[dict[str, Any]]:
        results, paths = self.results, self.files.paths()
        ids = [f"{results.origin}/{name}" for name in results.tables] if results else []
        repeated = {f"folder/{name}" for name in results.own_files} if results else set()
        return [
            {
                "id": each,
                "name": each.partition("/")[2],
                "map": each in paths and is_map(paths[each]),
            }
            for each in (*ids, *paths)
            if each not in repeated
        ]

    def columns(self, widget: Widget, *, fresh: bool = False) -> dict[str, Any]:
        """What the editor can offer for a widget's data."""
        table = (content := self._content(widget, fresh)).table
        maps_ = self.maps(widget) if widget.kind == "choropleth" else []
        return {
            "columns": [{"name": name, "numeric": is_numeric(table[name])} for name in table],
            "properties": list(dict.fromkeys(name for each in maps_ for name in each.names)),
            "graph": bool(content.graph),
        }

    def view(self, widget: Widget, *, fresh: bool = False) -> View:
        """Unless `fresh`, a query that ran lately is not sent again."""
        content, results = self._content(widget, fresh), self.results
        is_of_results = results and widget.source.startswith(f"{results.origin}/")
        is_shaded = is_of_results and widget.interventions
        periods = results.periods(widget.x) if results and is_shaded else []
        areas = self.maps(widget) if widget.kind == "choropleth" else []
        return draw(widget, content, periods, areas, results.states if results else None)

    def _content(self, widget: Widget, fresh: bool) -> Content:
        if widget.query:
            return self._answer(widget, fresh)
        origin, _, name = widget.source.partition("/")
        if (results := self.results) and origin == results.origin and name in results.tables:
            return results.tables[name]()
        return self._file(widget.source)

    def _file(self, source: str) -> Content:
        if path := self.files.paths().get(source):
            return read_file(path)
        if not source:
            raise InputError("There is no data yet. Import a file under Data.")
        raise InputError(f"There is no data named {source.partition('/')[2] or source!r}.")

    def maps(self, widget: Widget) -> list[Geography]:
        if widget.boundaries:
            return [each for each in [self._file(widget.boundaries).geography] if each]
        found, refusal = [], None
        for path in filter(is_map, self.files.paths().values()):
            try:
                found.append(read_file(path).geography)
            except InputError as error:
                refusal = error
        if refusal and not found:
            raise refusal
        return [each for each in found if each]

    def _answer(self, widget: Widget, fresh: bool) -> Content:
        from bharatsim_graph.dashboard.queries import ask  # the driver is slow to import

        key = widget.query, *widget.parameters.items()
        if fresh or not (answer := self._answers.get(key)):
            answer = ask(widget.query, widget.parameters, self.results, self.folder.name)
            self._answers = dict([*self._answers.items(), (key, answer)][-_ANSWERS_KEPT:])
        return answer


def open_results(folder: Path) -> Results | None:
    """Each kind's libraries are imported only for a folder of that kind."""
    match kind_of(folder):
        case "run":
            from bharatsim_graph.dashboard.run_results import RunResults

            return RunResults(folder)
        case "seeds":
            from bharatsim_graph.dashboard.scenarios.bands import SeedResults

            return SeedResults(folder)
        case "sweep":
            from bharatsim_graph.dashboard.sweep_results import SweepResults

            return SweepResults(folder)
        case "fit" | "forecast" as kind:
            from bharatsim_graph.dashboard.fit_results import FitResults, ForecastResults

            return (FitResults if kind == "fit" else ForecastResults)(folder)
    return None
