"""Runs that get SIGKILL at random moments, and are resumed, end exactly as an unbroken run does.

`python -m validation.kills` tries it in memory, and on a Neo4j of its own, which needs Java.
"""

import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

import click

from bharatsim_graph import open_run
from bharatsim_graph.cli import main as command_line
from bharatsim_graph.graph.neo4j.connection import Connection
from validation.outages import PARAMETERS, stored_graph
from validation.own_server import own_server

_PATIENCE = 900  # seconds for one process
# Each run is a process of its own, forked from one that has done these.
_SLOW_IMPORTS = [
    "bharatsim_graph.graph.neo4j.provider",
    "bharatsim_graph.models.catalogue",
    "bharatsim_graph.population.synthesis",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
]
_OF_THE_PROCESS = ("id", "process", "seconds")


@dataclass(frozen=True)
class Moment:
    """So many seconds after counts.csv has so many lines; for 0, after run.json is there."""

    lines: int
    seconds: float


@dataclass(frozen=True)
class Outcome:
    files: dict[str, bytes]  # the tables, the plot and the saved graph
    record: dict[str, object]
    database: Counter[str] | None


@dataclass(frozen=True)
class Trial:
    model: str
    agents: int
    ticks: int
    connection: Connection | None  # None for a run in memory
    checkpoint_every: float = 0.05

    def run(self, out: Path, moments: Sequence[Moment] = ()) -> list[str]:
        """Kills the run, and then each resume, at the next moment. Tells where each struck."""
        settings = [f"--set={name}={value}" for name, value in PARAMETERS[self.model].items()]
        command = ["run", self.model, f"--agents={self.agents}", f"--ticks={self.ticks}", "--trace"]
        command += [*settings, f"--checkpoint-every={self.checkpoint_every}", f"--out={out}"]
        struck = []
        for moment in moments:
            process = self._start(command, out)
            _wait_for(partial(_has_lines, out, moment.lines), process, out)
            time.sleep(moment.seconds)
            process.kill()
            process.join()
            struck.append(_place(out))
            command = ["resume", str(out)]
        (process := self._start(command, out)).join(_PATIENCE)
        _wait_for(lambda: False, process, out)
        return struck

    def outcome(self, out: Path) -> Outcome:
        run = open_run(out)
        paths = [*out.glob("*.csv"), out / "curves.png", *run.graph.folder.iterdir()]
        return Outcome(
            {path.relative_to(out).as_posix(): path.read_bytes() for path in paths},
            {name: value for name, value in run.record.items() if name not in _OF_THE_PROCESS},
            self.connection and stored_graph(self.connection),
        )

    def _start(self, command: list[str], out: Path) -> BaseProcess:
        options = ["--graph=neo4j", "--replace"] if self.connection else []
        environment = self.connection.environment() if self.connection else {}
        processes = multiprocessing.get_context("forkserver")
        processes.set_forkserver_preload(_SLOW_IMPORTS)
        arguments = [*command, *options], environment, out.with_suffix(".log")
        arguments[-1].touch()
        process = processes.Process(target=_bharatsim, args=arguments)
        process.start()
        return process


def _bharatsim(arguments: list[str], environment: dict[str, str], log: Path) -> None:
    os.environ.update(environment)
    sys.stdout = sys.stderr = log.open("a", buffering=1)
    command_line(arguments)


def _wait_for(is_there: Callable[[], bool], process: BaseProcess, out: Path) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not is_there() and process.is_alive():
        if time.monotonic() > deadline:
            process.kill()
        process.join(0.002)
    if process.exitcode:
        said = out.with_suffix(".log").read_text()
        raise RuntimeError(f"The run in {out} ended with code {process.exitcode}: {said}")


def _has_lines(out: Path, lines: int) -> bool:
    if not lines:
        return (out / "run.json").exists()
    return (out / "counts.csv").exists() and (out / "counts.csv").read_text().count("\n") >= lines


def _place(out: Path) -> str:
    record = json.loads((out / "run.json").read_text())
    if record["status"] == "finished":
        return "too late"
    if any(out.glob("checkpoints/.draft-*")):
        return "saving"
    if not _has_lines(out, 2):
        return "ingesting" if record["population"]["hash"] else "reading"
    return "closing" if _has_lines(out, record["plan"]["ticks"] + 2) else "ticking"


def _try(trial: Trial, folder: Path, kills: int, chance: random.Random) -> int:
    """How many of the killed runs ended otherwise than the unbroken one."""
    folder.mkdir()
    for name in ("warming", "whole"):  # the first compiles, and so misleads about the times
        trial.run(folder / name)
    whole, record = trial.outcome(folder / "whole"), open_run(folder / "whole").record
    ticks, seconds = record["ticks"], record["seconds"]
    a_tick = (seconds["ticks"] + seconds["saving"]) / ticks
    places, different, attempts = Counter[str](), 0, 0
    while places.total() < kills:
        if places.total() % 4:
            moment = Moment(chance.randint(2, ticks + 2), chance.uniform(0, a_tick))
        elif places.total() % 8:  # the header of counts.csv comes just before the ingestion
            moment = Moment(1, chance.uniform(0, seconds["load"] / 3))
        else:
            moment = Moment(0, chance.uniform(0, seconds["load"] / 2))
        out = folder / f"killed-{(attempts := attempts + 1)}"
        places.update(place for place in trial.run(out, [moment]) if place != "too late")
        different += trial.outcome(out) != whole
    where = ", ".join(f"{times} while {place}" for place, times in places.most_common())
    name = f"{trial.model} {'on Neo4j' if trial.connection else 'in memory'}"
    print(f"{name}, {ticks} ticks: {kills} kills ({where}), {different} different", flush=True)
    return different


@click.command(help=__doc__)
@click.option("--agents", default=2_000, show_default=True)
@click.option("--ticks", default=24, show_default=True)
@click.option("--kills", default=20, show_default=True)
@click.option("--graph", "graphs", type=click.Choice(["memory", "neo4j"]), multiple=True)
@click.option("--seed", default=0, show_default=True, help="Chooses the moments.")
def main(agents: int, ticks: int, kills: int, graphs: tuple[str, ...], seed: int) -> None:
    different, chance = 0, random.Random(seed)
    for graph in graphs or ("memory", "neo4j"):
        with ExitStack() as stack:
            home = stack.enter_context(tempfile.TemporaryDirectory())
            connection = stack.enter_context(own_server(home)).up() if graph == "neo4j" else None
            for model in PARAMETERS:
                # On Neo4j the database is mostly to be ahead of the checkpoint.
                trial = Trial(model, agents, ticks, connection, 2 if connection else 0.05)
                different += _try(trial, Path(home, model), kills, chance)
    raise SystemExit(bool(different))


if __name__ == "__main__":
    main()
