"""`bharatsim run`."""

from __future__ import annotations

import codecs
import tomllib
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.errors import InputError

if TYPE_CHECKING:
    from bharatsim_graph.engine.results import Result
    from bharatsim_graph.graph.provider import GraphProvider

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_POSITIVE = click.IntRange(min=1)


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option("--population", type=_FILE, help="CSV, gzipped CSV, Parquet or xlsx file of people.")
@click.option("--agents", type=_POSITIVE, help="People in a made-up town.  [default: 10000]")
@population_options
@click.option("--ticks", type=click.IntRange(min=0), default=200, help="The most ticks to run.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Decides every draw.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter.")
@click.option("--parameters", type=_FILE, help="TOML file of parameters; --set overrides it.")
@click.option("--graph", type=click.Choice(["memory", "neo4j"]), default="memory")
@click.option("--sync-every", type=_POSITIVE, metavar="N", help="Commit to Neo4j every N ticks.")
@click.option("--replace", is_flag=True, help="Remove the earlier run from Neo4j.")
@click.option(
    "--trace/--no-trace",
    default=None,
    help="Record who infected whom, and the history of states.  [default: on for neo4j]",
)
@click.option("--threads", type=_POSITIVE, help="[default: one for each core]")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="A new folder.")
def run(
    model: str,
    population: Path | None,
    columns: dict[str, str],
    encoding: str | None,
    settings: tuple[str, ...],
    parameters: Path | None,
    graph: str,
    sync_every: int | None,
    replace: bool,
    out: Path | None,
    **options: Any,
) -> None:
    """Run MODEL: a built-in name, or your own .py file."""
    from bharatsim_graph.models.catalogue import load_model
    from bharatsim_graph.population.reading import read_table

    if graph == "memory" and (sync_every or replace):
        raise InputError("--sync-every and --replace need --graph neo4j.")
    if population is None and (columns or encoding):
        raise InputError("--column and --encoding need --population.")
    simulation = load_model(model).simulation(_read_parameters(parameters) | _parse(settings))
    folders = (Path("runs", f"{Path(model).stem}-{number}") for number in count(1))
    out = out or next(folder for folder in folders if not folder.exists())
    table = population and read_table(population, columns=columns, encoding=encoding)
    with _provider(graph, sync_every or 1, replace) as provider:
        _summarise(simulation.run(table, graph=provider, out=out, progress=True, **options))


def _provider(graph: str, sync_every: int, replace: bool) -> GraphProvider:
    if graph == "memory":
        from bharatsim_graph.graph.memory.provider import MemoryProvider

        return MemoryProvider()
    from bharatsim_graph.graph.neo4j.provider import Neo4jProvider

    return Neo4jProvider(replace=replace, sync_every=sync_every)


def _parse(settings: tuple[str, ...]) -> dict[str, Any]:
    for setting in settings:
        if "=" not in setting:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}.")
    return {name.strip(): value for name, value in (each.split("=", 1) for each in settings)}


def _read_parameters(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def _summarise(result: Result) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    record, curves = result.record, result.counts.set_index("Step").select_dtypes("number")
    table = Table("", box=None)
    for header in ("First", "Last", "Peak", "Peak at step"):
        table.add_column(header, justify="right")
    for name, curve in curves.items():
        figures = curve.iloc[0], curve.iloc[-1], curve.max(), curve.fillna(0).idxmax()
        table.add_row(Text(str(name)), *(f"{figure:,.10g}" for figure in figures))
    if table.rows:
        Console().print(table)
    nodes = (f"{size:,} {label}" for label, size in record["population"]["nodes"].items() if size)
    click.echo(f"The population: {', '.join(nodes)}.", err=True)
    click.echo(
        f"Ran {record['ticks']:,} ticks in {record['seconds']['ticks']:.1f} s, after "
        f"{record['seconds']['load']:.1f} s of loading. The results are in {result.folder}.",
        err=True,
    )
