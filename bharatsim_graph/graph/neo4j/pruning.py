"""Spares a count over a link the tests of other links that cannot change its answer.

A schedule asks of each worker whether they also have a school. That costs Neo4j more than the
count itself, and in most populations the answer is the same for all.
"""

from typing import Any

from bharatsim_graph.expressions.tree import Expression, all_of, conjuncts, lift, walk
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.graph.neo4j.count_terms import assuming
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink, Linked


def pruned(pattern: Expression, link: BaseLink[Any], mirror: Evaluator) -> Expression:
    """A pattern that means the same as `pattern` for the nodes that have `link`."""
    linked = assuming(pattern, lambda p: (isinstance(p, Linked) and p.link is link) or None)
    parts = _without_repeats(conjuncts(linked))
    tests = [part for part in parts if _tests_links(part)]
    if not tests:
        return all_of(parts)
    if _share_met(all_of(tests), link, mirror) == 0:
        return lift(False)
    return all_of(p for p in parts if not _tests_links(p) or _share_met(p, link, mirror) < 1)


def _without_repeats(parts: list[Expression]) -> list[Expression]:
    """Where one part says that a link is there, or is not, the others need not ask again."""
    tests = {p.key: (p.operands[0], False) if p.name == "not" else (p, True) for p in parts}
    plain = {key: test for key, test in tests.items() if isinstance(test[0], Linked)}
    known = {test.key: holds for test, holds in plain.values()}
    left = (p if p.key in plain else assuming(p, lambda each: known.get(each.key)) for p in parts)
    return [each for part in left for each in conjuncts(part)]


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
