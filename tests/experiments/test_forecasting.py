"""From a posterior to its forecasts and sweeps."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, ModelError, load_model, open_run
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import (
    calibrate,
    forecast,
    open_calibration,
    open_forecast,
    open_sweep,
    sweep,
)
from bharatsim_graph.experiments.fitting.posterior import Weigher
from bharatsim_graph.experiments.saved_forecast import LEVELS
from tests.support import clinic
from tests.support.dask_cluster import scheduler_address  # noqa: F401
from validation import posteriors

PEOPLE, START, SEEN = pd.DataFrame({"id": range(1000)}), "2021-03-01", 6
FIT = "calibrate clinic.py --population people.csv --data cases.csv --series Onsets"
FIT += " --real-population 10000 --reported 0.5 --fit beta=0.2:1 --where Area=Hill"
FIT += " --posterior --samples 20 --max-runs 60"
PLANS = f"""
[closed]
closed_from = "{START}"
[halved]
beta = "*0.5"
beds_a_case = 0.5
"""


def command(text, scheduler=None):
    text += f" --scheduler {scheduler}" * bool(scheduler)
    return CliRunner().invoke(main, text, catch_exceptions=False)


def run_of(days, seed, **parameters):
    model = load_model(clinic.__file__)
    return model.run(PEOPLE, parameters=parameters, days=days, start=START, seed=seed).counts


def files_of(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture(scope="module")
def study(scheduler, tmp_path_factory):
    """A fit of half of the cases among ten times as many people, and its forecast."""
    with chdir(folder := tmp_path_factory.mktemp("study")):
        shutil.copy(clinic.__file__, "clinic.py")
        PEOPLE.to_csv("people.csv", index=False)
        Path("plans.toml").write_text(PLANS)
        new = -5 * run_of(SEEN, 999)["Well"][::2].diff().dropna().to_numpy()
        dates = pd.date_range(START, periods=SEEN + 1)[1:]
        cases = pd.DataFrame({"Date": dates, "Area": "Hill", "new cases": new})
        pd.concat([cases, cases.assign(Area="Coast")]).to_csv("cases.csv", index=False)
        options = "--days 4 --scenarios plans.toml --holdout 2 --runs 20 --measure Beds"
        for name, text in (("fit", FIT), ("ahead", f"forecast fit {options}")):
            result = command(f"{text} --out {name}", scheduler)
            assert result.exit_code == 0, result.output
            Path(f"{name}.txt").write_text(result.output)
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_study(study, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "moved"))
    for module in ("fitting.fits", "forecasting", "sweep_folder"):
        monkeypatch.setattr(f"bharatsim_graph.experiments.{module}.write_picture", lambda *_: None)


def test_a_posterior_has_weighted_samples_intervals_and_a_band():
    fit = open_calibration("fit")
    beta = fit.intervals().set_index("parameter").loc["beta"]
    assert beta["low"] < 0.6 < beta["high"] < beta["low"] + 0.4
    assert f"({beta['low']:.3g} to {beta['high']:.3g})" in Path("fit.txt").read_text()
    assert fit.samples["weight"].sum() == pytest.approx(1)
    seen = fit.fit.dropna(subset="observed")
    assert seen["observed"].between(seen["lowest"], seen["highest"]).all()
    for picture in ("fit/fit", "fit/pairs", "ahead/forecast", "ahead/holdout"):
        assert Path(f"{picture}.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_posterior_carries_on_to_the_same_files_with_other_workers(
    scheduler, monkeypatch
):
    weigh, calls = Weigher.__call__, iter(range(29, -1, -1))

    def interrupted(*given):
        if not next(calls):
            raise KeyboardInterrupt
        return weigh(*given)

    with monkeypatch.context() as patch:
        patch.setattr(Weigher, "__call__", interrupted)
        assert "same command with --out again" in command(f"{FIT} --out again", scheduler).stderr
    assert len(pd.read_csv("again/trials.csv")) == 29
    with pytest.raises(InputError, match="not finished"):
        open_calibration("again")
    assert "its seed was 0, not 1" in command(f"{FIT} --out again --seed 1", scheduler).stderr
    assert command(f"{FIT} --out again --workers 1").exit_code == 0
    assert files_of("again") == files_of("fit")


def test_a_forecast_is_the_fitted_runs_carried_on_and_scaled(scheduler):
    fit = open_calibration("fit")
    sample = fit.samples.nlargest(1, "weight")
    result = forecast(type(fit)(**vars(fit) | {"samples": sample}), days=3, scheduler=scheduler)
    run = run_of(SEEN + 3, int(sample["seed"].iloc[0]), beta=sample["beta"].iloc[0])[::2]
    new, means = -run["Well"].diff()[-3:], result.quantiles.groupby("target")["mean"].agg(list)
    assert set(result.quantiles["date"]) == {"2021-03-08", "2021-03-09", "2021-03-10"}
    assert means["new infections"] == pytest.approx(list(10 * new))
    assert means["reported new cases"] == pytest.approx(list(5 * new))
    assert means["Onsets in the model"] == pytest.approx(list(new))
    assert means["Ill"] == pytest.approx(list(10 * run["Ill"][-3:]))
    assert means["Beds in the model"] == pytest.approx(list(run["Beds"][-3:]))


def test_a_scenario_begins_after_the_last_observed_day_and_says_what_it_averts():
    result = open_forecast("ahead")
    means = result.quantiles.groupby(["scenario", "target"])["mean"]
    averted = result.averted.set_index(["scenario", "measure"])
    infections = means.sum()["baseline", "new infections"]
    assert means.sum()["closed", "new infections"] == 0
    assert averted.loc[("closed", "infections"), "averted"] == pytest.approx(infections)
    assert averted.loc[("closed", "total Onsets in the model"), "averted"] == pytest.approx(
        infections / 10
    )
    first = means.first()
    well = first["baseline", "Well"] + first["baseline", "new infections"]
    assert first["closed", "Well"] == pytest.approx(well)
    halved = averted.loc["halved", "infections"]
    assert 0 < halved["low"] < halved["median"] < halved["high"] < infections
    assert averted.loc[("halved", "sum over days of Beds in the model"), "high"] < 0
    assert "infections averted" in Path("ahead.txt").read_text()


def test_the_hubverse_file_has_each_quantile_of_each_day():
    table = pd.read_csv("ahead/hubverse.csv")
    rows = table.query("scenario_id == 'baseline' and target == 'reported new cases'")
    about = rows[["reference_date", "location", "output_type"]].drop_duplicates()
    assert about.to_numpy().tolist() == [["2021-03-07", "Hill", "quantile"]]
    last = rows[rows["horizon"] == 4]
    assert set(last["target_end_date"]) == {"2021-03-11"}
    assert last["output_type_id"].tolist() == list(LEVELS.values())
    assert last["value"].is_monotonic_increasing
    assert len(rows) == 4 * 23


def test_a_holdout_is_scored_by_a_fit_that_has_not_seen_it():
    result, blind = open_forecast("ahead"), open_calibration("ahead/holdout-fit")
    observed = result.history["observed"].dropna().tolist()
    assert blind.fit["observed"].dropna().tolist() == observed[:-2]
    assert result.holdout["observed"].tolist() == observed[-2:] * 2
    assert set(result.holdout.query("forecaster == 'flat'")["50%"]) == {observed[-3]}
    scores = result.scores.set_index("forecaster")
    assert scores["wis"].equals(result.holdout.groupby("forecaster", sort=False)["wis"].mean())
    assert scores.loc["model", "relative_wis"] == scores["wis"]["model"] / scores["wis"]["flat"]
    assert "weighted interval score" in Path("ahead.txt").read_text()


def test_a_best_fit_gets_its_posterior_first(scheduler):
    best = FIT.partition(" --posterior")[0] + " --trials 2 --replicates 1 --out best"
    assert command(best, scheduler).exit_code == 0
    forecast("best", days=1, runs=2, samples=20, max_runs=60, out="out", scheduler=scheduler)
    assert files_of("out/posterior") == files_of("fit")


def test_a_sweep_of_a_posterior_has_its_draws_its_population_and_its_dates(scheduler):
    options = "--scenarios plans.toml --replicates 3 --days 2 --measure Beds --out plans"
    assert "total Onsets lowered by" in command(f"sweep fit {options}", scheduler).stdout
    result = open_sweep("plans")
    betas = [draw["beta"] for draw in result.record["draws"]]
    assert len(set(betas)) == 3
    assert set(betas) < set(open_calibration("fit").samples["beta"])
    run = run_of(2, 1, beta=betas[1] / 2, beds_a_case=0.5)
    found = result.measures.set_index(["scenario", "seed"]).loc["halved", 1]
    assert found["total Onsets"] == found["infections"] == 1000 - run["Well"].iloc[-1]
    assert found["highest Beds"] == run["Beds"].max()
    assert found["sum over days of Beds"] == pytest.approx(run["Beds"][:-1].sum() / 2)
    assert result.bands("Beds")["date"].iloc[-1] == pd.Timestamp("2021-03-03")


def test_the_best_values_are_run_on_the_fits_population_and_dates():
    assert command("run clinic.py --parameters fit/best.toml --ticks 1 --out run").exit_code == 0
    record = open_run("run").record
    assert (record["population"]["nodes"], record["start"]) == ({"Person": 1000}, START)


def test_a_changed_population_or_model_is_noticed(study, scheduler, monkeypatch):
    monkeypatch.chdir(shutil.move(Path.cwd(), Path.cwd().with_name("apart")))
    record = Path("fit/calibration.json")
    record.write_text(record.read_text().replace(str(study), str(Path.cwd())))
    Path("clinic.py").write_text(Path("clinic.py").read_text().replace("0, p.beta", "0, 0.3"))
    with pytest.warns(match="has changed"), pytest.raises(InputError, match="gives other counts"):
        forecast("fit", scheduler=scheduler)
    PEOPLE[1:].to_csv("people.csv", index=False)
    with pytest.raises(InputError, match=r"people\.csv has changed since the fit"):
        sweep("fit", out="out")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout": 5}, "leaves 1 counts"),
        ({"days": 0}, "days must be"),
        ({"scenarios": {"more": {"first_cases": 80}}}, "'more'.*acts before day 0"),
        ({"scenarios": {"slow": {"days_per_tick": 1}}}, "differ in ticks_per_day"),
        ({"scenarios": {"slip": {"bta": "*2"}}}, "Did you mean 'beta'"),
        ({"measures": "Bed"}, "Did you mean 'Beds'"),
        ({"out": "fit"}, "is not empty"),
        ({"out": "ahead"}, "holds another forecast"),
    ],
)
def test_a_mistake_is_refused(options, message, scheduler):
    with pytest.raises((InputError, ModelError), match=message):
        forecast("fit", scheduler=scheduler, **options)


@pytest.mark.filterwarnings("ignore:.*too few")
def test_a_parameter_that_the_data_do_not_settle_is_named_and_weeks_stay_weeks(scheduler):
    fixed = {"days_per_tick": 7, "gamma": 0.05}
    new = -run_of(28, 5, beta=0.12, **fixed)["Well"].diff().dropna()
    data = pd.DataFrame({"week_ending": pd.date_range("2021-03-08", periods=4, freq="7D")})
    with pytest.warns(UserWarning, match="do not settle beds_a_case") as caught:
        fit = calibrate(
            "clinic.py",
            PEOPLE,
            **{"data": data.assign(new=new.to_numpy()), "series": "Ill", "parameters": fixed},
            fit={"beta": (0.02, 0.3), "beds_a_case": (0, 1)},
            **{"posterior": True, "samples": 20, "max_runs": 80, "scheduler": scheduler},
        )
    assert not any("settle beta" in str(each.message) for each in caught)
    table = forecast(fit, days=14, runs=5, scheduler=scheduler).hubverse()
    ends = table[table["target"] == "reported new"].groupby("horizon")["target_end_date"].first()
    assert ends.to_dict() == {1: "2021-04-05", 2: "2021-04-12"}


def test_intervals_and_forecasts_hold_outbreaks_from_the_prior(scheduler):
    found = pd.DataFrame(posteriors.trial(n, "prevalence", 30, 180, scheduler) for n in range(2))
    assert found[["beta held", "gamma held"]].to_numpy().sum() >= 3
    assert np.mean(found[["beta width", "gamma width"]]) < 0.5
    assert found["90% band"].mean() >= 0.8


def test_the_commands_of_the_tutorial_run(real_data, scheduler):
    page = (Path(__file__).parents[2] / "docs/forecast-tutorial.md").read_text("utf-8")
    shutil.copy(real_data / "outbreaks/pune_district_2020.csv", ".")
    shutil.rmtree("ahead")
    for name, content in re.findall(r"as `(\w+\.toml)`.*?```toml\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(content)
    commands = re.findall(r"^\$ bharatsim (.*)", page.replace("\\\n", ""), re.MULTILINE)
    smaller = "--agents 2000 --samples 20 --max-runs 20", "--runs 3"
    for text, options in zip(commands, smaller, strict=True):
        result = command(f"{text} {options}", scheduler)
        assert result.exit_code == 0, result.output
    result = open_forecast("ahead")
    assert list(result.record["scenarios"]) == ["baseline", "lockdown", "reopening"]
    assert result.quantiles["date"].max() == "2020-07-29"
    assert result.holdout["observed"].iloc[-1] == 44_202 - 42_092
