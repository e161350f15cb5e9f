"""Every scenario, run with every seed."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bharatsim_graph.errors import InputError, ModelError, require_extra
from bharatsim_graph.experiments.jobs import Job, Setting, experiment_number, source_files
from bharatsim_graph.experiments.saved_sweep import FORMAT_VERSION, Sweep, open_sweep
from bharatsim_graph.experiments.scenarios import Scenarios, build_scenarios
from bharatsim_graph.experiments.state_groups import (
    GroupWatch,
    States,
    as_states,
    infected_by_transitions,
    warn_of_gaps,
)
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.model import Model

if TYPE_CHECKING:
    from bharatsim_graph.experiments.sweep_folder import Run, SweepFolder
    from bharatsim_graph.experiments.worker import Outcome


def sweep(
    model: str | Path | Model,
    population: str | Path | pd.DataFrame | None = None,
    *,
    out: str | Path,
    replicates: int = 30,
    vary: Mapping[str, Iterable[object]] | None = None,
    scenarios: Mapping[str, Mapping[str, object]] | str | Path | None = None,
    parameters: Mapping[str, object] | None = None,
    agents: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    ticks: int = 200,
    seed: int = 0,
    infected: str | Sequence[str] = (),
    dead: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Sweep:
    """Runs each scenario, with each combination of `vary`, on the seeds `seed`, `seed + 1`, ...

    `scenarios` maps names to parameters, or is a TOML file of them. `infected` and `dead` name
    states; the infected default to the model's. If `out` holds this sweep, it is carried on.
    """
    require_extra("dask", "distributed")
    from bharatsim_graph.experiments.sweep_folder import claimed_folder

    replicates, seed = (
        experiment_number("replicates", replicates, 1),
        experiment_number("seed", seed, 0),
    )
    ticks = experiment_number("ticks", ticks, 0)
    setting = Setting.of(model, population, agents, columns, encoding)
    known = setting.infected_and_dead()
    infected, dead = as_states(infected) or known[0], as_states(dead) or known[1]
    built = build_scenarios(scenarios, vary or {}, parameters or {})
    definitions = _declare(setting, built, [each for each in (infected, dead) if each])
    if not infected and (infected := infected_by_transitions(definitions.values())) and progress:
        print(f"By the model's transitions, infected is {', '.join(infected)}.", file=sys.stderr)
    warn_of_gaps(definitions.values(), infected)
    groups = {name: each for name, each in (("infected", infected), ("dead", dead)) if each}
    record = {
        "format_version": FORMAT_VERSION,
        **setting.record(next(iter(definitions.values()))),
        "scenarios": {name: each.about["parameters"] for name, each in definitions.items()},
        "replicates": replicates,
        "seed": seed,
        "seeds": list(range(seed, seed + replicates)),
        "ticks": ticks,
        "infected": infected,
        "dead": dead,
        "versions": {name: version(name) for name in ("bharatsim-graph", "numpy", "llvmlite")},
        "status": "running",
        "notes": [],
    }
    sources = {name: source_files(definition) for name, definition in definitions.items()}
    jobs = {
        (name, replicate): Job(name, own, seed + replicate, ticks, groups, sources[name])
        for replicate in range(replicates)
        for name, own in built.items()
    }
    with claimed_folder(Path(out), record) as folder:
        _make_runs(folder, setting, jobs, workers, scheduler, progress)
        if not folder.is_finished:
            folder.finish()
    return open_sweep(out)


def _declare(
    setting: Setting, scenarios: Scenarios, groups: Iterable[States]
) -> dict[str, Definition]:
    definitions = {}
    for name, parameters in scenarios.items():
        try:
            definition = definitions[name] = setting.declare(parameters)
            for states in groups:
                GroupWatch(definition, states)
        except (InputError, ModelError) as error:
            raise type(error)(f"{name}: {error}" if len(scenarios) > 1 else error) from None
        if not definition.machines and not definition.reports:
            raise ModelError("The model counts nothing: it needs a state machine or sim.report.")
    if len({definition.ticks_per_day for definition in definitions.values()}) > 1:
        raise InputError(
            "The scenarios differ in ticks_per_day, so as many ticks would be different numbers "
            "of days. Make a sweep for each."
        )
    return definitions


def _make_runs(
    folder: SweepFolder,
    setting: Setting,
    jobs: Mapping[Run, Job],
    workers: int | None,
    scheduler: Any,
    progress: bool,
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
            if not folder.holds_the_same(run := rechecked[position], _series(outcome)):
                raise InputError(
                    f"{folder.path} holds another sweep: {run[0]} with seed {jobs[run].seed} now "
                    "gives other counts. The model, or something it reads, has changed, or it "
                    "draws numbers that the seed does not decide. Name a new folder."
                )
        for position, outcome in dispatch.run([jobs[run] for run in missing]):
            folder.add(missing[position], _series(outcome))


def _series(outcome: Outcome) -> pd.DataFrame:
    from bharatsim_graph.experiments.measures import derived_series

    derived = derived_series(outcome.groups)
    if taken := sorted(derived.keys() & set(outcome.counts)):
        raise ModelError(f"A sweep adds the series {taken[0]!r}. Rename that column of the model.")
    if outcome.counts.empty:
        raise ModelError("The model counts nothing: none of its reports is a number.")
    return pd.concat([outcome.counts, pd.DataFrame(derived)], axis="columns")
