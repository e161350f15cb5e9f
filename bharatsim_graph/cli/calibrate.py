"""`bharatsim calibrate`."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.experiment_options import (
    completed,
    experiment_options,
    listed,
    pairs_option,
)
from bharatsim_graph.cli.run_options import FILE, POSITIVE
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.toml_text import parameters_toml


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option("--data", type=FILE, required=True, help="Observed counts, by day or by date.")
@pairs_option("--fit", metavar="NAME=LOW:HIGH", help="A parameter to fit, and its range.")
@click.option(
    "--kind",
    type=click.Choice(["prevalence", "new", "cumulative"]),
    help="The counts are of those in the state, the day's new ones, or all so far.",
)
@click.option("--series", metavar="STATE,...", help="What is counted.  [default: the infected]")
@click.option("--reported", type=float, default=1.0, help="The share of them that the data see.")
@click.option("--time-column", metavar="NAME", help="The column of days or dates.")
@click.option("--count-column", metavar="NAME", help="The column of counts.")
@click.option("--start", metavar="YYYY-MM-DD", help="The date of day 0.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For 01/02/2021.")
@click.option("--data-encoding", metavar="NAME", help="The encoding of --data, as in cp1252.")
@click.option("--trials", type=POSITIVE, default=60, help="Sets of values to try.")
@click.option("--replicates", type=POSITIVE, default=3, help="Runs of each trial.")
@experiment_options
def calibrate(model: str, fit: dict[str, str], series: str, **options: Any) -> None:
    """Fit parameters of MODEL to observed counts."""
    from bharatsim_graph import experiments

    ranges: dict[str, tuple[object, object]] = {}
    for name, text in fit.items():
        low, _, high = text.partition(":")
        if not (low and high):
            raise InputError(f"--fit takes NAME=LOW:HIGH, as in beta=0.1:0.8, not {name}={text}.")
        ranges[name] = low, high
    options = completed(options, f"{Path(model).stem}-fit", fit)
    result = experiments.calibrate(model, fit=ranges, series=listed(series), **options)
    record = result.record
    click.echo(parameters_toml(result.parameters), nl=False)
    start = f", with day 0 on {record['start']}" if record["start"] else ""
    click.echo(
        f"Fitted {', '.join(record['series'])} to {result.fit['observed'].count():,} days of "
        f"{record['kind']} counts{start}. The results are in {options['out']}: look at fit.png, "
        "and give best.toml to run --parameters.",
        err=True,
    )
