import math

import numpy as np
import pandas as pd
import pytest
from numba.core.event import install_recorder
from scipy import stats

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    Nodes,
    Simulation,
    bands,
    exp,
    exponential,
    floor,
    gamma,
    load_model,
    lognormal,
    maximum,
    nodes_table,
    normal,
    uniform,
    where,
)
from bharatsim_graph.expressions import programs


class Thing(Agent):
    size: Attr[int | None]
    weight: Attr[float | None]
    name: Attr[str | None]
    flag: Attr[bool | None]


def evaluate(expression, frame):
    sim = Simulation()
    sim.ingest(
        Nodes(Thing, **{name: Column(name, optional=True) for name in frame if name != "id"})
    )
    sim.output("values", nodes_table(Thing, {"value": expression}), at="start")
    values = sim.run(frame, ticks=0).tables["values"]["value"]
    return [None if pd.isna(value) else value for value in values]


THINGS = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "size": pd.array([-7, None, 0], "Int64"),
        "weight": [1.5, 2.0, None],
        "name": ["b", "a", None],
        "flag": pd.array([None, True, False], "boolean"),
    }
)


@pytest.mark.parametrize("compile_from", [0, 10**9], ids=["compiled", "numpy"])
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (Thing.size * 2 + Thing.weight, [-12.5, None, None]),
        (Thing.size // 2 + 10 % Thing.size, [-8, None, None]),
        ((Thing.size != 0) & ~Thing.flag, [True, False, False]),
        (where(Thing.name < "b", Thing.flag, Thing.size.is_missing()), [False, True, False]),
        (maximum(Thing.size.fill_missing(4), floor(Thing.weight)), [1, 4, None]),
        (bands(Thing.weight, {2: "heavy"}), [None, "heavy", None]),
        (exp(Thing.weight) ** 2, [math.exp(1.5) ** 2, math.exp(2.0) ** 2, None]),
        (Thing.size.is_in(range(-1, 20)) | (Thing.name == "b"), [True, False, True]),
    ],
)
def test_missing_values_mean_the_same_either_way(monkeypatch, compile_from, expression, expected):
    monkeypatch.setattr(programs, "COMPILE_FROM", compile_from)
    assert evaluate(expression, THINGS) == expected


@pytest.mark.parametrize(
    ("draw", "reference"),
    [
        (uniform(2, 5), stats.uniform(2, 3)),
        (normal(1, 2), stats.norm(1, 2)),
        (exponential(3), stats.expon(scale=3)),
        (lognormal(8, 2), stats.lognorm(math.sqrt(math.log(17 / 16)), scale=8 / (17 / 16) ** 0.5)),
        (gamma(6, 3), stats.gamma(4, scale=1.5)),
        (gamma(1, 2), stats.gamma(0.25, scale=4)),
    ],
)
def test_draws_follow_their_distribution(draw, reference):
    sim = Simulation()
    sim.ingest(Nodes(Thing))
    sim.at_start(Thing, Thing.weight.set(draw))
    result = sim.run(pd.DataFrame({"id": range(20_000)}), ticks=0)
    values = result.graph.fetch_nodes(Thing)["weight"].to_numpy()
    assert stats.kstest(values, reference.cdf).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / math.sqrt(len(values))


@pytest.mark.parametrize("model", ["sir", "lattice"])
def test_compiled_kernels_on_any_number_of_threads_give_what_numpy_gives(monkeypatch, model):
    expected = load_model(model).run(ticks=40).counts
    monkeypatch.setattr(programs, "COMPILE_FROM", 0)
    monkeypatch.setattr(programs, "_WORK_PER_THREAD", 500)
    for threads in (1, 3):
        assert load_model(model).run(ticks=40, threads=threads).counts.equals(expected)


def test_other_parameter_values_compile_nothing(monkeypatch):
    monkeypatch.setattr(programs, "COMPILE_FROM", 0)
    load_model("sir").run(ticks=4, parameters={"beta": 0.01})
    with install_recorder("numba:compile") as compilations:
        load_model("sir").run(ticks=60, parameters={"beta": 1, "initial_infected": 0.8})
    assert compilations.buffer == []
