"""The features of a map file of any usual format, as GeoJSON in longitude and latitude."""

import json
import re
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from bharatsim_graph.errors import InputError, did_you_mean, require_extra
from bharatsim_graph.tables.archives import ZIP, require_bounded, unzip, zipped_names
from bharatsim_graph.tables.reading.encodings import open_bytes

Feature = Mapping[str, Any]
MapSource = str | PathLike[str] | Mapping[str, Any]

ENDINGS = (
    *(".geojson", ".json", ".geojsonl", ".geojsons", ".ndjson", ".topojson"),
    *(".shp", ".gpkg", ".kml", ".kmz", ".zip"),
)
# By a file's start: its format, and the ending by which GDAL knows that.
_FORMATS = {
    rb"\x27\n": ("a shapefile", ".shp"),
    rb"SQLite format 3": ("a GeoPackage", ".gpkg"),
    rb"[^\w<]*<(?:[?!].*?<)?(?:\w+:)?kml\b": ("KML", ".kml"),
}
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)["'][^>]*>""")
_BETWEEN_FEATURES = re.compile(r"[\s,\x1e]*")


def read_features(
    source: MapSource,
    *,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> list[Feature]:
    """`layer` chooses among several, and `crs` is for a file that does not state its own."""
    if isinstance(source, Mapping):
        return _of_geojson("The boundaries", source, crs)
    path = Path(source).expanduser()
    try:
        with TemporaryDirectory() as folder:
            file, name = path, str(path)
            if _start(path).startswith(ZIP.replace(b"\0", b"")):
                file, member, layer = _unzipped(path, Path(folder), layer)
                name = f"{path}: {member}"
            require_bounded(file)
            start = _start(file)
            known = [each for mark, each in _FORMATS.items() if re.match(mark, start, re.DOTALL)]
            if not known:
                document = _parsed(name, file, encoding)
                if not (isinstance(document, Mapping) and document.get("type") == "Topology"):
                    return _of_geojson(name, document, crs)
            called, ending = known[0] if known else ("TopoJSON", ".topojson")
            _require_maps(f"{name} is {called}")
            from bharatsim_graph.tables.gis_layers import read_layers

            staged = _staged(name, file, Path(folder, f"staged{ending}"))
            return read_layers(name, staged, layer, crs, encoding)
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}.") from error


def _start(path: Path) -> bytes:
    """Without zero bytes, so that UTF-16 looks like UTF-8."""
    with open_bytes(path) as stream:
        return bytes(stream.read(4096)).replace(b"\0", b"")


def _require_maps(cause: str) -> None:
    try:
        require_extra("maps", "pyogrio", "pyproj", "shapely")
    except InputError as error:
        raise InputError(f"{cause}. {error}") from None


def _unzipped(path: Path, folder: Path, layer: str | None) -> tuple[Path, str, str | None]:
    """The archive's map, unpacked; its name there; and the layer, if that is still to be chosen."""
    names = zipped_names(path)
    maps = [name for name in names if name.lower().endswith(ENDINGS[:-2])]
    maps = [name for name in maps if not name.lower().endswith(".json")] or maps
    if layer is not None and (len(maps) > 1 or any(n.lower().endswith(".shp") for n in maps)):
        chosen = [n for n in maps if layer in (n, PurePosixPath(n).name, PurePosixPath(n).stem)]
        if not chosen:
            raise InputError(f"{path} has no layer {layer!r}.{did_you_mean(layer, maps)}")
        maps, layer = chosen, None
    if len(maps) != 1:
        fix = "Keep one, or choose it with --ward-layer NAME." if maps else "None is a map."
        raise InputError(f"{path} holds {', '.join((maps or names)[:8]) or 'no files'}. {fix}")
    main = PurePosixPath(maps[0].lower())
    for name in names:
        if (own := PurePosixPath(name.lower())).with_suffix("") == main.with_suffix(""):
            unzip(path, name, folder / f"map{own.suffix}")
    return folder / f"map{main.suffix}", maps[0], layer


def _staged(name: str, file: Path, target: Path) -> Path:
    """A copy under a plain name, since GDAL reads much into a path."""
    parts = {target.suffix: file}
    if target.suffix == ".shp":
        alike = (each for each in file.parent.iterdir() if each.stem.lower() == file.stem.lower())
        parts = {
            each.suffix.lower(): each for each in alike if each.suffix.lower() in _SHAPEFILE
        } | parts
        for ending in (each for each in _SHAPEFILE[:3] if each not in parts):
            raise InputError(f"{name} lacks its {ending} file. A shapefile's parts go together.")
    for ending, part in parts.items():
        with open_bytes(part) as stream, target.with_suffix(ending).open("wb") as copy:
            shutil.copyfileobj(stream, copy)
    if target.suffix == ".kml" and (declared := _DECLARED.match(content := target.read_bytes())):
        with suppress(LookupError, UnicodeError):  # GDAL knows few code pages
            target.write_bytes(content[declared.end() :].decode(declared[1].decode()).encode())
    return target


def _parsed(name: str, path: Path, encoding: str | None) -> Any:
    """One document, or one feature after another, which make a collection."""
    with open_bytes(path) as stream:
        content = stream.read()
    try:
        try:
            text = content.decode(json.detect_encoding(content))
        except UnicodeDecodeError:
            text = content.decode(encoding or "utf-8")
        documents = list(_documents(text))
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{name}: this is not Unicode text, nor a shapefile or a GeoPackage. Save it as UTF-8."
        ) from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid GeoJSON: {error.msg}."
        ) from error
    except RecursionError:
        return None
    return documents[0] if len(documents) == 1 else documents


def _documents(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN_FEATURES.match(text, at)) and gap.end() < len(text):
        document, at = decoder.raw_decode(text, gap.end())
        yield document


def _of_geojson(name: str, document: Any, crs: str | None) -> list[Feature]:
    features = None
    if isinstance(document, Mapping):
        features = [document] if document.get("type") == "Feature" else document.get("features")
        crs = crs or _stated_crs(document)
    elif isinstance(document, list) and all(isinstance(each, Mapping) for each in document):
        features = [one for each in document for one in each.get("features", [each])]
    if not isinstance(features, list | tuple) or not features:
        raise InputError(f"{name}: expected a GeoJSON FeatureCollection, one feature a ward.")
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, Mapping):
            raise InputError(f"{name}, feature {number}: this is not a GeoJSON feature.")
    # Converters often leave the name of a projection above coordinates that are degrees.
    if crs and not all(_are_degrees(each.get("geometry")) for each in features):
        _require_maps(f"{name} has projected coordinates ({crs})")
        from bharatsim_graph.tables.gis_layers import in_degrees

        return in_degrees(name, features, crs)
    return list(features)


def _stated_crs(document: Mapping[str, Any]) -> str | None:
    stated = document.get("crs")
    if isinstance(stated, Mapping) and isinstance(about := stated.get("properties"), Mapping):
        stated = about.get("name") or (about.get("code") and f"EPSG:{about['code']}")
    return stated if isinstance(stated, str) else None


def _are_degrees(geometry: Any) -> bool:
    """By its first position."""
    position = geometry.get("coordinates") if isinstance(geometry, Mapping) else None
    while isinstance(position, list | tuple) and position and isinstance(position[0], list | tuple):
        position = position[0]
    numbers = position[:2] if isinstance(position, list | tuple) else ()
    return all(abs(each) <= 180 for each in numbers if isinstance(each, int | float))
