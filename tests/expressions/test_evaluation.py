import math
import operator

import numpy as np
import pandas as pd
import pytest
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
from bharatsim_graph.graph.derived import programs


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
def test_missing_values_follow_the_rules(expression, expected):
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
def test_any_number_of_threads_gives_the_same(monkeypatch, model):
    expected = load_model(model).run(ticks=40, threads=1).counts
    monkeypatch.setattr(programs, "ROWS_PER_THREAD", 100)
    assert load_model(model).run(ticks=40, threads=3).counts.equals(expected)


EDGES = [-(2**63) + 1, -7, -1, 0, 1, 3, 2**63 - 1], [-1e300, -2.5, -0.0, 0.3, 1.0, 7.5, math.inf]


@pytest.mark.parametrize("values", EDGES, ids=["whole", "fractions"])
@pytest.mark.parametrize("operation", [operator.floordiv, operator.mod])
def test_division_rounds_down_as_in_python(values, operation):
    name = "size" if isinstance(values[0], int) else "weight"
    things, left = pd.DataFrame({"id": range(6), name: values[:6]}), getattr(Thing, name)
    for right in values:
        expected = [operation(each, right) if right else None for each in values[:6]]
        assert evaluate(operation(left, right), things) == expected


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
