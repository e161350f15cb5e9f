"""`bharatsim forecast`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bharatsim_graph.cli.experiment_options import (
    figure,
    measure_options,
    new_folder,
    telling_how_to_carry_on,
    worker_options,
)
from bharatsim_graph.cli.run_options import FILE, POPULATION, POSITIVE

if TYPE_CHECKING:
    from bharatsim_graph.experiments import Forecast


@click.command(context_settings={"show_default": True})
@click.argument("fit", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--days", type=POSITIVE, default=14, help="How far beyond the last observed day.")
@click.option("--scenarios", type=FILE, help="TOML file with a table for each scenario.")
@click.option("--holdout", type=POSITIVE, metavar="N", help="Also score it on the last N days.")
@click.option("--runs", type=POSITIVE, default=400, help="Draws from the posterior.")
@click.option("--samples", type=POSITIVE, help="For a fit that this makes.  [default: FIT's]")
@click.option("--max-runs", type=POSITIVE, help="For a fit that this makes.  [default: FIT's]")
@measure_options
@click.option("--population", type=POPULATION, help="The fit's population, if it has moved.")
@worker_options
def forecast(fit: Path, model_file: Path | None, population: Path | None, **options: Any) -> None:
    """Carry the runs of FIT, a folder from calibrate, on from the last observed day.

    The same command, with the same --out, carries on a forecast that was interrupted.
    """
    from bharatsim_graph import experiments

    opened = experiments.open_calibration(fit, model=model_file, population=population)
    options["out"] = options["out"] or new_folder(fit, "forecast")
    with telling_how_to_carry_on(options["out"]):
        result = experiments.forecast(opened, progress=True, **options)
    _summarise(result)
    click.echo(f"The results are in {options['out']}: look at forecast.png.", err=True)


def _summarise(result: Forecast) -> None:
    from bharatsim_graph.experiments.measures import OF_A_SERIES

    record, table = result.record, result.quantiles
    reported = table[table["target"].isin("reported " + result.history["name"])]
    width = max(map(len, [*reported["target"], *result.averted["measure"]])) + 23
    click.echo("Medians, with 90% intervals")
    for scenario, rows in reported.groupby("scenario", sort=False):
        click.echo(f"\n{scenario}")
        for _, last in rows.drop_duplicates("target", keep="last").iterrows():
            when = last.get("date", f"day {last['day']}")
            name = f"{last['target']} on {when}"
            if last["span"] > 1:
                name = f"{last['target']}, {last['span']} days to {when}"
            click.echo(f"  {name:<{width}}{_within(last['50%'], last['5%'], last['95%'])}")
        for _, row in result.averted[result.averted["scenario"] == scenario].iterrows():
            is_level = row["measure"].startswith(("peak", *OF_A_SERIES))
            name = f"{row['measure']} {'lowered by' if is_level else 'averted'}"
            click.echo(f"  {name:<{width}}{_within(row['median'], row['low'], row['high'])}")
    if result.scores is not None:
        click.echo(f"\nFitted without the last {record['holdout']} days, and scored on them")
        for target, rows in result.scores.groupby("target", sort=False):
            click.echo(f"  {target}")
            for _, row in rows.iterrows():
                click.echo(
                    f"    {row['forecaster']:<6} weighted interval score {figure(row['wis']):>6}, "
                    f"{row['coverage_50']:>4.0%} in the 50% band, "
                    f"{row['coverage_90']:>4.0%} in the 90% band"
                )


def _within(median: float, low: float, high: float) -> str:
    median_, low_, high_ = (figure(each, max(abs(low), abs(high))) for each in (median, low, high))
    return f"{median_:>10}  ({low_} to {high_})"
