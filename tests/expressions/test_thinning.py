import numpy as np
import pytest

from bharatsim_graph.expressions import programs
from bharatsim_graph.expressions.randomness import uniforms_of
from bharatsim_graph.expressions.thinning import Chances, Draws, drawn_below

KEY = np.uint64(20201)


@pytest.mark.parametrize("size", [1, 1023, 1024, 5000])
@pytest.mark.parametrize(
    "highest", [0, 5e-324, 1 / 256, 0.03, 0.25, 255 / 256, 1 - 2**-53, 1, 3, -1, np.nan]
)
def test_thinning_finds_whom_comparing_every_draw_finds(size, highest, monkeypatch):
    monkeypatch.setattr(programs, "_SECONDS_PER_THREAD", 1e-12)
    random = np.random.default_rng(size)
    states = random.integers(0, 2, size).astype(np.int8)
    values = np.array([np.nan, 0, highest, highest / 2, 0])
    by_group = Chances(values, random.choice([-1, 1, 2, 3], size).astype(np.int32), first=1)
    assert by_group.are_valid == (0 <= highest <= 1)
    everybody = np.arange(size, dtype=np.int32)
    for chances in (by_group, Chances(values[2:3])):
        for gap in (1, 3):
            ids = np.arange(size) * gap - 40
            each = chances.of(everybody)
            is_found = (states == 1) & ((uniforms_of(KEY, ids) < each) | ~(each >= 0))
            for rows in (None, everybody[::3].copy()):
                asked = everybody if rows is None else rows
                found = drawn_below(chances, Draws(KEY, ids, gap == 1), rows, states, 1, threads=3)
                assert found.tolist() == asked[is_found[asked]].tolist()
