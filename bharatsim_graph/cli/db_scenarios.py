"""`bharatsim db scenarios` and `db drop`."""

import click

from bharatsim_graph.cli.run_options import format_option


@click.command()
@format_option
def scenarios(layout: str) -> None:
    """List the scenarios that Neo4j keeps, with their parameters."""
    from bharatsim_graph.cli.query_output import print_result
    from bharatsim_graph.graph.neo4j.study.scenarios import list_scenarios

    frame = list_scenarios().astype(object)
    frame = frame.where(frame.notna(), None)
    if layout != "table":
        print_result(list(frame.columns), frame.to_numpy().tolist(), layout)
    elif frame.empty:
        click.echo("No scenario is kept. Keep one with `run --graph neo4j --name NAME`.", err=True)
    else:  # a column for each, since there are more parameters than scenarios
        rows = [[name, *column] for name, column in frame.iloc[:, 1:].items()]
        print_result(["scenario", *frame["name"]], rows, layout)


@click.command()
@click.argument("name")
def drop(name: str) -> None:
    """Remove the scenario NAME. The population and the current run stay."""
    from bharatsim_graph.graph.neo4j.study.scenarios import drop_scenario

    drop_scenario(name)
    click.echo(f"The scenario {name!r} is removed.", err=True)
