"""Counts that Neo4j makes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from bharatsim_graph.expressions.patterns import state_set
from bharatsim_graph.expressions.tree import Expression, walk
from bharatsim_graph.expressions.types import MISSING_CODE, Array
from bharatsim_graph.graph.neo4j import read_statements
from bharatsim_graph.graph.neo4j.count_terms import Term, statement_of, terms_of
from bharatsim_graph.graph.neo4j.naming import member_texts
from bharatsim_graph.graph.neo4j.pruning import pruned
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.graph.neo4j.translation import translates
from bharatsim_graph.graph.provider import Question
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

_MOST_KEPT = 64  # answers, and ways to split a question


class CypherCounter:
    """A `Counter`. `is_current` tells whether the database holds what the mirror does.

    The answer to an expected question is kept until something that it reads is written.
    """

    def __init__(self, run: StoredRun, mirror: World, is_current: Callable[[], bool]) -> None:
        self._run, self._mirror, self._is_current = run, mirror, is_current
        self.tallies: dict[str, Array] = {}  # by attribute; to be emptied at each write
        self._splits: dict[Hashable, list[Term]] = {}
        self._answers: dict[Hashable, tuple[list[int], Array]] = {}  # with the versions read

    def can_count(self, pattern: Expression) -> bool:
        return self._is_current() and translates(pattern)

    def tally(self, attribute: Attr[Any]) -> Array:
        """How many nodes have each member."""
        self.tallies[attribute.name] = self._count_members(attribute, member_texts(attribute.type))
        return self.tallies[attribute.name]

    def expect(self, questions: Iterable[Question]) -> None:
        """In one round trip."""
        whole = (each for each in questions if not _members_counted(each))
        asked = {term.question.key: term.question for each in whole for term in self._terms(each)}
        answers = self._answered(list(asked.values()))
        for key in list(self._answers)[:-_MOST_KEPT] + list(asked):
            self._answers.pop(key, None)
        for (key, question), answer in zip(asked.items(), answers, strict=True):
            self._answers[key] = self._versions(question), answer

    def count(self, kind: type[Node], pattern: Expression) -> int:
        if not (counted := _members_counted(question := Question(kind, pattern))):
            return sum(sign * int(size) for sign, size in self._parts(question))
        attribute, codes = counted
        if attribute.name in self.tallies:
            return int(self.tallies[attribute.name][codes].sum())
        members = member_texts(attribute.type)
        return int(self._count_members(attribute, [members[code] for code in codes]).sum())

    def rows(self, kind: type[Node], pattern: Expression) -> Array:
        parts = [ids for _, ids in self._parts(Question(kind, pattern, wants_rows=True))]
        ids = np.concatenate([np.empty(0, np.int64), *parts])
        return np.sort(self._mirror.store.rows(kind, ids))

    def count_linked(self, link: BaseLink[Any], pattern: Expression) -> Array:
        store = self._mirror.store
        counts = np.zeros(store.size(link.source), np.int64)
        for sign, (ids, sizes) in self._parts(Question(link, pattern)):
            counts[store.rows(link.source, ids)] += sign * sizes
        return counts

    def _parts(self, question: Question) -> Iterator[tuple[int, Array]]:
        terms = self._terms(question)
        answers = self._answered([term.question for term in terms])
        return zip((term.sign for term in terms), answers, strict=True)

    def _terms(self, question: Question) -> list[Term]:
        if question.key not in self._splits:
            if len(self._splits) == _MOST_KEPT:
                self._splits.clear()
            self._splits[question.key] = terms_of(question)
        terms = []
        for sign, each in self._splits[question.key]:
            needed = each.pattern
            if isinstance(each.over, BaseLink):
                needed = pruned(needed, each.over.inverse, self._mirror.evaluator)
            if needed.key != "False":
                terms.append(Term(sign, each._replace(pattern=needed)))
        return terms

    def _answered(self, questions: list[Question]) -> list[Array]:
        kept = ((each, self._answers.get(each.key)) for each in questions)
        known = {each.key: old[1] for each, old in kept if old and old[0] == self._versions(each)}
        if new := [each for each in questions if each.key not in known]:
            answers = self._run.ask(read_statements.together([statement_of(each) for each in new]))
            known |= {q.key: np.array(a, np.int64) for q, a in zip(new, answers, strict=True)}
        return [known[each.key] for each in questions]

    def _versions(self, question: Question) -> list[int]:
        store = self._mirror.store
        read = (part for part in walk(question.pattern) if isinstance(part, Attr))
        return [store.structure, *map(store.version, read)]

    def _count_members(self, attribute: Attr[Any], members: list[str]) -> Array:
        labelled, sizes = self._run.ask(read_statements.tally(attribute, members, own_only=False))
        if labelled != self._mirror.store.size(attribute.owner):  # the user has such nodes too
            _, sizes = self._run.ask(read_statements.tally(attribute, members, own_only=True))
        return np.array(sizes, np.int64)


def _members_counted(question: Question) -> tuple[Attr[Any], list[int]] | None:
    """The attribute and its members, if the index alone can answer."""
    states = state_set(question.pattern)
    if not states or question.wants_rows or isinstance(question.over, BaseLink):
        return None
    if MISSING_CODE in states.codes and states.attribute.type.optional:
        return None
    return states.attribute, sorted(states.codes - {MISSING_CODE})
