"""The documented queries in cypher/, whose files also run when pasted into Neo4j Browser.

A file opens with a comment that describes it. Each parameter follows as a comment and its
default, written in what JSON and Cypher share:

    // The people of one ward.

    // The ward's name.
    :param ward => "Aundh";

    MATCH ...

Cypher has no way to raise an error, so a query that cannot answer takes its reason for a date:
`date('Refused: ' + reason)`.

Labels and link types cannot be Cypher parameters. So the files have the built-in ones, and a query
that uses them gains the parameters `label` and `home`, which `RunNames` writes into its text.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from neo4j import Record

from bharatsim_graph.errors import GraphError, InputError, did_you_mean
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import RUNS
from bharatsim_graph.graph.neo4j.own_ids import HAS_KEYS, numbered_parameters, with_own_ids
from bharatsim_graph.graph.neo4j.run_names import AGENT, HOME, RunNames
from bharatsim_graph.graph.neo4j.run_node import require_known_format
from bharatsim_graph.graph.neo4j.shipped_files import shipped_path
from bharatsim_graph.graph.neo4j.study.scenario_queries import chosen_scenario, scenario_statement

_COMMENT = r"((?:[ \t]*//.*\n)+)"
_DESCRIPTION = re.compile(rf"\s*{_COMMENT}")
_PARAMETER = re.compile(rf"\s*{_COMMENT}:param +(\w+) *=> *(.+);[ \t]*\n")


@dataclass(frozen=True)
class QueryParameter:
    description: str
    default: Any


_LABEL = QueryParameter(f"The kind of agent; null is {AGENT}, or else the run's only one.", None)
_SCENARIO = QueryParameter("The name of a scenario; null is the current run.", None)
_HOME = QueryParameter(f"The type of the link to the home, or its label; null is {HOME}.", None)


@dataclass(frozen=True)
class NamedQuery:
    name: str
    description: str
    parameters: Mapping[str, QueryParameter]
    cypher: str

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            text = path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError as error:
            raise InputError(f"{path} must be saved as UTF-8.") from error
        heading = _DESCRIPTION.match(text)
        if not heading:
            raise InputError(f"{path} must open with a // comment that describes it.")
        parameters = {}
        position = heading.end()
        while declared := _PARAMETER.match(text, position):
            comment, name, default = declared.groups()
            try:
                parameters[name] = QueryParameter(_prose(comment), json.loads(default))
            except ValueError as error:
                raise InputError(f"{path}: the default of {name!r} is not JSON.") from error
            position = declared.end()
        cypher = text[position:].strip().removesuffix(";")
        if re.search(r"^\s*:param", cypher, re.MULTILINE):
            raise InputError(
                f"{path}: write each parameter before the query, as a // comment of its own "
                "and then `:param name => default;`."
            )
        return cls(path.stem, _prose(heading[1]), parameters, cypher)

    def with_defaults(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A value for every parameter. A name that the query lacks is an error."""
        for name in given:
            if name not in self.parameters:
                hint = did_you_mean(name, self.parameters)
                raise InputError(f"The query {self.name} has no parameter {name!r}.{hint}")
        return {name: given.get(name, known.default) for name, known in self.parameters.items()}


@contextmanager
def refusals() -> Iterator[None]:
    """Raises a query's refusal as an InputError that gives the reason alone."""
    try:
        yield
    except GraphError as error:
        if reason := re.search(r'to a Date\s+"Refused: (.*)"', str(error), re.DOTALL):
            raise InputError(reason[1]) from error
        raise


def _prose(comment: str) -> str:
    return " ".join(re.sub(r"(?m)^\s*//", "", comment).split())


def named_queries() -> dict[str, NamedQuery]:
    """Every file of cypher/ by its name, but for the schema, which is not a query."""
    paths = sorted(shipped_path("cypher").glob("*.cypher"))
    return {
        path.stem: _with_names(NamedQuery.read(path)) for path in paths if path.stem != "schema"
    }


def _with_names(named: NamedQuery) -> NamedQuery:
    added = {
        name: parameter
        for name, built_in, parameter in (("label", AGENT, _LABEL), ("home", HOME, _HOME))
        if f":{built_in}" in named.cypher
    }
    scenario = named.parameters.get("scenario", _SCENARIO)
    return replace(named, parameters={**named.parameters, **added, "scenario": scenario})


@dataclass(frozen=True)
class Request:
    """A user's own Cypher, or a named query's, with the parameters that were given."""

    cypher: str
    given: Mapping[str, Any]
    named: NamedQuery | None = None

    def without_defaults(self) -> Self:
        """For a form, which sends its fields whether or not they were changed."""
        defaults = self.named.with_defaults({}).items() if self.named else ()
        return replace(
            self, given=dict(each for each in self.given.items() if each not in defaults)
        )

    def statement(self, database: Database) -> tuple[str, dict[str, Any]]:
        """The Cypher to send and its parameters. A named query gets the stored run's names."""
        if self.named is None:
            return self.cypher, dict(self.given)
        values = self.named.with_defaults(self.given)
        runs = database.read(f"{RUNS} WHERE run.complete OR run.landing RETURN properties(run)")
        run, name = runs[0][0] if runs else {}, self.named.name
        require_known_format(run, database.connection.uri)
        if run.get(HAS_KEYS):
            values = numbered_parameters(database, values)
        values["scenario"] = chosen_scenario(database.read, name, values.get("scenario"), run)
        if values["scenario"] is not None:
            return scenario_statement(database.read, name, self.cypher, values, self.given, run)
        if not run:
            return self.cypher, values  # which refuses
        return RunNames(run).fit(self.cypher, values, self.given)

    def answer(self, database: Database, records: list[Record]) -> list[Record]:
        """A named query gives the population's own ids. Other Cypher asks for `key` itself."""
        return with_own_ids(database, records) if self.named else records


def resolve(cypher_or_name: str, parameters: Mapping[str, Any]) -> Request:
    """A single word is taken for a name. It and its parameters' names are checked at once."""
    name = cypher_or_name.strip()
    if not re.fullmatch(r"[\w.-]+", name):
        return Request(cypher_or_name, parameters)
    known = named_queries()
    if name not in known:
        raise InputError(f"No query is named {name!r}.{did_you_mean(name, known)}")
    known[name].with_defaults(parameters)
    return Request(known[name].cypher, parameters, known[name])
