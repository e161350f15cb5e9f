"""Each version of each experiment's folder opens, and can be worked on."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bharatsim_graph import InputError
from bharatsim_graph.experiments import (
    forecast,
    open_calibration,
    open_forecast,
    open_sensitivity,
    sweep,
)
from tests.support.dask_cluster import scheduler_address  # noqa: F401

STORED = Path(__file__).parent / "stored"
OPENERS = {"calibration": open_calibration, "forecast": open_forecast}
OPENERS["sensitivity"] = open_sensitivity


def test_they_are_read_without_dask():
    code = "import sys; sys.modules.update(dask=None, distributed=None, SALib=None, optuna=None)\n"
    code += """from bharatsim_graph.experiments import open_calibration, open_forecast
from bharatsim_graph.experiments import open_sensitivity
print(round(open_calibration("calibration-1").parameters["beta"], 3))
print(*open_calibration("calibration-2").intervals().loc[0, ["low", "high"]].astype(float).round(2))
print(*open_forecast("forecast-1").hubverse()["scenario_id"].unique())
print(*sorted(open_sensitivity("sensitivity-1").indices["parameter"].unique()))"""
    path = f"import sys, os; os.chdir({str(STORED)!r})\n"
    printed = subprocess.check_output([sys.executable, "-c", path + code], text=True)
    assert printed.splitlines() == ["0.539", "0.33 0.73", "baseline =fewer", "(chance) gamma"]


@pytest.mark.parametrize("name", ["calibration-2", "forecast-1", "sensitivity-1"])
def test_a_newer_or_damaged_folder_is_refused(name, tmp_path):
    kind, folder = name.partition("-")[0], Path(shutil.copytree(STORED / name, tmp_path / name))
    for table in folder.glob("*.csv"):
        table.write_text("other\n1\n")
    with pytest.raises(InputError, match="is damaged"):
        OPENERS[kind](folder)
    record = folder / f"{kind}.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 3}))
    with pytest.raises(InputError, match="Upgrade"):
        OPENERS[kind](folder)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["calibration-1", "calibration-2"])
def test_a_stored_fit_is_carried_on(name, scheduler):
    options = {"days": 1, "runs": 3, "samples": 20, "max_runs": 20, "scheduler": scheduler}
    rows = forecast(STORED / name, **options).quantiles.set_index("target")
    assert set(rows["date"]) == {"2021-03-07"}
    assert rows.loc[["Susceptible", "Infected", "Removed"], "mean"].sum() == pytest.approx(400)


def test_an_interrupted_sweep_of_the_first_release_is_carried_on(scheduler, tmp_path):
    whole = STORED.with_name("sweep_version_1")
    record = json.loads((whole / "sweep.json").read_text())
    (tmp_path / "sweep.json").write_text(json.dumps(record | {"status": "interrupted"}))
    (tmp_path / "unfinished").mkdir()
    first = pd.read_parquet(whole / "results.parquet").query("scenario == 'NA' and replicate == 0")
    first.to_parquet(tmp_path / "unfinished/00000-000000.parquet", index=False)
    options = {"agents": 300, "replicates": 4, "ticks": 40, "scheduler": scheduler}
    sweep("sird", scenarios=record["scenarios"], out=tmp_path, **options)
    for name in ("measures.csv", "comparison.csv"):
        assert (tmp_path / name).read_bytes() == (whole / name).read_bytes()
