"""Which run or scenario an answer of Neo4j is of, and whether that is the one on the page."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bharatsim_graph.dashboard.results import Results
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.named_queries import Request
from bharatsim_graph.graph.neo4j.naming import INFECTED, RUNS
from bharatsim_graph.graph.neo4j.study.frames import outline_of
from bharatsim_graph.graph.neo4j.study.scenarios import kept_scenarios

Properties = Mapping[str, Any]

_COMMENT = re.compile(r"""('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/""", re.DOTALL)
_OF_SCENARIOS = re.compile(r"[:|&]\s*`?(Scenario|Case|States|HAD|CAUSED|CAUGHT_AT|ATTENDED)\b")


@dataclass(frozen=True)
class Held:
    """What the database holds: the Run node's properties, and each scenario's by its name."""

    run: Properties
    scenarios: Mapping[str, Properties]

    @classmethod
    def read(cls, database: Database) -> Self:
        found = database.read(f"{RUNS} RETURN properties(run)")
        return cls(found[0][0] if found else {}, kept_scenarios(database.read))

    def ids(self) -> list[str | None]:
        return [_id(each) for each in (self.run, *self.scenarios.values())]

    def current(self) -> str:
        """The current run in words."""
        if not self.run:
            return "no run"
        named = f"{self.run['scenario']}: " if "scenario" in self.run else ""
        edited = ", edited by Cypher" * any(name.startswith("editedAt:") for name in self.run)
        return f"the current run ({named}{_facts(self.run)}{edited})"

    def scenario_of(self, results: Results | None) -> str:
        """The one to ask in place of the current run, if that is not the page's and this is."""
        if not results or is_shown(self.run, results):
            return ""
        return next((n for n, each in self.scenarios.items() if is_shown(each, results)), "")


def is_shown(stored: Properties, results: Results) -> bool:
    """A run that goes on is the same at any tick."""
    return (own := _id(stored)) in results.runs and results.runs[own] in (None, _tick(stored))


def origin(
    held: Held,
    request: Request,
    values: Properties,
    seen: Collection[str],
    results: Results | None,
    title: str,
) -> tuple[str, str]:
    """Where the answer comes from, and any warning.

    `values` are the parameters that were sent, and `seen` the scenarios that the answer's own nodes
    and relationships name.
    """
    names, is_of_run, warnings = _sources(held, request, values)
    names += [name for name in held.scenarios if name in seen and name not in names]
    told = [f"the scenario {name} ({_facts(held.scenarios[name])})" for name in names]
    sources = [held.scenarios[name] for name in names]
    if is_of_run and held.run:
        told.append(held.current())
    shown = [is_shown(each, results) for each in sources] if results else []
    # Whoever compares scenarios means to see another. The current run is never named in a query.
    is_stray = bool(names) and not any(shown)
    if results and (is_stray or (is_of_run and not is_shown(held.run, results))):
        warnings.append(
            _not_the_page(held, sources if is_stray else [held.run], results, title, any(shown))
        )
    return f"From Neo4j: {' and '.join(told) or 'it holds no run'}.", " ".join(warnings)


def _sources(held: Held, request: Request, values: Properties) -> tuple[list[str], bool, list[str]]:
    """The scenarios that are read, whether the current run is, and warnings.

    For a user's own Cypher that is judged by its text.
    """
    if request.named:
        names = [values[key] for key in ("base", "scenario") if values.get(key) in held.scenarios]
        return names, not names, []
    cypher = _COMMENT.sub(lambda found: found[1] or " ", request.cypher)
    if not (held.scenarios and _OF_SCENARIOS.search(cypher)):
        return [], True, []
    given = [
        each
        for value in values.values()
        for each in (value if isinstance(value, list) else [value])
    ]
    names = [n for n in held.scenarios if n in given or f"'{n}'" in cypher or f'"{n}"' in cypher]
    states = [state for own in outline_of(held.run, "states").values() for state in own]
    is_of_run = any(re.search(rf"\b{re.escape(word)}", cypher) for word in (INFECTED, *states))
    is_mixed = not names and len(held.scenarios) > 1 and "scenario" not in cypher.lower()
    mixed = "The query names no scenario, so it counts them all together."
    return names or list(held.scenarios), is_of_run, [mixed] * is_mixed


def _not_the_page(
    held: Held, sources: list[Properties], results: Results, title: str, is_partly: bool
) -> str:
    page = f"{title} ({results.about})"
    for each in sources:
        if (own := _id(each)) in results.runs:
            ticks = results.runs[own]
            return f"Neo4j has {title} at tick {_tick(each)}, and the page at tick {ticks}."
    if sources[0] and _id(sources[0]) is None and "model" in sources[0]:
        return f"Neo4j does not say which folder its run came from, so it may not be {page}."
    if own := held.scenario_of(results):
        advice = f" That one is the scenario {own}."
    elif is_shown(held.run, results):
        advice = " That one is the current run."
    else:
        advice = " To query that, put it into Neo4j with bharatsim load." * bool(results.runs)
    part = "Part of this" if is_partly else "This"
    return f"{part} answer is not of {page}, which the page shows.{advice}"


def _id(stored: Properties) -> str | None:
    own: str | None = stored.get("runId", stored.get("loadedFrom"))
    return own


def _tick(stored: Properties) -> Any:
    return stored.get("ticks", stored.get("tick"))


def _facts(stored: Properties) -> str:
    tick = _tick(stored)
    facts = [Path(stored.get("model") or "A model").name]
    facts += [f"seed {stored['seed']}"] if "seed" in stored else []
    return ", ".join(facts + ([] if tick is None else [f"{tick:,} ticks"]))
