"""Watches the few steps that can lose an update, or toss twice for one mutual link."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.python_rules import PythonRules
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import all_of, conjuncts, own_parts, walk
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.terms import Plain
from bharatsim_graph.planning.steps import Step, Verb, flat

_Executor = Callable[[Selection], None]


class WriteWatch:
    """Each method gives back the function that it is given, unless that needs watching."""

    def __init__(self, world: World, evaluator: TickEvaluator, rules: PythonRules) -> None:
        self._world, self._evaluator, self._rules = world, evaluator, rules

    def of_write(
        self, step: Step, pairing: Any, values_of: Callable[[Selection], Array]
    ) -> Callable[[Selection], Array]:
        """A value that is set from itself, by several nodes."""
        (target,), (value,) = step.writes, step.reads
        is_shared = step.kind and (pairing or not isinstance(target, Attr))
        if (
            step.verb is Verb.ADD
            or not is_shared
            or all(p.key != target.key for p in own_parts(value))
        ):
            return values_of

        def watched(nodes: Any) -> Array:
            values, rows = values_of(nodes), nodes.rows * isinstance(target, Attr)
            order = np.argsort(rows, kind="stable")
            is_repeated = np.diff(rows[order]) == 0
            if value.name not in ("+", "-", "*", "/"):  # such as a maximum, which may be repeated
                is_repeated &= values[order][1:] != values[order][:-1]
            if is_repeated.any():
                self._evaluator.warnings.of_lost_updates(target)
            return values

        return watched

    def of_pairs(self, step: Step, pairing: Any, body: _Executor) -> _Executor:
        """Those who toss for a mutual link."""
        if pairing or not step.detail.symmetric or not _relates_by_chance(step.body[0]):
            return body
        tests = conjuncts(step.body[0].reads[0])
        sure = all_of(each for each in tests if not any(isinstance(p, Draw) for p in walk(each)))

        def watched(pairs: Selection) -> None:
            tossing: Any = self._evaluator.meeting(pairs, sure)
            self._evaluator.warnings.of_both_ends(step.detail, tossing.origin.rows, tossing.rows)
            body(pairs)

        return watched

    def of_rule(self, step: Step, body: _Executor) -> _Executor:
        """The mutual links that a rule which draws for each node removes."""
        is_plain = any(isinstance(each, Plain) for inner in flat(step.body) for each in inner.reads)
        by_chance = any(map(_relates_by_chance, step.body))
        if not (is_plain or by_chance) or not any(
            k.symmetric for k in self._world.store.schema.links
        ):
            return body

        def watched(nodes: Selection) -> None:
            before, drawn = len(self._world.pending.rewirings), self._rules.passes_that_drew
            body(nodes)
            if by_chance or self._rules.passes_that_drew > drawn:
                removals = [
                    r
                    for r in self._world.pending.rewirings[before:]
                    if r.remove and r.link.symmetric
                ]
                for link in dict.fromkeys(each.link for each in removals):
                    ends = ((r.source_ids, r.target_ids) for r in removals if r.link is link)
                    self._evaluator.warnings.of_both_ends(
                        link, *map(np.concatenate, zip(*ends, strict=True))
                    )

        return watched


def _relates_by_chance(step: Step) -> bool:
    relates = any(
        s.verb in (Verb.CONNECT, Verb.DISCONNECT) and s.detail.symmetric for s in step.body
    )
    return relates and any(
        isinstance(part, Draw) for each in step.reads[:1] for part in own_parts(each)
    )
