"""`bharatsim report`."""

from pathlib import Path

import click

from bharatsim_graph.cli.dashboard import FOLDER, wards_option
from bharatsim_graph.errors import InputError, require_extra


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="[default: DIR/report.html]"
)
@wards_option
@click.option("--replace", is_flag=True, help="Write over an existing file.")
def report(folder: Path, out: Path | None, wards: Path | None, replace: bool) -> None:
    """Write a folder's dashboards as one HTML file, to send to a colleague."""
    require_extra("dashboard", "plotly")
    from bharatsim_graph.dashboard.report import report_page
    from bharatsim_graph.dashboard.workspace import Workspace
    from bharatsim_graph.runs.resuming.atomic_files import replace_text

    out = out or folder / "report.html"
    if out.exists() and not replace:
        raise InputError(f"{out} exists. Give --replace, or another --out.")
    page, problems = report_page(Workspace(folder, wards))
    replace_text(out, page)
    for problem in problems:
        click.echo(f"Warning: {problem}", err=True)
    click.echo(out)
