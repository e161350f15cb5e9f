"""`bharatsim db`: a local Neo4j."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING

import click

from bharatsim_graph.cli.db_scenarios import drop, scenarios

if TYPE_CHECKING:
    from bharatsim_graph.graph.neo4j.server import ManagedServer, ServerStatus

_tell = partial(click.echo, err=True)


@click.group()
def db() -> None:
    """Start, stop and find a local Neo4j."""


db.add_command(scenarios)
db.add_command(drop)


@db.command()
def up() -> None:
    """Start the server, unless it runs."""
    server = _server()
    server.up()
    _describe(server)


@db.command()
def down() -> None:
    """Stop the server. Its data is kept."""
    _tell("Neo4j has stopped; its data is kept." if _server().down() else "Neo4j was not running.")


@db.command()
def status() -> None:
    """Say where the server runs. The exit status is 1 if it does not."""
    _describe(_server())


@db.command()
def env() -> None:
    """Print the server's NEO4J_* variables, with its password, as NAME=VALUE lines."""
    for name, value in _running(_server()).connection.environment().items():
        click.echo(f"{name}={value}")


@db.command()
def browser() -> None:
    """Serve Neo4j Browser on this machine, and say how to log in. Starts the server if need be."""
    server = _server()
    connection = server.up(browser=True)
    click.echo(f"Neo4j Browser: {_running(server).browser_url}/browser/")
    click.echo("Open that address, and log in with:")
    click.echo(f"  Connect URL: {connection.uri}")
    click.echo(f"  Username:    {connection.username}")
    click.echo(f"  Password:    in {server.password_file} (`bharatsim db env` prints it)")
    _warn_of_another_server(connection.uri)


@db.command()
@click.option("--keep-data", is_flag=True, help="Only make a new password, for one that is lost.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
def reset(keep_data: bool, yes: bool) -> None:
    """Stop the server and delete all its data, to begin anew. Asks first."""
    server = _server()
    stores = " and ".join(server.stores())
    if keep_data:
        question = "Stop Neo4j and replace its password?"
    else:
        question = f"Delete the database in {stores or server.folder}, with all its runs?"
    if not stores and not server.folder.exists():
        _tell("There is no database to reset.")
    elif yes or click.confirm(question, abort=True, err=True):
        (server.renew_password if keep_data else server.reset)()
        _tell(f"`bharatsim db up` now starts Neo4j with {'its' if keep_data else 'no'} data.")


def _server() -> ManagedServer:
    from bharatsim_graph.graph.neo4j.server import ManagedServer

    return ManagedServer(report=_tell)


def _running(server: ManagedServer) -> ServerStatus:
    running = server.status()
    if running is None:
        raise click.ClickException("Neo4j is not running. Start it with `bharatsim db up`.")
    return running


def _describe(server: ManagedServer) -> None:
    running = _running(server)
    click.echo(f"Neo4j is running at {running.connection.uri}, by {running.runner.title()}.")
    click.echo(f"Folder: {server.folder}")
    click.echo(f"Data: {running.store}")
    if running.browser_url:
        click.echo(f"Neo4j Browser: {running.browser_url}")
    _warn_of_another_server(running.connection.uri)


def _warn_of_another_server(uri: str) -> None:
    if os.environ.get("NEO4J_URI", "").strip() not in ("", uri):
        _tell("Warning: NEO4J_URI names another server, which runs and queries will use.")
