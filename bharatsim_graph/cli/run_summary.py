"""What `run` and `resume` print when a run has ended, well or not."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from bharatsim_graph.errors import BharatSimError

if TYPE_CHECKING:
    from bharatsim_graph.runs.results import Result


@contextmanager
def telling_the_way_on() -> Iterator[None]:
    """A run that ends early says how to resume it in a note on its error."""
    try:
        yield
    except (BharatSimError, MemoryError) as error:
        cause = "This machine has too little free memory." * isinstance(error, MemoryError)
        lines = [cause or str(error), *getattr(error, "__notes__", ())]
        raise click.ClickException("\n".join(lines)) from error
    except (KeyboardInterrupt, SystemExit) as stop:
        click.echo(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]), err=True)
        raise SystemExit(getattr(stop, "code", 128 + signal.SIGINT)) from None


def summarise(result: Result) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from bharatsim_graph.runs.shown_run import main_figures, population_of, unfinished_epidemics

    record, curves = result.record, result.counts.set_index("Step").select_dtypes("number")
    table, figures = Table("", box=None), main_figures(result.counts, record)
    for header in figures.columns[1:]:
        table.add_column(header, justify="right")
    for name, *numbers, when in figures.itertuples(index=False):
        table.add_row(Text(str(name)), *(f"{number:,.10g}" for number in numbers), when)
    if table.rows:
        Console().print(table)
    if "profile" in record:
        _print_profile(record["profile"])
    if record["ticks"] and table.rows and (curves.nunique() <= 1).all():
        click.echo("Warning: No count changed in the whole run. Was a case seeded?", err=True)
    for sentence in unfinished_epidemics(result.counts, record):
        is_cut = record["ticks"] == record["plan"]["ticks"]
        advice = "Give more --ticks or --days." if is_cut else "The model stopped it."
        click.echo(f"{sentence} {advice}", err=True)
    click.echo(population_of(record), err=True)
    click.echo(
        f"Ran {record['ticks']:,} ticks in {record['seconds']['ticks']:.1f} s, after "
        f"{record['seconds']['load']:.1f} s of loading. The results are in {result.folder}.",
        err=True,
    )


def _print_profile(seconds: dict[str, float]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    figures = (Column(header, justify="right") for header in ("Seconds", "Share"))
    table, total = Table(Column("Rule", overflow="fold"), *figures, box=None), sum(seconds.values())
    for name, own in sorted(seconds.items(), key=lambda each: -each[1]):
        table.add_row(Text(name), f"{own:.4f}", f"{own / total:.0%}")
    Console().print(table)
