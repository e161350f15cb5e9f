"""`bharatsim load`: a run made in memory, or a population alone, into Neo4j."""

from pathlib import Path

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.errors import InputError


@click.command()
@click.argument("source", metavar="DIR|FILE", type=click.Path(exists=True, path_type=Path))
@click.option("--replace", is_flag=True, help="Remove the earlier run from Neo4j.")
@click.option("--keep", multiple=True, metavar="NAME", help="A further column of FILE to store.")
@population_options
def load(
    source: Path,
    replace: bool,
    keep: tuple[str, ...],
    columns: dict[str, str],
    encoding: str | None,
) -> None:
    """Put the run in DIR, or the population in FILE, into Neo4j."""
    from bharatsim_graph import neo4j_loading
    from bharatsim_graph.tables.reading import read_table

    if source.is_dir() and (keep or columns or encoding):
        raise InputError("--keep, --column and --encoding are for a file, not a run's folder.")
    given = source if source.is_dir() else read_table(source, columns=columns, encoding=encoding)
    nodes = neo4j_loading.load(given, keep=keep, replace=replace)
    listed = ", ".join(f"{size:,} {label}" for label, size in nodes.items())
    click.echo(f"Loaded {listed or 'no nodes'}. `bharatsim query --list` has questions.", err=True)
