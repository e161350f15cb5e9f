"""Finds the infections among a tick's changes of state, and who caused each."""

from collections.abc import Iterator, Sequence
from enum import Enum

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.machines import MachineRunner
from bharatsim_graph.engine.tracing.attribution import Attribution
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.records import Infections
from bharatsim_graph.planning.infection_routes import Route
from bharatsim_graph.planning.tracing_warnings import ADVICE


def infections(
    evaluator: TickEvaluator, runner: MachineRunner, known: Sequence[Route]
) -> Iterator[Infections]:
    """Those among the writes that wait for the commit."""
    attribute, store = runner.attribute, evaluator.store
    rows, after = runner.outcome()
    before, codes = store.column(attribute)[rows], attribute.type.members.index
    is_open = before != after
    declared = np.zeros(len(rows), bool)
    for source, target in runner.machine.transmissions:
        declared |= (before == codes(source)) & (after == codes(target))
    for route in known:
        if isinstance(route.cause, Enum):
            taken = (before == codes(route.source)) & (after == codes(route.cause))
        else:
            taken = ~declared & np.isin(rows, runner.fired_rows(route.cause), kind="table")
        cases = rows[taken & is_open]
        if not len(cases):
            continue
        nodes = Selection(attribute.owner, cases)
        attribution = Attribution(evaluator, f"{attribute}/source", route.is_source)
        for found in attribution.culprits(route.exposure, nodes):
            sources, targets = store.ids(found.kind)[found.rows], cases[found.cases]
            others = (found.kind is not attribute.owner) | (found.rows != targets)
            if others.any():
                yield Infections(
                    evaluator.state.step,
                    attribute,
                    found.kind,
                    sources[others],
                    store.ids(attribute.owner)[targets[others]],
                    found.place_type,
                    None if found.place_ids is None else found.place_ids[others],
                )
        if attribution.is_doubtful:
            evaluator.warnings.warn(
                f"In {route.exposure}, each source's share cannot be worked out, since counts are "
                f"multiplied or some have a negative weight. Those recorded are a guess. {ADVICE}"
            )
