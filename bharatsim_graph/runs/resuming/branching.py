"""A run in memory that goes on with another model from some tick: a fork without its folders."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bharatsim_graph.deferred import pd
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs import populations
from bharatsim_graph.runs.outputs import Outputs
from bharatsim_graph.runs.resuming import changes
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, save_checkpoint
from bharatsim_graph.runs.resuming.fingerprint import Fingerprint, differences
from bharatsim_graph.runs.resuming.tick_states import TickStates


def require_same_start(before: Definition, after: Definition) -> None:
    if too_late := differences(Fingerprint.of(before).start, Fingerprint.of(after).start):
        raise InputError(
            f"These parameters act before step 1, so no fork can change them:"
            f"{changes.listed(too_late)}\nStart a new run."
        )


def run_branch(
    models: tuple[Definition, Definition],
    population: Any,
    seed: int,
    ticks: tuple[int, int],
    threads: int,
    at_the_turn: Callable[[], None],
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Each of `models` runs up to its one of `ticks`, whatever its `stop_when` says.

    Gives the counts, and how many nodes of each label there were at first.
    """

    def ticking(definition: Definition, store: Store) -> tuple[Ticker, Outputs]:
        graph, outputs = MemoryProvider(), Outputs(definition, False, None, {}, store.keys)
        graph.attach(store)
        listeners = [*definition.listeners, *outputs.tables]
        return Ticker(definition, graph, listeners, seed, threads=threads), outputs

    store = populations.load(models[0], populations.opened(models[0], population), seed)
    nodes = {kind.__name__: store.size(kind) for kind in store.columns}
    with TemporaryDirectory(prefix="bharatsim-") as scratch:
        first, past = ticking(models[0], store)

        def save(final: bool) -> None:
            if first.state.step == ticks[0]:
                save_checkpoint(Path(scratch), store, TickStates(first, {}).now())

        with closing(first):
            first.persist = save
            first.start()
            for _ in range(ticks[0]):
                first.tick()
        checkpoint = Checkpoint.open(Path(scratch), ticks[0])
        at_the_turn()
        second, future = ticking(models[1], checkpoint.store(models[1].binder.schema))
    with closing(second):
        TickStates(second, {}).carry_on(checkpoint.state, None, None)
        for _ in range(ticks[1] - ticks[0]):
            second.tick()
        second.finish(is_whole_run=False)
    return pd.concat([past.frame("counts"), future.frame("counts")], ignore_index=True), nodes
