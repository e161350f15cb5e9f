"""Runs a model by the reference and by the engine, in each of its ways, and compares them."""

import warnings
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from bharatsim_graph import ModelWarning, Neo4jProvider, load_model
from bharatsim_graph.engine import evaluation, quotas, thinning
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.derived import programs, sources
from bharatsim_graph.runs import driver, populations
from bharatsim_graph.runs.simulation import definition_of
from tests.reference.interpreter import Interpreter
from tests.reference.world import read
from tests.support.partitions import split_rows

TICKS = 8
FAST_PATHS = {  # as for a large population
    (quotas, "SAMPLE"): 16,
    (thinning, "FEWEST_FOLLOWED"): 0,
    (programs, "ROWS_PER_THREAD"): 9,
    (programs, "FEWEST_FOLLOWED"): 10_000,
    (sources, "LEAST_LOGGED"): 10_000,
}
NO_FAST_PATHS = {
    (sources, "LEAST_LOGGED"): 0,
    (sources, "FEW"): 10**9,
    (evaluation, "thinned"): lambda _: (),
}
# The figure is still made. To render it would take a third of the time of a comparison.
NO_PICTURE_FILE = {(driver, "draw_curves"): lambda result: result.plot()}


@contextmanager
def forcing(settings):
    with pytest.MonkeyPatch.context() as patch:
        for (module, name), value in settings.items():
            patch.setattr(module, name, value)
        yield


def interpret(model, population=None, *, ticks=TICKS, seed=0, parameters=None):
    definition = definition_of(model.simulation(parameters))
    return Interpreter(definition, populations.load(definition, population, seed), seed).run(ticks)


def text(value):
    return member_text(value) if hasattr(value, "name") else value


def rows_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def assert_tables(reference, tables):
    assert rows_of(tables["counts"]) == reference.counts
    for name, by_step in reference.tables.items():
        frame, found = tables[name], defaultdict(Counter)
        width = len(reference.definition.outputs[name][0].mentions)
        for row in rows_of(frame):
            for state, size in zip(frame.columns[width:], row[width:], strict=True):
                found[row[0]] += {(*row[1:width], state): size}
        for step, cells in found.items():
            assert cells == {tuple(map(text, key)): size for key, size in by_step[step].items()}
        assert found


def assert_run(reference, result):
    assert_tables(reference, result.tables)
    nodes, relations = read(result.graph.world.store)
    assert relations == reference.world.relations
    for kind, expected in reference.world.nodes.items():
        assert nodes[kind] == expected
    if "history" in result.tables:
        expected = Counter(tuple(map(text, row)) for row in reference.history)
        assert Counter(map(tuple, rows_of(result.tables["history"]))) == expected


def compare(random_model, *, neo4j=None):
    """With `neo4j`, a connection, also there."""
    with (
        TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=ModelWarning),
    ):
        (file := Path(scratch, "random_model.py")).write_text(random_model.source)
        model, seed = load_model(file), random_model.seed
        reference, options = interpret(model, seed=seed), {"ticks": TICKS, "seed": seed}
        plain = model.run(**options, trace=True)
        assert_run(reference, plain)

        def assert_traced(result):
            assert_run(reference, result)
            for name in ("transmissions", "schedules"):
                assert rows_of(result.tables[name]) == rows_of(plain.tables[name])

        for settings in (FAST_PATHS, NO_FAST_PATHS):
            with forcing(settings):
                assert_run(reference, model.run(**options, threads=2))
        folder, midway = Path(scratch, "run"), seed % TICKS
        with forcing(NO_PICTURE_FILE):
            model.run(ticks=midway, seed=seed, trace=True, out=folder)
            assert_traced(model.resume(folder, ticks=TICKS))
        if random_model.splittable:
            rows = split_rows(model, None, 2 + seed % 2, TICKS, seed)
            assert_tables(
                reference, {name: _frame(plain.tables[name], rows[name]) for name in rows}
            )
        if neo4j:
            with Neo4jProvider(neo4j, replace=True) as graph:
                assert_traced(model.run(**options, graph=graph))
                stored = read(stored_graph(graph))
                assert stored == (reference.world.nodes, reference.world.relations)


def _frame(like, rows):
    return pd.DataFrame(rows, columns=like.columns, dtype=object)


def stored_graph(graph):
    """As the database has it."""
    graph.execute("RETURN 1")  # which reads it all back
    return graph.world.store
