"""A sweep's folder as sources, and its overview."""

from functools import cache, partial
from pathlib import Path

import pandas as pd

from bharatsim_graph.dashboard.files import Content, is_inside
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.dashboard.results import Results, filled, rounded, scenario_settings
from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments import open_sweep

_TABLES = ("summary", "comparison", "measures")
_MAIN_SERIES = ("active infections", "cumulative infections", "cumulative deaths")
_MAIN_MEASURES = ("peak", "attack rate", "deaths", "day of peak")
_MOST_CHARTS = 6
_SHARE = "attack rate"
_DIFFERENCES = {
    "infections": ("infections averted", 1),
    "deaths": ("deaths averted", 1),
    "day of peak": ("peak delayed by (days)", -1),
    "still infected": ("fewer still infected at the end", 1),
    _SHARE: ("attack rate lowered by (percentage points)", 100),
}


class SweepResults(Results):
    origin = "sweep"

    def __init__(self, folder: Path) -> None:
        self.own_files = {"results.parquet", *(f"{name}.csv" for name in _TABLES)}
        for path in (*(folder / name for name in self.own_files), *folder.glob("unfinished/*")):
            if not is_inside(path, folder):
                raise InputError(f"{path.name} lies outside {folder}, so the sweep is not shown.")
        self._sweep = sweep = open_sweep(folder)
        record, self.status = sweep.record, sweep.record["status"]
        self.about = (
            f"{Path(record['model'] or 'A model').name}, {len(record['scenarios'])} scenarios "
            f"\u00d7 {record['replicates']} replicates"
        )
        self.settings = scenario_settings(record["scenarios"])
        self._series = list(sweep.results["series"].unique())
        is_finished = self.status == "finished"
        self._measures = list(sweep.summary["measure"].unique()) if is_finished else []
        self.tables = {name: partial(self._table, name) for name in _TABLES if is_finished}
        self.tables |= {"differences": self._differences} if is_finished else {}
        self.tables |= {
            f"{name} by day": cache(partial(self._bands, name)) for name in self._series
        }
        self.tables |= {
            f"{name} by scenario": partial(self._means, name) for name in self._measures
        }

    def overview(self) -> list[Widget]:
        series = [name for name in _MAIN_SERIES if name in self._series] or self._series
        measures = [name for name in _MAIN_MEASURES if name in self._measures] or self._measures
        lines = [
            Widget(
                "line",
                name[:1].upper() + name[1:],
                f"sweep/{name} by day",
                x="day",
                y=["median"],
                group="scenario",
                low="low",
                high="high",
                x_title="Day",
                y_title="Agents",
                height=5,
            )
            for name in series[:_MOST_CHARTS]
        ]
        bars = [
            Widget(
                "bar",
                name[:1].upper() + name[1:],
                f"sweep/{name} by scenario",
                x="scenario",
                y=["mean"],
                group="scenario",
                stacked=True,
                low="mean_low",
                high="mean_high",
                x_title="Scenario",
                y_title="Mean (%)" if name == _SHARE else "Mean",
                width=4,
            )
            for name in measures[:3]
        ]
        comparison = Widget("table", "What each scenario averts", "sweep/differences", height=5)
        is_compared = self._measures and len(self._sweep.record["scenarios"]) > 1
        rest = [*lines[2:], comparison] if is_compared else lines[2:]
        return [*filled(lines[:2]), *filled(bars), *filled(rest)]

    def _table(self, name: str) -> Content:
        notes = self._sweep.record.get("notes", [])
        table = getattr(self._sweep, name)
        return Content(table if name == "measures" else table.map(rounded), notes=tuple(notes))

    def _bands(self, series: str) -> Content:
        note = "The median and the middle 95% of the replicates"
        note += "." if self.status == "finished" else " that have ended."
        return Content(self._sweep.bands(series), notes=(note,))

    def _means(self, measure: str) -> Content:
        summary = self._sweep.summary
        notes = ("With the 95% interval of the mean.", *self._sweep.record.get("notes", []))
        means = summary[summary["measure"] == measure].copy()
        if measure == _SHARE:
            means[["mean", "mean_low", "mean_high", "median", "low", "high"]] *= 100
        return Content(means, notes=notes)

    def _differences(self) -> Content:
        """The comparison, in words and units that need no manual."""
        rows = []
        for baseline, scenario, measure, *figures in self._sweep.comparison.itertuples(index=False):
            words, factor = _DIFFERENCES.get(measure, (f"{measure} lowered by", 1))
            mean, *ends = (rounded(factor * figure + 0.0) for figure in figures)
            rows.append([scenario, baseline, words, mean, *(ends[::-1] if factor < 0 else ends)])
        headers = ["Scenario", "Against", "Measure", "Mean", "95% interval from", "to"]
        notes = tuple(self._sweep.record.get("notes", []))
        return Content(pd.DataFrame(rows, columns=headers), notes=notes)
