"""Partitions as threads of this process: all of a split run but Dask, at a fraction of its cost."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from threading import Event

from bharatsim_graph import PopulationFile
from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.experiments.partitions.partition import Order, run_partition
from bharatsim_graph.tables.csv_text import csv_text


class Stopped(BaseException):
    """Another partition has failed."""


def together(size, work):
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


def split_rows(model, population, size, ticks, seed, parameters=None):
    """The rows of each table, on which all partitions must agree."""
    order = Order(population and PopulationFile(population), ticks, seed, parameters or {})

    def work(peers):
        news, tables = [], defaultdict(list)
        run_partition(peers, model, order, 1, news.append)
        for name, rows in (item for each in news for item in each.rows.items()):
            tables[name] += rows
        return tables

    first, *others = together(size, work)
    for other in others:
        assert {n: csv_text(rows) for n, rows in other.items()} == {
            n: csv_text(r) for n, r in first.items()
        }
    return first
