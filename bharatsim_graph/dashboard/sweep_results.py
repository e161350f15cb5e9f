"""A sweep's folder as sources, and its overview."""

import math
from functools import cache, partial
from pathlib import Path

from bharatsim_graph.dashboard.files import Content, is_inside
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.dashboard.results import Results, filled
from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments import open_sweep

_TABLES = ("summary", "comparison", "measures")
_MAIN_SERIES = ("active infections", "cumulative infections", "cumulative deaths")
_MAIN_MEASURES = ("peak", "attack rate", "deaths", "day of peak")
_MOST_CHARTS = 6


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
        self.settings = {
            f"{scenario}: {name}": value
            for scenario, parameters in record["scenarios"].items()
            for name, value in parameters.items()
        }
        self._series = list(sweep.results["series"].unique())
        is_finished = self.status == "finished"
        self._measures = list(sweep.summary["measure"].unique()) if is_finished else []
        self.tables = {name: partial(self._table, name) for name in _TABLES if is_finished}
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
                y_title="Mean",
                width=4,
            )
            for name in measures[:3]
        ]
        comparison = Widget("table", "What each scenario averts", "sweep/comparison", height=5)
        is_compared = self._measures and len(self._sweep.record["scenarios"]) > 1
        rest = [*lines[2:], comparison] if is_compared else lines[2:]
        return [*filled(lines[:2]), *filled(bars), *filled(rest)]

    def _table(self, name: str) -> Content:
        notes = self._sweep.record.get("notes", [])
        table = getattr(self._sweep, name)
        return Content(table if name == "measures" else table.map(_rounded), notes=tuple(notes))

    def _bands(self, series: str) -> Content:
        note = "The median and the middle 95% of the replicates"
        note += "." if self.status == "finished" else " that have ended."
        return Content(self._sweep.bands(series), notes=(note,))

    def _means(self, measure: str) -> Content:
        summary = self._sweep.summary
        notes = ("With the 95% interval of the mean.", *self._sweep.record.get("notes", []))
        return Content(summary[summary["measure"] == measure], notes=notes)


def _rounded(cell: object) -> object:
    """To four digits, but never within the whole part: an estimate's later ones are noise."""
    if not isinstance(cell, float) or not cell or not math.isfinite(cell):
        return cell
    return round(cell, max(3 - math.floor(math.log10(abs(cell))), 0))
