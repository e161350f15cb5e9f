"""`bharatsim calibrate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from bharatsim_graph.cli.experiment_options import (
    completed,
    experiment_options,
    figure,
    listed,
    pairs_option,
    ranges_of,
    telling_how_to_carry_on,
)
from bharatsim_graph.cli.run_options import FILE, POSITIVE
from bharatsim_graph.errors import InputError
from bharatsim_graph.systems import shell_word
from bharatsim_graph.tables.toml_text import parameters_toml

if TYPE_CHECKING:
    from bharatsim_graph.experiments import Calibration, CaseSeries

_Command = TypeVar("_Command", bound=Callable[..., Any])
_MAY_BE_SHARED = ("data", "count_column", "time_column", "kind")
_OF_EACH_SERIES = (*_MAY_BE_SHARED, "series", "reported", "delay", "dispersion")


def _each(flag: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(flag, multiple=True, metavar=metavar, help=help)


@click.command(context_settings={"show_default": True})
@click.argument("model")
@click.option("--data", type=FILE, required=True, multiple=True, help="Observed counts.")
@pairs_option("--fit", metavar="NAME=LOW:HIGH[:log]", help="A parameter to fit, and its range.")
@click.option(
    "--kind",
    type=click.Choice(["prevalence", "new", "cumulative"]),
    multiple=True,
    help="The counts are of those in the state, the new ones, or all so far.",
)
@_each("--series", "STATE,...", "What is counted.  [default: the infected]")
@_each("--reported", "SHARE", "The share of them that the data see, or LOW:HIGH.  [default: 1]")
@_each("--delay", "DAYS", "The mean delay of a report, or LOW:HIGH.  [default: 0]")
@_each("--dispersion", "K", "Of a posterior's noise, or LOW:HIGH.  [default: 0.5:500:log]")
@click.option("--real-population", type=POSITIVE, help="The people that the model stands for.")
@_each("--time-column", "NAME", "The column of days or dates.")
@_each("--count-column", "NAME", "The column of counts.")
@pairs_option("--where", metavar="COLUMN=VALUE", help="Only these rows, such as one area's.")
@_each("--sum-over", "COLUMN", "Add up the rows that differ in this column.")
@click.option("--start", metavar="YYYY-MM-DD", help="The date of day 0.")
@click.option("--first-date", metavar="YYYY-MM-DD", help="Leave out earlier counts.")
@click.option("--last-date", metavar="YYYY-MM-DD", help="Leave out later counts.")
@click.option(
    "--weekly/--daily",
    default=None,
    help="Fit weekly totals, or take each count as one day's.  [default: as the data look]",
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For 01/02/2021.")
@click.option("--week-numbers", type=click.Choice(["mmwr", "iso"]), help="For a year and a week.")
@click.option("--data-encoding", metavar="NAME", help="The encoding of --data, as in cp1252.")
@click.option("--trials", type=POSITIVE, default=60, help="Sets of values for a best fit to try.")
@click.option("--replicates", type=POSITIVE, default=3, help="Runs to average in each trial.")
@click.option("--posterior", is_flag=True, help="Give intervals, not one best fit.")
@click.option("--samples", type=POSITIVE, default=200, help="A posterior's effective samples.")
@click.option("--max-runs", type=POSITIVE, default=5000, help="The most runs of a posterior.")
@experiment_options
def calibrate(model: str, fit: dict[str, str], **options: Any) -> None:
    """Fit parameters of MODEL to observed counts.

    To fit several series together, repeat --count-column or --data, and give --series for each.
    The same command, with the same --out, carries on a posterior that was interrupted.
    """
    from bharatsim_graph import experiments

    is_posterior, source = options["posterior"], click.get_current_context().get_parameter_source
    for name in ("trials", "replicates") if is_posterior else ("samples", "max_runs"):
        if source(name) is not ParameterSource.DEFAULT:
            needs = "is for a best fit, not for" if is_posterior else "needs"
            raise InputError(f"{_flag(name)} {needs} --posterior.")
    data = _series({name: options.pop(name) for name in _OF_EACH_SERIES})
    options = completed(model, "fit", options, fit)
    with telling_how_to_carry_on(options["out"], is_possible=is_posterior):
        result = experiments.calibrate(model, data=data, fit=ranges_of("--fit", fit), **options)
    _summarise(result, shell_word(options["out"]))


def _series(given: dict[str, tuple[Any, ...]]) -> list[CaseSeries]:
    from bharatsim_graph.experiments import CaseSeries

    size = max(len(given["data"]), len(given["count_column"]))
    for name, values in given.items():
        if len(values) not in (0, size, 1 if name in _MAY_BE_SHARED else 0):
            raise InputError(
                f"There {'is one' if size == 1 else f'are {size}'} series, by --data and "
                f"--count-column. Give {_flag(name)} once for each, in their order, or not at all."
            )
    given["series"] = tuple(map(listed, given["series"]))
    for name in ("reported", "delay", "dispersion"):
        given[name] = tuple(text.split(":") if ":" in text else text for text in given[name])
    return [
        CaseSeries(**{name: values[at % len(values)] for name, values in given.items() if values})
        for at in range(size)
    ]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _summarise(result: Calibration, out: str) -> None:
    def tell(text: str) -> None:
        click.echo(text, err=True)

    record = result.record
    if result.samples is None:
        click.echo(parameters_toml(result.parameters), nl=False)
        for name, value in record["reporting"].items():
            tell(f"The {name} is {value:.3g}.")
    else:
        rows = result.intervals()
        click.echo("Medians, with 90% intervals")
        for _, name, *figures in rows[["parameter", "median", "low", "high"]].itertuples():
            median, low, high = map(figure, figures)
            click.echo(
                f"  {name:<{rows['parameter'].str.len().max()}}{median:>10}  ({low} to {high})"
            )
        weight = f"The data have {record['power']:.2g} of their full weight, which widens them."
        tell(
            f"These are from {record['trials']:,} runs, worth {record['effective_samples']:,.0f} "
            f"samples. {weight if record['power'] < 1 else 'The data have their full weight.'}"
        )
    start = f", with day 0 on {record['start']}" if record["start"] else ""
    for about in record["data"]:
        spans = result.fit[result.fit["name"] == about["name"]].dropna(subset="observed")["span"]
        unit = {1: "days", 7: "weeks"}.get(round(spans.median()), "periods")
        series = ", ".join(about["series"])
        tell(f"Fitted {series} to {len(spans):,} {unit} of {about['kind']} counts{start}.")
    if real := record["real_population"]:
        tell(f"The model's {record['people']:,} people stand for {real:,}.")
    tell(f"The results are in {out}: look at fit.png. Then: bharatsim forecast {out} --days 14")
