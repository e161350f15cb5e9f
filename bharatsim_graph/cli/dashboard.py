"""`bharatsim dashboard`."""

from pathlib import Path

import click

from bharatsim_graph.errors import require_extra

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
wards_option = click.option(
    "--wards",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Ward boundaries in GeoJSON, if the folder has none.",
)


@click.command()
@click.argument("folder", metavar="[DIR]", type=FOLDER, default=".")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="P",
    help="0 takes any free port.  [default: 8050, or a free one]",
)
@wards_option
def dashboard(folder: Path, port: int | None, wards: Path | None) -> None:
    """Show a run, a sweep or your own files in a browser."""
    require_extra("dashboard", "flask", "plotly")
    from bharatsim_graph.dashboard.server import serve

    serve(folder, wards, port, _announce)


def _announce(address: str) -> None:
    click.echo(address)
    click.echo("Open that address in a browser. Ctrl-C stops the dashboard.", err=True)
