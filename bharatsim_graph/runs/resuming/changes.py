"""Tells whether a model and its population are still those that a run began with."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from bharatsim_graph.engine.listeners import Listener
from bharatsim_graph.errors import InputError, ModelWarning
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs import populations, run_record
from bharatsim_graph.runs.resuming.fingerprint import MAPPING, ORDER, Fingerprint, differences
from bharatsim_graph.runs.run_record import RunRecord

_MOST_LISTED = 12


def of_source(definition: Definition, fingerprint: Fingerprint) -> RunRecord:
    """For `run.json`: how to get the model again, and how to know it."""
    source = definition.about.get("source", {"model": None, "parameters": {}})
    return {"source": dict(source), "fingerprint": asdict(fingerprint), "fingerprint_version": 2}


def model_changes(record: RunRecord, definition: Definition, now: Fingerprint) -> list[str]:
    before = Fingerprint(**record["fingerprint"])
    if "fingerprint_version" not in record:
        before = _renewed(before, now, definition, is_covid=record["source"]["model"] == "covid")
    current = json.loads(run_record.as_json(run_record.of_model(definition, record["trace"])))
    given = definition.about.get("source", {}).get("parameters", {})
    # One that the model has gained, and that is left at its default, shows in the rules or nowhere.
    parameters = {
        n: v for n, v in current["parameters"].items() if n in record["parameters"] or n in given
    }
    changes = list(_value_changes("the parameter ", record["parameters"], parameters))
    if record["ticks_per_day"] != definition.ticks_per_day:
        changes.append(
            f"a day has {definition.ticks_per_day:g} ticks, not {record['ticks_per_day']:g}"
        )
    changes += differences(before.start, now.start)
    are_the_same_rules = before.rules.keys() == now.rules.keys()
    changes += differences(before.rules, now.rules, ignored=() if are_the_same_rules else [ORDER])
    changes += differences(before.values, now.values, ignored=record.get("undeclared", ()))
    old, new = record["versions"], current["versions"]
    # Another Python compiles the same functions differently.
    for name in ("bharatsim-graph", "python") if changes else ("bharatsim-graph",):
        if old[name] != new[name]:
            changes.insert(0, f"{name} is {new[name]}, and was {old[name]}")
    return changes


def _renewed(
    first: Fingerprint, now: Fingerprint, definition: Definition, *, is_covid: bool
) -> Fingerprint:
    """Version 1 digested tables in another way, `covid` had other quotas, and the built-in
    offices and schools had no address.
    """
    renewed = ("the table ", *("the rule 'vaccination'", "the rule 'testing'") * is_covid)
    names = [name for name in first.rules if name.startswith(renewed)]
    kinds = [kind for kind in definition.binder.schema.kinds if run_record.is_destination(kind)]
    names += [f"the class {each.__name__}" for kind in kinds for each in (kind, *kind.__bases__)]
    rules = first.rules | {name: now.rules[name] for name in names if name in now.rules}
    start = first.start | ({MAPPING: now.start[MAPPING]} if kinds else {})
    return replace(first, start=start, rules=rules)


def listed(changes: list[str]) -> str:
    more = [f"and {len(changes) - _MOST_LISTED} more"] if len(changes) > _MOST_LISTED else []
    return "".join(f"\n  - {change}" for change in changes[:_MOST_LISTED] + more)


def touched_files(record: RunRecord) -> list[str]:
    """The population's files that have been written since. One that is gone has not."""
    stamps = record["source"]["files"].items()
    return [file for file, stamp in stamps if populations.file_stamp(file) not in (stamp, None)]


def require_population(record: RunRecord, now: RunRecord, files: list[str]) -> None:
    """`now` describes the population as it has just been read."""
    before = record["population"]
    if before["hash"] != now["hash"]:
        sizes = list(_value_changes("the number of ", before["nodes"], now["nodes"]))
        raise InputError(
            f"The population{' in ' if files else ''}{', '.join(files)} has changed since the "
            f"run began:{listed(sizes or ['as many nodes have other values or links'])}\n"
            "Give the original with --population, or start a new run."
        )


def warn_of_undeclared_state(definition: Definition, record: RunRecord) -> bool:
    """Notes in `record` the Python variables that the run has changed. True if any are new."""
    before = record["fingerprint"]["values"]
    now = Fingerprint.of(definition, with_sources=False).values
    known = record.setdefault("undeclared", [])
    new = [name for name in {**before, **now} if before.get(name) != now.get(name)]
    new = [name for name in new if name not in known]
    known += new
    if lost := unrestored(definition, new):
        warnings.warn(
            f"The model changes {', '.join(lost)}, which no checkpoint holds, so a resumed run "
            "may differ from an unbroken one. Keep such state in a sim.variable().",
            ModelWarning,
            stacklevel=2,
        )
    return bool(new)


def unrestored(definition: Definition, names: list[str]) -> list[str]:
    """Leaves out the fields of listeners that set themselves up again."""
    kinds = [type(listener) for listener in definition.listeners]
    able = [
        k.__name__ for k in kinds if k.on_simulation_resume is not Listener.on_simulation_resume
    ]
    return [name for name in names if not name.endswith(tuple(f" of {each}" for each in able))]


def _value_changes(role: str, before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for name in {**before, **now}:
        old, new = (
            run_record.as_json(each[name]) if name in each else "" for each in (before, now)
        )
        if old != new:
            yield f"{role}{name} is {new or 'gone'}, and was {old or 'not there'}"
