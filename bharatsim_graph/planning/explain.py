"""A plan as text: each step, what it reads, and the Cypher that Neo4j would get for its counts."""

import math
from collections.abc import Iterable, Iterator
from datetime import date

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.patterns import state_set
from bharatsim_graph.expressions.tree import Constant, Expression, Slot, all_of, fold, rewrite, walk
from bharatsim_graph.graph.neo4j import read_statements
from bharatsim_graph.graph.neo4j.count_terms import statement_of, terms_of
from bharatsim_graph.graph.neo4j.translation import translates
from bharatsim_graph.graph.provider import Question
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import HerePlace, HereSum, Plain, Sum, is_true
from bharatsim_graph.modelling.vectorised import Vectorised
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.planner import plan_of
from bharatsim_graph.planning.steps import Step, Verb
from bharatsim_graph.planning.timetables import followers, ways_at


def explain(definition: Definition) -> str:
    explainer, lines = _Explainer(definition), []
    for title, steps in plan_of(definition).sections().items():
        if steps:
            lines += ["", title, *explainer.lines(steps, "  ")]
    for listener in definition.listeners:
        lines += ["", f"The listener {type(listener).__name__} is plain Python."]
    return "\n".join(lines[1:])


class _Explainer:
    def __init__(self, definition: Definition) -> None:
        self._timetables = definition.timetables()
        self._told: set[str] = set()  # the sums whose Cypher has been given

    def lines(self, steps: Iterable[Step], indent: str) -> Iterator[str]:
        for step in steps:
            yield indent + _headline(step)
            yield from (f"{indent}    {note}" for note in self._notes(step))
            yield from self.lines(step.body, indent + "  ")
            if step.otherwise:
                yield f"{indent}for the rest"
                yield from self.lines(step.otherwise, indent + "  ")

    def _notes(self, step: Step) -> Iterator[str]:
        parts = [part for root in step.reads for part in walk(root)]
        for function in (part for part in parts if isinstance(part, Plain)):
            each = f"for each {step.kind.__name__}" if step.kind else "once"
            yield f"plain function: {function}, which Python calls {each}"
        for each in dict.fromkeys(part.title for part in parts if isinstance(part, Vectorised)):
            yield f"vectorised function: {each}(), which Python calls once for all"
        leaves = (part for part in parts if not part.operands or hasattr(part, "link"))
        read = {_name(p): None for p in leaves if not isinstance(p, Constant | Plain | Slot)}
        if any(isinstance(part, HereSum | HerePlace) for part in parts):
            read["the schedules"] = None
        if read:
            yield f"reads: {', '.join(read)}"
        for total in (part for part in parts if isinstance(part, Sum)):
            if total.key not in self._told:
                self._told.add(total.key)
                yield from (
                    f"Cypher for {total}: {each}" for each in dict.fromkeys(self._cypher(total))
                )

    def _cypher(self, total: Sum) -> Iterator[str]:
        """Without the tests that the population makes needless."""
        pattern = _with_parameters(total.pattern)
        if isinstance(total, LinkSum) and not total.link.is_stored:
            yield "none, since the contacts are drawn in memory"
            return
        if total.weight is not None or not isinstance(total, HereSum | LinkSum):
            if is_true(pattern) or not translates(pattern):
                yield "none, since the columns in memory answer"
            elif total.weight is None and (states := state_set(pattern)):
                yield read_statements.tally(states.attribute, [], own_only=False).cypher
            else:
                yield from _statements(Question(total.kind, pattern, total.weight is not None))
            return
        asked = [(total.link, pattern)] if isinstance(total, LinkSum) else []
        tables = self._timetables.get(total.kind, []) if isinstance(total, HereSum) else []
        period = math.lcm(*(len(table.links) for table in tables)) if tables else 0
        for ways in dict.fromkeys(ways_at(tables, step) for step in range(period)):
            for link, going in followers(tables, ways).items():
                asked.append((link.inverse, all_of([pattern, _with_parameters(going)])))
        for link, counted in asked:
            if translates(counted):
                yield from _statements(Question(link, counted))
            else:
                yield "none, since the columns in memory answer"


def _statements(question: Question) -> Iterator[str]:
    for sign, each in terms_of(question):
        yield "less " * (sign < 0) + statement_of(each).cypher


def _with_parameters(pattern: Expression) -> Expression:
    """What is the same for all nodes is sent as a parameter. Any value gives the same text."""

    def settled(part: Expression) -> Expression:
        if part.varies or isinstance(part, Constant):
            return fold(part)
        example = (
            part.type.members or [date.min if part.type.base is date else part.type.base(1)]
        )[0]
        return Constant(example, part.type)

    return rewrite(pattern, settled)


def _name(leaf: Expression) -> str:
    return (
        "a draw"
        if isinstance(leaf, Draw)
        else str(leaf if isinstance(leaf, LinkAttr) else getattr(leaf, "link", leaf))
    )


def _headline(step: Step) -> str:
    kind, values = getattr(step.kind, "__name__", ""), ", ".join(map(str, step.reads))
    targets = ", ".join(
        each.__name__ if isinstance(each, type) else str(each) for each in step.writes
    )
    match step.verb:
        case Verb.RULE:
            return f"rule {step.rule!r}"
        case Verb.SELECT | Verb.FILTER:
            return f"{step.verb} {kind}" + ("" if is_true(step.reads[0]) else f" where {values}")
        case Verb.QUEUE:
            return f"queue {kind} for the quota of {step.detail.name!r} where {values}"
        case Verb.QUOTA | Verb.SERVE:
            when, limit, priority, _, *groups = step.reads
            per = "".join(f" for each {group}" for group in groups)
            who = f"where {when}" if step.verb is Verb.QUOTA else "who queue"
            return f"choose by quota {limit} of {kind}{per} {who}, lowest {priority} first"
        case Verb.FOLLOW:
            return f"follow {step.detail}"
        case Verb.PAIR:
            pair = step.detail
            sides = " with ".join(map(str, pair.sides))
            return (
                f"pair {targets} where {sides}: mean {pair.mean}, lasts {pair.lasts}, by {pair.by}"
            )
        case Verb.REMEMBER:
            return f"remember the place of each {kind} for {len(step.writes)} ticks"
        case Verb.READ:
            places = getattr(step.detail, "links", None)
            return f"{step.rule}: {values}" + (f" follows {list(places)}" if places else "")
        case Verb.CALL:
            return f"call {values}"
    return f"{step.verb} {targets}" + (f": {values}" if values else "")
