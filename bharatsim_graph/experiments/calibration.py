"""What a calibration gives back, and its folder."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.experiments.output_files import as_json, write_csv, write_picture
from bharatsim_graph.runs.resuming.atomic_files import replace_text
from bharatsim_graph.tables.toml_text import parameters_toml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """`fit` has a row for each day, `trials` one for each trial; `record` is `calibration.json`."""

    fit: pd.DataFrame
    trials: pd.DataFrame
    record: dict[str, Any]

    @property
    def parameters(self) -> dict[str, Any]:
        """The best values, with those that were set: what `Model.run` needs to run the fit."""
        return dict(self.record["parameters"])

    def plot(self) -> Figure:
        """The data with the best trial's runs, and every trial's loss."""
        from bharatsim_graph.experiments.plots import plot_fit

        return plot_fit(self.fit, self.trials, self.record)


def save_calibration(calibration: Calibration, folder: Path) -> None:
    replace_text(folder / "best.toml", parameters_toml(calibration.parameters))
    write_csv(folder / "fit.csv", calibration.fit)
    write_csv(folder / "trials.csv", calibration.trials)
    write_picture(folder / "fit.png", calibration.plot())
    replace_text(folder / "calibration.json", as_json(calibration.record))
