"""Ward boundaries from GeoJSON, and points within them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError, did_you_mean

Points = NDArray[np.float64]  # one row of (longitude, latitude) for each point
Polygon = list[Points]  # closed rings: the outline, then its holes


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


def read_boundaries(
    source: str | PathLike[str] | Mapping[str, Any], name_property: str = "name"
) -> Boundaries:
    """Read a GeoJSON file or dict of Polygons and MultiPolygons in longitude and latitude.

    Features with one name are the parts of one ward. Anything else raises `InputError`.
    """
    origin = "The boundaries" if isinstance(source, Mapping) else str(source)
    document = source if isinstance(source, Mapping) else _load(Path(source))
    features = None
    if isinstance(document, Mapping):
        features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list | tuple) or not features:
        raise InputError(f"{origin}: expected a GeoJSON FeatureCollection, one feature a ward.")
    polygons: dict[str, list[Polygon]] = {}
    for number, feature in enumerate(features, 1):
        where = f"{origin}, feature {number}"
        if not isinstance(feature, Mapping):
            raise InputError(f"{where}: this is not a GeoJSON feature.")
        name = _name(feature.get("properties"), name_property, where)
        polygons.setdefault(name, []).extend(
            _polygons(feature.get("geometry"), f"{where} ({name})")
        )
    return Boundaries(polygons)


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


def _load(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())  # detects UTF-8, -16 and -32, marked or not
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: this is not Unicode text. Save it as UTF-8 GeoJSON.") from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid GeoJSON: {error.msg}."
        ) from error


def _name(properties: Any, wanted: str, where: str) -> str:
    known = properties if isinstance(properties, Mapping) else {}
    alike = [key for key in known if key.strip().casefold() == wanted.casefold()]
    if not alike:
        raise InputError(
            f"{where}: no property {wanted!r} names the ward.{did_you_mean(wanted, known)}"
        )
    value = known[wanted if wanted in known else alike[0]]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or not str(value).strip():
        raise InputError(f"{where}: its property {wanted!r} is empty.")
    return str(value).strip()


def _polygons(geometry: Any, where: str) -> list[Polygon]:
    kind = geometry.get("type") if isinstance(geometry, Mapping) else None
    if kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"{where}: a ward is a Polygon or a MultiPolygon, not {kind or 'empty'}.")
    try:
        parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        polygons = [[_ring(ring, where) for ring in part] for part in parts]
        polygons = [polygon for polygon in polygons if area(polygon) > 0]
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{where}: its coordinates are not rings of [longitude, latitude]."
        ) from error
    if not polygons:
        raise InputError(f"{where}: its boundary encloses no area.")
    return polygons


def _ring(positions: Any, where: str) -> Points:
    ring = np.array([(position[0], position[1]) for position in positions], dtype=np.float64)
    if not (np.abs(ring) <= (180, 90)).all():
        raise InputError(
            f"{where}: its coordinates are not degrees of longitude and latitude. "
            "Export the boundaries in WGS 84 (EPSG:4326)."
        )
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])
