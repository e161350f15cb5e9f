"""`bharatsim network`: who meets whom, and who infected whom."""

import re
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import POSITIVE

_DRAWN_MEMBERS, _DRAWN_CASES = 30, 1500

_relations = click.option(
    "--relation",
    "relations",
    multiple=True,
    metavar="NAME",
    callback=lambda _context, _option, names: names or None,
    help="Count this relation, such as STAYS_AT; repeat for more. "
    "Default: all but those that no schedule of the healthy follows.",
)
_tick = click.option("--tick", type=int, help="Give the states at this tick. Default: the last.")
_since = click.option(
    "--since",
    type=int,
    metavar="TICK",
    help="Only who really met, from this tick, or time of a log, on.",
)
_until = click.option("--until", type=int, metavar="TICK", help="Likewise, up to this tick.")
_label = click.option("--label", help="The agent's label, if there are several kinds.")
_limit = click.option(
    "--limit",
    type=POSITIVE,
    default=1_000_000,
    show_default=True,
    help="The most nodes and edges together.",
)


def _own_id(text: str) -> int | str:
    """As it is written, unless it is a number's plain digits."""
    return int(text) if re.fullmatch(r"-?[1-9]\d{0,17}|0", text.strip()) else text


@click.group()
def network() -> None:
    """Contact networks, and who infected whom.

    Each command reads the run in the folder DIR, or without one the run in Neo4j. Those of
    contacts also read a FILE: an edge list, a timed log or GraphML.
    """


def _reading_files(command: Callable[..., None]) -> Callable[..., None]:
    """A file of contacts arrives as a run of no ticks."""

    @wraps(command)
    def with_run(folder: Any, **options: Any) -> None:
        if folder is not None and not (isinstance(folder, Path) and folder.is_dir()):
            window = {name: options.pop(name) for name in ("since", "until") if name in options}
            folder = _run_of(folder, window)
        command(folder, **options)

    return with_run


def _run_of(file: Any, window: dict[Any, Any]) -> Any:
    from dataclasses import replace

    from bharatsim_graph.models.contact_network import simulation_of
    from bharatsim_graph.population.contacts.networks import network_in
    from bharatsim_graph.population.contacts.pairs import described
    from bharatsim_graph.population.files import read_population, with_options

    given = with_options(file)
    found = network_in(
        read_population(replace(given, contacts=given.contacts or given.file)), **window
    )
    assert found is not None
    click.echo(described(found.pairs.counts()), err=True)
    return simulation_of(found).run(found.people, ticks=0, trace=False)


def _command(
    endings: str, *, takes_files: bool = False
) -> Callable[[Callable[..., None]], click.Command]:
    def declare(function: Callable[..., None]) -> click.Command:
        if takes_files:
            function = population_options("folder")(_reading_files(function))
        for decorate in (
            click.option("--replace", is_flag=True, help="Write over existing files."),
            click.option(
                "--out",
                multiple=True,
                type=click.Path(dir_okay=False, path_type=Path),
                help=f"A file to write: {endings}; repeat for more.",
            ),
            click.argument(
                "folder",
                metavar="[DIR|FILE]" if takes_files else "[DIR]",
                required=False,
                type=click.Path(exists=True, file_okay=takes_files, path_type=Path),
            ),
        ):
            function = decorate(function)
        return network.command()(function)

    return declare


@_command(".png, .svg, .html or .json", takes_files=True)
@_relations
@click.option("--age", metavar="NAME", help="The attribute that holds the age. Default: age.")
def summary(folder: Path | None, out: tuple[Path, ...], replace: bool, **options: Any) -> None:
    """Degrees, components, place sizes and contacts by age."""
    from bharatsim_graph.analysis import network_summary
    from bharatsim_graph.analysis.draw_and_save import PICTURES, TABLES

    _claim(out, [*PICTURES, *TABLES], replace)
    found = network_summary(folder, **options)
    _deliver(lambda _: found, out, replace)


