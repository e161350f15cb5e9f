"""Carries a fit on beyond its data."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.errors import require_extra, whole_number
from bharatsim_graph.experiments.calibration import Calibration, as_fit
from bharatsim_graph.experiments.experiment_folder import held_folder, require_same
from bharatsim_graph.experiments.fitting.draws import Draws
from bharatsim_graph.experiments.fitting.fit_records import problem_record, recalled_problem
from bharatsim_graph.experiments.fitting.fits import fit_posterior, warn_of
from bharatsim_graph.experiments.fitting.posterior import MAX_RUNS, SAMPLES, Weigher, checked_effort
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.forecasts.futures import carried_on, changes_of
from bharatsim_graph.experiments.forecasts.holdout import (
    holdout_table,
    score_table,
    without_last_days,
)
from bharatsim_graph.experiments.forecasts.outlook import (
    DEAD,
    INFECTED,
    Outlook,
    averted_table,
    days_ahead,
)
from bharatsim_graph.experiments.measures import what_is_measured
from bharatsim_graph.experiments.observations import LAST_DAY
from bharatsim_graph.experiments.output_files import as_json, write_csv, write_picture
from bharatsim_graph.experiments.saved_forecast import (
    FORMAT_VERSION,
    HOLDOUT_TABLES,
    MODEL,
    RECORD,
    TABLES,
    Forecast,
)
from bharatsim_graph.experiments.state_groups import as_states
from bharatsim_graph.experiments.stored_files import read_record
from bharatsim_graph.experiments.watched_states import watched_states
from bharatsim_graph.runs.resuming.atomic_files import replace_text

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

_OF_THE_FIT_ALONE = ("format_version", "source", "series", "kind", "reported")
_POOR_COVERAGE = 0.5  # of the 90% band


def forecast(
    fit: Calibration | str | Path,
    *,
    days: int = 14,
    scenarios: Mapping[str, Mapping[str, object]] | str | Path | None = None,
    holdout: int | None = None,
    runs: int = 400,
    samples: int | None = None,
    max_runs: int | None = None,
    infected: str | Sequence[str] = (),
    dead: str | Sequence[str] = (),
    measures: str | Sequence[str] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Forecast:
    """Carries a fit on beyond its data, under each scenario, and gives the `Forecast`.

    See docs/calibration.md.

    Args:
        fit: A `Calibration` or its folder. For a best fit, the posterior is made first.
        days: How far to go after the last observed day.
        scenarios: As for `sweep`. Their parameters hold from that day on.
        holdout: Also fit without so many last days, and score the forecast of them.
        runs: How many draws of the fitted runs to carry on.
        samples, max_runs: As for `calibrate`, for the posteriors that this makes; by default the
            fit's own.
        out: A new folder for the files. If it holds this forecast, that is carried on.
        infected, dead, measures, workers, scheduler, progress: As for `sweep`.

    Example:
        >>> plans = {"distancing": {"beta": "*0.5"}}
        >>> ahead = experiments.forecast(
        ...     "fit", days=7, scenarios=plans, runs=10, out="ahead", workers=1
        ... )
        >>> bool(ahead.averted.query("measure == 'infections'")["averted"].iloc[0] > 0)
        True
    """
    require_extra("dask", "distributed")
    from bharatsim_graph.experiments.dispatching import dispatcher

    days, runs = whole_number("days", days, 1, LAST_DAY), whole_number("runs", runs, 1, 10**7)
    fit, folder = as_fit(fit), None if out is None else Path(out)
    effort = checked_effort(
        fit.record.get("samples", SAMPLES) if samples is None else samples,
        fit.record.get("max_runs", MAX_RUNS) if max_runs is None else max_runs,
    )
    problem = recalled_problem(fit).as_increases()
    earlier = None
    if holdout is not None:
        earlier = without_last_days(problem, holdout := whole_number("holdout", holdout, 1))
    changes = changes_of(problem, scenarios, fit.parameters)
    definitions = [each.definition for each in changes.values()]
    watched = watched_states(problem.space.setting, definitions, infected, dead, progress)
    groups = {{"infected": INFECTED, "dead": DEAD}[name]: each for name, each in watched.items()}
    asked = problem_record(problem, None)
    record = {
        "format_version": FORMAT_VERSION,
        "status": "unfinished",
        **{key: value for key, value in asked.items() if key not in _OF_THE_FIT_ALONE},
        "last_day": problem.last_day,
        "last_date": problem.timeline.start and problem.targets[0].seen.day_name(problem.last_day),
        **{"days": days, "holdout": holdout, "runs": runs, "samples": effort[0]},
        "draws": None if fit.samples is None else sha256(fit.samples.to_csv().encode()).hexdigest(),
        **what_is_measured(definitions, watched, measures := as_states(measures)),
        "scenarios": {name: change.record() for name, change in changes.items()},
    }
    record, notes = json.loads(as_json(record)), []
    with (
        held_folder(folder, "forecast", unless=RECORD),
        dispatcher(problem.space.setting, runs, workers, scheduler, progress) as dispatch,
    ):
        if folder and (folder / RECORD).exists():
            begun = read_record(folder / RECORD, FORMAT_VERSION, ())
            require_same(folder, "forecast", begun, record, ("status", "versions"))

        def fitted(asked: Problem, name: str, purpose: str) -> Calibration:
            if progress:
                print(f"Fitting {purpose}, in at most {effort[1]:,} runs.", file=sys.stderr)
            if folder:  # so that the fit, which may take long, can be carried on
                replace_text(folder / RECORD, as_json(record))
            return fit_posterior(asked, dispatch, folder and folder / name, *effort)

        if fit.samples is None:
            fit = fitted(problem, "posterior", "a posterior, since a best fit has no intervals")
        notes += fit.record["notes"]
        draws = _draws(problem, fit, runs, dispatch)
        last_day = max(days_ahead(problem, each, days).days[-1] for each in problem.targets)
        outlooks = {
            name: Outlook.of(draws, outcomes, days, changes[name].definition, measures)
            for name, outcomes in carried_on(draws, dispatch, last_day, changes, groups)
        }
        quantiles = pd.concat({name: each.quantiles for name, each in outlooks.items()})
        quantiles = quantiles.droplevel(1).reset_index(names="scenario")
        result = Forecast(record, quantiles, averted_table(outlooks, draws.repeats), fit.fit)
        if earlier:
            blind = fitted(earlier, "holdout-fit", f"again without the last {holdout} days")
            draws, unchanged = _draws(earlier, blind, runs, dispatch), dict([*changes.items()][:1])
            [(_, outcomes)] = carried_on(draws, dispatch, problem.last_day, unchanged, {})
            table = holdout_table(problem, draws, outcomes)
            result = replace(result, holdout=table, scores=score_table(table))
            notes += _notes_on(result.scores)
        record |= {"status": "finished", "notes": notes}
        if folder:
            _save(result := replace(result, folder=folder.absolute()), folder)
    warn_of(notes)
    return result


def _draws(problem: Problem, fit: Calibration, runs: int, dispatch: Dispatcher) -> Draws:
    assert fit.samples is not None
    Weigher(problem).require_same_runs(fit.samples, dispatch)
    return Draws.of(problem, fit.samples, runs)


def _notes_on(scores: Any) -> list[str]:
    return [
        f"The 90% band held {row.coverage_90:.0%} of the held-out counts of {row.target}. Expect "
        "this forecast's bands to be too narrow as well."
        for row in scores.itertuples()
        if row.forecaster == MODEL and row.coverage_90 < _POOR_COVERAGE
    ]


def _save(result: Forecast, folder: Path) -> None:
    for name in TABLES + HOLDOUT_TABLES:
        if (table := getattr(result, name)) is not None:
            write_csv(folder / f"{name}.csv", table)
    write_csv(folder / "hubverse.csv", result.hubverse())
    write_picture(folder / "forecast.png", result.plot())
    if result.holdout is not None:
        write_picture(folder / "holdout.png", result.plot_holdout())
    replace_text(folder / RECORD, as_json(result.record))
