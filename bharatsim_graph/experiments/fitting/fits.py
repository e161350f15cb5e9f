"""Solves a problem in either way, and gives the `Calibration` with its folder."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.calibration import RECORD, TRIALS, Calibration, read_fit_record
from bharatsim_graph.experiments.experiment_folder import held_folder, require_same
from bharatsim_graph.experiments.fitting import fit_warnings
from bharatsim_graph.experiments.fitting.draws import Draws
from bharatsim_graph.experiments.fitting.fit_records import problem_record
from bharatsim_graph.experiments.fitting.pilot import Pilot
from bharatsim_graph.experiments.fitting.posterior import sample_posterior
from bharatsim_graph.experiments.fitting.problem import Problem, Values
from bharatsim_graph.experiments.fitting.targets import DELAY, DISPERSION, SHARE
from bharatsim_graph.experiments.output_files import as_json, write_csv, write_picture
from bharatsim_graph.experiments.ranges import points_of
from bharatsim_graph.experiments.stored_files import read_csv
from bharatsim_graph.experiments.weighted import effective_size, quantiles
from bharatsim_graph.runs.resuming.atomic_files import replace_text
from bharatsim_graph.tables.toml_text import parameters_toml

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

_MAY_DIFFER = ("format_version", "versions", "source", "max_runs")


def fit_best(
    problem: Problem, dispatch: Dispatcher, out: Path | None, trials: int, replicates: int
) -> Calibration:
    from bharatsim_graph.experiments.fitting.best_fit import best_fit

    if len(problem.targets) > 1:  # a running total is so smooth that it would have all the say
        problem = problem.as_increases()
    record, pilot = problem_record(problem, out), Pilot.of(problem, dispatch)
    with held_folder(out, "fit"):
        best, tried = best_fit(problem, dispatch, pilot, trials, replicates)
        fit = problem.fit_table([(runs.mean(0), runs.min(0), runs.max(0)) for runs in best.daily])
        record |= {
            "method": "best fit",
            "loss": float(np.mean(best.misses**2)),
            "seeds": best.seeds,
        }
        notes = fit_warnings.of_best_fit(problem, best.values, tried)
        return _finished(problem, Calibration(fit, tried, record), best.values, pilot, notes, out)


def fit_posterior(
    problem: Problem, dispatch: Dispatcher, out: Path | None, samples: int, max_runs: int
) -> Calibration:
    """If `out` holds this fit, it is carried on."""
    for name in problem.space.ranges.keys() & {"round", "seed", "weight"}:
        raise InputError(f"{name} is a column of the samples. To fit that parameter, rename it.")
    problem = problem.as_increases()
    record = problem_record(problem, out)
    record |= {"method": "posterior", "samples": samples, "max_runs": max_runs}
    earlier, is_begun = None, False

    def save(trials: pd.DataFrame) -> None:
        nonlocal is_begun
        if out and (earlier is None or len(trials) > len(earlier)):
            if not is_begun:
                replace_text(out / RECORD, as_json(record | {"status": "unfinished"}))
            write_csv(out / TRIALS, trials)
            is_begun = True

    with held_folder(out, "fit", unless=RECORD):
        if out and (out / RECORD).exists():
            order = {"method": record["method"]} | record  # the plainest difference first
            require_same(out, "fit", read_fit_record(out), order, _MAY_DIFFER)
            if (out / TRIALS).exists():
                earlier = read_csv(out / TRIALS, ["trial", "seed", "loss", *record["fit"]], ())
                record["max_runs"] = max_runs = max(max_runs, samples * int(earlier["round"].max()))
        pilot = Pilot.of(problem, dispatch)
        posterior = sample_posterior(problem, dispatch, samples, max_runs, earlier, save)
        weights = posterior.samples["weight"].to_numpy()
        fit = _predicted(problem, Draws.of(problem, posterior.samples, samples), dispatch)
        typical = _typical(problem, posterior.samples)
        record |= {"power": posterior.power, "effective_samples": effective_size(weights)}
        record |= {"loss": typical["loss"], "seeds": [typical["seed"]]}
        result = Calibration(fit, posterior.trials, record, posterior.samples)
        notes = fit_warnings.of_posterior(problem, posterior)
        return _finished(problem, result, typical, pilot, notes, out)


def _predicted(problem: Problem, draws: Draws, dispatch: Dispatcher) -> pd.DataFrame:
    dispatch.announce("The fitted runs", len(draws.rows))
    outcomes, bands = dispatch.outcomes(draws.jobs()), []
    for target in problem.targets:
        expected = draws.expected(target, outcomes, problem.every_day(target))
        lowest, highest = draws.reported(target, expected, [0.05, 0.95])
        bands.append((np.average(expected, axis=0, weights=draws.repeats), lowest, highest))
    return problem.fit_table(bands)


def _typical(problem: Problem, samples: pd.DataFrame) -> Values:
    """The sample nearest to the medians, which together may lie off a bent ridge."""
    ranges, weights = problem.space.ranges, samples["weight"].to_numpy()
    places = points_of(ranges, samples)
    low, middle, high = quantiles(places, weights, [0.05, 0.5, 0.95])
    distances = (((places - middle) / (high - low + 1e-12)) ** 2).sum(axis=1)
    nearest = np.where(weights >= weights.mean() * 0.999, distances, np.inf).argmin()
    row: Any = samples.iloc[[int(nearest)]].to_dict("records")[0]
    return dict(row)


def _finished(
    problem: Problem,
    result: Calibration,
    best: Values,
    pilot: Pilot,
    notes: Iterator[str],
    out: Path | None,
) -> Calibration:
    record = result.record | {"parameters": problem.space.parameters(best) | problem.space.settled}
    reporting = problem.ranges(SHARE, DELAY, DISPERSION).keys() - problem.space.ranges.keys()
    record["reporting"] = {name: value for name, value in best.items() if name in reporting}
    record |= {"people": pilot.people, "trials": len(result.trials), "status": "finished"}
    record["notes"] = [*notes, *fit_warnings.of_misses(problem, result.fit, pilot.people)]
    result = replace(result, record=record, folder=out and out.absolute())
    if out:
        problem.space.setting.population.keep_in(out)
        replace_text(out / "best.toml", parameters_toml(result.parameters))
        write_csv(out / "fit.csv", result.fit)
        write_csv(out / TRIALS, result.trials)
        write_picture(out / "fit.png", result.plot())
        if result.samples is not None:
            write_csv(out / "samples.csv", result.samples)
            write_csv(out / "intervals.csv", result.intervals())
            write_picture(out / "pairs.png", result.plot_pairs())
        replace_text(out / RECORD, as_json(record))
    return result


def warn_of(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
