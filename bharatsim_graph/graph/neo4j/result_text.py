"""A query's values as JSON or as text, and a parameter as a person types it."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from neo4j.graph import Node, Path, Relationship
from neo4j.spatial import Point
from neo4j.time import Date, DateTime, Duration, Time


def typed_value(text: str) -> Any:
    """JSON if it is JSON, else the text."""
    try:
        return json.loads(text, parse_constant=str)  # "NaN" is not JSON
    except (ValueError, RecursionError):
        return text


def json_value(value: Any) -> Any:
    """The value in strict JSON's terms, which have no NaN."""
    match value:
        case float() if not math.isfinite(value):
            return json.dumps(value)
        case None | bool() | int() | float() | str():
            return value
        case Node():
            return {"labels": sorted(value.labels), "properties": _properties(value)}
        case Relationship():
            return {"type": value.type, "properties": _properties(value)}
        case Path():
            steps = [
                json_value(relationship) | {"forward": forward}
                for relationship, forward in _steps(value)
            ]
            return {"nodes": json_value(list(value.nodes)), "relationships": steps}
        case Date() | Time() | DateTime() | Duration():
            return value.iso_format()
        case Point():
            return {"srid": value.srid, **dict(zip("xyz", map(json_value, value), strict=False))}
        case bytes() | bytearray():
            return value.hex()
        case dict():
            return _properties(value)
        case list():
            return list(map(json_value, value))
    return str(value)


def _properties(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: json_value(values[name]) for name in sorted(values)}


def _steps(path: Path) -> list[tuple[Relationship, bool]]:
    """Each relationship, and whether it points the way the path goes."""
    return [
        (relationship, relationship.start_node == left)
        for relationship, left in zip(path.relationships, path.nodes[:-1], strict=True)
    ]


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else _literal(value)


def _literal(value: Any) -> str:
    """The value much as Cypher would spell it."""
    match value:
        case None | bool() | int() | float() | str():
            return json.dumps(value, ensure_ascii=False)
        case Node():
            return f"({_entity(sorted(value.labels), value)})"
        case Relationship():
            return f"[{_entity([value.type], value)}]"
        case Path():
            text = _literal(value.start_node)
            for (relationship, forward), node in zip(_steps(value), value.nodes[1:], strict=True):
                arrow = "-{}->" if forward else "<-{}-"
                text += arrow.format(_literal(relationship)) + _literal(node)
            return text
        case dict():
            pairs = (f"{name}: {_literal(value[name])}" for name in sorted(value))
            return "{" + ", ".join(pairs) + "}"
        case list():
            return "[" + ", ".join(map(_literal, value)) + "]"
    return value_text(json_value(value))


def _entity(labels: Sequence[str], entity: Node | Relationship) -> str:
    properties = _literal(dict(entity)) if len(entity) else ""
    return f"{''.join(f':{label}' for label in labels)} {properties}".strip()
