"""`bharatsim resume`."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.run_options import (
    DAYS,
    FILE,
    POSITIVE,
    checkpoint_options,
    given_parameters,
    graph_options,
    parameter_options,
)
from bharatsim_graph.cli.run_summary import summarise, telling_the_way_on
from bharatsim_graph.errors import InputError

_FOLDER = click.Path(file_okay=False, path_type=Path)
_TICK = click.IntRange(min=0)


@click.command()
@click.argument("folder", type=_FOLDER, metavar="DIR")
@click.option("--ticks", type=_TICK, help="The tick to run up to.  [default: as before]")
@click.option("--days", type=DAYS, help="The day to run up to, in place of --ticks.")
@click.option("--accept-changed-model", is_flag=True, help="Carry on with the model as it is now.")
@click.option("--out", type=_FOLDER, help="Fork into this new folder, and leave DIR as it is.")
@click.option("--from-tick", type=_TICK, help="Fork after this tick.  [default: the last saved]")
@parameter_options
@click.option(
    "--graph",
    type=click.Choice(["memory", "neo4j"]),
    help="[default: as before; memory for a fork]",
)
@graph_options
@checkpoint_options
@click.option("--model", help="The model's file, if it has moved.")
@click.option("--population", type=FILE, help="The population's file, if it has moved.")
@click.option("--threads", type=POSITIVE, help="[default: one for each core]")
def resume(
    folder: Path,
    settings: tuple[str, ...],
    parameters: Path | None,
    graph: str | None,
    sync_every: int | None,
    replace: bool,
    model: str | None,
    **options: Any,
) -> None:
    """Carry on the run in DIR, extend it, or fork it."""
    from bharatsim_graph.runs.saved_run import open_resumable

    record, values = open_resumable(folder).record, given_parameters(parameters, settings)
    asked = (
        graph,
        values or None,
        *(options[name] for name in ("ticks", "days", "out", "from_tick", "name")),
    )
    if record["status"] == "finished" and all(each is None for each in asked):
        click.echo(
            f"The run in {folder} is finished, after {record['ticks']:,} ticks. "
            "--ticks extends it, and --out forks it.",
            err=True,
        )
        return

    from bharatsim_graph.models.catalogue import load_model
    from bharatsim_graph.runs.providers import named_graph

    found = load_model(model or _recorded_model(record["source"]["model"]))
    graph = graph or (
        "neo4j" if options["name"] else "memory" if options["out"] else record["provider"]
    )
    if graph == "neo4j":
        sync_every = sync_every or record["sync_every"]
    with telling_the_way_on(), named_graph(graph, sync_every, replace) as opened:
        summarise(found.resume(folder, parameters=values, graph=opened, progress=True, **options))


def _recorded_model(source: str | None) -> str:
    if source is None:
        raise InputError(
            "This run's model was declared in Python. Call its resume() there, or name a file "
            "that defines it with --model."
        )
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"The model {source} is gone. If it has moved, name it with --model.")
    return source
