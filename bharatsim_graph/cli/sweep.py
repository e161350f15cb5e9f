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
    pairs_option,
)
from bharatsim_graph.cli.run_options import FILE, POSITIVE

if TYPE_CHECKING:
    from bharatsim_graph.experiments import Sweep


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option("--replicates", type=POSITIVE, default=30, help="Runs of each scenario.")
@pairs_option("--vary", metavar="NAME=A,B,...", help="A scenario for each value.")
@click.option("--scenarios", type=FILE, help="TOML file with a table for each scenario.")
@click.option("--ticks", type=click.IntRange(min=0), default=200, help="The most ticks of a run.")
@click.option("--infected", metavar="STATE,...", help="The infected states of your own model.")
@click.option("--dead", metavar="STATE,...", help="The dead states of your own model.")
@experiment_options
def sweep(model: str, vary: dict[str, str], infected: str, dead: str, **options: Any) -> None:
    """Run MODEL many times, and compare scenarios.

    The same command, with the same --out, carries on a sweep that was interrupted.
    """
    from bharatsim_graph import experiments

    options = completed(options, f"{Path(model).stem}-sweep", vary)
    varied = {name: listed(values) for name, values in vary.items()}
    try:
        result = experiments.sweep(
            model, vary=varied, infected=listed(infected), dead=listed(dead), **options
        )
    except KeyboardInterrupt:
        click.echo(f"\nTo carry on, give the same command with --out {options['out']}", err=True)
        raise
    _summarise(result)
    for note in (*result.record["notes"], f"The results are in {result.folder}."):
        click.echo(note, err=True)


def _summarise(result: Sweep) -> None:
    summary, first = result.summary, next(iter(result.record["scenarios"]))
    click.echo(f"Means of {result.record['replicates']:,} runs, with 95% intervals of the mean")
    for scenario, rows in summary[summary["measure"] != "still infected"].groupby(
        "scenario", sort=False
    ):
        click.echo(f"\n{scenario}")
        for _, name, *figures in rows[["measure", "mean", "mean_low", "mean_high"]].itertuples():
            click.echo(f"  {name:<20}{_within(figures, name == 'attack rate')}")
        pairs = result.comparison
        pairs = pairs[(pairs["baseline"] == first) & (pairs["scenario"] == scenario)]
        for _, name, *figures in pairs[["measure", "averted", "low", "high"]].itertuples():
            if name in ("infections", "deaths"):
                click.echo(f"  {name + ' averted':<20}{_within(figures, False)} against {first}")


def _within(figures: list[float], is_share: bool) -> str:
    style = ".1%" if is_share else ",.1f" if max(map(abs, figures)) >= 10 else ".3g"
    mean, low, high = (format(figure, style) for figure in figures)
    return f"{mean:>12}" + ("" if math.isnan(figures[1]) else f"  ({low} to {high})")
