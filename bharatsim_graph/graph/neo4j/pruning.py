"""Spares a count over a link the tests of other links that cannot change its answer.

A schedule asks of each worker whether they also have a school. That costs Neo4j more than the
count itself, and in most populations the answer is the same for all.
"""

from typing import Any

from bharatsim_graph.expressions.tree import Expression, all_of, conjuncts, fold, lift, walk
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink, Linked


def pruned(pattern: Expression, link: BaseLink[Any], mirror: Evaluator) -> Expression:
    """A pattern that means the same as `pattern` for the nodes that have `link`."""
    parts = conjuncts(_given_linked(pattern, link))
    tests = [part for part in parts if _tests_links(part)]
    if not tests:
        return all_of(parts)
    if _share_met(all_of(tests), link, mirror) == 0:
        return lift(False)
    return all_of(p for p in parts if not _tests_links(p) or _share_met(p, link, mirror) < 1)


def _tests_links(condition: Expression) -> bool:
    """A condition that also reads a state is always left to the database."""
    parts = list(walk(condition))
    reads_state = any(isinstance(part, Attr) and part.type.is_enum for part in parts)
    return not reads_state and any(isinstance(part, Linked) for part in parts)


def _share_met(condition: Expression, link: BaseLink[Any], mirror: Evaluator) -> float:
    column = mirror.source(condition, link.source)

    def work() -> float:
        met = column.value[mirror.store.pairs(link)[0]]
        return float(met.mean()) if len(met) else 0.0

    return float(
        mirror.derived(("share met", link, condition.key), [mirror.store.shape, column], work).get()
    )


def _given_linked(pattern: Expression, link: BaseLink[Any]) -> Expression:
    if isinstance(pattern, Linked) and pattern.link is link:
        return lift(True)
    if pattern.name not in ("and", "or", "not"):
        return pattern
    first, *second = (_given_linked(operand, link) for operand in pattern.operands)
    if not second:
        return fold(~first)
    return fold(first & second[0] if pattern.name == "and" else first | second[0])
