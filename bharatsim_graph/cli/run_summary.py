"""What `run` and `resume` print when a run has ended, well or not."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from bharatsim_graph.errors import BharatSimError
from bharatsim_graph.timeline import Timeline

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

    record, curves = result.record, result.counts.set_index("Step").select_dtypes("number")
    table = Table("", box=None)
    timeline = Timeline.of_run(record)
    for header in ("First", "Last", "Peak", "Peak at step", "Date" if timeline.start else "Day"):
        table.add_column(header, justify="right")
    for name, curve in curves.items():
        peak: Any = curve.fillna(0).idxmax()
        figures, day = (curve.iloc[0], curve.iloc[-1], curve.max(), peak), timeline.time(int(peak))
        when = str(timeline.date_of(day)) if timeline.start else f"{float(day):,.6g}"
        table.add_row(Text(str(name)), *(f"{figure:,.10g}" for figure in figures), when)
    if table.rows:
        Console().print(table)
    if "profile" in record:
        _print_profile(record["profile"])
    if record["ticks"] and table.rows and (curves.nunique() <= 1).all():
        click.echo("Warning: No count changed in the whole run. Was a case seeded?", err=True)
    for states, people in _still_infected(result):
        click.echo(
            f"The run ended with {people:,} still infected ({', '.join(states)}), so its totals "
            "are not final, and a policy that only delays cases seems to avert them. "
            + (
                "Give more --ticks or --days."
                if record["ticks"] == record["plan"]["ticks"]
                else "The model stopped it."
            ),
            err=True,
        )
    nodes = (f"{size:,} {label}" for label, size in record["population"]["nodes"].items() if size)
    click.echo(f"The population: {', '.join(nodes)}.", err=True)
    click.echo(
        f"Ran {record['ticks']:,} ticks in {record['seconds']['ticks']:.1f} s, after "
        f"{record['seconds']['load']:.1f} s of loading. The results are in {result.folder}.",
        err=True,
    )


def _still_infected(result: Result) -> Iterator[tuple[list[str], int]]:
    last = result.counts.iloc[-1]
    for disease in result.record["outline"]["diseases"]:
        prefix = f"{disease['type']}.{disease['attribute']}."
        columns = (prefix * (prefix + state in last) + state for state in disease["infected"])
        if counts := {name: int(last[name]) for name in columns if last[name]}:
            yield list(counts), sum(counts.values())


def _print_profile(seconds: dict[str, float]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    figures = (Column(header, justify="right") for header in ("Seconds", "Share"))
    table, total = Table(Column("Rule", overflow="fold"), *figures, box=None), sum(seconds.values())
    for name, own in sorted(seconds.items(), key=lambda each: -each[1]):
        table.add_row(Text(name), f"{own:.4f}", f"{own / total:.0%}")
    Console().print(table)
