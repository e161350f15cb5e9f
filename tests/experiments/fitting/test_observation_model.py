import math

import numpy as np
import pytest
from scipy import stats

from bharatsim_graph.experiments.fitting.observation_model import (
    DISPERSIONS,
    Likelihood,
    delayed,
    reports,
)
from bharatsim_graph.experiments.ranges import Range

COUNTS, CASES = np.array([3.0, 0, 41, 90, 52]), np.array([12.0, 4, 100, 260, 210])


def log_likelihood(share, size):
    means = np.asarray(share)[..., None] * CASES
    size = np.asarray(size)[..., None]
    return stats.nbinom.logpmf(COUNTS, size, size / (size + means)).sum(axis=-1)


@pytest.mark.parametrize("mean", [0.3, 2, 9.5])
def test_a_delay_loses_no_case_and_has_its_mean(mean):
    late = delayed(np.eye(100)[3], mean)
    assert (late.sum(), late @ np.arange(100)) == pytest.approx((1, 3 + mean))
    assert not late[:3].any()


def test_reports_have_the_stated_variance():
    size = 40_000
    counts = reports(np.full(size, 20.0), 5, np.random.default_rng(0))
    assert counts.mean() == pytest.approx(20, abs=4 * math.sqrt(100 / size))
    error = ((counts - 20.0) ** 2).std() / math.sqrt(size)
    assert counts.var() == pytest.approx(20 + 20**2 / 5, abs=4 * error)


def test_the_likelihood_is_negative_binomial_or_at_the_limit_poisson():
    generator = np.random.default_rng(0)
    assert Likelihood(COUNTS, 0.3, 7.0)(CASES, generator) == pytest.approx(
        (log_likelihood(0.3, 7), 0.3, 7)
    )
    poisson = stats.poisson.logpmf(COUNTS, 0.3 * CASES).sum()
    assert Likelihood(COUNTS, 0.3, math.inf)(CASES, generator)[0] == pytest.approx(poisson, 1e-5)


def test_a_share_and_a_dispersion_with_ranges_are_summed_over_and_drawn():
    shares, fine = Range(0.0, 1.0), (np.arange(300) + 0.5) / 300
    masses = np.exp(log_likelihood(*np.meshgrid(shares.at(fine), DISPERSIONS.at(fine))))
    likelihood, generator = Likelihood(COUNTS, shares, DISPERSIONS), np.random.default_rng(0)
    logs, *drawn = np.transpose([likelihood(CASES, generator) for _ in range(400)])
    assert logs[0] == pytest.approx(np.log(masses.mean()), abs=0.02)
    for axis, (bounds, values) in enumerate(zip([shares, DISPERSIONS], drawn, strict=True)):
        places, exact = bounds.share_below(values), masses.sum(axis=axis) @ fine / masses.sum()
        assert places.mean() == pytest.approx(exact, abs=4 * stats.sem(places))
