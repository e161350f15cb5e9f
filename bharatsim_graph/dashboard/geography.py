"""A map file as a table of its features and, if they are areas, as boundaries."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.boundaries import Areas, Boundaries, Points, ward_key
from bharatsim_graph.tables.map_files import Feature, read_features
from bharatsim_graph.tables.reading import read_table

_NUMBER = "feature number"  # the property that we add, as a file may have none
_AREAS = ("Polygon", "MultiPolygon", "GeometryCollection")


class Geography:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._features = [_numbered(each, at) for at, each in enumerate(read_features(path), 1)]
        self._areas = [f for f in self._features if f["geometry"].get("type") in _AREAS]
        if self._areas:
            self.boundaries(_NUMBER)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each feature: its properties and, for a point, where it is."""
        rows = [
            {name: _cell(value) for name, value in (_position(f) | f["properties"]).items()}
            for f in self._features
        ]
        return read_table(pd.DataFrame(rows, dtype=text_dtype())).to_frame()

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """For each property that areas have, the keys of its values. Empty without areas."""
        properties = [area["properties"] for area in self._areas]
        found = {
            name: [ward_key(_cell(each.get(name))) for each in properties]
            for name in dict.fromkeys(name for each in properties for name in each)
        }
        return {name: keys for name, keys in found.items() if any(keys)}

    def match(self, keys: Iterable[str], column: str, name_property: str = "") -> tuple[int, str]:
        """How many of a column's regions it has, and under which property: the best, or that."""
        if name_property and name_property not in self.names:
            hint = did_you_mean(name_property, self.names)
            raise InputError(f"No area of {self.name} has {name_property!r}.{hint}")
        wanted = set(keys)
        # Numbers in a table need not be the order of the file, so that is never assumed.
        choices = [
            name for name in self.names if _NUMBER in (column, name_property) or name != _NUMBER
        ]
        scores = {
            name: (
                len(wanted.intersection(self.names[name])),
                ward_key(name) == ward_key(column),
            )
            for name in ([name_property] if name_property else choices)
        }
        best = max(scores, key=lambda name: scores[name], default="")
        if not best or not scores[best][0]:
            return 0, ""
        for rival in scores:
            if scores[rival] == scores[best] and self.names[rival] != self.names[best]:
                raise InputError(
                    f"In {self.name}, both {best!r} and {rival!r} fit the column {column!r}. "
                    "Configure the widget, and choose what the areas are named by."
                )
        return scores[best][0], best

    def boundaries(self, name_property: str) -> Boundaries:
        """With outlines clockwise and holes anticlockwise, as Plotly needs them."""
        named = [
            each for each in self._areas if _cell(each["properties"].get(name_property)).strip()
        ]
        read = Areas(self.name, named).boundaries(name_property)
        return Boundaries(
            {
                name: [[_wound(ring, at == 0) for at, ring in enumerate(part)] for part in parts]
                for name, parts in read.polygons.items()
            }
        )


def _numbered(feature: Feature, number: int) -> dict[str, Any]:
    parts = (feature.get(each) for each in ("properties", "geometry"))
    properties, geometry = (dict(each) if isinstance(each, dict) else {} for each in parts)
    if feature.get("id") is not None:
        properties.setdefault("id", feature["id"])
    return {"geometry": geometry, "properties": properties | {_NUMBER: number}}


def _position(feature: dict[str, Any]) -> dict[str, Any]:
    geometry = feature["geometry"]
    if geometry.get("type") != "Point" or not isinstance(geometry.get("coordinates"), list):
        return {}
    return dict(zip(("longitude", "latitude"), geometry["coordinates"], strict=False))


def _cell(value: Any) -> str:
    return (
        "" if value is None else value if isinstance(value, str) else json.dumps(value, default=str)
    )


def _wound(ring: Points, clockwise: bool) -> Points:
    x, y = (ring - ring[0]).T
    is_clockwise = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) < 0
    return (ring if is_clockwise == clockwise else ring[::-1]).round(6)
