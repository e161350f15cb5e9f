"""`bharatsim sweep`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bharatsim_graph.cli.experiment_options import (
    completed,
    experiment_options,
    listed,
    measure_options,
    model_or_fit,
    pairs_option,
    telling_how_to_carry_on,
)
from bharatsim_graph.cli.run_options import FILE, POSITIVE, time_options

if TYPE_CHECKING:
    from bharatsim_graph.experiments import Sweep


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option("--replicates", type=POSITIVE, default=30, help="Runs of each scenario.")
@pairs_option("--vary", metavar="NAME=A,B,...", help="A scenario for each value.")
@click.option("--scenarios", type=FILE, help="TOML file with a table for each scenario.")
@time_options
@measure_options
@experiment_options
def sweep(model: str, vary: dict[str, str], model_file: Path | None, **options: Any) -> None:
    """Run MODEL many times, and compare scenarios.

    MODEL may be the folder of a fit, which gives the model, the population and the parameters.
    The same command, with the same --out, carries on a sweep that was interrupted.
    """
    from bharatsim_graph import experiments

    options = completed(model, "sweep", options, vary)
    varied = {name: listed(values) for name, values in vary.items()}
    with telling_how_to_carry_on(options["out"]):
        result = experiments.sweep(model_or_fit(model, model_file), vary=varied, **options)
    _summarise(result)
    for note in (*result.record["notes"], f"The results are in {result.folder}."):
        click.echo(note, err=True)


def _summarise(result: Sweep) -> None:
    from bharatsim_graph.experiments.measures import OF_A_SERIES

    summary, first = result.summary, next(iter(result.record["scenarios"]))
    runs, ends = f"Means of {result.record['replicates']:,} runs", ["mean_low", "mean_high"]
    if result.record.get("draws"):
        click.echo(f"{runs}, each a draw from the posterior, with the middle 95% of the runs")
        ends = ["low", "high"]
    else:
        click.echo(f"{runs}, with 95% intervals of the mean")
    summary, pairs = summary[summary["measure"] != "still infected"], result.comparison
    named = (*result.record.get("reports", ()), *(result.record.get("measured") or ()))
    further = {prefix + name for prefix in OF_A_SERIES for name in named}
    width = max(20, summary["measure"].str.len().max() + 12 * bool(further))
    for scenario, rows in summary.groupby("scenario", sort=False):
        click.echo(f"\n{scenario}")
        for _, name, *figures in rows[["measure", "mean", *ends]].itertuples():
            click.echo(f"  {name:<{width}}{_within(figures, name == 'attack rate')}")
        own = pairs[(pairs["baseline"] == first) & (pairs["scenario"] == scenario)]
        for _, name, *figures in own[["measure", "averted", "low", "high"]].itertuples():
            if (is_count := name in ("infections", "deaths")) or name in further:
                words = f"{name} {'averted' if is_count else 'lowered by'}"
                click.echo(f"  {words:<{width}}{_within(figures, False)} against {first}")


def _within(figures: list[float], is_share: bool) -> str:
    style = ".1%" if is_share else ",.1f" if max(map(abs, figures)) >= 10 else ".3g"
    mean, low, high = (format(figure, style) for figure in figures)
    return f"{mean:>12}" + ("" if math.isnan(figures[1]) else f"  ({low} to {high})")
