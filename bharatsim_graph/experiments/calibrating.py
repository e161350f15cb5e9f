"""Fits a model's parameters to observed counts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError, ModelError, did_you_mean, require_extra
from bharatsim_graph.experiments.calibration import FORMAT_VERSION, Calibration, save_calibration
from bharatsim_graph.experiments.jobs import Job, Setting, experiment_number, source_files
from bharatsim_graph.experiments.observations import Observations, read_observations
from bharatsim_graph.experiments.state_groups import GroupWatch, States, as_states, warn_of_gaps
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.model import Model

if TYPE_CHECKING:
    from bharatsim_graph.experiments.worker import Outcome

_NEAR_THE_END = 0.02  # of a range
_POOR_FIT = 0.3  # the mean absolute error over the mean count


def calibrate(
    model: str | Path | Model,
    population: str | Path | pd.DataFrame | None = None,
    *,
    data: str | Path | pd.DataFrame,
    fit: Mapping[str, tuple[object, object]],
    kind: str | None = None,
    series: str | Sequence[str] = (),
    reported: float = 1.0,
    time_column: str | None = None,
    count_column: str | None = None,
    start: date | str | None = None,
    date_order: str | None = None,
    data_encoding: str | None = None,
    parameters: Mapping[str, object] | None = None,
    agents: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    trials: int = 60,
    replicates: int = 3,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Calibration:
    """Searches the ranges in `fit` for the values whose runs, averaged, come nearest to `data`.

    The data count the share `reported` of `series`, which is some states or one report, as
    "prevalence", daily "new" or "cumulative". `out` is a new folder for the files.
    """
    require_extra("calibrate", "distributed", "optuna")
    from bharatsim_graph.experiments.dispatching import dispatcher
    from bharatsim_graph.experiments.parameter_search import loss, search

    trials, seed = experiment_number("trials", trials, 1), experiment_number("seed", seed, 0)
    seeds = range(seed, seed + experiment_number("replicates", replicates, 1))
    if not 0 < reported <= 1:
        raise InputError(f"The reported share must be above 0 and at most 1, not {reported}.")
    reading: Any = {
        "time_column": time_column,
        "count_column": count_column,
        "encoding": data_encoding,
    }
    seen = read_observations(data, kind, start=start, date_order=date_order, **reading)
    setting, fixed = Setting.of(model, population, agents, columns, encoding), parameters or {}
    ranges, definition = _ranges(setting, fit, fixed)
    names = as_states(series) or setting.infected_and_dead()[0]
    target = _Target.of(definition, names, seen.kind, reported)
    if seen.kind != "prevalence":
        warn_of_gaps([definition], target.states)
    if out is not None:
        _make_folder(Path(out))
    curves: dict[tuple[float, ...], Array] = {}  # of each trial: a row for each seed

    def losses_of(batch: Sequence[Mapping[str, float]]) -> list[float]:
        jobs = [job for each in batch for job in target.jobs(setting, fixed, each, seeds, seen)]
        made = {at: target.daily(outcome, seen) for at, outcome in dispatch.run(jobs)}
        by_trial = np.split(np.array([made[at] for at in range(len(jobs))]), len(batch))
        curves.update(
            zip((tuple(each[n] for n in ranges) for each in batch), by_trial, strict=True)
        )
        return [loss(runs.mean(axis=0)[seen.days], seen.counts) for runs in by_trial]

    with dispatcher(setting, trials * len(seeds), workers, scheduler, progress) as dispatch:
        tried = search(ranges, losses_of, trials, seed)
    best = {name: tried[name].to_numpy()[tried["loss"].argmin()].item() for name in ranges}
    chosen = setting.declare({**fixed, **best}).about["parameters"]
    record = {
        "format_version": FORMAT_VERSION,
        **setting.record(definition),
        "parameters": {name: chosen[name] for name in (*best, *fixed)},
        "fit": ranges,
        "loss": float(tried["loss"].min()),
        "series": list(names),
        "kind": seen.kind,
        "reported": reported,
        "start": seen.start and seen.start.isoformat(),
        "trials": trials,
        "seeds": list(seeds),
    }
    calibration = Calibration(_fit_table(curves[tuple(best.values())], seen), tried, record)
    if out is not None:
        save_calibration(calibration, Path(out))
    _warn_of_a_poor_fit(calibration)
    return calibration


@dataclass(frozen=True)
class _Target:
    """What the data count: the people in some states, or one of the model's reports."""

    states: States
    report: str | None
    kind: str
    reported: float

    @classmethod
    def of(cls, definition: Definition, names: States, kind: str, reported: float) -> _Target:
        known = [*definition.state_columns(), *definition.reports]
        if not names:
            raise InputError(f"Say with --series what the data count: {', '.join(known)}.")
        for name in names:
            if name not in known:
                raise InputError(f"The model counts no {name!r}.{did_you_mean(name, known)}")
        if len(names) == 1 and names[0] in definition.reports:
            return cls((), names[0], kind, reported)
        GroupWatch(definition, names)
        return cls(names, None, kind, reported)

    def jobs(
        self,
        setting: Setting,
        fixed: Mapping[str, object],
        values: Mapping[str, float],
        seeds: range,
        seen: Observations,
    ) -> list[Job]:
        definition = setting.declare(parameters := {**fixed, **values})
        label = ", ".join(f"{name}={value}" for name, value in values.items())
        ticks, sources = int(seen.days[-1]) * definition.ticks_per_day, source_files(definition)
        groups = {"counted": self.states} if self.states else {}
        return [Job(label, parameters, each, ticks, groups, sources, True) for each in seeds]

    def daily(self, outcome: Outcome, seen: Observations) -> Array:
        """What would be observed on each day from 0 to the last."""
        if self.report is None:
            by_step = outcome.groups["counted"]["now" if self.kind == "prevalence" else "entries"]
        else:
            by_step = outcome.counts.reindex(columns=[self.report])[self.report]
        values = by_step.to_numpy(float)[:: (len(by_step) - 1) // seen.days[-1]]
        if not (values >= 0).all():
            raise ModelError(f"{self.report} cannot be fitted: it is not always a count.")
        if self.kind != "prevalence" and (np.diff(values) < 0).any():
            raise InputError(
                f"{self.report} is no running total, so it has no {self.kind} counts. "
                "To compare it as it is, fit it as prevalence."
            )
        return self.reported * (np.diff(values, prepend=np.nan) if self.kind == "new" else values)


def _ranges(
    setting: Setting, fit: Mapping[str, tuple[object, object]], fixed: Mapping[str, object]
) -> tuple[dict[str, tuple[float, float]], Definition]:
    """The bounds as the model's parameters take them, and the model at the upper ones."""
    if not fit:
        raise InputError("Name a parameter to fit, with its range, as in --fit beta=0.1:0.8.")
    for name, bounds in fit.items():
        if name in fixed:
            raise InputError(f"{name} is both set and fitted.")
        if name in ("trial", "loss"):
            raise InputError(f"{name} is a column of the trials. To fit that parameter, rename it.")
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise InputError(f"The range of {name} is a lowest and a highest value, not {bounds}.")
    ends = [setting.declare({**fixed, **{n: fit[n][end] for n in fit}}) for end in (0, 1)]
    lowest, highest = (end.about["parameters"] for end in ends)
    ranges = {name: (lowest[name], highest[name]) for name in fit}
    for name, (low, high) in ranges.items():
        if not all(type(end) in (int, float) and math.isfinite(end) for end in (low, high)):
            raise InputError(f"Only a number can be fitted, between finite bounds; not {name}.")
        if not low < high:
            raise InputError(f"The range of {name} must rise, but goes from {low:g} to {high:g}.")
    return ranges, ends[1]


def _make_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. A fit overwrites nothing: name a new folder.")


def _fit_table(runs: Array, seen: Observations) -> pd.DataFrame:
    table = pd.DataFrame({"day": range(runs.shape[1])})
    if seen.start:
        table["date"] = [(seen.start + timedelta(days=day)).isoformat() for day in table["day"]]
    table["observed"] = pd.Series(seen.counts, seen.days)
    return table.assign(fitted=runs.mean(0), lowest=runs.min(0), highest=runs.max(0))


def _warn_of_a_poor_fit(calibration: Calibration) -> None:
    doubts = []
    for name, (low, high) in calibration.record["fit"].items():
        best = calibration.parameters[name]
        if min(best - low, high - best) < _NEAR_THE_END * (high - low):
            doubts.append(f"The best {name}, {best:.4g}, is at an end of its range. Widen it.")
    if len(calibration.trials) > 1 and calibration.trials["loss"].nunique() == 1:
        doubts.append("Every trial fits alike: these parameters do not change what is counted.")
    known = calibration.fit.dropna(subset="observed")
    error = (known["fitted"] - known["observed"]).abs().sum() / max(known["observed"].sum(), 1)
    if error > _POOR_FIT:
        doubts.append(
            f"Even the best fit misses the data by {error:.0%} on average. Check the kind of "
            "count, the size of the population and the share that starts infected."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