@_command(".png, .svg, .html or .json")
@click.option("--days", type=POSITIVE, default=1, show_default=True, help="Days in a cohort.")
def transmission(folder: Path | None, out: tuple[Path, ...], replace: bool, days: int) -> None:
    """Rt, generation intervals, offspring, and where."""
    from bharatsim_graph.analysis import transmission_summary
    from bharatsim_graph.analysis.draw_and_save import PICTURES, TABLES

    _claim(out, [*PICTURES, *TABLES], replace)
    found = transmission_summary(folder, days=days)
    _deliver(lambda _: found, out, replace)
    if not out:
        for table in (found.infections_by_place, found.reproduction_numbers):
            if len(table):
                text = table.to_string(index=False, na_rep="", float_format="{:.3f}".format)
                click.echo(f"\n{text}")


@_command(".png, .svg, .html, .graphml, .gexf or .csv", takes_files=True)
@click.option("--agent", type=_own_id, required=True, metavar="ID", help="Whose contacts.")
@_label
@click.option("--depth", type=POSITIVE, default=1, help="2 adds the contacts of contacts.")
@click.option(
    "--members",
    type=click.IntRange(min=0),
    help=f"The most agents from one place. Default: {_DRAWN_MEMBERS} in a picture, else all.",
)
@_relations
@_tick
@_since
@_until
@_limit
def neighbourhood(
    folder: Path | None, out: tuple[Path, ...], replace: bool, members: int | None, **options: Any
) -> None:
    """One agent's places and contacts."""
    from bharatsim_graph import analysis
    from bharatsim_graph.analysis.draw_and_save import EXPORTS, PICTURES

    _claim(out, [*PICTURES, *EXPORTS], replace)
    run = analysis.read_run(folder)

    def graph(is_drawn: bool) -> Any:
        most = _DRAWN_MEMBERS if is_drawn and members is None else members
        return analysis.neighbourhood(run, members=most, **options)

    _deliver(graph, out, replace)


@_command(".png, .svg, .html, .graphml, .gexf or .csv")
@click.option(
    "--agent",
    type=_own_id,
    metavar="ID",
    help="The chain to this agent, and all that came of it. "
    "Default: the largest tree in a picture, else all trees.",
)
@_label
@click.option("--attribute", help="The state attribute of one strain.")
@click.option(
    "--first",
    type=POSITIVE,
    metavar="N",
    help=f"The N earliest cases only. Default: {_DRAWN_CASES} in a picture, else all.",
)
@_limit
def tree(
    folder: Path | None, out: tuple[Path, ...], replace: bool, first: int | None, **options: Any
) -> None:
    """Who infected whom."""
    from bharatsim_graph.analysis import read_run, transmission_tree
    from bharatsim_graph.analysis.draw_and_save import EXPORTS, PICTURES

    _claim(out, [*PICTURES, *EXPORTS], replace)
    run = read_run(folder)

    def graph(is_drawn: bool) -> Any:
        largest = is_drawn and options["agent"] is None
        most = first or (_DRAWN_CASES if is_drawn else None)
        return transmission_tree(run, largest=largest, first=most, **options)

    _deliver(graph, out, replace)


@_command(".graphml, .gexf or .csv", takes_files=True)
@click.option("--pairs", is_flag=True, help="Join each two contacts, and leave the places out.")
@_relations
@_tick
@_since
@_until
@_limit
def export(folder: Path | None, out: tuple[Path, ...], replace: bool, **options: Any) -> None:
    """The whole contact network, for other tools."""
    from bharatsim_graph.analysis import contact_network
    from bharatsim_graph.analysis.draw_and_save import EXPORTS

    if not out:
        raise click.UsageError("Give --out, with a name that ends in .graphml, .gexf or .csv.")
    _claim(out, list(EXPORTS), replace)
    _deliver(lambda _: contact_network(folder, **options), out, replace)


def _claim(paths: tuple[Path, ...], endings: list[str], replace: bool) -> None:
    from bharatsim_graph.analysis.draw_and_save import claim

    for path in paths:
        claim(path, endings, replace=replace)


def _deliver(make: Callable[[bool], Any], paths: tuple[Path, ...], replace: bool) -> None:
    """`make` is told whether it is for a picture. All is made before anything is written."""
    from bharatsim_graph.analysis.draw_and_save import PICTURES, described, save

    make = cache(make)
    subjects = {path: make(path.suffix.lower() in PICTURES) for path in paths}
    for lines in dict.fromkeys("\n".join(described(s)) for s in subjects.values() or [make(False)]):
        click.echo(lines)
    for path, subject in subjects.items():
        save(subject, path, replace=replace)
        click.echo(f"Wrote {path}", err=True)
