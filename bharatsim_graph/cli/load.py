"""`bharatsim load`: a run made in memory, or a population alone, into Neo4j."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import name_option
from bharatsim_graph.errors import InputError


@click.command()
@click.argument(
    "source", metavar="DIR|FILE", required=False, type=click.Path(exists=True, path_type=Path)
)
@click.option("--replace", is_flag=True, help="Remove the earlier run from Neo4j.")
@name_option
@click.option("--keep", multiple=True, metavar="NAME", help="A further column of FILE to store.")
@population_options("source")
def load(source: Any, replace: bool, name: str | None, keep: tuple[str, ...]) -> None:
    """Put the run in DIR, or the people or contacts in FILE, into Neo4j."""
    from bharatsim_graph import neo4j_loading
    from bharatsim_graph.population.contacts.networks import network_in
    from bharatsim_graph.population.contacts.pairs import described
    from bharatsim_graph.population.files import read_population, with_options

    if source is None:
        raise click.UsageError("Missing argument 'DIR|FILE'.")
    if not (isinstance(source, Path) and source.is_dir()):
        source = read_population(with_options(source))
        if network := network_in(source):
            click.echo(described(network.pairs.counts()), err=True)
            source = network
    elif keep:
        raise InputError("--keep and the options of reading are for a file, not a run's folder.")
    nodes = neo4j_loading.load(source, keep=keep, replace=replace, name=name)
    listed = ", ".join(f"{size:,} {label}" for label, size in nodes.items())
    click.echo(f"Loaded {listed or 'no nodes'}. `bharatsim query --list` has questions.", err=True)
