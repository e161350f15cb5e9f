import json

import numpy as np
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.boundaries import area, contains, read_areas

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]
HOLE = [[1, 1], [2, 1], [2, 2], [1, 2], [1, 1]]


def read_boundaries(source, **options):
    return read_areas(source, **options).boundaries("name")


def collection(coordinates=(SQUARE,), kind="Polygon", properties=None):
    feature = {
        "type": "Feature",
        "properties": properties or {"name": "कसबा"},
        "geometry": {"type": kind, "coordinates": list(coordinates)},
    }
    return {"type": "FeatureCollection", "features": [feature]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_any_unicode_encoding_gives_the_same_wards(tmp_path, encoding):
    path = tmp_path / "wards.geojson"
    path.write_text(json.dumps(collection(), ensure_ascii=False), encoding=encoding)
    assert read_boundaries(path).to_geojson() == collection()


def test_a_hole_is_outside():
    [polygon] = read_boundaries(collection([SQUARE, HOLE])).polygons["कसबा"]
    points = np.array([[3, 3], [1.5, 1.5], [5, 1], [0.5, 1], [-1, 2]], dtype=float)
    assert contains(polygon, points).tolist() == [True, False, False, True, False]
    assert area(polygon) == 15


def test_heights_are_dropped_and_open_rings_closed():
    ring = [[x, y, 560] for x, y in SQUARE[:-1]]
    assert read_boundaries(collection([ring])).to_geojson() == collection()


def test_features_with_one_name_are_one_ward():
    wards = collection(properties={"NAME": 7.0})
    wards["features"] *= 2
    [feature] = read_boundaries(wards).to_geojson()["features"]
    assert feature["properties"] == {"name": "7"}
    assert feature["geometry"] == {"type": "MultiPolygon", "coordinates": [[SQUARE], [SQUARE]]}


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "FeatureCollection"),
        (collection([1, 2], "Point"), "not Point"),
        (collection(SQUARE), "not rings"),
        (collection([[[0, 0], [1, 1], [2, 2]]]), "no area"),
        (collection([[[379000, 2048000], [379500, 2048000], [379500, 2049000]]]), "WGS 84"),
        (collection(properties={"names": "A"}), "Did you mean 'names'"),
        (collection(properties={"name": None}), "is empty"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, document, cause):
    path = tmp_path / "wards.geojson"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"wards.geojson.*{cause}"):
        read_boundaries(path)


def test_broken_json_is_refused_with_its_line(tmp_path):
    path = tmp_path / "wards.geojson"
    path.write_text('{\n"features": [')
    with pytest.raises(InputError, match="line 2"):
        read_boundaries(path)
