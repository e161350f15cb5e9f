from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import calibrate
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.runs.saved_run import open_run
from tests.support.dask_cluster import scheduler_address  # noqa: F401


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_day(model, parameters, **options):
    counts = load_model(model).run(parameters=parameters, **options).counts
    return counts.iloc[::2].reset_index(drop=True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_known_beta_is_recovered_from_dated_new_cases_with_gaps(scheduler):
    counts = by_day("sir", {"beta": 0.45, "gamma": 1 / 7}, seed=1000, ticks=70)
    dates = pd.date_range("2021-03-01", periods=len(counts)).strftime("%d/%m/%Y")
    cases = pd.DataFrame({"Date": dates, "New cases": -counts["Susceptible"].diff()})
    cases.loc[[7, 8], "New cases"] = None
    cases.drop([0, 14, 15, 16]).to_csv("cases.csv", index=False)
    command = "calibrate sir --data cases.csv --fit beta=0.1:0.8 --set gamma=1/7 --out fit"
    options = f"--trials 28 --replicates 2 --scheduler {scheduler}"
    result = CliRunner().invoke(main, f"{command} {options}", catch_exceptions=False)
    assert "30 days of new counts, with day 0 on 2021-03-01" in result.stderr
    assert result.stdout == Path("fit/best.toml").read_text()
    assert Path("fit/fit.png").read_bytes().startswith(b"\x89PNG")

    run = "run sir --parameters fit/best.toml --agents 200 --ticks 1 --out run"
    assert CliRunner().invoke(main, run, catch_exceptions=False).exit_code == 0
    best = open_run("run").record["parameters"]
    assert best["beta"] == pytest.approx(0.45, rel=0.05)
    assert best["gamma"] == 1 / 7
    again = CliRunner().invoke(main, f"{command} {options}", catch_exceptions=False)
    assert "is not empty" in again.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_trials_are_the_same_for_any_number_of_workers(scheduler):
    counts = by_day("sir", {"beta": 0.5}, agents=1000, ticks=16)
    data = pd.DataFrame({"day": counts.index, "active": counts["Infected"]})
    options = {"data": data, "fit": {"beta": (0.2, 0.8), "gamma": ("1/10", 0.2)}, "agents": 1000}
    options |= {"trials": 18, "replicates": 1}
    one, two = (
        calibrate("sir", **options, **on) for on in ({"workers": 1}, {"scheduler": scheduler})
    )
    assert one.trials.equals(two.trials)
    assert one.fit.equals(two.fit)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("kind", "series", "observe"),
    [
        ("prevalence", ["Exposed", "Mild"], lambda counts: counts["Exposed"] + counts["Mild"]),
        ("cumulative", [], lambda counts: 1000 - counts["Susceptible"]),
        ("new", [], lambda counts: -counts["Susceptible"].diff()),
        ("new", "Positives", lambda counts: counts["Positives"].diff()),
    ],
)
def test_the_fitted_curve_is_that_of_the_best_run(scheduler, kind, series, observe):
    fixed = {"testing": True, "daily_tests": 0.2, "initial_infected": 0.1}
    result = calibrate(
        "covid",
        data=pd.DataFrame({"day": [8, 3], "count": [9, 4]}),
        fit={"beta": (0.3, 0.9), "test_delay_days": (1, 3)},
        **{"kind": kind, "series": series, "reported": 0.5, "parameters": fixed, "agents": 1000},
        **{"trials": 2, "replicates": 1, "seed": 5, "scheduler": scheduler},
    )
    expected = 0.5 * observe(by_day("covid", result.parameters, agents=1000, ticks=16, seed=5))
    assert expected.max() > 0
    np.testing.assert_array_equal(result.fit["fitted"], expected)
    misses = np.sqrt(expected[[3, 8]]) - [2, 3]
    assert result.record["loss"] == pytest.approx((misses**2).mean())


def test_a_fit_goes_on_after_the_model_would_stop_and_says_that_it_is_poor(scheduler):
    data = pd.DataFrame({"day": [0, 20], "active": [900, 900]})
    with pytest.warns(UserWarning, match="misses the data"):
        result = calibrate(
            "sirs",
            data=data,
            fit={"lambda_r": (0.5, 0.9)},
            series="Removed",
            parameters={"lambda_s": 0, "lambda_i": 2, "initial_infected": 0.5},
            **{"agents": 1000, "trials": 1, "replicates": 1, "scheduler": scheduler},
        )
    assert result.fit["fitted"][1] > 200
    assert result.fit["fitted"][20] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": {}}, "Name a parameter to fit"),
        ({"fit": {"beta": (0.8, 0.1)}}, "must rise"),
        ({"fit": {"beta": (-1, 1)}}, "0 or more"),
        ({"fit": {"beta": (0, "inf")}}, "finite|inf"),
        ({"fit": {"quarantine": (False, True)}}, "Only a number"),
        ({"parameters": {"beta": 1}}, "both set and fitted"),
        ({"series": "Infectd"}, "Did you mean 'Infected'"),
        ({"reported": 10}, "at most 1"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, message):
    data = pd.DataFrame({"day": [0, 1], "active": [1, 2]})
    with pytest.raises(InputError, match=message):
        calibrate("sir", data=data, **{"fit": {"beta": (0.1, 0.8)}, **options})
