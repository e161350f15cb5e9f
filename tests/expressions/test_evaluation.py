import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numba.core.event import install_recorder
from scipy import stats

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    ModelError,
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
    total,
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
    monkeypatch.setattr(programs, "_SECONDS_PER_THREAD", 1e-12)
    for threads in (1, 3):
        assert load_model(model).run(ticks=40, threads=threads).counts.equals(expected)


def test_other_parameter_values_compile_nothing(monkeypatch):
    monkeypatch.setattr(programs, "COMPILE_FROM", 0)
    load_model("sir").run(ticks=4, parameters={"beta": 0.01})
    with install_recorder("numba:compile") as compilations:
        load_model("sir").run(ticks=60, parameters={"beta": 1, "initial_infected": 0.8})
    assert compilations.buffer == []


EVERY_KIND_OF_OPERATION = """
import sys
import pandas as pd
from bharatsim_graph import *
from bharatsim_graph.expressions import programs

class Thing(Agent):
    weight: Attr[float] = Attr(0.0)

programs.COMPILE_FROM = 0
n, x = Thing.id, uniform(1, 2)
value = n // 3 + n % 4 + x // 0.3 + x % 0.3 + floor(x) + abs(-x) + minimum(x, n) + n**2
value += sqrt(x) + exp(x) + log(x) + x**x + normal(0, 1) + gamma(2, 1) + lognormal(2, 1)
sim = Simulation()
sim.ingest(Nodes(Thing))
sim.at_start(Thing, Thing.weight.set(value))
sim.report("Sum", total(Thing.weight))
print(sim.run(pd.DataFrame({"id": range(50)}), ticks=1).counts["Sum"].tolist())
print(load_model("sir").run(ticks=30).counts.to_csv())
print("numba.np.arraymath" in sys.modules)
"""


def test_a_second_process_runs_the_kernels_without_setting_up_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("BHARATSIM_KERNELS", str(tmp_path))
    command = [sys.executable, "-c", EVERY_KIND_OF_OPERATION]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    assert (first.pop(), second.pop()) == ("True", "False")
    assert first == second


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([-7, None, 2**60], 2**60 - 7),
        ([2**62, 2**62, 1], None),
        ([-(2**61), 0, 0], -(2**61)),
        ([2**62, 2**62, -5], 2**63 - 5),
        ([-(2**62), -(2**62), 0], None),
    ],
)
def test_a_total_of_whole_numbers_is_exact_or_refused(sizes, expected):
    things = pd.DataFrame({"id": [1, 2, 3], "size": pd.array(sizes, "Int64")})
    if expected is None:
        with pytest.raises(ModelError, match="too large"):
            evaluate(total(Thing.size), things)
    else:
        assert evaluate(total(Thing.size), things) == [expected] * 3
