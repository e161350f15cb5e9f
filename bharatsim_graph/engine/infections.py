"""Tells which changes of state are infections, and finds who caused each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from bharatsim_graph.engine.attribution import Attribution, IsSource, channels
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.transitions import MachineRunner
from bharatsim_graph.expressions.tree import Expression, conjuncts, fold, lift, rewrite, walk
from bharatsim_graph.graph.memory.evaluator import Rows, state_test
from bharatsim_graph.graph.records import Infections
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.states import StateMachine, Transition
from bharatsim_graph.modelling.terms import Sum, Total, is_true


@dataclass(frozen=True, eq=False)
class Route:
    """A way to be infected: a transition, or any write that leads from `source` to `target`."""

    source: Enum
    cause: Transition | Enum
    exposure: Expression
    is_source: IsSource


def routes(machine: StateMachine, machines: Sequence[StateMachine]) -> list[Route]:
    """Those that the model declares, and the transitions whose chance grows with the ill."""
    found = [
        Route(source, target, exposure, _counts_some)
        for (source, target), exposure in machine.transmissions.items()
        if exposure is not None
    ]
    for source, transitions in machine.transitions.items():
        is_source = partial(_counts_the_ill, machine.attribute, source, machines)
        for transition in transitions:
            exposure = _driver(transition, is_source)
            if exposure is not None:
                found.append(Route(source, transition, exposure, is_source))
    return found


def _counts_some(total: Sum) -> bool:
    return total.weight is not None or not is_true(total.pattern)


def _counts_the_ill(
    attribute: Attr[Any], source: Enum, machines: Sequence[StateMachine], total: Sum
) -> bool:
    """Of one's own kind, those in other states; of another kind, such as mosquitoes, some."""
    read = {part.name for each in total.operands for part in walk(each) if isinstance(part, Attr)}
    if isinstance(total, Total) or not read:
        return False
    if total.kind is not attribute.owner:
        return source is attribute.default or any(m.attribute.name in read for m in machines)

    def in_source(part: Expression) -> Expression:
        test = state_test(part)
        if test and test[0] is attribute:
            return lift(attribute.type.members[test[1]] is source)
        return fold(part)

    if all(part is not attribute for part in walk(total.pattern)):
        return attribute.name in read
    return rewrite(total.pattern, in_source).key == "False"


def _driver(transition: Transition, is_source: IsSource) -> Expression | None:
    """Its rate; or the larger side of a condition such as `chance(exposure)` or `ill >= 2`."""
    options = [] if transition.rate is None else [transition.rate]
    for test in conjuncts(transition.when):
        if test.name in (">", ">=", "<", "<="):
            options.append(test.operands[test.name.startswith("<")])
    return next((option for option in options if channels(option, is_source)), None)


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
        nodes = Rows(attribute.owner, cases)
        attribution = Attribution(evaluator, f"{attribute}/source", route.is_source, nodes)
        for found in attribution.culprits(route.exposure):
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
