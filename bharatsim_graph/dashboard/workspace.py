"""One folder: its projects, its sources, and the view of each widget."""

from __future__ import annotations

import hashlib
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bharatsim_graph.dashboard import charts, maps
from bharatsim_graph.dashboard.figures import View, is_numeric
from bharatsim_graph.dashboard.files import Content, Files, is_inside, is_map, read_file
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.dashboard.projects import Dashboard, Project, Projects, ProjectsFile, Widget
from bharatsim_graph.dashboard.results import Results
from bharatsim_graph.dashboard.table_cache import TableCache
from bharatsim_graph.errors import InputError

if TYPE_CHECKING:
    from bharatsim_graph.dashboard.queries import Answer

_OWN_FOLDER = "dashboard"
_ANSWERS_KEPT = 8


class Workspace:
    """Threads may share it. It writes only beneath `dashboard/` in the folder."""

    def __init__(self, folder: Path, wards: Path | None = None) -> None:
        self.folder = folder.resolve()
        self._own = own = self.folder / _OWN_FOLDER
        for path in (own, *own.glob("*"), *own.glob("cache/*"), *self._records()):
            if not is_inside(path, self.folder):
                raise InputError(f"{path} is a link that leaves {folder}. Put a copy in its place.")
        self.projects_file = ProjectsFile(own / "projects.json")
        self.projects_file.read()
        if wards and not (is_map(wards) and (found := read_file(wards).geography) and found.names):
            raise InputError(f"{wards} is not a .geojson or .json file of polygons.")
        self.files = Files(self.folder, own / "data", wards and wards.resolve())
        self.results: Results | None = None
        self._stamp = ""
        self._lock = threading.Lock()
        self._answers: dict[object, Answer] = {}
        self.state()

    def state(self) -> dict[str, str]:
        """Looks at the folder again. The stamp changes whenever a view might."""
        with self._lock:
            own = [self.folder / "unfinished", *self._records(), *self.folder.glob("*.csv")]
            if (stamp := _stamp(own)) != self._stamp:
                self.results, self._stamp = self._open_results(stamp), stamp
        results = self.results
        return {
            "title": self.folder.name,
            "about": results.about if results else "",
            "status": results.status if results and results.status != "finished" else "",
            "stamp": stamp + _stamp(list(self.files.paths().values())),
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
        table = self._content(widget, fresh).table
        maps_ = self._maps(widget) if widget.kind == "choropleth" else []
        return {
            "columns": [{"name": name, "numeric": is_numeric(table[name])} for name in table],
            "properties": list(dict.fromkeys(name for each in maps_ for name in each.names)),
            "graph": bool(widget.query and self._answer(widget, False).graph),
        }

    def view(self, widget: Widget, *, fresh: bool = False) -> View:
        """Unless `fresh`, a query that ran lately is not sent again."""
        content, results = self._content(widget, fresh), self.results
        table = content.table
        if table.empty and widget.kind != "table":
            raise InputError("There are no rows to draw.")
        is_of_results = results and widget.source.startswith(f"{results.origin}/")
        is_shaded = is_of_results and widget.interventions
        periods = results.periods(widget.x) if results and is_shaded else []
        match widget.kind:
            case "line":
                view = charts.line_chart(table, widget, periods)
            case "bar":
                view = charts.bar_chart(table, widget, periods)
            case "histogram":
                view = charts.histogram(table, widget)
            case "heatmap":
                view = maps.heat_map(table, widget)
            case "choropleth":
                view = maps.choropleth(table, widget, self._maps(widget))
            case "table":
                view = charts.table_view(table)
            case "graph":
                from bharatsim_graph.dashboard.graphs import graph_of_columns, graph_view

                returned = widget.query and not widget.x and self._answer(widget, False).graph
                view = graph_view(returned or graph_of_columns(table, widget))
        return view | {"notes": [*view["notes"], *content.notes]}

    def _records(self) -> list[Path]:
        return [self.folder / "run.json", self.folder / "sweep.json"]

    def _open_results(self, stamp: str) -> Results | None:
        run, sweep = (path.is_file() and is_inside(path, self.folder) for path in self._records())
        if run:
            from bharatsim_graph.dashboard.run_results import RunResults

            return RunResults(self.folder, TableCache(self._own / "cache", stamp))
        if sweep:
            from bharatsim_graph.dashboard.sweep_results import SweepResults

            return SweepResults(self.folder)
        return None

    def _content(self, widget: Widget, fresh: bool) -> Content:
        if widget.query:
            return self._answer(widget, fresh).content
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

    def _maps(self, widget: Widget) -> list[Geography]:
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

    def _answer(self, widget: Widget, fresh: bool) -> Answer:
        from bharatsim_graph.dashboard.queries import ask  # the driver is slow to import

        key = widget.query, *widget.parameters.items()
        if fresh or not (answer := self._answers.get(key)):
            answer = ask(widget.query, widget.parameters)
            self._answers = dict([*self._answers.items(), (key, answer)][-_ANSWERS_KEPT:])
        return answer


def _stamp(paths: list[Path]) -> str:
    seen = []
    for path in sorted(paths):
        with suppress(FileNotFoundError):
            status = path.stat()
            seen.append((path.name, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(repr(seen).encode()).hexdigest()[:16]
