"""`bharatsim sensitivity`."""

from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.experiment_options import (
    completed,
    experiment_options,
    figure,
    measure_options,
    model_or_fit,
    pairs_option,
    ranges_of,
)
from bharatsim_graph.cli.run_options import POSITIVE, time_options

_HEADINGS = {
    "morris": "The mean change of each measure over a parameter's range (Morris's mu*), ± 95%",
    "sobol": "Each parameter's share of the variance, in all and by itself (Sobol), ± 95%",
}


@click.command(context_settings={"show_default": True})
@click.argument("model")
@pairs_option("--vary", metavar="NAME=LOW:HIGH[:log]", help="A parameter to rank, and its range.")
@click.option("--method", type=click.Choice(list(_HEADINGS)), default="morris")
@click.option("--samples", type=POSITIVE, help="[default: 30 for morris, 256 for sobol]")
@time_options
@measure_options
@experiment_options
def sensitivity(model: str, vary: dict[str, str], model_file: Path | None, **options: Any) -> None:
    """Rank parameters of MODEL by how much they move its peak, its deaths and other measures.

    MODEL may be the folder of a fit, which gives the model, the population and the parameters.
    """
    from bharatsim_graph import experiments

    options, ranges = completed(model, "sensitivity", options, vary), ranges_of("--vary", vary)
    result = experiments.sensitivity(model_or_fit(model, model_file), vary=ranges, **options)
    click.echo(_HEADINGS[options["method"]])
    width = result.indices["parameter"].str.len().max()
    for measure, rows in result.indices.groupby("measure", sort=False):
        click.echo(f"\n{measure}")
        for _, row in rows.iterrows():
            if "total" in row:
                shown = "".join(
                    f"{row[n]:>z8.2f} ± {row[n + '_margin']:.2f}" for n in ("total", "first")
                )
            else:
                shown = f"{figure(row['mu_star']):>10} ± {figure(row['mu_star_margin'])}"
            click.echo(f"  {row['parameter']:<{width}}{shown}")
    for note in (*result.record["notes"], f"The results are in {options['out']}."):
        click.echo(note, err=True)
