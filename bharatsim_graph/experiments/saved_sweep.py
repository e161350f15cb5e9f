"""A sweep's folder, read. It needs no Dask."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.experiments.stored_files import read_csv, read_record
from bharatsim_graph.runs.saved_run import over_time
from bharatsim_graph.showing.small_tables import ShownAsTables, with_interval
from bharatsim_graph.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RECORD, RESULTS, PARTS = "sweep.json", "results.parquet", "unfinished"
RESULTS_SCHEMA = pa.schema(
    {
        "scenario": pa.string(),
        "replicate": pa.int64(),
        "seed": pa.int64(),
        "step": pa.int64(),
        "series": pa.string(),
        "value": pa.float64(),
    }
)
_KEYS = ("format_version", "model", "scenarios", "replicates", "seeds", "ticks_per_day", "status")
_QUANTILES = {"low": 0.025, "lower_quartile": 0.25, "median": 0.5}
_QUANTILES |= {"upper_quartile": 0.75, "high": 0.975}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(ShownAsTables):
    """The results of `sweep`. Each table is read from its folder when it is first asked for.

    Attributes:
        folder: Where the files are.
        record: What `sweep.json` holds.

    Example:
        >>> study = experiments.open_sweep("study")
        >>> study.summary.query("measure == 'peak'")[["scenario", "mean"]]
             scenario  mean
        0    baseline  27.5
        5  quarantine   6.0
        >>> figure = study.plot("Infected")
    """

    folder: Path
    record: dict[str, Any]

    @cached_property
    def results(self) -> pd.DataFrame:
        """`scenario`, `replicate`, `seed`, `step`, `series`, `value`, for the runs made so far."""
        whole = self.folder / RESULTS
        paths = (
            [whole] if self._is_finished else sorted(self.folder.glob(f"{PARTS}/[0-9]*.parquet"))
        )
        tables = [RESULTS_SCHEMA.empty_table(), *map(read_results, paths)]
        frame: pd.DataFrame = pa.concat_tables(tables).to_pandas()
        return frame

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each run: `scenario`, `replicate`, `seed`, `days`, then each measure."""
        return self._table("measures.csv")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario and measure: the mean and the median, with their intervals."""
        return self._table("summary.csv")

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each pair of scenarios and each measure: what the later one averts."""
        return self._table("comparison.csv")

    def bands(self, series: str) -> pd.DataFrame:
        """The quantiles of one `series` over the replicates, for each `scenario` and `day`.

        They are `low` (2.5%), `lower_quartile`, `median`, `upper_quartile` and `high` (97.5%). With
        a start there is also a `date`. A run that stopped early keeps its last value.

        Example:
            >>> bands = experiments.open_sweep("study").bands("active infections")
            >>> bands.query("day == 20")[["scenario", "median"]]
                   scenario  median
            40     baseline     6.5
            161  quarantine     2.0
        """
        rows = self.results[self.results["series"] == series]
        if rows.empty:
            hint = did_you_mean(series, self.results["series"].unique())
            raise InputError(f"The sweep in {self.folder} has no series {series!r}.{hint}")
        steps, timeline = pd.RangeIndex(1, rows["step"].max() + 1), Timeline.of_run(self.record)
        frames: list[pd.DataFrame] = []
        for scenario, own in rows.groupby("scenario", sort=False):
            runs: Any = own.pivot(index="step", columns="replicate", values="value").reindex(steps)
            for replicate, last in own.groupby("replicate")["step"].max().items():
                runs.loc[last:, replicate] = runs.loc[last, replicate]
            frame = runs.quantile(list(_QUANTILES.values()), axis="columns").T
            frame = frame.set_axis(list(_QUANTILES), axis="columns")
            if timeline.start:
                frame.insert(0, "date", over_time(pd.DataFrame({"Step": steps}), self.record).index)
            frame.insert(0, "day", timeline.days_in(steps - 1))
            frame.insert(0, "scenario", str(scenario))
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def plot(self, *series: str, ax: Any = None) -> Figure:
        """A panel for each of `series`, by default all, with each scenario's median and bands.

        `ax` is a matplotlib Axes for all of them, or one for each panel.
        """
        from bharatsim_graph.experiments.plots.sweeps import plot_bands

        known = list(self.results["series"].unique())
        panels = {name: self.bands(name) for name in series or known}
        return plot_bands(panels, list(self.record["scenarios"]), known, ax)

    def _heading(self) -> str:
        record, state = self.record, "" if self._is_finished else ", not finished"
        size = f"{len(record['scenarios']):,} x {record['replicates']:,} runs"
        return f"Sweep of {record['model']}, {size}{state}, in {self.folder}"

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        if not self._is_finished:
            return {"": "Start it again with the same options to carry on."}
        is_posterior = self.record.get("draws")
        ends = ["low", "high"] if is_posterior else ["mean_low", "mean_high"]
        what = "the middle 95% of the runs" if is_posterior else "95% intervals of the mean"
        first, pairs = next(iter(self.record["scenarios"])), self.comparison
        pairs = pairs[
            (pairs["baseline"] == first) & pairs["measure"].isin(["infections", "deaths"])
        ]
        return {
            f"Means, with {what}": by_scenario(self.summary, "mean", *ends),
            f"Averted against {first}": by_scenario(pairs, "averted", "low", "high"),
            "notes": " ".join(self.record.get("notes", ())),
        }

    @property
    def _is_finished(self) -> bool:
        return bool(self.record["status"] == "finished")

    def _table(self, name: str) -> pd.DataFrame:
        if not self._is_finished:
            raise InputError(
                f"The sweep in {self.folder} is not finished, so it has no {name}. "
                "Start it again with the same options to carry on."
            )
        return read_csv(self.folder / name)


def open_sweep(folder: str | Path) -> Sweep:
    """Gives the `Sweep` in `folder`, finished or not. It needs no Dask.

    Example:
        >>> len(experiments.open_sweep("study").measures)
        8
    """
    return Sweep(Path(folder), read_record(Path(folder, RECORD), FORMAT_VERSION, _KEYS))


def by_scenario(rows: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """A row for each scenario, and for each measure a column of a value with its interval."""
    cells: dict[str, dict[str, str]] = {}
    for scenario, measure, *values in rows[["scenario", "measure", *figures]].to_numpy():
        cells.setdefault(scenario, {"scenario": scenario})[measure] = with_interval(*values)
    return pd.DataFrame(list(cells.values()))


def read_results(path: Path, filters: Any = None) -> pa.Table:
    try:
        return pa.parquet.read_table(path, filters=filters).cast(RESULTS_SCHEMA)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from error
