import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from bharatsim_graph import InputError
from bharatsim_graph.experiments import open_sweep
from bharatsim_graph.experiments.measures import compare, summarise
from bharatsim_graph.palette import state_colours

# Four replicates of sird among 300 people, most of which stop early.
VERSION_1 = Path(__file__).parent / "sweep_version_1"


def test_version_1_is_read_without_dask():
    code = "import sys; sys.modules.update(dask=None, distributed=None, scipy=None, optuna=None)\n"
    code += "from bharatsim_graph.experiments import open_sweep\n"
    code += (
        "sweep = open_sweep(sys.argv[1]); print(*sweep.results, *sweep.summary.scenario.unique())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, VERSION_1], text=True)
    assert printed == "scenario replicate seed step series value NA =fewer\n"


def test_a_name_that_looks_like_a_formula_is_text_in_a_spreadsheet():
    assert "\n'=fewer,peak," in (VERSION_1 / "summary.csv").read_text()


def test_the_intervals_are_students():
    sweep = open_sweep(VERSION_1)
    before, after = sweep.measures["infections"].to_numpy().reshape(2, 4)
    for summary in (sweep.summary, summarise(sweep.measures)):
        row = summary[summary["measure"] == "infections"].iloc[0]
        interval = stats.ttest_1samp(before, 0).confidence_interval()
        expected = [before.mean(), *interval, *np.quantile(before, [0.5, 0.025, 0.975])]
        assert row["mean":].tolist() == pytest.approx(expected)
    for comparison in (sweep.comparison, compare(sweep.measures)):
        row = comparison[comparison["measure"] == "infections"].iloc[0]
        interval = stats.ttest_rel(before, after).confidence_interval()
        assert row["averted":].tolist() == pytest.approx([(before - after).mean(), *interval])


def test_an_interval_stays_within_what_is_possible():
    runs = open_sweep(VERSION_1).measures[:2].assign(deaths=[0, 1], **{"attack rate": [0.5, 1]})
    summary = summarise(runs).set_index("measure")
    assert (summary.loc["deaths", "mean_low"], summary.loc["attack rate", "mean_high"]) == (0, 1)


def test_runs_that_stopped_early_stay_in_the_bands():
    sweep = open_sweep(VERSION_1)
    assert sweep.measures["days"].nunique() > 4
    last = sweep.bands("cumulative infections").groupby("scenario").last()
    assert set(last["day"]) == {sweep.measures["days"].max()}
    assert last["median"].equals(sweep.measures.groupby("scenario")["infections"].median())
    assert [axes.get_title() for axes in sweep.plot("Dead").axes] == ["Dead"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: json.dumps(json.loads(text) | {"format_version": 2}), "Upgrade"),
        (lambda text: text[:100], "is damaged"),
        (lambda text: '{"format_version": 1}', "has no 'model'"),
    ],
)
def test_a_newer_or_damaged_record_is_refused(tmp_path, change, message):
    record = Path(shutil.copy(VERSION_1 / "sweep.json", tmp_path))
    record.write_text(change(record.read_text()))
    with pytest.raises(InputError, match=message):
        open_sweep(tmp_path)


def test_a_sweep_shows_its_means_and_what_is_averted():
    sweep = open_sweep(VERSION_1)
    averted = sweep.comparison.set_index("measure")["averted"]["infections"]
    assert f"<td>{averted:.4g} (" in sweep._repr_html_().partition("Averted against NA")[2]


def test_on_one_axes_a_state_has_its_colour_and_a_scenario_its_dash():
    open_sweep(VERSION_1).plot("Infected", "Dead", ax=(axes := Figure().subplots()))
    colours = state_colours(["Infected", "Dead"]).values()
    looks = [(line.get_color(), line.get_linestyle()) for line in axes.lines]
    assert looks == [(colour, dash) for colour in colours for dash in ("-", "--")]
