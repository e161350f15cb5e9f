"""`bharatsim check`: what a population file holds, and what is wrong with it."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.errors import InputError

if TYPE_CHECKING:
    from bharatsim_graph.population.checking import Findings


@click.command(context_settings={"show_default": True})
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table")
@population_options("file")
def check(file: Any, form: str) -> None:
    """Show what a FILE of people or of contacts holds, and what is wrong with it."""
    from bharatsim_graph.population.checking import check_population
    from bharatsim_graph.population.files import read_population, with_options

    if file is None:
        raise click.UsageError("Missing argument 'FILE'.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            findings = check_population(read_population(with_options(file)))
        except InputError:
            for warning in caught:  # a wrong guess may be the cause
                click.echo(f"Warning: {warning.message}", err=True)
            raise
    guesses = list(dict.fromkeys(str(warning.message) for warning in caught))
    findings = replace(findings, warnings=guesses + findings.warnings)
    if form == "json":
        click.echo(
            json.dumps({k: v for k, v in asdict(findings).items() if v is not None}, indent=2)
        )
    else:
        _show(findings)


def _show(findings: Findings) -> None:
    from bharatsim_graph.population.contacts.pairs import described

    _show_figures(["Node", "Count"], ((label, [n]) for label, n in findings.nodes.items()))
    _show_figures(["Relation", "Count"], ((name, [n]) for name, n in findings.relations.items()))
    _show_figures(
        ["People in a", "Least", "25%", "Median", "75%", "Most", "Mean"],
        ((label, sizes.values()) for label, sizes in findings.sizes.items()),
    )
    _show_rows(["Role", "Column"], list(map(list, findings.columns.items())), are_figures=False)
    if findings.other_columns:
        click.echo(f"Other columns: {', '.join(findings.other_columns)}")
    if findings.contacts:
        click.echo(described(findings.contacts))
    for warning in findings.warnings:
        click.echo(f"Warning: {warning}")


def _show_figures(headers: list[str], rows: Iterable[tuple[str, Iterable[float]]]) -> None:
    texts = [[name, *(f"{figure:,.10g}" for figure in figures)] for name, figures in rows]
    _show_rows(headers, texts, are_figures=True)


def _show_rows(headers: list[str], rows: list[list[str]], *, are_figures: bool) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(headers[0], box=None, pad_edge=False)
    for header in headers[1:]:
        table.add_column(header, justify="right" if are_figures else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    if rows:
        Console().print(table, "")
