import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bharatsim_graph import ModelError, Quota, chance, where
from bharatsim_graph.engine import quotas
from tests.support.village import Person, final, village


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3))), st.integers(0, 12))
def test_the_first_are_those_that_a_sort_puts_first(keys, limit):
    priorities, ties = np.array(keys, float).reshape(-1, 2).T
    expected = sorted(sorted(range(len(keys)), key=keys.__getitem__)[:limit])
    assert quotas.first(priorities, ties, limit).tolist() == expected


def served(quota, when):
    sim = village(4000)
    sim.behaviour(Person, Person.score.add(1), when=when, quota=quota)
    return final(sim.run(ticks=3), "score")


@pytest.mark.parametrize(
    ("limit", "priority", "when"),
    [
        (40, 0, True),
        (40, Person.score - Person.id % 7, chance(0.5)),
        (900, where(Person.id % 40 == 1, 0, 1), True),  # the sample holds only the foremost
        (40, -Person.age, Person.id % 40 == 0),  # the sample holds no candidate
        (0, 0, True),
    ],
)
def test_a_shortlist_changes_nobody(monkeypatch, limit, priority, when):
    expected = served(Quota(limit, priority=priority), when)
    monkeypatch.setattr(quotas, "SAMPLE", 100)
    assert served(Quota(limit, priority=priority), when) == expected
    assert sum(expected) == 3 * limit


def test_a_shortlist_hides_no_missing_priority(monkeypatch):
    monkeypatch.setattr(quotas, "SAMPLE", 100)
    with pytest.raises(ModelError, match="no value, for id 1234"):
        served(Quota(5, priority=where(Person.id == 1234, None, Person.age)), True)
