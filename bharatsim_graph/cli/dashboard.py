"""`bharatsim dashboard`."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import FILE
from bharatsim_graph.errors import InputError, require_extra

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
wards_option = click.option(
    "--wards",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Ward boundaries, as for `synth`, if the folder has none.",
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
@click.option("--model", type=FILE, help="Your own .py file, which the page may then run.")
@click.option("--population", type=FILE, help="A file of people, for the page's runs.")
@population_options()
def dashboard(
    folder: Path, port: int | None, wards: Path | None, model: Path | None, population: Any
) -> None:
    """Show, compare and start runs in a browser; or chart your own files."""
    require_extra("dashboard", "flask", "plotly", "pyvis")
    from bharatsim_graph.dashboard.running.orders import Offer
    from bharatsim_graph.dashboard.server import serve

    if model and model.suffix != ".py":
        raise InputError(f"--model takes a .py file, not {model}.")
    file = None
    if population:
        from bharatsim_graph.population.files import as_record, moved, with_options

        file = as_record(moved(with_options(population), lambda path: Path(path).resolve()))
    serve(Offer(folder, model, file), wards, port, _announce)


def _announce(address: str) -> None:
    click.echo(address)
    click.echo("Open that address in a browser. Ctrl-C stops the dashboard.", err=True)
