import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main


def synth(*arguments):
    return CliRunner().invoke(main, ["synth", *map(str, arguments)])


def test_it_writes_people_wards_and_report_and_prints_the_fit(tmp_path):
    result = synth("--agents", 300, "--out", tmp_path / "town.csv", "--set", "enrolment=0")
    assert result.exit_code == 0
    assert result.stdout.startswith("People 300,")
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["town.csv", "town.report.html", "town.wards.geojson"]
    assert pd.read_csv(tmp_path / "town.csv").school_id.tolist() == [0] * 300


def test_it_writes_over_a_file_only_when_told_to(tmp_path):
    path = tmp_path / "town.csv"
    path.write_text("mine")
    assert "--replace" in synth("--out", path).stderr
    assert path.read_text() == "mine"
    assert synth("--out", path, "--replace", "--no-report").exit_code == 0
    assert len(pd.read_csv(path)) == 10_000


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("enrollment=0.5", "Did you mean 'enrolment'"),
        ("enrolment=most", "needs a number"),
        ("enrolment=90", "from 0 to 1"),
    ],
)
def test_a_wrong_setting_gets_one_message_and_no_file(tmp_path, setting, cause):
    result = synth("--out", tmp_path / "town.csv", "--set", setting)
    assert result.exit_code == 1
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())
