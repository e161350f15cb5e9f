"""Fits a model's parameters to observed counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError, require_extra
from bharatsim_graph.experiments.calibration import Calibration
from bharatsim_graph.experiments.case_series import CaseSeries, ValueOrRange
from bharatsim_graph.experiments.fitting.fits import fit_best, fit_posterior, warn_of
from bharatsim_graph.experiments.fitting.posterior import MAX_RUNS, SAMPLES, checked_effort
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.fitting.targets import Target
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.jobs import Setting, experiment_number
from bharatsim_graph.experiments.observations import Day, Observations, read_observations
from bharatsim_graph.experiments.parameter_space import ParameterSpace
from bharatsim_graph.experiments.state_groups import as_states, warn_of_gaps
from bharatsim_graph.population.files import PopulationFile
from bharatsim_graph.runs.model import Model


def calibrate(
    model: str | Path | Model,
    population: str | Path | PopulationFile | pd.DataFrame | None = None,
    *,
    data: str | Path | pd.DataFrame | Sequence[CaseSeries],
    fit: Mapping[str, Sequence[object]],
    kind: str | None = None,
    series: str | Sequence[str] = (),
    reported: ValueOrRange = 1.0,
    delay: ValueOrRange = 0.0,
    dispersion: ValueOrRange | None = None,
    real_population: int | None = None,
    time_column: str | None = None,
    count_column: str | None = None,
    where: Mapping[str, object] | None = None,
    sum_over: str | Sequence[str] = (),
    start: date | str | None = None,
    first_date: Day | None = None,
    last_date: Day | None = None,
    weekly: bool | None = None,
    date_order: str | None = None,
    week_numbers: str | None = None,
    data_encoding: str | None = None,
    parameters: Mapping[str, object] | None = None,
    agents: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    trials: int = 60,
    replicates: int = 3,
    posterior: bool = False,
    samples: int = SAMPLES,
    max_runs: int = MAX_RUNS,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Calibration:
    """Fits a model's parameters to observed counts, and gives the `Calibration`.

    See docs/calibration.md.

    Args:
        data: A file or a frame of days or dates, and counts; or a `CaseSeries` for each of several.
        fit: The parameters, each with its range: `(low, high)`, or `(low, high, "log")`.
        kind: Whether the counts are "prevalence", "new" or "cumulative". By default their header
            decides.
        series: The states, or the one report, that they count; by default the infected.
        reported: The share of those that the data see, or a range to fit it in.
        delay: The mean days until a case is reported, or a range.
        dispersion: For a posterior, the k of the counts' negative binomial noise, or a range.
        real_population: The people that the model stands for. Its counts are multiplied to match.
        time_column, count_column: The data's columns, if there are several to choose from.
        where: Columns, each with the value of the rows to keep: `{"District": "Pune"}`.
        sum_over: Columns over whose values the rows are added up.
        start: The date of day 0, which is the model's initial state.
        first_date, last_date: The part of the data to fit.
        weekly: True fits whole weeks, and False days. By default, weekly totals are noticed.
        date_order: "dmy", "mdy" or "ymd", if more than one fits the dates.
        week_numbers: "mmwr" or "iso", for data by year and week.
        data_encoding: For a text file of data that does not mark its own.
        trials: For a best fit, the sets of values to try.
        replicates: The runs of each, which are averaged.
        posterior: Whether to find all the values that the data allow, in place of the best.
        samples, max_runs: A posterior's runs are made until there are `samples` effective ones, or
            `max_runs` in all.
        out: A new folder for the files, or that of this posterior, which is then carried on.
        model, population, parameters, agents, columns, encoding: As for `sweep`.
        seed, workers, scheduler, progress: Likewise.

    Example:
        >>> data = pd.DataFrame({"day": [5, 10, 15, 20], "active": [15, 38, 80, 120]})
        >>> fit = experiments.calibrate(
        ...     "sir", agents=500, data=data, fit={"beta": (0.1, 0.8)}, out="fit", workers=1,
        ...     posterior=True, samples=20, max_runs=60,  # far too few, but quick
        ... )
        >>> 0.3 < fit.parameters["beta"] < 0.6
        True
    """
    require_extra("calibrate", "distributed", "optuna")
    from bharatsim_graph.experiments.dispatching import dispatcher

    effort = experiment_number("trials", trials, 1), experiment_number("replicates", replicates, 1)
    effort = checked_effort(samples, max_runs) if posterior else effort
    if real_population is not None:
        real_population = experiment_number("real_population", real_population, 1)
    if not fit:
        raise InputError("Name a parameter to fit, with its range, as in --fit beta=0.1:0.8.")
    for name in fit.keys() & {"trial", "loss"}:
        raise InputError(f"{name} is a column of the trials. To fit that parameter, rename it.")
    shared: dict[str, Any] = {"count_column": count_column, "time_column": time_column}
    shared |= {"where": where, "kind": kind, "series": series}
    given = _each_series(data, reported=reported, delay=delay, dispersion=dispersion, **shared)
    setting = Setting.of(model, GivenPopulation.of(population, agents, columns, encoding), None)
    space = ParameterSpace.of(setting, fit, parameters or {}, "fitted")
    if space.ends[0].start != space.ends[1].start:
        raise InputError("The start date cannot be fitted. Fit the first cases in its place.")
    observed = _read(
        given,
        sum_over=as_states(sum_over),
        start=space.ends[1].start if start is None else start,
        first_date=first_date,
        last_date=last_date,
        weekly=weekly,
        date_order=date_order,
        week_numbers=week_numbers,
        encoding=data_encoding,
    )
    setting = replace(setting, start=observed[0].start)
    space = ParameterSpace.of(setting, fit, parameters or {}, "fitted")
    targets = [_target(space, *each, len(given) > 1) for each in zip(observed, given, strict=True)]
    location = ", ".join(str(value) for value in (given[0].where or {}).values() if value) or None
    problem = Problem(space, targets, real_population, location, experiment_number("seed", seed, 0))
    folder, solve = None if out is None else Path(out), fit_posterior if posterior else fit_best
    with dispatcher(setting, effort[0] * effort[1], workers, scheduler, progress) as dispatch:
        result = solve(problem, dispatch, folder, *effort)
    warn_of(result.record["notes"])
    return replace(
        result,
        model=model if isinstance(model, Model) else None,
        population=setting.population if setting.population.is_in_memory else None,
    )


def _each_series(data: Any, **shared: Any) -> list[CaseSeries]:
    listed = list(data) if isinstance(data, list | tuple) else [data]
    if len(listed) != 1 and not (listed and all(isinstance(each, CaseSeries) for each in listed)):
        raise InputError("The data are one table, or a list with a CaseSeries for each series.")
    own = (each if isinstance(each, CaseSeries) else CaseSeries(each) for each in listed)
    return [
        replace(each, **{name: v for name, v in shared.items() if getattr(each, name) is None})
        for each in own
    ]


def _read(given: Sequence[CaseSeries], **options: Any) -> list[Observations]:
    """With one day 0, and with names of their own."""
    found = [
        read_observations(
            each.data,
            each.kind,
            time_column=each.time_column,
            count_column=each.count_column,
            where=each.where,
            **options,
        )
        for each in given
    ]
    if starts := [each.start for each in found if each.start]:
        if len(starts) < len(found):
            raise InputError("One series has dates and another numbered days. Give --start.")
        found = [each.counted_from(min(starts)) for each in found]
    if len({each.name for each in found}) < len(found):
        found = [replace(each, name=f"{each.name} {at}") for at, each in enumerate(found, 1)]
    return found


def _target(
    space: ParameterSpace, seen: Observations, given: CaseSeries, is_one_of_several: bool
) -> Target:
    names = as_states(given.series or ())
    if is_one_of_several and not names:
        raise InputError(f"Say with --series what each series counts: {seen.name} lacks it.")
    names = names or space.setting.infected_and_dead()[0]
    target = Target.of(space.ends[1], seen, names, vars(given), is_one_of_several)
    if seen.kind != "prevalence" and not target.is_report:
        warn_of_gaps(space.ends[1:], names)
    return target
