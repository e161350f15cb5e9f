import json

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph.dashboard import charts, maps
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.dashboard.projects import Annotation, Widget
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError


def drawn(view):
    json.dumps(view, allow_nan=False)
    return view["figure"]["data"]


def geography(folder, *features):
    path = folder / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Geography(path)


def square(**properties):
    ring = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    return {"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def test_rows_that_are_combined_or_left_out_are_told_of_and_a_gap_is_not_zero():
    table = pd.DataFrame({"day": [3, 1, 1, 2, None], "n": [5, 1, 2, None, 9]})
    view = charts.line_chart(table, Widget("line", x="day", y=["n"], combine="mean"))
    assert (drawn(view)[0]["x"], drawn(view)[0]["y"]) == ([1, 2, 3], [1.5, None, 5])
    assert view["notes"] == ["Left out: 1 row without day.", "The mean of the rows with one day."]
    summed = charts.line_chart(table, Widget("line", x="day", y=["n"]))
    assert drawn(summed)[0]["y"] == [3, None, 5]


def test_dates_are_sorted_and_other_text_keeps_the_order_of_the_file():
    table = pd.DataFrame(
        {"date": ["2021-02-01", "2021-01-31"], "month": ["Jan", "Feb"], "n": [1, 2]}
    )
    by_date = charts.line_chart(table, Widget("line", x="date", y=["n"]))
    assert (drawn(by_date)[0]["y"], by_date["figure"]["layout"]["xaxis"]["type"]) == (
        [2, 1],
        "date",
    )
    assert drawn(charts.bar_chart(table, Widget("bar", x="month")))[0]["x"] == ["Jan", "Feb"]


def test_a_band_is_broken_where_it_is_unknown():
    table = pd.DataFrame({"x": range(5), "y": 2, "low": [1, 0, None, 1, 1], "high": 3})
    band, _ = drawn(
        charts.line_chart(table, Widget("line", x="x", y=["y"], low="low", high="high"))
    )
    assert band["x"] == [0, 1, 1, 0, None, 3, 4, 4, 3, None]
    assert band["y"] == [1, 0, 3, 3, None, 1, 1, 3, 3, None]


def test_a_histogram_of_whole_numbers_has_no_false_peaks():
    table = pd.DataFrame({"age": np.repeat(np.arange(90), 20)})
    assert set(drawn(charts.histogram(table, Widget("histogram", x="age")))[0]["y"]) == {60}


def test_a_log_histogram_has_bins_of_equal_ratio():
    table = pd.DataFrame({"size": [0, 1, 5, 50, 60, 70, 1000]})
    view = charts.histogram(table, Widget("histogram", x="size", log_x=True, bins=3))
    assert drawn(view)[0]["y"] == [2, 3, 1]
    assert view["notes"] == ["Left out: 1 row at or below 0, on a log axis."]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x": "dya", "y": ["n"]}, "Did you mean 'day'"),
        ({"x": "day", "y": ["text"]}, "holds text, such as 'many'"),
        ({"x": "day", "y": ["n"], "group": "day"}, "at most 60 series"),
        ({"x": "day", "y": ["n"], "low": "n"}, "Choose a column for the high end"),
    ],
)
def test_a_chart_that_would_mislead_is_refused(settings, message):
    table = pd.DataFrame({"day": range(100), "n": 1, "text": ["1"] * 99 + ["many"]})
    with pytest.raises(InputError, match=message):
        charts.line_chart(table, Widget("line", **settings))


def test_a_heat_map_keeps_a_grid_with_its_gaps_and_bins_scattered_points():
    grid = pd.DataFrame({"x": [0.1, 0.2, 0.4], "y": 7, "n": [1, 2, 3]})
    view = maps.heat_map(grid, Widget("heatmap", x="x", y=["y"], value="n"))
    assert drawn(view)[0]["x"] == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert view["frames"]["cells"] == [[0, 1, 3]]
    points = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["x", "y"])
    frames = maps.heat_map(points, Widget("heatmap", x="x", y=["y"], bins=6))["frames"]
    counts = np.histogram2d(points["y"], points["x"], 6)[0].ravel()
    assert (frames["cells"], frames["values"]) == (
        [np.flatnonzero(counts).tolist()],
        [counts[counts > 0].tolist()],
    )


