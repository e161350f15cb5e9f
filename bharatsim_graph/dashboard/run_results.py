"""A run's folder as sources, and its overview."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph import analysis
from bharatsim_graph.dashboard import run_tables
from bharatsim_graph.dashboard.figures import is_numeric
from bharatsim_graph.dashboard.files import Content, is_inside
from bharatsim_graph.dashboard.projects import COLUMNS, Annotation, Widget
from bharatsim_graph.dashboard.results import Results, filled
from bharatsim_graph.dashboard.table_cache import TableCache
from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.saving import SavedGraph
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.saved_run import open_run
from bharatsim_graph.timeline import Timeline

RT, BY_PLACE, BY_AGE = "Rt", "infections by place", "infections by age"
STATES_BY_AGE, WARDS = "states by age", "wards"
ILL, ILL_SHARE = "Currently infected", "Currently infected (%)"


class RunResults(Results):
    origin = "run"

    def __init__(self, folder: Path, kept: TableCache) -> None:
        self.run = open_run(folder)
        self.record = record = self.run.record
        self.own_files = {f"{name}.csv" for name in self.run.table_names}
        graph_folder = folder / (record.get("graph") or ".")
        for path in (*(folder / name for name in self.own_files), *graph_folder.glob("*")):
            is_read = path.name in self.own_files or record.get("graph")
            if is_read and not is_inside(path, folder):
                raise InputError(f"{path.name} lies outside {folder}, so the run is not shown.")
        self.lock = threading.RLock()  # so that the records are read and joined once
        self._kept = kept
        self.neighbourhoods: dict[tuple[str, int], Any] = {}  # those that the explorer has opened
        self.graph: SavedGraph | None = None
        with suppress(InputError):
            self.graph = self.run.graph
        self._diseases = record.get("outline", {}).get("diseases", [])
        self.status, self.settings = record["status"], record["parameters"]
        self.about = f"{Path(record['model'] or 'A model').name}, seed {record['seed']}"
        if self.graph:
            size = sum(self.graph.labels[label] for label in self.graph.agents)
            self.about += f", {size:,} agents"
        self.tables = {name: partial(self._output, name) for name in self.run.table_names}
        self.tables = {name: cache(read) for name, read in (self._derived() | self.tables).items()}
        self.tables = {"counts": self.tables["counts"]} | self.tables

    @cached_property
    def data(self) -> RunData:
        return analysis.read_run(self.run)

    def periods(self, x: str) -> list[Annotation]:
        timeline = Timeline.of_run(self.record)
        if x not in ("Day", "Step", "tick"):
            return []
        steps = self.tables["counts"]().table["Step"]
        end = int(steps.max()) if len(steps) else 1
        shown = []
        for period in self.record.get("interventions", []):
            ends = [period["start"], period["end"]]
            if ends[0] <= 1 and ends[1] >= end:
                continue  # shading the whole run would say nothing
            start, stop = [timeline.days_in(step - 1) for step in ends] if x == "Day" else ends
            shown.append(Annotation(start, stop, text=period["name"]))
        return shown

    def overview(self) -> list[Widget]:
        curves = self._measures("counts")
        states = [state for machine in self.record["states"] for state in machine["members"]]
        line = Widget("line", "Epidemic curves", "run/counts", x="Day", y_title="Agents", height=5)
        line = replace(line, y=[name for name in curves if name in states] or curves, width=7)
        widgets = [line, *self._maps()]
        small = partial(Widget, width=4, group="Disease" if len(self._diseases) > 1 else "")
        if RT in self.tables:
            widgets += [
                small(
                    "line",
                    "Reproduction number",
                    f"run/{RT}",
                    x="Day",
                    y=["Rt"],
                    low="Low",
                    high="High",
                    annotations=[Annotation(1, axis="y")],
                ),
                small("bar", "Infections by place", f"run/{BY_PLACE}", x="Place", y=["Infections"]),
            ]
        if BY_AGE in self.tables:
            widgets.append(
                small("bar", "Infections by age", f"run/{BY_AGE}", x="Age", y=["Infections"])
            )
        infected = [name for name in line.y if any(name in d["infected"] for d in self._diseases)]
        if len(infected) > 1:
            widgets.append(replace(line, title="The infected", y=infected, width=6, height=4))
        if STATES_BY_AGE in self.tables:
            by_age = Widget("bar", "States by age, as last saved", f"run/{STATES_BY_AGE}", x="Age")
            widgets.append(replace(by_age, y=["People"], group="State", stacked=True))
        if others := [name for name in curves if name not in line.y and name != ILL]:
            widgets.append(Widget("line", "Other counts", "run/counts", x="Day", y=others))
        if sum(widget.width for widget in widgets) <= COLUMNS:  # one row can have the whole window
            widgets[0] = replace(widgets[0], height=8)
        return filled(widgets)

    def _maps(self) -> list[Widget]:
        shape: dict[str, Any] = {"time": "Day", "width": 5, "height": 5}
        if "map" in self.tables:
            counts = self._measures("map")
            if {"latitude", "longitude"} < set(counts):
                value = next(name for name in counts if name not in ("latitude", "longitude"))
                place: dict[str, Any] = {"x": "longitude", "y": ["latitude"], "value": value}
                return [Widget("heatmap", "Map", "run/map", **place, **shape)]
        if WARDS not in self.tables:
            return []
        if WARDS in self.run.table_names:
            if "ward" not in (table := self.tables[WARDS]().table) or table["ward"].isna().all():
                return []
            counts = [name for name in self._measures(WARDS) if name != "ward"]
        else:
            counts = (
                [ILL_SHARE] if len(self._diseases) == 1 else self.record["states"][0]["members"]
            )
        value = ILL_SHARE if ILL_SHARE in counts else next(iter(counts), "")
        return [Widget("choropleth", "Wards", f"run/{WARDS}", region="ward", value=value, **shape)]

    def _measures(self, name: str) -> list[str]:
        """The numeric columns, but for the time. All are, while there is no row yet."""
        table = self.tables[name]().table.drop(columns=["Step", "Day"], errors="ignore")
        return [str(each) for each, values in table.items() if is_numeric(values) or table.empty]

    def _derived(self) -> dict[str, Callable[[], Content]]:
        if not self.graph or not self.record["states"]:
            return {}
        machine, graph = self.record["states"][0], self.graph
        quick: dict[str, Callable[[], Content]] = {}
        slow: dict[str, Callable[[], Content]] = {}
        if has_ages := "age" in graph.attributes(machine["type"]):
            quick[STATES_BY_AGE] = partial(run_tables.states_by_age, self.run, machine)
        if self.record["trace"] and self._diseases:
            slow[RT] = lambda: run_tables.reproduction(self.data)
            slow[BY_PLACE] = lambda: run_tables.by_place(self.data)
            if has_ages:
                slow[BY_AGE] = lambda: run_tables.by_age(self.data)
        if self.record["trace"] and self._has_wards(graph, machine["type"]):
            slow[WARDS] = lambda: self._timed(
                run_tables.wards_from_history(self.run, self.data, machine), WARDS
            )
        return quick | {name: partial(self._remembered, name, make) for name, make in slow.items()}

    def _has_wards(self, graph: SavedGraph, label: str) -> bool:
        return WARDS not in self.run.table_names and bool(run_tables.ward_holder(graph, label))

    def _remembered(self, name: str, make: Callable[[], Content]) -> Content:
        if content := self._kept.get(name):
            return content
        with self.lock:
            content = make()
        if self.status == "finished":
            self._kept.put(name, content)
        return content

    def _output(self, name: str) -> Content:
        is_begun = (path := self.run.folder / f"{name}.csv").exists() and path.stat().st_size
        table = self.run.table(name) if is_begun else pd.DataFrame({"Step": []})
        repeats = table.columns.to_series().groupby(level=0).cumcount()  # two headers may be alike
        table.columns = [f"{each} ({n + 1})" if n else str(each) for each, n in repeats.items()]
        return self._timed(Content(table, notes=self._lacking() if name == "counts" else ()), name)

    def _lacking(self) -> tuple[str, ...]:
        """Why some of the usual widgets are absent."""
        notes = []
        if self._diseases and not self.record["trace"]:
            notes.append("Run with --trace for Rt and for infections by place and age.")
        if self.graph and self.record["states"] and "map" not in self.tables:
            if STATES_BY_AGE not in self.tables:
                notes.append("Charts by age need an attribute named age.")
            if self.record["trace"] and WARDS not in self.tables:
                notes.append("A map needs an attribute named ward.")
        return tuple(notes)

    def _timed(self, content: Content, name: str) -> Content:
        """With the day and, in the counts and the wards, all who are infected."""
        table = content.table.copy(deep=False)
        if "Step" in table and "Day" not in table:
            table.insert(0, "Day", Timeline.of_run(self.record).days_in(table["Step"] - 1))
        if name in ("counts", WARDS) and len(self._diseases) == 1 and ILL not in table:
            (disease,) = self._diseases
            members = next(
                machine["members"]
                for machine in self.record["states"]
                if all(machine[key] == disease[key] for key in ("type", "attribute"))
            )
            if set(members) <= set(table.columns):
                table[ILL] = table[disease["infected"]].sum(axis="columns")
                if name == WARDS:
                    everyone = table[members].sum(axis="columns").astype("float64")
                    table[ILL_SHARE] = (100 * table[ILL].astype("float64") / everyone).round(4)
        return replace(content, table=table)
