import gzip
import json
import re
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from bharatsim_graph import InputError, errors, synthesise
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.tables.boundaries import read_areas
from tests.support.saved_forms import zipped

pytestmark = pytest.mark.filterwarnings("error")
WARDS = {"कसबा": shapely.box(73.8, 18.5, 73.9, 18.6), "Aundh": shapely.box(73.9, 18.5, 74, 18.6)}
UTM = "EPSG:32643"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shapes(crs="EPSG:4326"):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    return shapely.transform(list(WARDS.values()), project, interleaved=False)


def written(name, crs="EPSG:4326", **options):
    columns = [np.array(list(WARDS), object), np.array([300, 100])]
    outlines, options = shapely.to_wkb(shapes(crs)), {"geometry_type": "Polygon", **options}
    pyogrio.raw.write(name, outlines, columns, ["Name", "TOT_P"], crs=crs, **options)
    return name


def features(crs="EPSG:4326"):
    return [
        {
            "type": "Feature",
            "properties": {"name": name, "pop": pop},
            "geometry": shape.__geo_interface__,
        }
        for name, pop, shape in zip(WARDS, (300, "100"), shapes(crs), strict=True)
    ]


def saved(content):
    Path("map").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return "map"


def packed(name, *without, **options):
    parts = Path().glob(Path(written(name, **options)).stem + ".*")
    return saved(
        zipped({f"a/{p.name.upper()}": p.read_bytes() for p in parts if p.suffix not in without})
    )


FORMS = {
    "shapefile": lambda: written("wards.shp"),
    "projected and zipped": lambda: packed("wards.shp", ".cpg", crs=UTM),
    "GeoPackage": lambda: written("wards.gpkg", "EPSG:3857"),
    "KML": lambda: written("wards.kml", driver="LIBKML"),
    "KMZ": lambda: packed("doc.kml", driver="LIBKML"),
    "projected GeoJSON": lambda: written("wards.geojson", UTM),
    "degrees under a wrong name": lambda: saved({"crs": UTM, "features": features()}),
    "a feature a line": lambda: saved("\r\n".join(map(json.dumps, features())).encode("utf-16")),
    "a list, gzipped": lambda: saved(gzip.compress(json.dumps(features()).encode())),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_same_wards_and_their_people(form):
    file = FORMS[form]()
    read = read_areas(file).boundaries("name").polygons
    assert list(read) == list(WARDS)
    for ((outline,),), shape in zip(read.values(), WARDS.values(), strict=True):
        assert shapely.Polygon(outline).bounds == pytest.approx(shape.bounds, abs=1e-7)
    assert Geography(Path(file)).match(["aundh"], "ward")[0] == 1


def test_kml_may_declare_a_code_page():
    text = Path(FORMS["KML"]()).read_text("utf-8").replace("कसबा", "Café")
    file = saved(re.sub("(?i)utf-8", "windows-1252", text).encode("cp1252"))
    assert read_areas(file).values("name") == ["Café", "Aundh"]


def test_a_wards_population_may_be_a_property():
    people = synthesise(wards=packed("wards.shp")).people
    assert len(people) == 400
    assert (people["AdminUnitName"] == "Aundh").sum() == pytest.approx(100, abs=8)


def test_a_projection_that_the_file_does_not_state_is_asked_for():
    file = packed("wards.shp", ".prj", crs=UTM)
    with pytest.raises(InputError, match="--ward-crs"):
        read_areas(file)
    ((outline,),) = read_areas(file, crs=UTM).boundaries("name").polygons["Aundh"]
    assert outline.min(axis=0) == pytest.approx([73.9, 18.5])


def test_one_of_several_layers_is_chosen():
    written("city.gpkg", layer="wards")
    written("city.gpkg", layer="zones")
    with pytest.raises(InputError, match=r"layers wards, zones.*--ward-layer"):
        read_areas("city.gpkg")
    assert read_areas("city.gpkg", layer="zones").values("name") == list(WARDS)


@pytest.mark.parametrize(
    ("form", "called"),
    [("shapefile", "a shapefile"), ("KMZ", "KML"), ("projected GeoJSON", "projected coordinates")],
)
def test_without_the_extra_the_message_names_the_format_and_the_extra(monkeypatch, form, called):
    file = FORMS[form]()
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    with pytest.raises(InputError, match=f"{called}.*the extra 'maps'"):
        read_areas(file)
    assert read_areas(FORMS["a feature a line"]()).values("name") == list(WARDS)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: packed("wards.shp", ".dbf"), "lacks its .dbf file"),
        (lambda: saved(zipped({"notes.txt": "none"})), "None is a map"),
        (lambda: saved(b"<kml><Placemark>"), "cannot be read as a map"),
        (lambda: saved(b"SQLite format 3\0" + bytes(200)), "cannot be read as a map"),
        (lambda: saved({"crs": "EPSG:0", "features": features(UTM)}), "no known coordinate system"),
    ],
)
def test_a_broken_map_is_refused_with_its_cause(make, words):
    with pytest.raises(InputError, match=f"^map.*{words}"):
        read_areas(make())


def test_what_is_no_ward_is_left_out_with_a_warning_and_the_rest_is_mapped():
    one, other = features()
    point = {"type": "Point", "coordinates": [73.8, 18.5]}
    both = {"type": "GeometryCollection", "geometries": [point, other["geometry"]]}
    odd = [one | {"geometry": point}, one | {"properties": {"name": None}}, {"geometry": None}]
    file = saved({"features": [one, other | {"geometry": both}, *odd]})
    with pytest.warns(UserWarning, match="feature 4: its property 'name' is empty.*left out: 2"):
        assert list(read_areas(file).boundaries("name").polygons) == list(WARDS)
    geography = Geography(Path(file))
    assert list(geography.boundaries(geography.match(["aundh"], "ward")[1]).polygons) == list(WARDS)
