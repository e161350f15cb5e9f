"""What a forecast gives back, and its folder, read. That needs no Dask."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.saved_sweep import by_scenario
from bharatsim_graph.experiments.stored_files import read_csv, read_record
from bharatsim_graph.showing.small_tables import ShownAsTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RECORD = "forecast.json"
TABLES = ("quantiles", "averted", "history")
HOLDOUT_TABLES = ("holdout", "scores")
MODEL, FLAT = "model", "flat"
LEVELS = {f"{each:g}%": each / 100 for each in (1, 2.5, *range(5, 100, 5), 97.5, 99)}  # the hubs'
_KEYS = ("status", "scenarios", "last_day", "last_date", "location", "holdout")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(ShownAsTables):
    """The results of `forecast`.

    Attributes:
        quantiles: A row for each scenario, target and day.
        averted: A row for each scenario and measure.
        history: The data with the fit.
        holdout, scores: After a hold-out, the forecasts of those days, and what they come to.
        record: What `forecast.json` holds.
        folder: Where the files are, or None.

    Example:
        >>> ahead = experiments.open_forecast("ahead")
        >>> sorted(set(ahead.quantiles["scenario"]))
        ['baseline', 'distancing']
        >>> ahead.hubverse().to_csv("submission.csv", index=False)
    """

    record: dict[str, Any]
    quantiles: pd.DataFrame
    averted: pd.DataFrame
    history: pd.DataFrame
    holdout: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    folder: Path | None = None

    def hubverse(self) -> pd.DataFrame:
        """The quantiles as a hub's model output. `horizon` counts days, or a target's weeks."""
        rows, record = self.quantiles.loc[self.quantiles.index.repeat(len(LEVELS))], self.record
        table = {
            "reference_date": record["last_date"],
            "scenario_id": rows["scenario"],
            "location": record["location"] or "all",
            "target": rows["target"],
            "horizon": -((record["last_day"] - rows["day"]) // rows["span"]),
            "target_end_date": rows.get("date"),
            "output_type": "quantile",
            "output_type_id": list(LEVELS.values()) * len(self.quantiles),
            "value": self.quantiles[list(LEVELS)].to_numpy().ravel(),
        }
        known = {name: column for name, column in table.items() if column is not None}
        return pd.DataFrame(known).dropna(subset="value").reset_index(drop=True)

    def plot(self, *targets: str, ax: Any = None) -> Figure:
        """A fan chart for each of `targets`: by default what is reported, infections and deaths.

        `ax` is a matplotlib Axes, or one for each panel.
        """
        from bharatsim_graph.experiments.plots.forecasts import plot_forecast

        return plot_forecast(self.quantiles, self.history, self.record, targets, ax)

    def plot_holdout(self, *targets: str, ax: Any = None) -> Figure:
        """Draws the held-out counts, on the model's forecast of them and on the flat one.

        Args:
            targets, ax: As for `plot`.
        """
        from bharatsim_graph.experiments.plots.forecasts import plot_holdout

        if self.holdout is None:
            raise InputError("This forecast was made without --holdout.")
        return plot_holdout(self.holdout, self.history, targets, ax)

    def _heading(self) -> str:
        last = self.record["last_date"] or f"day {self.record['last_day']}"
        return f"Forecast from {last}" + (f", in {self.folder}" if self.folder else "")

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        last = self.quantiles.drop_duplicates(["scenario", "target"], keep="last")
        when = "date" if "date" in last else "day"
        last = last[["scenario", "target", when, "span", "50%", "5%", "95%"]]
        last = last.rename(columns={"span": "days counted", "50%": "median"})
        averted = by_scenario(self.averted, "median", "low", "high")
        return {
            "At its end": last,
            "Averted: medians, with 90% intervals": averted,
            "Scores on the held-out days": "" if self.scores is None else self.scores,
        }


def open_forecast(folder: str | Path) -> Forecast:
    """Gives the finished `Forecast` in `folder`. It needs no Dask.

    Example:
        >>> int(experiments.open_forecast("ahead").quantiles["day"].max())
        27
    """
    record = read_record(Path(folder, RECORD), FORMAT_VERSION, _KEYS)
    if record["status"] != "finished":
        raise InputError(
            f"The forecast in {folder} is not finished. To carry on, give the same command again."
        )
    names = TABLES + HOLDOUT_TABLES * bool(record["holdout"])
    needed = {"quantiles": ["scenario", "target", "day", "span", *LEVELS]}
    tables = {name: read_csv(Path(folder, f"{name}.csv"), needed.get(name, ())) for name in names}
    return Forecast(record, **tables, folder=Path(folder).absolute())
