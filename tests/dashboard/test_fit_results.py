"""A fit and a forecast, with their bands."""

import json

import pytest

from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.experiments import open_calibration, open_forecast

pytestmark = pytest.mark.server


def views(folder):
    workspace = Workspace(folder)
    return {widget.title: workspace.view(widget) for widget in workspace.overview()}


def test_a_fit_and_its_forecast_open_with_their_bands_and_the_data(bharatsim, tmp_path):
    seen = [3, 4, 6, 5, 9, 11, 10, 14, 13, 15]
    lines = [f"2021-03-{day + 2:02},{cases}" for day, cases in enumerate(seen)]
    (data := tmp_path / "cases.csv").write_text("\n".join(["date,cases", *lines]))
    (scenarios := tmp_path / "plans.toml").write_text("[open]\n[slower]\nbeta = 0.05\n")
    options = [
        "--kind=new",
        "--fit=beta=0.1:1",
        "--agents=500",
        "--start=2021-03-01",
        "--workers=1",
    ]
    sizes = ["--posterior", "--samples=20", "--max-runs=100"]
    bharatsim("calibrate", "sir", "--data", data, *options, *sizes, "--out", tmp_path / "fit")
    options = ["--days=5", "--runs=10", "--workers=1", "--scenarios", scenarios]
    bharatsim("forecast", tmp_path / "fit", *options, "--out", tmp_path / "ahead")

    fit, (drawn, table) = open_calibration(tmp_path / "fit"), views(tmp_path / "fit").values()
    band, line, dots = drawn["figure"]["data"]
    known = fit.fit.dropna(subset="fitted")
    assert band["y"] == [*known["lowest"], *known["highest"][::-1], None]
    assert line["y"][-len(known) :] == known["fitted"].tolist()
    assert (dots["x"][0], dots["y"]) == ("2021-03-02", seen)
    assert float(table["table"]["rows"][0][1]) == pytest.approx(fit.intervals()["median"][0], 1e-3)

    shown, quantiles = views(tmp_path / "ahead"), open_forecast(tmp_path / "ahead").quantiles
    title, reported = next(iter(shown.items()))
    assert reported["figure"]["data"][-1]["y"] == seen
    for name, fan in quantiles[quantiles["target"] == title.lower()].groupby("scenario"):
        own = [each["y"] for each in reported["figure"]["data"] if each.get("legendgroup") == name]
        assert own == [[*fan["5%"], *fan["95%"][::-1], None], fan["50%"].tolist()]
    assert shown["What each scenario averts"]["table"]["rows"]

    record = json.loads((path := tmp_path / "fit/calibration.json").read_text())
    path.write_text(json.dumps(record | {"status": "running"}))
    assert views(path.parent)["Fit"]["table"]["rows"] == [["running"]]
