import json
import os

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import analysis
from bharatsim_graph.cli import main
from bharatsim_graph.dashboard import explorer
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError


def table(folder, name):
    return Workspace(folder).results.tables[name]().table


def test_the_wards_from_the_history_are_those_that_the_model_counted(traced_run):
    counted = table(traced_run, "wards")
    record = json.loads((traced_run / "run.json").read_text())
    record["tables"].remove("wards")
    (traced_run / "run.json").write_text(json.dumps(record))
    (traced_run / "wards.csv").unlink()
    derived = table(traced_run, "wards")
    assert len(derived) == 9 * (1 + 60 + 1)  # the start, each day and the end
    pd.testing.assert_frame_equal(derived, counted[derived.columns], check_dtype=False)


def test_rt_is_that_of_the_analysis_and_is_kept_only_while_the_run_is_unchanged(traced_run):
    first = table(traced_run, "Rt")
    assert first["Rt"].equals(analysis.reproduction_numbers(traced_run)["rt"])
    kept = traced_run / "dashboard/cache/Rt.parquet"
    os.utime(kept, (0, 0))
    pd.testing.assert_frame_equal(table(traced_run, "Rt"), first)
    assert kept.stat().st_mtime == 0
    os.utime(traced_run / "history.csv", (1, 1))
    table(traced_run, "Rt")
    assert kept.stat().st_mtime > 0
    kept.write_bytes(b"damaged")
    pd.testing.assert_frame_equal(table(traced_run, "Rt"), first)


def test_a_run_without_records_shows_its_last_states_and_says_what_it_lacks(bharatsim, tmp_path):
    bharatsim("run", "sir", "--agents=300", "--ticks=4", "--out", tmp_path)
    workspace = Workspace(tmp_path)
    views = {widget.title: workspace.view(widget) for widget in workspace.overview()}
    assert "--trace" in " ".join(views["Epidemic curves"]["notes"])
    final = pd.read_csv(tmp_path / "counts.csv").iloc[-1, 1:].to_dict()
    bars = views["States by age, as last saved"]["figure"]["data"]
    assert {bar["name"]: sum(bar["y"]) for bar in bars if sum(bar["y"])} == {
        state: count for state, count in final.items() if count
    }
    start = explorer.starting_point(workspace.results)
    assert (start["first_tick"], start["last_tick"]) == (5, 5)
    asked = explorer.Question("Person", start["id"], 5)
    assert explorer.contacts(workspace.results, asked)["root"] == f"Person:{start['id']}"
    with pytest.raises(InputError, match="not traced"):
        explorer.tree(workspace.results, asked)
    assert not (tmp_path / "dashboard").exists()


@pytest.mark.parametrize(
    ("typed", "message"), [("abc", "whole number"), ("9" * 30, "There is no Person")]
)
def test_an_unknown_agent_gets_a_message(traced_run, typed, message):
    with pytest.raises(InputError, match=message):
        explorer.contacts(Workspace(traced_run).results, explorer.Question("Person", typed, 1))


def test_a_report_overwrites_nothing_and_warns_of_what_it_cannot_draw(
    bharatsim, traced_run, samples
):
    (traced_run / "wards.geojson").unlink()
    assert "Wards: This map needs boundaries" in bharatsim("report", traced_run).stderr
    for folder, message in [(traced_run, "Give --replace"), (samples, "holds no run")]:
        refused = CliRunner().invoke(main, ["report", str(folder)])
        assert (refused.exit_code, message in refused.stderr) == (1, True)
    assert bharatsim("report", traced_run, "--replace").stdout == f"{traced_run / 'report.html'}\n"
