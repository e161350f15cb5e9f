import pytest

from validation.kills import Moment, Trial


@pytest.mark.parametrize(
    ("model", "graph", "moments"),
    [
        pytest.param("sir", "neo4j", [Moment(1, 0.05), Moment(6, 0.003)], marks=pytest.mark.neo4j),
        ("covid", "memory", [Moment(0, 0), Moment(7, 0.004)]),
    ],
)
def test_a_killed_run_ends_as_an_unbroken_one(request, tmp_path, model, graph, moments):
    connection = request.getfixturevalue("neo4j") if graph == "neo4j" else None
    trial = Trial(model, 1_000, 14, connection, checkpoint_every=60 if connection else 0)
    trial.run(tmp_path / "whole")
    whole = trial.outcome(tmp_path / "whole")
    assert "too late" not in trial.run(tmp_path / "killed", moments)
    assert trial.outcome(tmp_path / "killed") == whole
