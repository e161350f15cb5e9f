"""`bharatsim query`: Cypher, or a named query, against the stored graph."""

import warnings
from typing import Any

import click

from bharatsim_graph.cli.run_options import format_option


@click.command()
@click.argument("cypher_or_name", metavar="CYPHER|NAME", required=False)
@click.option(
    "--param",
    "assignments",
    metavar="NAME=VALUE",
    multiple=True,
    help="A value for $NAME, read as JSON if it is JSON, else as text.",
)
@format_option
@click.option("--write", is_flag=True, help="Let the query change the database.")
@click.option(
    "--timeout",
    metavar="S",
    type=click.FloatRange(min=0),
    help="Stop the query after S seconds; 0 sets no limit.  [default: 60]",
)
@click.option("--list", "list_names", is_flag=True, help="List the named queries.")
def query(
    cypher_or_name: str | None,
    assignments: tuple[str, ...],
    layout: str,
    write: bool,
    timeout: float | None,
    list_names: bool,
) -> None:
    """Ask Neo4j a question in Cypher, or run a named query."""
    from bharatsim_graph.cli.query_output import print_listing, print_result
    from bharatsim_graph.graph.neo4j.database import QUERY_TIMEOUT, Database
    from bharatsim_graph.graph.neo4j.named_queries import named_queries, resolve
    from bharatsim_graph.graph.neo4j.querying import answer
    from bharatsim_graph.graph.neo4j.server import connect

    if list_names == (cypher_or_name is not None):
        raise click.UsageError("Give either a query or --list.")
    if cypher_or_name is None:
        print_listing(named_queries().values(), layout)
        return
    request = resolve(cypher_or_name, _parameters(assignments))
    seconds = QUERY_TIMEOUT if timeout is None else timeout or None
    with Database(connect()) as database:
        found = answer(database, request, write=write, timeout=seconds, warn=warnings.warn)
    print_result(found.names, found.records, layout)
    for sentence in found.report:
        click.echo(sentence, err=True)


def _parameters(assignments: tuple[str, ...]) -> dict[str, Any]:
    from bharatsim_graph.graph.neo4j.result_text import typed_value

    parameters: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.strip()
        if not name or not equals:
            raise click.BadParameter(f"{assignment!r} is not NAME=VALUE.", param_hint="--param")
        if name in parameters:
            raise click.BadParameter(f"{name!r} is given twice.", param_hint="--param")
        parameters[name] = typed_value(text)
    return parameters
