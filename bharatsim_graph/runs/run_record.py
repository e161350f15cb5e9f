"""What `run.json` holds."""

import json
import os
import platform
import secrets
from enum import Enum
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from bharatsim_graph.engine.run_state import RunState
from bharatsim_graph.engine.tracing.tracer import schedule_slots
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.ingestion import population_hash
from bharatsim_graph.runs.outputs import table_headers
from bharatsim_graph.runs.saved_run import FORMAT_VERSION

RunRecord = dict[str, Any]
_PACKAGES = ("bharatsim-graph", "numpy", "llvmlite", "pandas", "neo4j")


def new_record(definition: Definition, seed: int, trace: bool) -> RunRecord:
    return {
        "format_version": FORMAT_VERSION,
        "id": new_id(),
        "status": "running",
        **of_model(definition, trace),
        "seed": int(seed),
        "trace": trace,
        "population": {"hash": None, "nodes": {}},
        "ticks": 0,
        "graph": None,
        "links_since": 1,
        "moves_since": 1,
        "interventions": [],
        "seconds": {"load": 0.0, "ticks": 0.0, "saving": 0.0},
    }


def new_id() -> str:
    return secrets.token_hex(16)


def of_model(definition: Definition, trace: bool) -> RunRecord:
    return {
        **definition.about,
        "ticks_per_day": definition.ticks_per_day,
        **({"start": str(start)} if (start := definition.timeline.start) else {}),
        "tables": list(table_headers(definition, trace)),
        "schedules": schedule_slots(definition),
        "states": [
            {
                "type": machine.attribute.owner.__name__,
                "attribute": machine.attribute.field,
                "members": [member_text(member) for member in machine.attribute.type.members],
            }
            for machine in definition.machines
        ],
        "versions": dict(_versions()),
    }


def of_population(store: Store) -> RunRecord:
    nodes = {kind.__name__: store.size(kind) for kind in store.columns}
    # No built-in rule reads these, and the hashes that version 1 stored do not cover them.
    addresses = {
        f"{kind.__name__}.{field}"
        for kind in store.columns
        if is_destination(kind)
        for field in ("ward", "latitude", "longitude")
    }
    about = {"hash": population_hash(store, addresses), "nodes": nodes}
    return about | {"text_ids": True} if store.keys else about


def is_destination(kind: type) -> bool:
    """Whether it is an office, a school or the like of the built-in models."""
    return any(
        (each.__module__, each.__name__) == ("bharatsim_graph.models.town", "Destination")
        for each in kind.__bases__
    )


def is_on_neo4j(graph: GraphProvider | None) -> bool:
    """By its name, so that a run in memory need not import the driver."""
    return graph is not None and graph.name == "neo4j"


def of_process(graph: GraphProvider) -> RunRecord:
    """Nothing of the connection: it may hold a password."""
    return {
        "status": "running",
        "provider": graph.name,
        "sync_every": getattr(graph, "sync_every", None),
        "process": {"host": platform.node(), "id": os.getpid()},
    }


def for_provider(record: RunRecord) -> RunRecord:
    """What the Run node has that no tick changes."""
    about = {name: record[name] for name in ("seed", "model")}
    about |= {"ticksPerDay": record["ticks_per_day"], "runId": record["id"]}
    about |= {"start": record["start"]} if "start" in record else {}
    return about | {"outline": as_json(record["outline"])}


def moment(state: RunState) -> RunRecord:
    return {"tick": state.step, "linksSince": state.links_since}


def periods(state: RunState) -> list[RunRecord]:
    """The interventions so far; one that is still active ends after the last tick."""
    active = [(name, start, state.step + 1) for name, start in state.active_since.items()]
    return [dict(zip(("name", "start", "end"), p, strict=True)) for p in state.periods + active]


def as_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, ensure_ascii=False, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return member_text(value) if isinstance(value, Enum) else str(value)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
