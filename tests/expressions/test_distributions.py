import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bharatsim_graph import ModelError, choice, distance_km, draws, gamma
from tests.support.numbered import Item, values

SIZE = 40_000


def fits(found, distribution):
    """The p-value of a chi-squared test over cells of about equal chance, and the far tails."""
    edges = np.unique(distribution.ppf([0.001, *np.linspace(0.02, 0.98, 49), 0.999]))
    chances = np.diff(distribution.cdf(edges), prepend=0, append=1)
    sizes = np.bincount(np.searchsorted(edges, found), minlength=len(chances))
    assert not sizes[chances <= 0].any()
    return stats.chisquare(sizes[chances > 0], chances[chances > 0] * len(found)).pvalue


CASES = [
    *((draws.poisson(mean), stats.poisson(mean)) for mean in (0.05, 3, 29.9, 31, 400, 2e9)),
    *(
        (draws.binomial(trials, chance), stats.binom(trials, chance))
        for trials, chance in (
            (1, 0.3),
            (12, 0.8),
            (61, 0.5),
            (500, 0.93),
            (10**9, 2e-9),
            (10**9, 0.4),
        )
    ),
    *(
        (draws.negative_binomial(mean, k), stats.nbinom(k, k / (k + mean)))
        for mean, k in ((2, 0.1), (2.5, 1), (300, 8))
    ),
    *((draws.weibull(k, 6), stats.weibull_min(k, scale=6)) for k in (0.5, 2.83)),
    *((draws.beta(a, b), stats.beta(a, b)) for a, b in ((2, 5), (0.5, 0.5), (0.05, 3), (900, 40))),
    (draws.empirical([1, 2, 2, 9]), stats.rv_discrete(values=([1, 2, 9], [0.25, 0.5, 0.25]))),
    (draws.empirical({4: 3, 5: 0, 6: 1}), stats.rv_discrete(values=([4, 6], [0.75, 0.25]))),
    (draws.empirical(range(5000), stats.binom(4999, 0.3).pmf(range(5000))), stats.binom(4999, 0.3)),
    (choice(dict.fromkeys(range(999), 0.001) | {999: ...}), stats.randint(0, 1000)),
    (draws.poisson(gamma(3, 3)), stats.nbinom(1, 0.25)),
]


@pytest.mark.slow
@pytest.mark.parametrize("case", range(len(CASES)))
def test_a_draw_has_scipys_distribution(case):
    draw, distribution = CASES[case]
    assert fits(values(draw, SIZE, seed=case), distribution) > 0.001


def test_a_parameter_may_differ_by_node_and_lie_at_an_end_of_its_range():
    found = values(draws.binomial(Item.id, Item.id % 2) + draws.poisson(Item.id * 0), 200)
    assert found == [each * (each % 2) for each in range(200)]


def test_a_beta_of_tiny_parameters_is_never_missing():
    found = np.array(values(draws.beta(0.001, 0.001), SIZE), float)
    assert abs(found.mean() - 0.5) < 4 * 0.5 / SIZE**0.5


def test_a_higher_mean_never_gives_a_node_fewer():
    fewer, more = (np.array(values(draws.poisson(mean), 1000)) for mean in (3, 3.5))
    assert (fewer <= more).all()


def test_a_distance_is_along_the_surface():
    pune_to_delhi, half_way_round = (
        distance_km(18.5204, 73.8567, 28.6139, 77.209),
        distance_km(0, -90, 0, 90),
    )
    assert values(pune_to_delhi, 1) == pytest.approx([1173], abs=1)
    assert values(half_way_round, 1) == pytest.approx([20015], abs=1)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: draws.poisson(-1), "must be 0 or more, not -1"),
        (lambda: values(draws.poisson(1 - Item.id), 3), "0 or more, but .* is -1 for id 2"),
        (lambda: values(draws.binomial(5, Item.id), 3), "from 0 to 1, but Item.id is 2"),
        (lambda: values(draws.weibull(Item.id, 1) > 1, 3), "above 0"),
        (lambda: draws.binomial(2.5, 0.5), "whole number"),
        (lambda: draws.empirical([1, float("nan")]), "none is missing"),
        (lambda: draws.empirical(pd.Series([3, 4, 4]).value_counts()), "to_dict"),
        (lambda: draws.empirical([1, 2], [1]), "a weight .* for each"),
        (lambda: choice(dict.fromkeys(range(999), 0.001)), "add up to 0.999"),
    ],
)
def test_a_wrong_parameter_is_named(slip, message):
    with pytest.raises(ModelError, match=message):
        slip()
