"""The `bharatsim` command. Each subcommand is the function of its name in the module of its name.

Those modules import heavy libraries inside their functions, so that `--help` stays quick.
"""

import errno
import warnings
from importlib import import_module
from typing import Any

import click

from bharatsim_graph.errors import BharatSimError
from bharatsim_graph.systems import write_utf8

_COMMANDS = [
    "run",
    "models",
    "explain",
    "db",
    "query",
    "synth",
    "check",
    "resume",
    "load",
    "network",
    "sweep",
    "calibrate",
    "forecast",
    "sensitivity",
    "dashboard",
    "report",
]


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        write_utf8()
        # On Windows click would expand the $parameters and asterisks of Cypher.
        return super().main(*arguments, **{"windows_expand_args": False, **options})

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except click.NoSuchOption as error:
            raise _pointing_to_set(error) from None
        except BharatSimError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException("This machine has too little free memory.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            where = f": {error.filename}" if error.filename else ""
            raise click.ClickException(f"{error.strerror or error}{where}") from error


def _pointing_to_set(error: click.NoSuchOption) -> click.UsageError:
    """An unknown option is most often a parameter of the model."""
    options = [name for each in error.ctx.command.params for name in each.opts] if error.ctx else []
    if "--set" not in options or not error.option_name.startswith("--"):
        return error
    name = error.option_name[2:].replace("-", "_")
    return click.UsageError(
        f"{error.format_message()}\nIf it is a parameter of the model, write --set {name}=VALUE. "
        "`bharatsim models MODEL` lists them.",
        error.ctx,
    )


def _show_warning(message: Warning | str, *_where: Any, **_named: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bharatsim-graph")
def main() -> None:
    """Agent-based simulation of people and places, in memory or on Neo4j."""
