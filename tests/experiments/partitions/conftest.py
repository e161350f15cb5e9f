from itertools import count

import pytest

from bharatsim_graph.engine.listeners import TableOutput
from bharatsim_graph.runs.outputs import declared_tables
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.tables.csv_text import csv_text
from tests.support import partitions


@pytest.fixture(scope="session")
def together():
    """Calls a function with the `Peers` of each of so many partitions, and gives the results."""
    return partitions.together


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
        tables = partitions.split_rows(model, population, size, ticks, 3, parameters)
        return {name: csv_text(rows) for name, rows in tables.items()}

    return run


@pytest.fixture
def whole():
    """As `split`, for the run in one piece."""

    def run(model, population, ticks=12, **parameters):
        simulation = model.simulation(parameters)
        declared = declared_tables(definition_of(simulation))
        outputs = [TableOutput(name, *each, None) for name, each in declared.items()]
        definition_of(simulation).listeners += outputs
        simulation.run(population, ticks=ticks, seed=3, threads=1)
        return {output.name: csv_text(output.rows) for output in outputs}

    return run
