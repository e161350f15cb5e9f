"""Ranks parameters by how much they move a model's measures, through SALib."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError, did_you_mean, require_extra
from bharatsim_graph.experiments.calibration import Calibration
from bharatsim_graph.experiments.experiment_folder import held_folder
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.jobs import Job, experiment_number, shared_timeline, source_files
from bharatsim_graph.experiments.measures import measure_run, run_series, what_is_measured
from bharatsim_graph.experiments.output_files import as_json, write_csv, write_picture
from bharatsim_graph.experiments.parameter_space import ParameterSpace, label_of
from bharatsim_graph.experiments.ranges import values_at
from bharatsim_graph.experiments.saved_sensitivity import (
    FORMAT_VERSION,
    RECORD,
    Sensitivity,
)
from bharatsim_graph.experiments.starting_point import StartingPoint
from bharatsim_graph.experiments.watched_states import watched_states
from bharatsim_graph.population.files import PopulationFile
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.resuming.atomic_files import replace_text
from bharatsim_graph.runs.starting import DEFAULT_TICKS

_UNRANKED = ["days", "still infected"]
_SAMPLES = {"morris": 30, "sobol": 256}


def sensitivity(
    model: str | Path | Model | Calibration,
    population: str | Path | PopulationFile | pd.DataFrame | None = None,
    *,
    vary: Mapping[str, Sequence[object]],
    method: str = "morris",
    samples: int | None = None,
    parameters: Mapping[str, object] | None = None,
    agents: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    ticks: int | None = None,
    days: float | None = None,
    start: date | str | None = None,
    seed: int = 0,
    infected: str | Sequence[str] = (),
    dead: str | Sequence[str] = (),
    measures: str | Sequence[str] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Ranks parameters, and the model's own chance, by how much they move each measure.

    It gives a `Sensitivity`. See docs/experiments.md.

    Args:
        vary: The parameters, each with its range: `(low, high)`, or `(low, high, "log")`.
        method: "morris" screens them; "sobol" shares out the variance, and needs more runs.
        samples: Morris's paths, by default 30; or Sobol's points, a power of 2, by default 256.
        out: A new folder for the files.
        model, population, parameters, agents, columns, encoding: As for `sweep`.
        ticks, days, start, seed, infected, dead, measures: Likewise.
        workers, scheduler, progress: Likewise.

    Example:
        >>> ranges = {"beta": (0.1, 0.8), "gamma": (0.13, 0.15)}
        >>> ranking = experiments.sensitivity(
        ...     "sir", agents=500, days=60, vary=ranges, samples=4, out="ranking", workers=1
        ... )
    """
    require_extra("sensitivity", "distributed", "SALib")
    from bharatsim_graph.experiments.dispatching import dispatcher
    from bharatsim_graph.experiments.sensitivity_design import Design

    if method not in _SAMPLES:
        raise InputError(f"There is no method {method!r}.{did_you_mean(str(method), _SAMPLES)}")
    samples = experiment_number("samples", _SAMPLES[method] if samples is None else samples, 2)
    if method == "sobol" and samples.bit_count() != 1:
        raise InputError(f"Sobol's samples are a power of 2, such as {1 << samples.bit_length()}.")
    if not vary:
        raise InputError("Name a parameter to vary, with its range, as in --vary beta=0.2:0.5.")
    seed = experiment_number("seed", seed, 0)
    point = StartingPoint.of(
        model, GivenPopulation.of(population, agents, columns, encoding), start
    )
    under = {name: value for name, value in point.parameters.items() if name not in vary}
    space = ParameterSpace.of(point.setting, vary, under | dict(parameters or {}), "varied")
    timeline = shared_timeline(space.ends, "The runs")
    ticks = experiment_number("ticks", timeline.ticks_to_run(ticks, days, DEFAULT_TICKS), 0)
    groups = watched_states(point.setting, space.ends, infected, dead, progress)
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **point.setting.record(space.ends[1]),
        "vary": {name: each.bounds for name, each in space.ranges.items()},
        **{"set": space.settled, "method": method, "samples": samples},
        **{"seed": seed, "ticks": ticks},
        **what_is_measured(space.ends, groups, measures),
        "versions": {name: version(name) for name in ("bharatsim-graph", "numpy", "SALib")},
    }
    design = Design(list(space.ranges), method, samples, seed)
    values = values_at(space.ranges, design.points)
    jobs = [
        Job(label_of(v), space.parameters(v), int(s), ticks, groups, source_files(space.like(v)))
        for v, s in zip(values, design.seeds, strict=True)
    ]
    folder = None if out is None else Path(out)
    with held_folder(folder, "sensitivity analysis"):
        with dispatcher(point.setting, len(jobs), workers, scheduler, progress) as dispatch:
            made = {at: measure_run(run_series(each), record) for at, each in dispatch.run(jobs)}
        found = pd.DataFrame([made[at] for at in range(len(jobs))])
        indices, record["notes"] = design.indices(found.drop(columns=_UNRANKED, errors="ignore"))
        if unfinished := int((found.get("still infected", found["days"] * 0) > 0).sum()):
            record["notes"].append(
                f"{unfinished:,} of {len(found):,} runs ended with people still infected, so the "
                f"ranking is for the first {found['days'].max():g} days. Raise --days for more."
            )
        runs = pd.concat(
            [pd.DataFrame(values), pd.DataFrame({"seed": design.seeds}), found], axis=1
        )
        result = Sensitivity(
            json.loads(as_json(record)), indices, runs, folder and folder.absolute()
        )
        if folder:
            write_csv(folder / "indices.csv", indices)
            write_csv(folder / "runs.csv", runs)
            write_picture(folder / "sensitivity.png", result.plot())
            replace_text(folder / RECORD, as_json(record))
    return result
