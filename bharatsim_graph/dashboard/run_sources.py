"""A run's folder as sources."""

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
from bharatsim_graph.dashboard.folders import require_own_folder, results_stamp
from bharatsim_graph.dashboard.outbreaks import (
    FALL,
    FALL_NOTE,
    ILL,
    INFECTIONS,
    NEW,
    RATES,
    Outbreak,
    infects_once,
    state_columns,
    unfinished,
)
from bharatsim_graph.dashboard.projects import Annotation
from bharatsim_graph.dashboard.results import Results, ticks_by_id
from bharatsim_graph.dashboard.run_tables import (
    BY_AGE,
    BY_PLACE,
    ILL_SHARE,
    NEW_CASES,
    RT,
    STATES_BY_AGE,
    TOTALS,
    WARDS,
)
from bharatsim_graph.dashboard.table_cache import TableCache
from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.saving import SavedGraph
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.saved_run import open_run
from bharatsim_graph.timeline import Timeline


class RunSources(Results):
    origin = "run"

    def __init__(self, folder: Path) -> None:
        self._kept = TableCache(require_own_folder(folder) / "cache", results_stamp(folder))
        self.run = open_run(folder)
        self.record = record = self.run.record
        self.own_files = {f"{name}.csv" for name in self.run.table_names}
        graph_folder = folder / (record.get("graph") or ".")
        for path in (*(folder / name for name in self.own_files), *graph_folder.glob("*")):
            is_read = path.name in self.own_files or record.get("graph")
            if is_read and not is_inside(path, folder):
                raise InputError(f"{path.name} lies outside {folder}, so the run is not shown.")
        self.lock = threading.RLock()  # so that the records are read and joined once
        self.neighbourhoods: dict[object, Any] = {}  # those that the explorer has opened
        self.graph: SavedGraph | None = None
        with suppress(InputError):
            self.graph = self.run.graph
        self.diseases = record.get("outline", {}).get("diseases", [])
        self.states = record.get("outline", {}).get("states")
        self.runs = ticks_by_id(record)
        self.status, self.settings = record["status"], record["parameters"]
        self.about = f"{Path(record['model'] or 'A model').name}, seed {record['seed']}"
        if self.graph:
            size = sum(self.graph.labels[label] for label in self.graph.agents)
            self.about += f", {size:,} agents"
        self.tables = {name: partial(self._output, name) for name in self.run.table_names}
        headline = {TOTALS: self._totals, NEW_CASES: self._new_cases} if self.diseases else {}
        # A model's own table keeps its name, and what is worked out steps aside.
        self.headlines = {name: name + " (worked out)" * (name in self.tables) for name in headline}
        derived = {self.headlines[name]: make for name, make in headline.items()} | self._derived()
        self.tables = {name: cache(read) for name, read in (derived | self.tables).items()}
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

    def state_names(self) -> list[str]:
        """As the columns of the counts."""
        counts, machines = self.tables["counts"]().table, self.record["states"]
        return [n for each in machines for n in state_columns(self.record, each, counts).values()]

    @cached_property
    def counted_outbreaks(self) -> list[Outbreak]:
        """As far as the counts tell, which is quick."""
        counts = self.tables["counts"]().table
        return [Outbreak.of(self.record, disease, counts) for disease in self.diseases]

    @cached_property
    def outbreaks(self) -> list[Outbreak]:
        if not self._needs_cases:
            return self.counted_outbreaks
        counts = self.tables["counts"]().table
        made = self._remembered("infections", lambda: run_tables.infections_so_far(self.data))
        so_far = made.table.set_index("Step")
        return [
            Outbreak.of(self.record, disease, counts, so_far[name])
            for disease, name in zip(self.diseases, so_far, strict=True)
        ]

    @property
    def has_wards(self) -> bool:
        graph = self.graph
        return bool(graph and any(run_tables.ward_holder(graph, label) for label in graph.agents))

    def rate_names(self) -> list[str]:
        """The columns of the new cases, found without reading the records."""
        return [
            name + outbreak.suffix
            for outbreak in self.counted_outbreaks
            for name in RATES
            if (name == NEW if self._needs_cases else name in outbreak.curves())
        ]

    @property
    def _needs_cases(self) -> bool:
        is_recorded = self.graph and self.record["trace"] and self.diseases
        return bool(is_recorded) and not infects_once(self.record)

    def _totals(self) -> Content:
        rows = [row for outbreak in self.outbreaks for row in outbreak.totals()]
        notes = unfinished([{measure: (value, words) for measure, value, words in rows}])
        if not any(INFECTIONS in outbreak.levels for outbreak in self.outbreaks):
            notes += ["Run with --trace to count the infections."] * (not self.record["trace"])
        table = pd.DataFrame(rows, columns=["Measure", "Value", "About"])
        return Content(table, notes=tuple(notes))

    def _new_cases(self) -> Content:
        rates = {
            name + outbreak.suffix: curve
            for outbreak in self.outbreaks
            for name, curve in outbreak.curves().items()
            if name in RATES
        }
        notes = (FALL_NOTE,) * any(name.startswith(FALL) for name in rates)
        return Content(pd.DataFrame(rates).rename_axis("Day").reset_index(), notes=notes)

    def measures(self, name: str) -> list[str]:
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
        if self.record["trace"] and self.diseases:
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
        if self.diseases and not self.record["trace"]:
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
        if name in ("counts", WARDS) and len(self.diseases) == 1 and ILL not in table:
            (disease,) = self.diseases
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
