"""A fit's folder and a forecast's as sources, and their overviews."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard.files import Content, is_inside
from bharatsim_graph.dashboard.projects import COLUMNS, Annotation, Widget
from bharatsim_graph.dashboard.results import Results, filled, rounded, scenario_settings
from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.calibration import open_calibration, read_fit_record
from bharatsim_graph.experiments.saved_forecast import FORMAT_VERSION, RECORD, open_forecast
from bharatsim_graph.experiments.stored_files import read_record
from bharatsim_graph.palette import COLOURS

_FITTED, _MOST_CHARTS = "Fitted", 8
_MAIN_TARGETS = ("new infections", "new deaths")
_AVERTED = {
    "baseline": "Against",
    "scenario": "Scenario",
    "measure": "Measure",
    "in_baseline": "Mean without it",
    "averted": "Mean averted",
    "median": "Median",
    "low": "90% interval from",
    "high": "to",
    "chance": "Chance that it averts any",
}


class _Estimates(Results):
    """Until it has finished, it shows only its status."""

    def __init__(self, folder: Path, record: dict[str, Any], about: str) -> None:
        for path in folder.glob("*.csv"):
            if not is_inside(path, folder):
                raise InputError(f"{path.name} lies outside {folder}, so nothing is shown.")
        self.about = f"{Path(record.get('model') or 'A model').name}, {about}"
        self.status, self.settings = record["status"], record.get("parameters", {})
        self.own_files, self.tables, self._widgets = set(), {}, list[Widget]()
        if self.status != "finished":
            note = "Its bands are shown once it has finished."
            source = self._add("status", pd.DataFrame({"Status": [self.status]}), [note])
            self._widgets = [Widget("table", self.origin.title(), source, width=COLUMNS, height=2)]

    def overview(self) -> list[Widget]:
        return self._widgets

    def _add(self, name: str, table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
        self.tables[name] = partial(Content, table, notes=tuple(notes))
        return f"{self.origin}/{name}"

    def _band(self, title: str, rows: pd.DataFrame, note: str, **more: Any) -> Widget:
        """`rows` has the `day` or `date`, the `middle`, `low` and `high`, and any `Observed`."""
        time = _time(rows)
        span = rows["span"].max()
        return Widget(
            "line",
            title[:1].upper() + title[1:],
            self._add(f"{title} by {time}", rows, [note]),
            x=time,
            x_title=time.title(),
            low="low",
            high="high",
            height=5,
            dots="Observed" * ("Observed" in rows and bool(rows["Observed"].notna().any())),
            y_title=f"People in {span} days" if span > 1 else "People",
            **more,
        )


class FitResults(_Estimates):
    origin = "fit"

    def __init__(self, folder: Path) -> None:
        record = read_fit_record(folder)
        super().__init__(folder, record, record["method"])
        if self.status != "finished":
            return
        fit = open_calibration(folder)
        if fit.samples is None:
            best = record["parameters"] | record.get("reporting", {})
            values = [[name, best[name]] for name in best if name in fit.trials]
            table = pd.DataFrame(values, columns=["Parameter", "Best value"])
            note = f"The mean and the range of {len(record['seeds'])} runs with the best values."
        else:
            table = fit.intervals(0.9)[["parameter", "median", "low", "high"]]
            table.columns = pd.Index(["Parameter", "Median", "90% interval from", "to"])
            note = "The band holds 90% of the reports that the fit expects."
        bands = [
            self._band(f"{name}: data and fit", _as_band(rows, _FITTED), note, y=[_FITTED])
            for name, rows in fit.fit.groupby("name", sort=False)
        ]
        source = self._add("parameters", table.map(rounded), record.get("notes", []))
        wide = [replace(each, width=COLUMNS) for each in bands] if len(bands) == 1 else bands
        height = min(2 + len(table) // 2, 6)
        self._widgets = [
            *filled(wide),
            Widget("table", "Fitted parameters", source, width=COLUMNS, height=height),
        ]


class ForecastResults(_Estimates):
    origin = "forecast"

    def __init__(self, folder: Path) -> None:
        record = read_record(folder / RECORD, FORMAT_VERSION, ("status", "scenarios"))
        super().__init__(folder, record, "forecast")
        self.settings = scenario_settings(record["scenarios"])
        if self.status != "finished":
            return
        forecast = open_forecast(folder)
        quantiles, history = forecast.quantiles, forecast.history
        known = list(quantiles["target"].unique())
        main = [
            n for n in (*("reported " + history["name"].unique()), *_MAIN_TARGETS) if n in known
        ]
        last = record["last_date"] if _time(quantiles) == "date" else record["last_day"]
        fans, colours = {}, dict(zip(record["scenarios"], cycle(COLOURS)))
        for target in known:
            ahead = quantiles[quantiles["target"] == target]
            ahead = ahead.rename(columns={"50%": "median", "5%": "low", "95%": "high"})
            past = _as_band(history["reported " + history["name"] == target], "median")
            rows = pd.concat([past.assign(scenario=_FITTED), ahead], ignore_index=True)
            fans[target] = self._band(
                target,
                rows.filter(
                    ["scenario", "day", "date", "span", "median", "low", "high", "Observed"]
                ),
                "The median, with its 90% band." + " In grey is the fit." * bool(len(past)),
                y=["median"],
                group="scenario",
                colours=colours | {_FITTED: "#8d98a3"},
                annotations=[Annotation(last, text="End of the data")] * bool(len(past)),
            )
        notes = record.get("notes", [])
        tables = [
            Widget("table", title, self._add(name, table.map(rounded), notes), width=COLUMNS)
            for title, name, table in (
                ("What each scenario averts", "averted", forecast.averted.rename(columns=_AVERTED)),
                ("Scores on the held-out days", "scores", forecast.scores),
            )
            if table is not None and len(table)
        ]
        shown = [fans[name] for name in dict.fromkeys([*main, *known])][: len(main) or _MOST_CHARTS]
        self._widgets = [*filled([replace(shown[0], width=COLUMNS), *shown[1:]]), *tables]


def _time(rows: pd.DataFrame) -> str:
    return "date" if "date" in rows and rows["date"].notna().all() else "day"


def _as_band(fit: pd.DataFrame, middle: str) -> pd.DataFrame:
    names = {"fitted": middle, "lowest": "low", "highest": "high", "observed": "Observed"}
    return fit.rename(columns=names)