def test_a_choropleth_finds_the_naming_property_and_tells_of_regions_that_it_lacks(tmp_path):
    areas = geography(tmp_path, square(code="01", title="Old Town"), square(code="02", title="B"))
    table = pd.DataFrame({"ward": ["old  town", "Lost"], "number": [2, 1], "n": [5, 6]})
    by_name = maps.choropleth(table, Widget("choropleth", region="ward", value="n"), [areas])
    assert (by_name["frames"]["cells"], by_name["frames"]["values"]) == ([[0]], [[5]])
    assert by_name["notes"] == ["Not in map.geojson, so left out: 'Lost'."]
    by_code = maps.choropleth(table, Widget("choropleth", region="number", value="n"), [areas])
    assert by_code["frames"]["values"] == [[6, 5]]


def test_numbers_are_not_taken_for_the_order_of_the_areas(tmp_path):
    areas = geography(tmp_path, square(name="A"), square(name="B"))
    table, widget = pd.DataFrame({"ward": [1, 2]}), Widget("choropleth", region="ward")
    with pytest.raises(InputError, match=r"No area in map\.geojson is named like"):
        maps.choropleth(table, widget, [areas])
    with pytest.raises(InputError, match="--wards FILE"):
        maps.choropleth(table, widget, [])


def test_two_properties_that_would_give_different_maps_are_not_chosen_between(tmp_path):
    areas = geography(tmp_path, square(fid=1, ward_no=2), square(fid=2, ward_no=1))
    table = pd.DataFrame({"ward": [1, 2], "n": [5, 6]})
    with pytest.raises(InputError, match="'fid' and 'ward_no'"):
        maps.choropleth(table, Widget("choropleth", region="ward", value="n"), [areas])
    named = Widget("choropleth", region="ward", value="n", name_property="ward_no")
    assert maps.choropleth(table, named, [areas])["frames"]["values"] == [[6, 5]]


def test_a_geojson_file_of_points_is_a_table(tmp_path):
    point = {"properties": {"beds": 30}, "geometry": {"type": "Point", "coordinates": [73.5, 18.5]}}
    (row,) = geography(tmp_path, point).table.to_dict("records")
    assert row == {"longitude": 73.5, "latitude": 18.5, "beds": 30, "feature number": 1}


def test_long_ids_in_a_column_with_gaps_stay_apart():
    table = pd.DataFrame({"office": [2001000000001, 2001000000002, None], "day": 1})
    assert charts.table_view(table)["table"]["rows"][0][0] == "2001000000001"
    view = charts.line_chart(table, Widget("line", x="day", group="office"))
    assert [line["name"] for line in drawn(view)] == ["2001000000001", "2001000000002", "(empty)"]


@pytest.mark.parametrize(
    ("settings", "start", "drawn_at"),
    [
        ({"kind": "bar", "x": "id"}, 102, 1),
        ({"kind": "bar", "x": "id"}, 1, None),
        ({"kind": "line", "x": "date"}, 2021, "2021"),
        ({"kind": "line", "x": "date"}, 0, None),
        ({"kind": "line", "x": "id", "log_x": True}, 0, None),
        ({"kind": "heatmap", "x": "date"}, "2021-03-02", 1),
    ],
)
def test_an_annotation_is_placed_by_its_value_or_left_out_aloud(
    tmp_path, settings, start, drawn_at
):
    (tmp_path / "a.csv").write_text("id,date,n\n101,2021-03-01,4\n102,2021-03-02,5\n")
    widget = Widget(source="folder/a.csv", y=["n"], annotations=[Annotation(start)], **settings)
    shown = Workspace(tmp_path).view(widget)
    drawn = [shape["x0"] for shape in shown["figure"]["layout"]["shapes"]]
    assert drawn == ([] if drawn_at is None else [drawn_at])
    assert any("Not marked" in note for note in shown["notes"]) == (drawn_at is None)


def test_each_intervention_has_a_tint_of_its_own_and_is_named_once():
    periods = [Annotation(at, at + 1, text=name) for at, name in enumerate("aba")]
    view = charts.line_chart(pd.DataFrame({"day": [0, 3]}), Widget("line", x="day"), periods)
    shapes = view["figure"]["layout"]["shapes"]
    assert shapes[0]["fillcolor"] == shapes[2]["fillcolor"] != shapes[1]["fillcolor"]
    assert [shape["label"]["text"] for shape in shapes] == ["a", "<br>b", ""]
