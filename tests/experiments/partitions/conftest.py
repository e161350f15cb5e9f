"""Partitions as threads of this process: all of a split run but Dask, at a fraction of its cost."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from queue import Empty, SimpleQueue
from threading import Event

import pytest

from bharatsim_graph.csv_text import csv_text
from bharatsim_graph.engine.listeners import TableOutput
from bharatsim_graph.engine.outputs import declared_tables
from bharatsim_graph.experiments.partitions.partition import Order, run_partition
from bharatsim_graph.experiments.partitions.peers import Peers


class Stopped(BaseException):
    """Another partition has failed."""


def _together(size, work):
    queues = {(sender, to): SimpleQueue() for sender in range(size) for to in range(size)}
    failed = Event()

    def run(rank):
        def send(messages):
            for peer, content in messages.items():
                queues[rank, peer].put(content)

        def receive(peer):
            for _ in range(6000):
                try:
                    return queues[peer, rank].get(timeout=0.02)
                except Empty:
                    if failed.is_set():
                        raise Stopped from None
            raise TimeoutError

        try:
            return work(Peers(rank, size, send, receive))
        except Stopped:
            return None
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(run, range(size)))


@pytest.fixture(scope="session")
def together():
    """Calls a function with the `Peers` of each of so many partitions, and gives the results."""
    return _together


@pytest.fixture
def saved(tmp_path):
    """Saves a frame as a population file."""
    numbers = count()

    def save(frame):
        frame.to_csv(path := tmp_path / f"people-{next(numbers)}.csv", index=False)
        return str(path)

    return save


@pytest.fixture
def split():
    """The rows of each table of a split run, as CSV."""

    def run(model, population, size, ticks=12, **parameters):
        order = Order(population, ticks, 3, parameters)

        def work(peers):
            news, tables = [], defaultdict(str)
            run_partition(peers, model, order, 1, news.append)
            for name, rows in (item for each in news for item in each.rows.items()):
                tables[name] += csv_text(rows)
            return tables

        first, *others = _together(size, work)
        assert all(each == first for each in others)
        return first

    return run


@pytest.fixture
def whole():
    """As `split`, for the run in one piece."""

    def run(model, population, ticks=12, **parameters):
        simulation = model.simulation(parameters)
        declared = declared_tables(simulation._definition)
        outputs = [TableOutput(name, *each, None) for name, each in declared.items()]
        simulation._definition.listeners += outputs
        simulation.run(population, ticks=ticks, seed=3, threads=1)
        return {output.name: csv_text(output.rows) for output in outputs}

    return run
