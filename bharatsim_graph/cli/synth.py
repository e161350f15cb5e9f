"""`bharatsim synth`: make a synthetic population."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.run_options import FILE, POSITIVE
from bharatsim_graph.errors import InputError, did_you_mean


@click.command()
@click.option(
    "--agents",
    type=POSITIVE,
    metavar="N",
    help="How many people. Default: the total of the wards, else of the ages, else 10000.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="NAME.csv, NAME.csv.gz or NAME.parquet.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same file.")
@click.option(
    "--marginals",
    type=FILE,
    multiple=True,
    help="A table of household sizes, ages, sexes or work participation; repeat for each. "
    "Default: the Census of India 2011.",
)
@click.option("--area", metavar="NAME", help="The state or district, of marginals that have many.")
@click.option(
    "--residence",
    type=click.Choice(["total", "rural", "urban"], case_sensitive=False),
    default="total",
    help="Whose ages, of a Census table. Default: total.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook of marginals.")
@click.option(
    "--wards",
    type=FILE,
    help="Ward boundaries: GeoJSON, a shapefile, GeoPackage or KML. Default: a made-up town.",
)
@click.option("--ward-population", type=FILE, help="A table of each ward's name and population.")
@click.option("--population-property", metavar="NAME", help="Or the property that holds it.")
@click.option("--ward-property", metavar="NAME", help="The property that names a ward.")
@click.option("--ward-layer", metavar="NAME", help="The layer, if the map has several.")
@click.option("--ward-crs", metavar="CODE", help="The map's projection, as in EPSG:32643.")
@click.option("--survey", type=FILE, help="Respondents' age and sex, and columns to draw.")
@click.option("--prevalence", type=FILE, help="Shares with each condition, by age and sex.")
@click.option("--encoding", help="Of tables that do not mark their own, such as cp1252.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change an assumption, such as enrolment=0.95. The report lists them all.",
)
@click.option("--report/--no-report", default=True, help="Write NAME.report.html (the default).")
@click.option("--replace", is_flag=True, help="Write over existing files.")
def synth(out: Path, settings: tuple[str, ...], report: bool, replace: bool, **inputs: Any) -> None:
    """Make a synthetic population, with its wards and a report of the fit."""
    from dataclasses import fields

    from bharatsim_graph.population.synthesis import Assumptions, synthesise
    from bharatsim_graph.population.synthesis.result import claim_paths

    known = [field.name for field in fields(Assumptions)]
    assumptions = Assumptions(**dict(_parse(setting, known) for setting in settings))
    claim_paths(out, report=report, replace=replace)
    population = synthesise(assumptions=assumptions, **inputs)
    written = population.write(out, report=report, replace=replace)
    click.echo(str(population.report))
    click.echo(f"Wrote {', '.join(map(str, written))}", err=True)


def _parse(setting: str, known: list[str]) -> tuple[str, float]:
    name, _, value = (part.strip() for part in setting.partition("="))
    if name not in known:
        raise InputError(f"There is no assumption {name!r}.{did_you_mean(name, known)}")
    try:
        return name, float(value)
    except ValueError:
        raise InputError(f"--set {name} needs a number, as in {name}=1, not {value!r}.") from None
