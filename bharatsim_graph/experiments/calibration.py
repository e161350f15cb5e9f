"""What a calibration gives back, and its folder, read. That needs no Dask."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.stored_files import read_csv, read_record
from bharatsim_graph.experiments.weighted import quantiles
from bharatsim_graph.showing.small_tables import ShownAsTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2
RECORD, TRIALS = "calibration.json", "trials.csv"
_FIRST_KEYS = ("model", "model_files", "population", "fit", "series", "kind", "reported", "start")
_LATER_KEYS = ("status", "method", "source", "set", "data", "real_population", "location", "seed")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(ShownAsTables):
    """The results of `calibrate`: a best fit, or a posterior.

    Attributes:
        fit: The data beside the fit, with a row for each series and day.
        trials: A row for each set of values that was tried.
        samples: Of a posterior, a row for each run that has a `weight`; else None.
        record: What `calibration.json` holds.
        folder: Where the files are, or None.
        model, population: None where the record or the folder can say what they are.

    Example:
        >>> fit = experiments.open_calibration("fit")
        >>> fit.fit["observed"].dropna().tolist()
        [15.0, 38.0, 80.0, 120.0]
        >>> figure = fit.plot()
    """

    fit: pd.DataFrame
    trials: pd.DataFrame
    record: dict[str, Any]
    samples: pd.DataFrame | None = None
    folder: Path | None = None
    model: Any = None
    population: Any = None

    @property
    def parameters(self) -> dict[str, Any]:
        """The best values, or a posterior's most typical, with those that were set."""
        return dict(self.record["parameters"])

    def intervals(self, level: float = 0.9) -> pd.DataFrame:
        """The `median`, the `mean` and an interval of each `parameter` of a posterior, as a frame.

        Args:
            level: The share of the weight that lies in the central interval, from `low` to `high`.

        Example:
            >>> beta = experiments.open_calibration("fit").intervals(0.95).iloc[0]
            >>> bool(beta["low"] < beta["median"] < beta["high"])
            True
        """
        if not 0 < level < 1:
            raise InputError(f"The level of an interval is between 0 and 1, not {level}.")
        values, weights = self._weighted()
        low, median, high = quantiles(values, weights, [(1 - level) / 2, 0.5, (1 + level) / 2])
        table = {"parameter": values.columns, "median": median, "low": low, "high": high}
        return pd.DataFrame(table | {"mean": np.average(values, axis=0, weights=weights)})

    def plot(self, *names: str, ax: Any = None) -> Figure:
        """The data with the fit and its band: a panel for each series in `names`, by default all.

        `ax` is a matplotlib Axes, or one for each panel. Without it, a best fit also shows the
        loss of every trial.
        """
        from bharatsim_graph.experiments.plots.fits import plot_fit

        return plot_fit(self.fit, self.trials, self.record, names, ax)

    def plot_pairs(self, *parameters: str, ax: Any = None) -> Figure:
        """A posterior, by each of `parameters` and each two. `ax` is a square grid of Axes."""
        from bharatsim_graph.experiments.plots.fits import plot_pairs

        return plot_pairs(*self._weighted(), self.record, parameters, ax)

    def _heading(self) -> str:
        kind = "Best fit" if self.samples is None else "Posterior"
        return f"{kind} of {self.record['model']}" + (f", in {self.folder}" if self.folder else "")

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        notes = " ".join(self.record.get("notes", ()))
        if self.samples is not None:
            return {"Medians, with 90% intervals": self.intervals(), "notes": notes}
        values = self.parameters | self.record.get("reporting", {})
        rows = [(n, value, "fitted" if n in self.trials else "set") for n, value in values.items()]
        return {"": pd.DataFrame(rows, None, ["parameter", "value", ""], object), "notes": notes}

    def _weighted(self) -> tuple[pd.DataFrame, Any]:
        if self.samples is None:
            raise InputError("A best fit is one point. For intervals, calibrate with --posterior.")
        values = self.samples.drop(columns=["weight", "seed", "loss"])
        return values, self.samples["weight"].to_numpy()


def open_calibration(
    folder: str | Path, *, model: Any = None, population: Any = None
) -> Calibration:
    """Gives the finished `Calibration` in a folder. It needs no Dask.

    Forecasts and sweeps from it find its model and population by themselves.

    Args:
        folder: The fit's folder.
        model, population: For a file that has moved, and for a `Model`, which no folder holds.

    Example:
        >>> list(experiments.open_calibration("fit").parameters)
        ['beta']
    """
    record = read_fit_record(path := Path(folder))
    if record["status"] != "finished":
        raise InputError(
            f"The fit in {folder} is not finished. To carry on, give the same command again."
        )
    fit = read_csv(path / "fit.csv", ["day", "observed", "fitted", "lowest", "highest"])
    fit = fit.astype(dict.fromkeys(["observed", "fitted", "lowest", "highest"], float))
    if record["format_version"] == 1:
        fit = fit.assign(name=record["data"][0]["name"], span=1)
    samples = None
    if record["method"] == "posterior":
        samples = read_csv(path / "samples.csv", ["weight", "seed", "loss", *record["fit"]], ())
    trials = read_csv(path / TRIALS, ["loss"], ())
    return Calibration(fit, trials, record, samples, path.absolute(), model, population)


def is_fit(given: object) -> bool:
    """Whether it is a fit or its folder, where a model may stand too."""
    is_path = isinstance(given, str | Path)
    return isinstance(given, Calibration) or (is_path and Path(str(given), RECORD).is_file())


def as_fit(given: Calibration | str | Path) -> Calibration:
    if not isinstance(given, Calibration | str | Path):
        raise InputError(f"A fit is a Calibration or its folder, not {type(given).__name__}.")
    return given if isinstance(given, Calibration) else open_calibration(given)


def read_fit_record(folder: Path) -> dict[str, Any]:
    """That of the first release gains the later keys."""
    record = read_record(folder / RECORD, FORMAT_VERSION, _FIRST_KEYS)
    if record["format_version"] > 1:
        return read_record(folder / RECORD, FORMAT_VERSION, _LATER_KEYS)
    record = read_record(folder / RECORD, FORMAT_VERSION, ("parameters", "seeds"))
    data = {key: record[key] for key in ("kind", "series", "reported")}
    return record | {
        "status": "finished",
        "method": "best fit",
        "source": {key: record[key] for key in ("model", "population")},
        "set": {name: v for name, v in record["parameters"].items() if name not in record["fit"]},
        "data": [{"name": "counts", **data, "delay": 0.0, "dispersion": None}],
        **{"real_population": None, "location": None, "seed": record["seeds"][0]},
        **{"reporting": {}, "notes": []},
    }
