import numpy as np
import pytest

from bharatsim_graph.expressions.vectors import nonzero_positions, positions_of


@pytest.mark.parametrize("size", [0, 1, 63, 64, 65, 1000])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 1])
def test_positions_are_those_that_numpy_finds(size, share):
    random = np.random.default_rng(size)
    flags = random.random(size) < share
    codes = np.where(flags, -1, random.integers(0, 3, size)).astype(np.int8)
    assert nonzero_positions(flags).tolist() == np.flatnonzero(flags).tolist()
    for column in (codes, codes[1:], codes[::2], codes.astype(np.int32)):
        assert positions_of(column, -1).tolist() == np.flatnonzero(column == -1).tolist()
