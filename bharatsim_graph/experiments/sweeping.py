"""Every scenario, run with every seed."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.errors import InputError, ModelError, require_extra
from bharatsim_graph.experiments.calibration import Calibration
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.jobs import (
    Job,
    Setting,
    experiment_number,
    shared_timeline,
    source_files,
)
from bharatsim_graph.experiments.measures import run_series, what_is_measured
from bharatsim_graph.experiments.saved_sweep import FORMAT_VERSION, Sweep, open_sweep
from bharatsim_graph.experiments.scenarios import Scenarios, build_scenarios, scaled, unscaled
from bharatsim_graph.experiments.starting_point import StartingPoint
from bharatsim_graph.experiments.watched_states import watched_states
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.files import PopulationFile
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.starting import DEFAULT_TICKS

if TYPE_CHECKING:
    from bharatsim_graph.experiments.sweep_folder import Run, SweepFolder


def sweep(
    model: str | Path | Model | Calibration,
    population: str | Path | PopulationFile | pd.DataFrame | None = None,
    *,
    out: str | Path,
    replicates: int = 30,
    vary: Mapping[str, Iterable[object]] | None = None,
    scenarios: Mapping[str, Mapping[str, object]] | str | Path | None = None,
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
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """Runs a model many times under each scenario, compares them, and gives the `Sweep`.

    See docs/experiments.md.

    Args:
        model: A built-in name, a `.py` file or a `Model`. A fit, or its folder, also gives the
            population, the start and the parameters; each replicate then has its own draw from a
            posterior.
        population: A file, a `PopulationFile`, a frame, or "neo4j" for the stored one. By default
            it is a made-up town.
        out: A new folder for the results. If it holds this sweep, that is carried on.
        replicates: The runs of each scenario.
        vary: Parameters, each with its values. Every combination is run with every scenario.
        scenarios: Names, each with its parameters; or a TOML file of them. `"*0.7"` multiplies a
            value.
        parameters: Values for all scenarios.
        agents, ticks, days, start, progress: As for `Simulation.run`.
        columns, encoding: As for `read_table`, for the population.
        seed: That of the first replicate. The next has one more, and all scenarios share them.
        infected: The states that count as infected; by default the model's.
        dead: The states that count as dead.
        measures: Further states or reports to summarise.
        workers: The local processes to start; by default one for each core.
        scheduler: In their place, a Dask cluster: its address, a client, or the cluster itself.

    Example:
        >>> plans = {"baseline": {}, "quarantine": {"quarantine": True}}
        >>> study = experiments.sweep(
        ...     "sir", agents=500, days=60, scenarios=plans, replicates=4, out="study", workers=1
        ... )
        >>> study.comparison.query("measure == 'infections'")[["averted", "low", "high"]].round()
           averted   low   high
        3    100.0 -13.0  213.0
    """
    require_extra("dask", "distributed")
    from bharatsim_graph.experiments.sweep_folder import claimed_folder

    replicates = experiment_number("replicates", replicates, 1)
    seed = experiment_number("seed", seed, 0)
    point = StartingPoint.of(
        model, GivenPopulation.of(population, agents, columns, encoding), start
    )
    setting, draws = point.setting, point.draws(replicates, seed)
    built = build_scenarios(scenarios, vary or {}, parameters or {})
    definitions, values = _declare(point, built, draws or [{}] * replicates)
    timeline = shared_timeline(definitions.values(), "The scenarios")
    ticks = experiment_number("ticks", timeline.ticks_to_run(ticks, days, DEFAULT_TICKS), 0)
    groups = watched_states(setting, definitions.values(), infected, dead, progress)
    record = {
        "format_version": FORMAT_VERSION,
        **setting.record(next(iter(definitions.values()))),
        "scenarios": {name: each.about["parameters"] for name, each in definitions.items()},
        "replicates": replicates,
        "seed": seed,
        "seeds": list(range(seed, seed + replicates)),
        "ticks": ticks,
        **what_is_measured(definitions.values(), groups, measures),
        "draws": draws,
        "real_population": point.fit and point.fit.record["real_population"],
        "versions": {name: version(name) for name in ("bharatsim-graph", "numpy", "llvmlite")},
        "status": "running",
        "notes": [],
    }
    sources = {name: source_files(definition) for name, definition in definitions.items()}
    jobs = {
        (name, replicate): Job(name, own[replicate], seed + replicate, ticks, groups, sources[name])
        for replicate in range(replicates)
        for name, own in values.items()
    }
    given = {parameter for own in values.values() for parameter in own[0]}
    with claimed_folder(Path(out), record, given) as folder:
        _make_runs(folder, setting, jobs, workers, scheduler, progress)
        if not folder.is_finished:
            folder.finish()
    return open_sweep(out)


def _declare(
    start: StartingPoint, scenarios: Scenarios, draws: Sequence[Mapping[str, Any]]
) -> tuple[dict[str, Definition], dict[str, list[dict[str, object]]]]:
    """Each scenario's model, and the parameters of each of its replicates."""
    definitions, values, under = {}, {}, start.parameters
    for name, scenario in scenarios.items():
        try:
            definition = start.setting.declare(under | (plain := unscaled(scenario)))
            otherwise = definition.about["parameters"]
            if plain != scenario:
                definition = start.setting.declare(under | scaled(scenario, otherwise))
            definitions[name], given = definition, {each: otherwise[each] for each in plain}
            values[name] = [
                {**under, **draw, **scaled(scenario, {**otherwise, **draw, **given})}
                for draw in draws
            ]
        except (InputError, ModelError) as error:
            raise type(error)(f"{name}: {error}" if len(scenarios) > 1 else error) from None
        if not definition.machines and not definition.reports:
            raise ModelError("The model counts nothing: it needs a state machine or sim.report.")
    return definitions, values


def _make_runs(
    folder: SweepFolder,
    setting: Setting,
    jobs: Mapping[Run, Job],
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
) -> None:
    from bharatsim_graph.experiments.dispatching import dispatcher

    missing = [run for run in jobs if not folder.has(run)]
    # No digest sees a library that changed, or a file that the model opens itself. A rerun does.
    rechecked = list({run[0]: run for run in jobs if folder.has(run)}.values())
    if progress and rechecked:
        made = len(jobs) - len(missing)
        print(f"{folder.path} has {made:,} of the {len(jobs):,} runs already.", file=sys.stderr)
    with dispatcher(setting, len(rechecked + missing), workers, scheduler, progress) as dispatch:
        for position, outcome in dispatch.run([jobs[run] for run in rechecked]):
            if not folder.holds_the_same(run := rechecked[position], run_series(outcome)):
                raise InputError(
                    f"{folder.path} holds another sweep: {run[0]} with seed {jobs[run].seed} now "
                    "gives other counts. The model, or something it reads, has changed, or it "
                    "draws numbers that the seed does not decide. Name a new folder."
                )
        for position, outcome in dispatch.run([jobs[run] for run in missing]):
            folder.add(missing[position], run_series(outcome))
