"""Fits a named query, written with the built-in models' names, to the names of the stored run."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NoReturn

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.naming import INFECTED, camel_case, quoted

AGENT, HOME, HOUSE = "Person", "STAYS_AT", "House"
NO_TRANSMISSIONS = (
    "This model records no transmissions: the engine saw no transition that depends on a count of "
    "those present or of linked agents. If a plain function or a behaviour causes the infections, "
    "declare them with machine.transmission(before, after, exposure) and run again."
)
_STATE = "infectionState"
_BUILT_IN = rf"\b({AGENT}|{HOME}|{HOUSE})\b"
_COMMENT_TEXT_OR_NAME = re.compile(rf"//.*|'([^']*)'|(?<=:){_BUILT_IN}")


class RunNames:
    """What a Run node says of its model. A graph that no model made has no `outline`."""

    def __init__(self, run: Mapping[str, Any]) -> None:
        outline = json.loads(run.get("outline", "{}"))
        self._agents: list[str] = run.get("agents", [AGENT])
        self._places = [label for label in run["labels"] if label not in self._agents]
        self._links = json.loads(run.get("links", "[]"))
        self._attributes: dict[str, list[str]] | None = outline.get("attributes")
        self._states: dict[str, Collection[str]] = outline.get("states", {})
        self._diseases = outline.get("diseases")

    def fit(
        self, cypher: str, values: Mapping[str, Any], given: Mapping[str, Any]
    ) -> tuple[str, dict[str, Any]]:
        """The statement and its parameters. `values` are those `given`, and the defaults."""
        if re.search(rf":({INFECTED}|Case)\b", cypher) and self._diseases == []:
            raise InputError(NO_TRANSMISSIONS)
        values, names = dict(values), {}
        attribute = given.get("attribute")
        if "label" in values:
            label = names[AGENT] = self._label(values["label"], attribute, "attribute" in values)
            if "attribute" in values:
                values["attribute"] = self._state_of(label, attribute)
            needed = {values.get("by"), *given} if "infected" in values else {*values}
            with suppress(*[InputError] * ("age" not in needed)):  # a list of cases can do without
                if "age" in values:
                    values["age"] = self._property("age", label, values["age"])
            with suppress(*[InputError] * needed.isdisjoint(("home", "ward"))):
                if "home" in values:
                    names[HOME], names[HOUSE] = self._home(label, values["home"])
                if "ward" in values:
                    values["ward"] = self._property("ward", names[HOUSE], values["ward"])
            if values.get("infected", "") is None:
                values["infected"] = self._infected(label, values["attribute"])
        elif values.get("attribute") is not None:
            values["attribute"] = self._any_state(attribute)
        if "placeId" in values:
            place = _choose(
                "placeType", given.get("placeType"), self._places, HOUSE, "kind of place"
            )
            values["placeType"] = names[HOUSE] = place
        return _renamed(cypher, names), values | names

    def _label(self, given: Any, attribute: Any, needs_state: bool) -> str:
        """The state that is asked for may tell the kind of agent."""
        labels = self._agents
        if given is None and needs_state:
            owners = [
                label
                for label, states in self._states.items()
                if label in labels and (attribute is None or _spelt(attribute, states))
            ]
            labels = owners or labels
        return _choose("label", given, labels, AGENT, "kind of agent")

    def _state_of(self, label: str, given: Any) -> str:
        """Any attribute can be counted, but only a state machine's is taken unasked."""
        states = self._states.get(label, ())
        if given is None and states:
            return _state(None, states, f"state of {label}")
        return self._property("attribute", label, _STATE if given is None else given)

    def _infected(self, label: str, attribute: str) -> list[str]:
        for each in self._diseases or ():
            if (each["type"], camel_case(each["attribute"])) == (label, attribute):
                return list(each["infected"])
        raise InputError(f"Nobody catches {label}.{attribute} from another, so it has no cases.")

    def _any_state(self, given: Any) -> str | None:
        if self._attributes is None:
            return _STATE if given is None else camel_case(str(given))
        states = dict.fromkeys(field for fields in self._states.values() for field in fields)
        return _state(given, states, "state") if states or given is not None else None

    def _property(self, parameter: str, label: str, name: Any) -> str:
        if self._attributes is None:
            return camel_case(str(name))
        fields = [field for field in self._attributes[label] if field != "id"]
        if not _spelt(name, fields):
            _refuse(f"{label} has no attribute {name!r}.", parameter, fields)
        return camel_case(name)

    def _home(self, label: str, given: Any) -> tuple[str, str]:
        """A link's type and its place. Nothing but its name tells a home from a place of work."""
        links = [
            (link["relation"], link["target"])
            for link in self._links
            if link["source"] == label and link["target"] in self._places
        ]
        name = HOME if given is None else given
        found = [link for link in links if name in link]
        if len(found) > 1 and given is None:
            found = [link for link in found if HOUSE in link] or found
        if len(found) > 1:
            choices = [part for link in found for part in link if part != name]
            _refuse(f"{label} has several links for {name!r}.", "home", choices)
        if not found:
            choices = list(dict.fromkeys(relation for relation, _ in links))
            _refuse(f"{label} has no link {name!r} to a place.", "home", choices)
        return found[0]


def _spelt(name: Any, fields: Collection[str]) -> str | None:
    """The field that `name` is, in the model's spelling or in Neo4j's."""
    return next((field for field in fields if name in (field, camel_case(field))), None)


def _state(given: Any, states: Collection[str], what: str) -> str:
    name = _spelt(given, states) or given
    return camel_case(_choose("attribute", name, list(states), _spelt(_STATE, states), what))


def _choose(parameter: str, given: Any, choices: list[str], usual: str | None, what: str) -> str:
    """The one given, else the usual one, else the only one."""
    if given is not None:
        if given not in choices:
            _refuse(f"This run has no {what} named {given!r}.", parameter, choices)
        return str(given)
    if usual in choices:
        return usual
    if len(choices) != 1:
        _refuse(f"This run has {'more than one' if choices else 'no'} {what}.", parameter, choices)
    return choices[0]


def _refuse(problem: str, parameter: str, choices: Collection[str]) -> NoReturn:
    advice = f" Set the parameter {parameter} to one of: {', '.join(choices)}." if choices else ""
    raise InputError(problem + advice)


def _renamed(cypher: str, names: Mapping[str, str]) -> str:
    """A label or type gets the run's name, quoted. Within text, Person becomes $Person."""
    changed = {built_in: own for built_in, own in names.items() if own != built_in}

    def replacement(found: re.Match[str]) -> str:
        text, name = found.groups()
        if name in changed:
            return quoted(changed[name])
        parts = re.split(_BUILT_IN, text or "")
        if changed.keys().isdisjoint(parts):
            return found[0]
        terms = (f"${part}" if part in changed else f"'{part}'" for part in parts if part)
        return f"({' + '.join(terms)})"

    return _COMMENT_TEXT_OR_NAME.sub(replacement, cypher)
