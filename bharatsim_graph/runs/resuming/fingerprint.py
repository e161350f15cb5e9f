"""What a model consists of, part by part, so that a change can be named."""

from ast import literal_eval
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import is_of_pandas
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.resuming.digests import Digests
from bharatsim_graph.tables.reading import read_table

MAPPING = "the mapping of the population"
ORDER = "the order of the rules"


@dataclass(frozen=True)
class Fingerprint:
    """Each maps a part's name, as a message gives it, to its digest."""

    start: dict[str, str]  # what acts before step 1 only
    rules: dict[str, str]
    values: dict[str, str]  # Python's own variables, which no checkpoint holds

    @classmethod
    def of(cls, definition: Definition, *, with_sources: bool = True) -> "Fingerprint":
        """The model's own sources may be large frames, which take time to digest."""
        digests = Digests()
        start = _numbered(_start(definition, digests))
        if with_sources:
            sources = [_content(source) for source, _ in definition.sources]
            start["the population that the model makes"] = Digests().of(sources)
        rules = _numbered(_rules(definition, digests))
        for kind in definition.binder.schema.kinds:
            digests.of(kind)
        rules |= {f"the class {name}": "".join(each) for name, each in digests.classes.items()}
        return cls(start, rules, {name: "".join(each) for name, each in digests.values.items()})


def differences(
    before: Mapping[str, str], now: Mapping[str, str], ignored: Collection[str] = ()
) -> list[str]:
    """A clause for each part that is not as it was."""
    return [
        f"{name} {'is new' if name not in before else 'has changed' if name in now else 'is gone'}"
        for name in {**before, **now}
        if before.get(name) != now.get(name) and name not in ignored
    ]


def given_name(variable: Variable) -> str:
    """What `sim.variable` was given, which the expression's own name quotes."""
    return str(literal_eval(variable.name.removeprefix("variable"))[0])


def _content(source: object) -> object:
    if isinstance(source, Cypher):
        return source.key
    if isinstance(source, str | PathLike):
        return Path(source)
    return source if source is None or is_of_pandas(source) else read_table(source).digest()


def _start(definition: Definition, digests: Digests) -> Iterator[tuple[str, str]]:
    yield MAPPING, digests.of([each for _, each in definition.sources])
    if definition.start:
        yield "the start date", digests.of(definition.start)
    for rule in definition.setup:
        yield f"the start rule {rule.name!r}", digests.of(rule)


def _rules(definition: Definition, digests: Digests) -> Iterator[tuple[str, str]]:
    parts: list[tuple[str, Any]] = [(f"the rule {r.name!r}", r) for r in definition.behaviours]
    for machine in definition.machines:
        for state, transitions in machine.transitions.items():
            parts += [(f"the transition {each.name!r}", each) for each in transitions]
            for rule in (*machine.enter_rules[state], *machine.tick_rules[state]):
                parts.append((f"the rule {rule.name!r}", rule))
    for kind, tables in definition.timetables().items():
        parts.append((f"a schedule of {kind.__name__}", [(t.when, t.links) for t in tables]))
    parts += [(f"the draw of the {c}", c.reads) for c in definition.binder.random_contacts]
    parts += [(f"the intervention {n!r}", each) for n, each in definition.interventions.items()]
    parts += [(f"the variable {given_name(v)!r}", v.initial) for v in definition.variables.values()]
    parts += [(f"the column {name!r}", each) for name, each in definition.reports.items()]
    parts += [(f"the table {name!r}", each) for name, each in definition.outputs.items()]
    parts += [("an action_when", each) for each in definition.conditional]
    parts += [("a stop_when", each) for each in definition.stops]
    yield from ((name, digests.of(part)) for name, part in parts)
    for listener in definition.listeners:
        yield f"the listener {type(listener).__name__}", digests.of_fields(listener)
    yield ORDER, digests.of([name for name, _ in parts])


def _numbered(parts: Iterator[tuple[str, str]]) -> dict[str, str]:
    uses: Counter[str] = Counter()
    numbered = {}
    for name, digest in parts:
        uses[name] += 1
        numbered[name if uses[name] == 1 else f"{name} (number {uses[name]})"] = digest
    return numbered
