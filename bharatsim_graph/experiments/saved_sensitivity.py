"""What a sensitivity analysis gives back, and its folder, read. That needs no Dask."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.experiments.stored_files import read_csv, read_record
from bharatsim_graph.showing.small_tables import ShownAsTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RECORD = "sensitivity.json"
RANKED_BY = {"morris": "mu_star", "sobol": "total"}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(ShownAsTables):
    """The results of `sensitivity`.

    Attributes:
        indices: A row for each measure and parameter, the most telling first.
        runs: A row for each run.
        record: What `sensitivity.json` holds.
        folder: Where the files are, or None.

    Example:
        >>> indices = experiments.open_sensitivity("ranking").indices
        >>> indices.query("measure == 'infections'")["parameter"].iloc[0]
        'beta'
    """

    record: dict[str, Any]
    indices: pd.DataFrame
    runs: pd.DataFrame
    folder: Path | None = None

    def plot(self, *measures: str, ax: Any = None) -> Figure:
        """The ranking for each of `measures`, by default all.

        `ax` is a matplotlib Axes, or one for each panel.
        """
        from bharatsim_graph.experiments.plots.rankings import plot_rankings

        return plot_rankings(self.indices, RANKED_BY[self.record["method"]], measures, ax)

    def _heading(self) -> str:
        method = self.record["method"].capitalize()
        return f"Sensitivity by {method}'s method, from {len(self.runs):,} runs"

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        return {"": self.indices, "notes": " ".join(self.record.get("notes", ()))}


def open_sensitivity(folder: str | Path) -> Sensitivity:
    """Gives the `Sensitivity` in `folder`. It needs no Dask.

    Example:
        >>> len(experiments.open_sensitivity("ranking").runs)
        16
    """
    path = Path(folder).absolute()
    record = read_record(Path(folder, RECORD), FORMAT_VERSION, ("method", "vary"))
    indices = read_csv(path / "indices.csv", ("measure", "parameter"))
    return Sensitivity(record, indices, read_csv(path / "runs.csv", texts=()), path)
