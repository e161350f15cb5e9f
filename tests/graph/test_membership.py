import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import Nodes, Simulation
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.membership import StateSet
from tests.support.village import Person

SIZE, GROUPS = 4000, 50


@pytest.mark.parametrize("seed", range(4))
def test_lists_and_counts_by_group_follow_any_writes(seed):
    sim, random = Simulation(), np.random.default_rng(seed)
    sim.ingest(Nodes(Person))
    graph = sim.run(pd.DataFrame({"id": range(SIZE), "age": 1}), ticks=0).graph
    membership, column = graph._membership, graph._store.column(Person.state)
    groups = random.integers(-1, GROUPS, SIZE).astype(np.int32)
    for _ in range(400):
        size, code = random.choice([0, 1, 8, 60]), random.integers(3)
        among = np.flatnonzero(column == code) if random.random() < 0.7 else np.arange(SIZE)
        rows = random.choice(among, size if len(among) else 0).astype(np.int32)  # some twice
        values = random.choice(3, random.choice([1, len(rows)]), p=[0.6, 0.2, 0.2])
        membership.apply(Update(Person.state, rows, np.resize(values, len(rows)).astype(np.int8)))
        code, exact = int(random.integers(3)), random.random() < 0.5
        listed = membership.rows(Person.state, code, exact=exact)
        members = listed if exact else listed[column[listed] == code]
        assert members.tolist() == np.flatnonzero(column == code).tolist()
        codes = frozenset({1, 2} if exact else {1})
        counts = membership.census(codes, StateSet(Person.state, codes), groups, GROUPS, 0)
        counted = groups[np.isin(column, list(codes)) & (groups >= 0)]
        assert counts.tolist() == np.bincount(counted, minlength=GROUPS + 1).tolist()
