"""Puts a named query to a scenario in place of the current run.

Most have a text of their own for that, in cypher/scenario/, whose parameters are checked here.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.naming import quoted
from bharatsim_graph.graph.neo4j.run_names import AGENT, HOME, HOUSE, RunNames
from bharatsim_graph.graph.neo4j.shipped_files import shipped_path
from bharatsim_graph.graph.neo4j.study.frames import Read, outline_of
from bharatsim_graph.graph.neo4j.study.layout import Layout
from bharatsim_graph.graph.neo4j.study.scenarios import kept_scenario, kept_scenarios

_CHOICES = {"period": ("day", "week"), "by": ("ward", "age", "place", None)}
_SELF_CONTAINED = ("line_list", "incidence")  # a case has its own age and ward


def chosen_scenario(read: Read, query: str, given: Any, run: Mapping[str, Any]) -> str | None:
    """The one given. Else the current run's own, where that knows more than the run's graph."""
    if given is not None:
        return str(given)
    own = kept_scenarios(read).get(run["scenario"]) if "scenario" in run else None
    is_kept = own is not None and own["ticks"] == run.get("tick") and "population" in run
    if query == "compare_scenarios" and not is_kept:
        raise InputError(f"Set the parameter scenario to one of: {_listed(kept_scenarios(read))}.")
    knows_more = query in ("met", "present_in", "compare_scenarios", *_SELF_CONTAINED)
    return run["scenario"] if is_kept and knows_more else None


def scenario_statement(
    read: Read,
    query: str,
    cypher: str,
    values: Mapping[str, Any],
    given: Mapping[str, Any],
    run: Mapping[str, Any],
) -> tuple[str, dict[str, Any]]:
    """`cypher` is the query's text for the current run."""
    scenario = kept_scenario(read, values["scenario"])
    if (path := shipped_path("cypher") / "scenario" / f"{query}.cypher").exists():
        cypher = path.read_text(encoding="utf-8").strip().removesuffix(";")
    cypher, values = RunNames(scenario).fit(cypher, values, given)
    if "relations" in values:
        links = [each.split("-") for each in Layout.of_node(scenario).final if "-" in each]
        values["relations"] = values["relations"] or [link[1] for link in links]
        asked = ("-".join(each) for each in links if each[1] in values["relations"])
        _require_as_it_was(scenario, run, asked, "final")
        return cypher, values
    if "base" in values:
        values["base"] = _base(read, values["base"], scenario)
    _check(read, scenario, values)
    if query == "state_counts_by_age":
        _require_as_it_was(scenario, run, [f"{values[AGENT]}.{values['age']}"], "digests")
    elif HOME in values and query not in _SELF_CONTAINED:
        _require_known(scenario, values.get("tick", 1), "linksSince")
        parts = ["-".join(values[each] for each in (AGENT, HOME, HOUSE))]
        parts += [f"{values[HOUSE]}.{values['ward']}"] if "ward" in values else []
        _require_as_it_was(scenario, run, parts, "final")
    elif ":ATTENDED" in cypher:
        _require_known(scenario, values.get("since") or values["tick"], "placesSince")
    return cypher, values | {name: scenario[name] for name in ("agents", "labels")}


def _base(read: Read, given: Any, scenario: Mapping[str, Any]) -> str:
    others = [name for name in kept_scenarios(read) if name != scenario["name"]]
    if given is None and not others:
        raise InputError(f"There is no scenario but {scenario['name']!r} to compare it with.")
    return str(kept_scenario(read, others[0] if given is None else str(given))["name"])


def _check(read: Read, scenario: Mapping[str, Any], values: dict[str, Any]) -> None:
    """Also puts the last tick for null."""
    ticks = scenario["ticks"]
    last = {"tick": ticks + ("placeId" not in values), "since": ticks, "until": ticks}
    for name in (name for name in last if name in values):
        values[name] = last[name] if values[name] is None else values[name]
        if type(values[name]) is not int or not 1 <= values[name] <= last[name]:
            raise InputError(f"{name} must be a tick from 1 to {last[name]}.")
    if values.get("since", 0) > values.get("until", 0):
        raise InputError(f"since and until must be ticks from 1 to {ticks}, in that order.")
    for name in (name for name in ("limit", "years") if name in values):
        if type(values[name]) is not int or values[name] < 1:
            raise InputError(f"{name} must be a whole number, 1 or more.")
    for name in (name for name in _CHOICES if name in values):
        if values[name] not in _CHOICES[name]:
            raise InputError(f"{name} must be one of: {_listed(filter(None, _CHOICES[name]))}.")
    places = [label for label in scenario["labels"] if label not in scenario["agents"]]
    if values.get("placeType") not in (None, *places):
        raise InputError(f"placeType must be one of: {_listed(places)}.")
    states = outline_of(scenario, "states").get(values.get(AGENT, ""))
    if states is not None and values.get("attribute") not in (None, *states):
        raise InputError(f"A scenario keeps only the states: {_listed(states)}.")
    for name, label in (("id", values.get(AGENT)), ("placeId", values.get("placeType"))):
        if name in values:
            found = f"MATCH (n:{quoted(str(label))}&(Simulated|Absent) {{id: $id}}) RETURN 1"
            if type(values[name]) is not int or not read(found, {"id": values[name]}):
                raise InputError(f"There is no {label} with id {values[name]!r}.")


def _require_known(scenario: Mapping[str, Any], tick: int, since: str) -> None:
    if tick < scenario[since]:
        raise InputError(f"Links have changed, so no tick before {scenario[since]} is known.")


def _require_as_it_was(
    scenario: Mapping[str, Any], run: Mapping[str, Any], parts: Iterable[str], digests: str
) -> None:
    """A scenario has no copy of these parts of the graph, so the current run's must serve."""
    then, now = (getattr(Layout.of_node(each), digests) for each in (scenario, run))
    if changed := [p for p in parts if then.get(p) != now.get(p) or f"editedAt:{p}" in run]:
        raise InputError(
            f"The graph no longer has {_listed(changed)} as the scenario {scenario['name']!r} "
            "did. `met`, `line_list` and `incidence` answer from the scenario alone; or make it "
            "the current run again, with `bharatsim load DIR --name NAME --replace`."
        )


def _listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"
