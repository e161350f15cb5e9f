import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bharatsim_graph.engine.split.histograms import lowest

PRIORITIES = st.sampled_from([0.0, -0.0, 1.0, -1.0, 5e-324]) | st.floats(allow_nan=False)
CANDIDATES = st.tuples(st.integers(0, 2), st.integers(0, 4), PRIORITIES, st.integers(-3, 3))


@settings(max_examples=60)
@given(st.lists(CANDIDATES, min_size=1, max_size=40), st.integers(0, 6))
def test_the_lowest_of_each_group_are_those_that_sorting_finds(together, candidates, limit):
    partitions, groups, priorities, ties = map(np.array, zip(*candidates, strict=True))
    ids = np.arange(len(candidates))
    order = np.lexsort((ids, ties, priorities))
    expected = [each for group in range(5) for each in order[groups[order] == group][:limit]]

    def choose(peers):
        own = partitions == peers.rank
        keys = [key[own].__getitem__ for key in (priorities, ties, ids)]
        return ids[own][lowest(peers, groups[own], np.bincount(groups), limit, keys)]

    assert sorted(np.concatenate(together(3, choose))) == sorted(expected)
