"""The options that the commands of experiments share."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import click

from bharatsim_graph.cli.fitted_parameters import options_of_fit
from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import FILE, POPULATION, POSITIVE
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.toml_text import read_toml

_Command = TypeVar("_Command", bound=Callable[..., Any])


def experiment_options(command: _Command) -> _Command:
    """They arrive under the names of the Python functions, but for what `completed` takes."""
    return _with(
        worker_options(command),
        click.option(
            "--population", type=POPULATION, help="A file of people, or neo4j for the stored ones."
        ),
        click.option("--agents", type=POSITIVE, help="People in a made-up town.  [default: 10000]"),
        population_options(),
        pairs_option("--set", "settings", metavar="NAME=VALUE", help="Set a parameter."),
        click.option("--parameters", type=FILE, help="TOML file of parameters; --set overrides."),
        click.option("--seed", type=click.IntRange(min=0), default=0, help="The first seed."),
    )


def worker_options(command: _Command) -> _Command:
    return _with(
        command,
        click.option("--workers", type=POSITIVE, help="Local processes.  [default: one a core]"),
        click.option("--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler."),
        click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="The folder."),
    )


def measure_options(command: _Command) -> _Command:
    """With --model, which arrives as `model_file`, for `model_or_fit`."""

    def names(*flags: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
        return click.option(*flags, metavar=metavar, help=help, callback=lambda *o: listed(o[2]))

    return _with(
        command,
        names("--infected", metavar="STATE,...", help="The infected states of your own model."),
        names("--dead", metavar="STATE,...", help="The dead states of your own model."),
        names(
            "--measure", "measures", metavar="NAME,...", help="More states or reports to sum up."
        ),
        click.option("--model", "model_file", type=FILE, help="A fit's model, if it has moved."),
    )


def model_or_fit(model: str, model_file: Path | None) -> Any:
    from bharatsim_graph.experiments.calibration import open_calibration

    return open_calibration(model, model=model_file) if model_file else model


def completed(
    model: str, kind: str, options: dict[str, Any], free: Collection[str]
) -> dict[str, Any]:
    """With one set of parameters, less the file's values for those `free`, and with a folder."""
    from_file = read_toml(options["parameters"]) if options["parameters"] else {}
    parameters = {name: value for name, value in from_file.items() if name not in free}
    passed = {name: value for name, value in options.items() if name != "settings"}
    passed |= options_of_fit(model, options["parameters"], options)
    if kind == "fit":  # whose own data have their dates
        passed["start"] = options["start"]
    passed["out"] = options["out"] or new_folder(model, kind)
    return passed | {"parameters": parameters | options["settings"], "progress": True}


def new_folder(model: str | Path, kind: str) -> Path:
    folders = (Path("runs", f"{Path(model).resolve().stem}-{kind}-{n}") for n in count(1))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def telling_how_to_carry_on(out: Path, *, is_possible: bool = True) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if is_possible:
            click.echo(f"\nTo carry on, give the same command with --out {out}", err=True)
        raise


def ranges_of(flag: str, pairs: dict[str, str]) -> dict[str, list[str]]:
    for name, text in pairs.items():
        if ":" not in text or "" in text.split(":"):
            raise InputError(f"{flag} takes NAME=LOW:HIGH, as in beta=0.1:0.8, not {name}={text}.")
    return {name: [part.strip() for part in text.split(":")] for name, text in pairs.items()}


def figure(value: float, largest: float | None = None) -> str:
    """Whole for large numbers, else with three digits."""
    return format(value + 0.0, ",.0f" if abs(largest or value) >= 100 else ".3g")


def _with(command: _Command, *options: Callable[[Any], Any]) -> _Command:
    for option in reversed(options):
        command = option(command)
    return command


def pairs_option(*names: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    """An option NAME=TEXT that may be repeated, and arrives as a dictionary."""

    def parse(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> Any:
        parsed: dict[str, str] = {}
        for pair in pairs:
            name, equals, text = (part.strip() for part in pair.partition("="))
            if not (name and equals):
                raise click.BadParameter(f"write {metavar}, not {pair!r}.")
            if parsed.setdefault(name, text) != text:
                raise click.BadParameter(f"{name} is given twice.")
        return parsed

    return click.option(*names, multiple=True, metavar=metavar, callback=parse, help=help)


def listed(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]
