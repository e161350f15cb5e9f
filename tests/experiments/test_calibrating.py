from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from bharatsim_graph import InputError, Model, Nodes
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import CaseSeries, calibrate
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.runs.saved_run import open_run
from tests.support import clinic
from tests.support.dask_cluster import scheduler_address  # noqa: F401
from validation.boarding_school import fitted_peaks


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


def test_the_runs_fitted_to_the_boarding_school_peak_as_it_did(scheduler, real_data):
    data = real_data / "outbreaks/influenza_england_1978_school.csv"
    _, peaks = fitted_peaks(data, 30, trials=24, replicates=1, scheduler=scheduler)
    assert len(peaks) > 20
    assert peaks.mean() == pytest.approx(298, rel=0.15)


def test_a_posterior_is_the_exact_one(scheduler):
    people, counts, share = 30, [5, 2, 3], 0.5

    def define(sim, p):
        sim.ticks_per_day = 1
        sim.ingest(Nodes(clinic.Person), source={"id": range(people)})
        sim.state_machine(clinic.Person.status).transition(*list(clinic.Status)[:2], rate=p.beta)

    def likelihood(beta):
        """Summed over how many may be left on each day."""
        left, chances = np.arange(people + 1), np.eye(people + 1)[people]
        new = left[:, None] - left
        for count in counts:
            seen = stats.poisson.pmf(count, share * np.maximum(new, 0.01))
            chances = chances @ (stats.binom.pmf(new, left[:, None], beta) * seen)
        return chances.sum()

    fit = calibrate(
        Model(define, clinic.Parameters),
        data=pd.DataFrame({"day": [1, 2, 3], "new": counts}),
        **{"fit": {"beta": (0, 1)}, "series": "Ill", "reported": share, "dispersion": np.inf},
        **{"posterior": True, "samples": 150, "scheduler": scheduler},
    )
    assert fit.record["power"] == 1
    betas = (np.arange(200) + 0.5) / 200
    below = np.cumsum(list(map(likelihood, betas)))
    found = fit.intervals(0.8).loc[0, ["low", "median", "high"]].to_numpy(float)
    levels = np.array([0.1, 0.5, 0.9])
    errors = np.sqrt(levels * (1 - levels) / fit.record["effective_samples"])
    assert (np.abs(np.interp(found, betas, below / below[-1]) - levels) < 4 * errors).all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_cases_and_deaths_together_settle_what_cases_alone_cannot(scheduler):
    fixed = {"initial_infected": 0.1}
    counts = by_day("sird", fixed | {"beta": 0.5, "fatality": 0.3}, agents=3000, ticks=16, seed=99)
    data = pd.DataFrame({"day": counts.index, "dead": 20 * counts["Dead"]})
    data["cases"] = -10 * counts["Susceptible"].diff()
    fit = calibrate(
        "sird",
        data=[
            CaseSeries(data, count_column="cases", kind="new", series="Infected", reported=0.5),
            CaseSeries(data, count_column="dead", kind="cumulative", series="Dead"),
        ],
        **{"fit": {"beta": (0.1, 1), "fatality": (0, 1)}, "parameters": fixed, "agents": 3000},
        **{"real_population": 60_000, "trials": 28, "replicates": 1, "scheduler": scheduler},
    )
    assert fit.parameters == pytest.approx(fixed | {"beta": 0.5, "fatality": 0.3}, rel=0.2)
    assert fit.fit["name"].unique().tolist() == ["cases", "new dead"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_day_0_is_the_models_own_start_and_its_new_cases_are_added_up_by_day(scheduler):
    def define(sim, p):
        clinic.define(sim, p)
        sim.start = "2021-03-01"

    model = Model(define, clinic.Parameters)
    data = pd.DataFrame({"date": ["2021-03-04", "2021-03-05"], "new": [30, 40]})
    options = {"fit": {"beta": (0.4, 0.8)}, "trials": 1, "replicates": 1, "agents": 500}
    fit = calibrate(model, data=data, series="Onsets", scheduler=scheduler, **options)
    well = model.run(agents=500, parameters=fit.parameters, days=4).counts["Well"]
    assert fit.fit.dropna(subset="observed")["day"].tolist() == [3, 4]
    np.testing.assert_array_equal(fit.fit["fitted"], -well[::2].diff())
    with pytest.raises(InputError, match="Onsets counts new cases"):
        calibrate(model, data=data, series="Onsets", kind="prevalence", **options)


def test_counts_that_the_town_cannot_give_are_refused_with_the_way_to_scale(scheduler):
    data = pd.DataFrame({"day": [1, 2], "new": [400, 900]})
    with pytest.raises(InputError, match=r"1,300 cases.*500 people.*--real-population"):
        calibrate("sir", data=data, fit={"beta": (0.1, 0.8)}, agents=500, scheduler=scheduler)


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
        ({"delay": (-1, 3)}, "0 days or more"),
        ({"posterior": True, "max_runs": 100}, "max_runs must be"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, message):
    data = pd.DataFrame({"day": [0, 1], "active": [1, 2]})
    with pytest.raises(InputError, match=message):
        calibrate("sir", data=data, **{"fit": {"beta": (0.1, 0.8)}, **options})
