"""Splits a count into terms that an index finds, or that do not change with the states.

To count the living in each house, Neo4j would read everybody in every tick. As terms it counts all
residents, which holds until somebody moves, less the dead, whom the index of states finds.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from bharatsim_graph.expressions.patterns import StateSet, state_set, state_test
from bharatsim_graph.expressions.tree import Expression, IsIn, all_of, conjuncts, fold, lift
from bharatsim_graph.expressions.types import MISSING_CODE
from bharatsim_graph.graph.neo4j import read_statements
from bharatsim_graph.graph.neo4j.stored_run import Statement
from bharatsim_graph.graph.provider import Question
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink

_LOGIC = ("and", "or", "not")


class Term(NamedTuple):
    sign: int
    question: Question


def terms_of(question: Question) -> list[Term]:
    """Their answers add up to that of `question`. Rows come in parts that do not overlap."""
    pattern = question.pattern
    for part in conjuncts(pattern):
        if state := state_test(part):
            rest = _in_state(pattern, *state)
            return [Term(1, question._replace(pattern=fold(part & rest)))]
    if not (tested := [each.attribute for each in _state_sets(pattern)]):
        return [Term(1, question)]
    [(name, _)] = Counter(each.name for each in tested).most_common(1)
    attribute = next(each for each in tested if each.name == name)
    usual = _in_state(pattern, attribute, _usual_code(attribute))
    rests, members = {}, defaultdict(list)
    for code, member in enumerate(attribute.type.members):
        if (rest := _in_state(pattern, attribute, code)).key != usual.key:
            rests[rest.key] = rest
            members[rest.key].append(member)
    parts = [(1, members[key], rest) for key, rest in rests.items() if key != "False"]
    if usual.key != "False":
        if question.wants_rows:
            return [Term(1, question)]
        parts.append((-1, [each for listed in members.values() for each in listed], usual))
    terms = [
        (sign, all_of([IsIn(attribute, listed), rest])) for sign, listed, rest in parts if listed
    ]
    terms += [(1, usual)] * (usual.key != "False")
    return [Term(sign, question._replace(pattern=each)) for sign, each in terms]


def statement_of(question: Question) -> Statement:
    over, pattern, wants_rows = question
    if isinstance(over, BaseLink):
        return read_statements.neighbour_counts(over, pattern)
    return (read_statements.ids if wants_rows else read_statements.count)(over, pattern)


def assuming(pattern: Expression, truth: Callable[[Expression], bool | None]) -> Expression:
    """`pattern` without the conditions whose `truth` is known."""
    if (known := truth(pattern)) is not None:
        return lift(known)
    if pattern.name not in _LOGIC:
        return pattern
    first, *second = (assuming(operand, truth) for operand in pattern.operands)
    if not second:
        return first.operands[0] if first.name == "not" else fold(~first)
    return fold(first & second[0] if pattern.name == "and" else first | second[0])


def _state_sets(pattern: Expression) -> Iterator[StateSet]:
    if found := state_set(pattern):
        yield found
    elif pattern.name in _LOGIC:
        for operand in pattern.operands:
            yield from _state_sets(operand)


def _usual_code(attribute: Attr[Any]) -> int:
    """The state that nodes begin in; or none, if that may be, since no index finds those."""
    members = attribute.type.members
    if attribute.type.optional:
        return MISSING_CODE
    return next((code for code, each in enumerate(members) if each is attribute.default), 0)


def _in_state(pattern: Expression, attribute: Attr[Any], code: int) -> Expression:
    def truth(part: Expression) -> bool | None:
        found = state_set(part)
        return code in found.codes if found and found.attribute is attribute else None

    return assuming(pattern, truth)
