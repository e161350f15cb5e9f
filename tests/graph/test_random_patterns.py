"""Random patterns, each beside a plain Python function that means the same."""

import operator
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bharatsim_graph.expressions.functions import where
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import Health, House, Person

IDS = [0, -1, *range(5_210_000_000_001, 5_210_000_000_059)]
NUMBERS = [0, -0.0, 0.1, 18, 18.0, -3, 17.5, float("inf")]
TEXTS = ["", "a", "B", "O'Neil", 'say "a"', "`", "\\u0060", "$x", "पुणे", "\uffff", "😷"]
VALUES = {
    "age": [0, -3, 17, 18, 2**40],
    "level": NUMBERS,
    "name": TEXTS,
    "masked": [True, False],
    "earlier_state": list(Health),
}
WARDS = {1: "a", 2: "O'Neil", 3: None, 4: "😷"}
_random = random.Random(1)
PEOPLE = {
    each: {field: _random.choice([*values, None]) for field, values in VALUES.items()}
    | {"health_state": _random.choice(list(Health)), "home": _random.choice([*WARDS, None])}
    for each in IDS
}
FRIENDS = {frozenset(_random.choices(IDS, k=2)) for _ in range(80)} | {frozenset([0])}


def value(field):
    return getattr(Person, field), lambda i: i if field == "id" else PEOPLE[i][field]


def constant(given):
    return given, lambda _: given


def compared(compare, left, right):
    def holds(i):
        a, b = left[1](i), right[1](i)
        return compare is operator.ne if a is None or b is None else compare(a, b)

    return compare(left[0], right[0]), holds


def listed(term, values):
    return term[0].is_in(values), lambda i: term[1](i) in values


def missing(term):
    return term[0].is_missing(), lambda i: term[1](i) is None


def filled(term, other):
    return term[0].fill_missing(other), lambda i: other if term[1](i) is None else term[1](i)


def joined(join, left, right):
    return join(left[0], right[0]), lambda i: join(left[1](i), right[1](i))


def negated(pattern):
    return ~pattern[0], lambda i: not pattern[1](i)


def chosen(test, then, otherwise):
    return where(test[0], then[0], otherwise[0]), lambda i: (then if test[1](i) else otherwise)[1](
        i
    )


def friends_who(pattern):
    def count(i):
        return sum(pattern[1](other) for other in IDS if frozenset([i, other]) in FRIENDS)

    return Person.friends.count(pattern[0]), count


def housemates_who(pattern):
    def count(i):
        home = PEOPLE[i]["home"]
        return home and sum(pattern[1](other) for other in IDS if PEOPLE[other]["home"] == home)

    return Person.home.get(Person.home.inverse.count(pattern[0])), count


EQUALITIES = st.sampled_from([operator.eq, operator.ne])
COMPARISONS = EQUALITIES | st.sampled_from([operator.lt, operator.le, operator.gt, operator.ge])


def conditions(terms, values, comparisons=COMPARISONS):
    terms, values = st.sampled_from(terms), st.sampled_from(values)
    terms |= st.builds(filled, terms, values)
    return st.one_of(
        st.builds(compared, comparisons, terms, values.map(constant) | terms),
        st.builds(listed, terms, st.lists(values, max_size=2) | st.lists(values, min_size=9)),
        terms.map(missing),
    )


def combined(patterns):
    numbers = st.sampled_from([value("age"), value("level"), constant(1)])
    figures = st.one_of(
        patterns.map(friends_who),
        patterns.map(housemates_who),
        st.builds(chosen, patterns, numbers, numbers),
    )
    return st.one_of(
        st.builds(joined, st.just(operator.and_), patterns, patterns),
        st.builds(joined, st.just(operator.or_), patterns, patterns),
        patterns.map(negated),
        st.builds(compared, COMPARISONS, figures, st.integers(0, 5).map(constant)),
    )


WARD = Person.home.get(House.ward), lambda i: WARDS.get(PEOPLE[i]["home"])
PATTERNS = st.recursive(
    st.one_of(
        conditions([value("age"), value("level")], NUMBERS),
        conditions([value("id")], IDS[:12]),
        conditions([value("name"), WARD], TEXTS),
        conditions([value("health_state"), value("earlier_state")], list(Health), EQUALITIES),
        conditions([value("masked")], [True, False], EQUALITIES),
        st.just((Person.home.exists(), lambda i: PEOPLE[i]["home"] is not None)),
    ),
    combined,
    max_leaves=5,
)


def populate(graph):
    graph.open(Person)
    graph.create_nodes(House, WARDS, ward=WARDS.values())
    columns = {field: [person[field] for person in PEOPLE.values()] for field in PEOPLE[0]}
    graph.create_nodes(Person, IDS, **columns)
    graph.create_relations(Person.friends, map(min, FRIENDS), map(max, FRIENDS))
    graph.commit()
    return graph


@pytest.mark.parametrize("where", ["memory", pytest.param("neo4j", marks=pytest.mark.neo4j)])
def test_random_patterns_count_as_in_plain_python(where, request):
    on_neo4j = where == "neo4j"

    @settings(max_examples=120 if on_neo4j else 400)
    @given(PATTERNS)
    def check(pair):
        pattern, holds = pair
        homes = [PEOPLE[each]["home"] for each in IDS if holds(each)]
        assert graph.counter().can_count(pattern) if on_neo4j else not graph.counter()
        assert graph.fetch_count(Person, pattern) == len(homes)
        counts = graph.neighbour_counts(Person.home.inverse, pattern)
        assert counts.tolist() == [homes.count(house) for house in WARDS]

    with Neo4jProvider(request.getfixturevalue("neo4j")) if on_neo4j else MemoryProvider() as graph:
        populate(graph)
        check()
