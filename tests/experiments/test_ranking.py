from pathlib import Path

import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, Model
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import open_sensitivity, sensitivity
from tests.support.dask_cluster import scheduler_address  # noqa: F401
from validation import sobol


def test_sobols_indices_are_the_known_ones(scheduler):
    found = sobol.indices(128, scheduler)
    for order in ("first", "total"):
        misses = (found[order] - found[f"exact_{order}"]).abs()
        assert (misses < found[f"{order}_margin"]).all()
        assert misses.max() < 0.12


def test_morris_gives_the_slopes_of_a_straight_model(scheduler):
    def define(sim, p):
        sim.ingest(sobol.Nodes(sobol.Coin), source={"id": [1]})
        sim.report("Cost", sim.variable("cost", 3 * p.x - 5 * p.y))

    vary = {"x": (0, 1), "y": (0, 2), "z": (0, 1)}
    result = sensitivity(
        Model(define, sobol.Parameters), vary=vary, samples=3, ticks=0, scheduler=scheduler
    )
    found = result.indices.query("measure == 'final Cost'")
    assert found["parameter"].tolist()[:2] == ["y", "x"]
    assert found["mu"].tolist() == pytest.approx([-10, 3, 0, 0])


def test_the_command_ranks_a_sweeps_measures_and_saves_them(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "sensitivity well_mixed --agents 500 --vary beta=0.1:1 --vary gamma=0.19:0.21"
    text += f" --set initial_infected=0.05 --days 8 --samples 4 --out out --scheduler {scheduler}"
    result = CliRunner().invoke(main, text, catch_exceptions=False)
    assert "attack rate\n  beta" in result.stdout
    assert "first 8 days" in result.stderr
    saved = open_sensitivity("out")
    assert saved.indices.groupby("measure")["parameter"].first()["peak"] == "beta"
    assert len(saved.runs) == 4 * 4
    assert Path("out/sensitivity.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "Name a parameter"),
        ({"vary": {"beta": (0, 1, "log")}}, "starts above 0"),
        ({"vary": {"ticks_per_day": (2, 4)}}, "differ in ticks_per_day"),
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"method": "sobol", "samples": 100}, "such as 128"),
        ({"ticks": 4, "days": 2}, "not both"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, message):
    with pytest.raises(InputError, match=message):
        sensitivity("sir", **{"vary": {"beta": (0.1, 0.8)}, **options})
