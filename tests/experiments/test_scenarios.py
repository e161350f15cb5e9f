import pytest

from bharatsim_graph import InputError
from bharatsim_graph.experiments.scenarios import build_scenarios, scaled, unscaled
from bharatsim_graph.tables.toml_text import parameters_toml, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_scenarios_is_crossed_with_the_varied_values(tmp_path, encoding):
    path = tmp_path / "plans.toml"
    path.write_text('a = 1\nb = 1\nd = 1\n[none]\n["बंद"]\na = 2\nc = 2', encoding, newline="\r\n")
    assert build_scenarios(path, {"d": [0.1 + 0.2, True]}, {"b": 3, "c": 3}) == {
        "none, d=0.3": {"a": 1, "b": 3, "c": 3, "d": 0.1 + 0.2},
        "none, d=true": {"a": 1, "b": 3, "c": 3, "d": True},
        "बंद, d=0.3": {"a": 2, "b": 3, "c": 2, "d": 0.1 + 0.2},
        "बंद, d=true": {"a": 2, "b": 3, "c": 2, "d": True},
    }


@pytest.mark.parametrize(
    ("named", "vary", "shared", "message"),
    [
        ({"a": 1}, {}, {}, "has no scenario"),
        ({"scenarios": {"x": {}}}, {}, {}, r"Write \[x\]"),
        ({"x": {"a": 1}}, {"a": [1]}, {}, "sets it too"),
        ({"x": {"a": 1}}, {}, {"a": 2}, "each has its own value"),
        (None, {"a": [1]}, {"a": 2}, "each has its own value"),
        (None, {"a": [1, 1]}, {}, "given twice"),
        (None, {"a": "12"}, {}, "give a list"),
    ],
)
def test_a_value_that_would_be_lost_is_refused(named, vary, shared, message):
    with pytest.raises(InputError, match=message):
        build_scenarios(named, vary, shared)


def test_written_parameters_are_read_back_exactly(tmp_path):
    parameters = {"beta": 0.1 + 0.2, "tiny": 1e-30, "n": 3, "on": True, "दर": 'a "b"\\\n\x7f😷'}
    (tmp_path / "best.toml").write_text(parameters_toml(parameters), encoding="utf-8")
    assert read_toml(tmp_path / "best.toml") == parameters


def test_a_factor_multiplies_the_value_that_holds_otherwise():
    named = {"fewer": {"beta": "*0.5", "beds": "* 1.25", "gamma": "*2"}}
    [scenario] = build_scenarios(named, {}, {"gamma": 0.1}).values()
    assert unscaled(scenario) == {"gamma": 0.1}
    otherwise = {"beta": 0.4, "beds": 10, "gamma": 0.1}
    assert scaled(scenario, otherwise) == {"beta": 0.2, "beds": 12, "gamma": 0.2}
    with pytest.raises(InputError, match="Only a number can be multiplied"):
        scaled(scenario, otherwise | {"beds": True})
