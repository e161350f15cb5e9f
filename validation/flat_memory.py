"""Memory stays flat over a long run, and over many runs in one process.

`python -m validation.flat_memory` prints this process's resident memory, in memory and on a Neo4j
of its own, which needs Java.
"""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click
import psutil

from bharatsim_graph import (
    Context,
    GraphProvider,
    Listener,
    MemoryProvider,
    Neo4jProvider,
    Simulation,
    counts_table,
    load_model,
)
from bharatsim_graph.models.sirs import Person
from validation.outages import PARAMETERS
from validation.own_server import own_server

Gauge = Callable[[], float]
_MOST_GROWTH = 0.05  # from the first fifth to the last


def resident_megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def over_ticks(
    graph: GraphProvider, out: Path, agents: int, ticks: int, gauge: Gauge
) -> list[float]:
    """In an endemic run that writes a row for each age in each tick."""
    simulation = load_model("sirs").simulation({"initial_infected": 0.1})
    simulation.output("ages", counts_table(Person.infection_state, {"age": Person.age}))
    return _readings(simulation, graph, out, agents, ticks, gauge)


def over_years(out: Path, agents: int, years: int, gauge: Gauge) -> list[float]:
    """In a run of `measles`, whose people come and go."""
    simulation = load_model("measles").simulation({"coverage": 0.5})
    return _readings(simulation, MemoryProvider(), out, agents, round(years * 365.25), gauge)


def _readings(
    simulation: Simulation, graph: GraphProvider, out: Path, agents: int, ticks: int, gauge: Gauge
) -> list[float]:
    """Ten, of a traced run."""
    readings: list[float] = []

    class Reader(Listener):
        def on_step_end(self, context: Context) -> None:
            if context.step % (ticks // 10) == 0:
                self.note(gauge())

    reader = Reader()
    reader.note = readings.append
    simulation.listen(reader)
    simulation.run(agents=agents, ticks=ticks, graph=graph, out=out, trace=True, checkpoint_every=5)
    assert len(readings) == 10, "the epidemic died out"
    return readings


def over_runs(
    provider: Callable[[], GraphProvider], folder: Path | None, agents: int, runs: int, gauge: Gauge
) -> list[float]:
    """A reading after each run of `covid` with all its policies, declared anew each time."""
    readings = []
    for seed in range(runs):
        parameters = PARAMETERS["covid"] | {"beta": 0.4 + seed / 1000}
        with provider() as graph:
            options = {"graph": graph, "out": folder and folder / str(seed), "trace": True}
            load_model("covid").run(
                agents=agents, ticks=6, seed=seed, parameters=parameters, **options
            )
        readings.append(gauge())
    return readings


def _is_flat(title: str, readings: list[float]) -> bool:
    fifth = len(readings) // 5
    first, last = max(readings[:fifth]), max(readings[-fifth:])
    print(f"{title}: at most {first:.0f} MB in the first fifth, {last:.0f} MB in the last")
    return last <= first * (1 + _MOST_GROWTH)


@click.command(help=__doc__)
@click.option("--agents", default=10_000, show_default=True)
@click.option("--ticks", default=5_000, show_default=True, type=click.IntRange(10))
@click.option("--runs", default=100, show_default=True, type=click.IntRange(5))
@click.option("--graph", "graphs", type=click.Choice(["memory", "neo4j"]), multiple=True)
@click.option("--measles", "years", type=click.IntRange(1), help="Only so many years of measles.")
def main(agents: int, ticks: int, runs: int, graphs: tuple[str, ...], years: int | None) -> None:
    if years:
        with tempfile.TemporaryDirectory() as folder:
            readings = over_years(Path(folder), agents, years, resident_megabytes)
        raise SystemExit(not _is_flat(f"measles, {years} years", readings))
    verdicts = []
    for name in graphs or ("memory", "neo4j"):
        with ExitStack() as stack:
            home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            server = stack.enter_context(own_server(home)).up() if name == "neo4j" else None

            def provider(server=server) -> GraphProvider:
                return Neo4jProvider(server, replace=True) if server else MemoryProvider()

            with provider() as graph:
                readings = over_ticks(graph, home / "long", agents, ticks, resident_megabytes)
            verdicts.append(_is_flat(f"{name}, {ticks:,} ticks", readings))
            readings = over_runs(provider, home / "many", agents, runs, resident_megabytes)
            verdicts.append(_is_flat(f"{name}, {runs} runs", readings))
    raise SystemExit(not all(verdicts))


if __name__ == "__main__":
    main()
