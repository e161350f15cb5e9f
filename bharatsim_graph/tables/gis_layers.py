"""What needs the extra `maps`: GDAL's formats, and projected coordinates."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from bharatsim_graph.errors import InputError, did_you_mean

_OF_KML = ("tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon")


def read_layers(
    name: str, path: Path, chosen: str | None, crs: str | None, encoding: str | None
) -> list[Mapping[str, Any]]:
    """The one layer of areas, or the chosen one. The folders of a KML file are read together."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of heights, and of open rings
            kinds = {str(layer): kind for layer, kind in pyogrio.list_layers(path) if kind}
            layers = [
                each for each in kinds if "Point" not in kinds[each] and "Line" not in kinds[each]
            ]
            if chosen is not None and path.suffix != ".shp":
                if chosen not in kinds:
                    raise InputError(
                        f"{name} has no layer {chosen!r}.{did_you_mean(chosen, kinds)}"
                    )
                layers = [chosen]
            if len(layers) > 1 and path.suffix != ".kml":
                raise InputError(
                    f"{name} has the layers {', '.join(layers)}. Keep one, or choose it with "
                    "--ward-layer NAME."
                )
            features = [
                f for each in layers or kinds for f in _layer(name, path, each, crs, encoding)
            ]
    except (DataLayerError, DataSourceError, LookupError, UnicodeError) as error:
        cause = str(error).replace(str(path), "it")
        raise InputError(f"{name} cannot be read as a map: {cause}") from error
    if not features:
        raise InputError(f"{name} has no features.")
    return features


def _layer(
    name: str, path: Path, layer: str, crs: str | None, encoding: str | None
) -> list[Mapping[str, Any]]:
    def read(assumed: str | None) -> Any:
        return pyogrio.raw.read(
            path, layer=layer, encoding=assumed, force_2d=True, datetime_as_string=True
        )

    is_unmarked = path.suffix == ".shp" and not path.with_suffix(".cpg").exists()
    try:
        about, _, outlines, columns = read((encoding or "utf-8") if is_unmarked else None)
    except UnicodeError:
        about, _, outlines, columns = read(None)
    shapes = shapely.from_wkb(outlines, on_invalid="fix")
    if stated := crs or about["crs"]:
        shapes = _projected(name, shapes, stated)
    named = zip(about["fields"], columns, strict=True)
    fields = {f: c.tolist() for f, c in named if path.suffix != ".kml" or f not in _OF_KML}
    return [
        {
            "geometry": _plain(shape),
            "properties": {
                f: each[at] if each[at] == each[at] else None for f, each in fields.items()
            },
        }
        for at, shape in enumerate(shapes)
    ]


def in_degrees(name: str, features: Sequence[Any], crs: str) -> list[Mapping[str, Any]]:
    try:
        shapes = [
            each.get("geometry") and shapely.geometry.shape(each["geometry"]) for each in features
        ]
    except (
        shapely.errors.ShapelyError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{name} has a geometry that is not GeoJSON: {error}") from error
    shapes = _projected(name, [each or None for each in shapes], crs)
    return [
        {**each, "geometry": _plain(shape)} for each, shape in zip(features, shapes, strict=True)
    ]


def _projected(name: str, shapes: Any, crs: str) -> Any:
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{name}: {crs[:60]!r} is no known coordinate system. Give one as in --ward-crs "
            "EPSG:32643, or export the boundaries in WGS 84."
        ) from error
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def _plain(shape: Any) -> Any:
    """With lists for tuples, as JSON has them."""
    return json.loads(json.dumps(shape.__geo_interface__)) if shape else None
