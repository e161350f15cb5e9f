"""`bharatsim db`: a local Neo4j."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from bharatsim_graph.graph.neo4j.server import ManagedServer, ServerStatus

_tell = partial(click.echo, err=True)


@click.group()
def db() -> None:
    """Start, stop and find a local Neo4j."""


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
    if running.browser_url:
        click.echo(f"Neo4j Browser: {running.browser_url}")
    if os.environ.get("NEO4J_URI", "").strip() not in ("", running.connection.uri):
        _tell("Warning: NEO4J_URI names another server, which runs and queries will use.")
