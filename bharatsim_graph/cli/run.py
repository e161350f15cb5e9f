"""`bharatsim run`."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.fitted_parameters import options_of_fit
from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import (
    POPULATION,
    POSITIVE,
    checkpoint_options,
    given_parameters,
    graph_options,
    parameter_options,
    time_options,
)
from bharatsim_graph.cli.run_summary import summarise, telling_the_way_on
from bharatsim_graph.errors import InputError


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option(
    "--population", type=POPULATION, help="A file of people, or neo4j for the stored ones."
)
@click.option("--agents", type=POSITIVE, help="People in a made-up town.  [default: 10000]")
@population_options()
@time_options
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Decides every draw.")
@parameter_options
@click.option("--graph", type=click.Choice(["memory", "neo4j"]), default="memory")
@graph_options
@click.option(
    "--trace/--no-trace",
    default=None,
    help="Record who infected whom, and the history of states.  [default: on for neo4j]",
)
@checkpoint_options
@click.option("--profile", is_flag=True, help="Give the time that each rule takes.")
@click.option("--threads", type=POSITIVE, help="[default: one for each core]")
@click.option(
    "--partitions", type=POSITIVE, metavar="K", help="Split the people over K Dask workers."
)
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="The Dask cluster for --partitions.  [default: local processes]",
)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="A new folder.")
def run(
    model: str,
    population: Any,
    settings: tuple[str, ...],
    parameters: Path | None,
    graph: str,
    sync_every: int | None,
    replace: bool,
    partitions: int | None,
    scheduler: str | None,
    out: Path | None,
    **options: Any,
) -> None:
    """Run MODEL: a built-in name, or your own .py file."""
    from bharatsim_graph.models.catalogue import load_model
    from bharatsim_graph.runs.providers import named_graph

    options |= options_of_fit(model, parameters, options | {"population": population})
    population = options.pop("population", population)
    if scheduler and not partitions:
        raise InputError("--scheduler needs --partitions.")
    values = given_parameters(parameters, settings)
    folders = (Path("runs", f"{Path(model).stem}-{number}") for number in count(1))
    options |= {"out": out or next(f for f in folders if not f.exists()), "progress": True}
    if partitions:
        from bharatsim_graph.experiments.partitions.running import run_partitioned

        for option, is_given in {
            "--graph neo4j": graph != "memory",
            "--sync-every": sync_every,
            "--replace": replace,
            "--name": options.pop("name"),
            "--trace": options.pop("trace"),
            "--profile": options.pop("profile"),
            "--checkpoint-every": options.pop("checkpoint_every") is not None,
            "--keep-checkpoint": options.pop("keep_checkpoints"),
        }.items():
            if is_given:
                raise InputError(f"{option} cannot be used with --partitions.")
        options |= {"partitions": partitions, "scheduler": scheduler, "parameters": values}
        summarise(run_partitioned(model, population, **options))
        return
    simulation = load_model(model).simulation(values)
    with telling_the_way_on(), named_graph(graph, sync_every, replace) as opened:
        summarise(simulation.run(population, graph=opened, **options))
