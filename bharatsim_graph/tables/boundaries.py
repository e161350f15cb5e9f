"""Ward boundaries from the features of a map, and points within them."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.map_files import Feature, MapSource, read_features

Points = NDArray[np.float64]  # one row of (longitude, latitude) for each point
Polygon = list[Points]  # closed rings: the outline, then its holes
_AREAS = ("Polygon", "MultiPolygon")


@dataclass(frozen=True)
class Boundaries:
    """The polygons of each ward, by name, in the order of the file."""

    polygons: dict[str, list[Polygon]]

    def to_geojson(self) -> dict[str, Any]:
        """A FeatureCollection with one feature for each ward and the property `name`."""
        features = []
        for name, polygons in self.polygons.items():
            parts = [[ring.tolist() for ring in polygon] for polygon in polygons]
            geometry = (
                {"type": "Polygon", "coordinates": parts[0]}
                if len(parts) == 1
                else {"type": "MultiPolygon", "coordinates": parts}
            )
            features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
        return {"type": "FeatureCollection", "features": features}


class Areas:
    """The features of a map that enclose an area. A map without one raises `InputError`."""

    def __init__(self, source: str, features: Sequence[Feature]) -> None:
        self.source = source
        self._areas: dict[int, tuple[Mapping[str, Any], list[Polygon]]] = {}
        self._others: dict[int, tuple[Mapping[str, Any], str]] = {}  # with why each is no ward
        for number, feature in enumerate(features, 1):
            own, geometry = feature.get("properties"), feature.get("geometry")
            own = own if isinstance(own, Mapping) else {}
            if polygons := list(_polygons(geometry, f"{source}, feature {number}")):
                self._areas[number] = own, polygons
                continue
            kind = geometry.get("type") if isinstance(geometry, Mapping) else None
            cause = f"a ward is a Polygon or a MultiPolygon, not {kind or 'empty'}"
            self._others[number] = own, "it encloses no area" if kind in _AREAS else cause
        if not self._areas:
            raise InputError(f"{source}, feature 1: {self._others[1][1]}.")
        self.properties = list(dict.fromkeys(k for own, _ in self._areas.values() for k in own))

    def alike(self, name: str) -> list[str]:
        """The properties of that name in any spelling, the very one first."""
        found = [each for each in self.properties if fold(each) == fold(name)]
        return sorted(found, key=lambda each: each != name)

    def values(self, name: str) -> list[str]:
        """That property of each area as text, which is empty where it has none."""
        if not (alike := self.alike(name)):
            hint = did_you_mean(name, self.properties)
            raise InputError(f"{self.source} has no property {name!r}.{hint}")
        return [_text(own, alike) for own, _ in self._areas.values()]

    def boundaries(self, name_property: str) -> Boundaries:
        """Features with one name are the parts of one ward. Warns of those that are left out."""
        if not (alike := self.alike(name_property)):
            raise InputError(
                f"{self.source}: no property {name_property!r} names the wards. Name it with "
                "--ward-property."
                f"{did_you_mean(name_property, self.properties)}"
            )
        polygons: dict[str, list[Polygon]] = {}
        left_out = {}
        for number, (own, parts) in self._areas.items():
            if name := _text(own, alike):
                polygons.setdefault(name, []).extend(parts)
            else:
                left_out[number] = f"its property {name_property!r} is empty"
        if not polygons:
            raise InputError(f"{self.source}: its property {name_property!r} is empty.")
        for number, (own, cause) in self._others.items():
            if _text(own, alike) not in polygons:  # else it is only a ward's label
                left_out[number] = cause
        for number in sorted(left_out)[:1]:
            warnings.warn(
                f"{self.source}, feature {number}: {left_out[number]}, so it is left out "
                f"(features left out: {len(left_out):,}).",
                stacklevel=2,
            )
        return Boundaries(polygons)


def read_areas(source: MapSource, **options: str | None) -> Areas:
    """With the options of `read_features`."""
    name = "The boundaries" if isinstance(source, Mapping) else str(source)
    return Areas(name, read_features(source, **options))


def ward_key(name: object) -> str:
    """What a table's and a map's spellings of one name have in common: `7`, `07` and `7.0` too."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    whole = re.fullmatch(r"0*([0-9]+?)(\.0+)?", text)
    return whole[1] if whole else text


def area(polygon: Polygon) -> float:
    """The area without the holes, in square degrees."""
    areas = []
    for ring in polygon:
        x, y = (ring - ring[0]).T
        areas.append(abs(float(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]))) / 2)
    return areas[0] - sum(areas[1:])


def contains(polygon: Polygon, points: Points) -> NDArray[np.bool_]:
    """Whether each point is inside the outline and outside the holes."""
    # In order of latitude, the points that an edge can cross are one slice.
    order = np.argsort(points[:, 1])
    x, y = points[order, 0], points[order, 1]
    odd = np.zeros(len(points), dtype=bool)
    for ring in polygon:
        positions = np.searchsorted(y, ring[:, 1])
        for edge in np.flatnonzero(positions[:-1] != positions[1:]):
            (x0, y0), (x1, y1) = ring[edge], ring[edge + 1]
            level = slice(*sorted(positions[edge : edge + 2]))
            odd[level] ^= x[level] < x0 + (y[level] - y0) * ((x1 - x0) / (y1 - y0))
    inside = np.empty_like(odd)
    inside[order] = odd
    return inside


def _text(properties: Mapping[str, Any], names: Sequence[str]) -> str:
    value = next((properties[each] for each in names if properties.get(each) not in (None, "")), "")
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return unicodedata.normalize("NFC", str(value)).strip()


def _polygons(geometry: Any, where: str) -> Iterator[Polygon]:
    kind = geometry.get("type") if isinstance(geometry, Mapping) else None
    try:
        for each in geometry["geometries"] if kind == "GeometryCollection" else ():
            yield from _polygons(each, where)
        if kind in _AREAS:
            parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
            polygons = ([_ring(ring, where) for ring in part if len(ring)] for part in parts)
            yield from (polygon for polygon in polygons if polygon and area(polygon) > 0)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{where}: its coordinates are not rings of [longitude, latitude]."
        ) from error


def _ring(positions: Any, where: str) -> Points:
    ring = np.array([(position[0], position[1]) for position in positions], dtype=np.float64)
    if not (np.abs(ring) <= (180, 90)).all():
        raise InputError(
            f"{where}: its coordinates are not degrees of longitude and latitude. Name their "
            "projection, as in --ward-crs EPSG:32643, or export them in WGS 84 (EPSG:4326)."
        )
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])
