"""`bharatsim explain`."""

from pathlib import Path

import click

from bharatsim_graph.cli.run_options import given_parameters, parameter_options


@click.command()
@click.argument("model")
@parameter_options
def explain(model: str, settings: tuple[str, ...], parameters: Path | None) -> None:
    """Print the plan of MODEL: each step, what it reads, and the Cypher that Neo4j would get."""
    from bharatsim_graph.models.catalogue import load_model

    click.echo(load_model(model).simulation(given_parameters(parameters, settings)).explain())
