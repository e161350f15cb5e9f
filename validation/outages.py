"""Runs that lose their server or their connection end exactly as an unbroken run does.

`python -m validation.outages` tries it on a server of its own, which needs Java.
"""

import json
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import click

from bharatsim_graph import Neo4jProvider, load_model
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer
from validation.own_server import kill, own_server
from validation.proxy import Fault, Proxy, is_commit

_POLICIES = ("lockdown", "ward_lockdown", "school_closure", "vaccination", "testing", "tracing")
PARAMETERS = {
    "sir": {"initial_infected": 0.1},
    "covid": dict.fromkeys(_POLICIES, True) | {"initial_infected": 0.3, "test_delay_days": 1},
}
_BOOKKEEPING = ("token", "commits", "lastCommit", "runId", "state")
_LONGEST_FUSE = 0.02  # seconds from a request to the kill, so that some strike within a commit

Decide = Callable[[bytes], Fault | None]


@dataclass(frozen=True)
class Outcome:
    files: dict[str, bytes]
    graph: Counter[str]
    faults: int = field(compare=False)
    requests: int = field(compare=False)


@dataclass(frozen=True)
class Trial:
    connection: Connection
    model: str
    agents: int
    ticks: int

    def run(self, decide: Decide = lambda _: None) -> Outcome:
        """A traced run through a proxy that suffers what `decide` says."""
        simulation, requests = load_model(self.model).simulation(PARAMETERS[self.model]), count()

        def counting(request: bytes) -> Fault | None:
            next(requests)
            return decide(request)

        with Proxy(self.connection) as proxy, tempfile.TemporaryDirectory() as out:
            with Neo4jProvider(proxy.connection, replace=True) as graph:
                proxy.decide = counting
                simulation.run(agents=self.agents, ticks=self.ticks, graph=graph, out=out)
                proxy.decide = lambda _: None
            files = {path.name: path.read_bytes() for path in Path(out).glob("*.csv")}
        return Outcome(files, stored_graph(self.connection), proxy.faults, next(requests))

    def run_with_kills(self, server: ManagedServer, moments: Collection[int]) -> Outcome:
        """The server gets SIGKILL just after the requests of these numbers, and is restarted."""
        numbers, is_up, restarts = count(), threading.Event(), list[Future[None]]()
        is_up.set()

        def restart(fuse: float) -> None:
            time.sleep(fuse)
            kill(server)
            server.up()
            is_up.set()

        def decide(_: bytes) -> None:
            if is_up.is_set() and (number := next(numbers)) in moments:
                is_up.clear()
                fuse = random.Random(number).uniform(0, _LONGEST_FUSE)
                restarts.append(pool.submit(restart, fuse))

        with ThreadPoolExecutor(1) as pool:
            try:
                outcome = self.run(decide)
            finally:  # a restart that failed is the cause of whatever the run says
                kills = len([each.result() for each in restarts])
        return Outcome(outcome.files, outcome.graph, kills, outcome.requests)


def at_every_commit(fault: Fault) -> Decide:
    """Each commit suffers it once; the second attempt gets through."""
    commits = count()
    return lambda request: fault if is_commit(request) and next(commits) % 2 == 0 else None


def at_requests(moments: Collection[int], fault: Fault) -> Decide:
    numbers = count()
    return lambda _: fault if next(numbers) in moments else None


def stored_graph(connection: Connection) -> Counter[str]:
    """Every node and relationship as text, but for what differs between any two runs."""
    with Database(connection) as database:
        nodes = database.read("MATCH (n) RETURN elementId(n), labels(n), properties(n)")
        relationships = database.read(
            "MATCH (a)-[r]->(b) RETURN elementId(a), type(r), properties(r), elementId(b)"
        )
    names, lines = {}, Counter[str]()
    for key, labels, properties in nodes:
        names[key] = [sorted(labels), properties.get("label"), properties.get("id")]
        for name in _BOOKKEEPING if "Run" in labels else ():
            properties.pop(name, None)
        lines[json.dumps([names[key], properties], sort_keys=True)] += 1
    for source, kind, properties, target in relationships:
        lines[json.dumps([names[source], kind, properties, names[target]], sort_keys=True)] += 1
    return lines


def _troubles(
    trial: Trial, server: ManagedServer, requests: int, kills: int
) -> dict[str, Callable[[], Outcome]]:
    chance = random.Random(trial.model)

    def moments(number: int) -> set[int]:
        """Two of them fall in the ingestion, which is a small part of the requests."""
        return {*chance.sample(range(5, 40), 2), *chance.sample(range(40, requests), number - 2)}

    lost, stranded = Fault.LOSE_ANSWER, Fault.STRAND
    return {
        "cut just after every commit": lambda: trial.run(at_every_commit(lost)),
        "stranded just before every commit": lambda: trial.run(at_every_commit(stranded)),
        "cut at random requests": lambda: trial.run(at_requests(moments(20), lost)),
        "Neo4j killed at random moments": lambda: trial.run_with_kills(server, moments(kills)),
    }


@click.command(help=__doc__)
@click.option(
    "--model", "models", multiple=True, default=[*PARAMETERS], type=click.Choice(PARAMETERS)
)
@click.option("--agents", default=5_000, show_default=True)
@click.option("--ticks", default=40, show_default=True)
@click.option("--kills", default=20, show_default=True, type=click.IntRange(2))
def main(models: list[str], agents: int, ticks: int, kills: int) -> None:
    differences = 0
    with tempfile.TemporaryDirectory() as home, own_server(home) as server:
        for model in models:
            trial = Trial(server.up(), model, agents, ticks)
            whole = trial.run()
            print(f"{model}: {whole.graph.total():,} nodes and relationships, {[*whole.files]}")
            for name, trouble in _troubles(trial, server, whole.requests, kills).items():
                outcome = trouble()
                differences += outcome != whole
                verdict = "identical" if outcome == whole else "DIFFERENT"
                print(f"  {name}, {outcome.faults} times: {verdict}", flush=True)
    raise SystemExit(bool(differences))


if __name__ == "__main__":
    main()
