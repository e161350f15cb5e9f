"""A problem as `calibration.json` holds it, and the same problem from a fit."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.calibration import FORMAT_VERSION, Calibration
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.fitting.targets import Target
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.jobs import Setting
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.output_files import as_json
from bharatsim_graph.experiments.parameter_space import ParameterSpace
from bharatsim_graph.experiments.remembered_files import recalled_file, remembered_file
from bharatsim_graph.models.catalogue import BUILT_IN
from bharatsim_graph.runs.populations import takes_population


def problem_record(problem: Problem, folder: Path | None) -> dict[str, Any]:
    space, definition = problem.space, problem.space.ends[1]
    model, population = space.setting.model, space.setting.population
    name = model.name if model.code else definition.about["source"]["model"]
    data = [target.record() | {"sha256": _digest(target.seen)} for target in problem.targets]
    record = {
        "format_version": FORMAT_VERSION,
        **space.setting.record(definition),
        "source": {
            "model": remembered_file(name, folder) if model.code else name,
            "population": population.remembered(folder) if takes_population(definition) else {},
        },
        "set": space.settled,
        "fit": {name: each.bounds for name, each in space.ranges.items()},
        "data": data,
        **{key: data[0][key] for key in ("series", "kind", "reported")},
        "real_population": problem.real_population,
        "location": problem.location,
        "seed": problem.seed,
        "versions": {name: version(name) for name in ("bharatsim-graph", "numpy", "llvmlite")},
    }
    plain: dict[str, Any] = json.loads(as_json(record))
    return plain


def recalled_population(fit: Calibration) -> GivenPopulation:
    return GivenPopulation.recalled(fit.record["source"]["population"], fit.folder, fit.population)


def recalled_setting(
    fit: Calibration, population: GivenPopulation | None = None, start: object = None
) -> Setting:
    """The fit's model, on its own population and from its own date unless others are given."""
    about = fit.record["source"]["model"]
    if (model := fit.model) is None:
        if not isinstance(about, Mapping) and about not in BUILT_IN:
            raise InputError(
                f"This fit does not say where its model, {fit.record['model']}, is. Name its file "
                "with --model, or give the Model to open_calibration."
            )
        model = about if about in BUILT_IN else recalled_file(about, fit.folder, "model")[0]
    setting = Setting.of(
        model, population or recalled_population(fit), start or fit.record["start"]
    )
    code = fit.record["model_files"]["code"]
    if fit.model is None and sorted(setting.model.digests().values()) != sorted(code.values()):
        warnings.warn(f"{model} has changed since the fit. It is used as it is now.", stacklevel=2)
    return setting


def recalled_problem(fit: Calibration) -> Problem:
    record = fit.record
    space = ParameterSpace.of(recalled_setting(fit), record["fit"], record["set"], "fitted")
    start, targets = space.setting.start, []
    for about in record["data"]:
        rows = fit.fit[fit.fit["name"] == about["name"]].dropna(subset="observed")
        if rows.empty:
            raise InputError(f"The fit is damaged: fit.csv has no counts of {about['name']}.")
        days, spans = rows["day"].to_numpy(), rows["span"].to_numpy()
        seen = Observations(
            about["name"], about["kind"], days, spans, rows["observed"].to_numpy(float), start
        )
        series, are_several = tuple(about["series"]), len(record["data"]) > 1
        targets.append(Target.of(space.ends[1], seen, series, about, are_several))
    return Problem(space, targets, record["real_population"], record["location"], record["seed"])


def _digest(seen: Observations) -> str:
    return hashlib.sha256(
        np.array([seen.days, seen.spans, seen.counts], "<f8").tobytes()
    ).hexdigest()
