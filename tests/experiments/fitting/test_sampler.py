import numpy as np
import pytest
from scipy import stats

from bharatsim_graph.experiments.fitting.sampler import Sampler
from bharatsim_graph.experiments.weighted import effective_size, quantiles, resampled

SAMPLES = 400


def sampled(log_likelihood, parameters, rounds=25):
    sampler, places = Sampler(parameters, SAMPLES, seed=1), []
    for _ in range(rounds):
        places.append(sampler.propose())
        sampler.tell(log_likelihood(places[-1]))
        weights, power = sampler.weights(SAMPLES)
        if power == 1:
            break
    return np.vstack(places), weights, power


def assert_follows(values, weights, exact):
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    errors = np.sqrt(levels * (1 - levels) / effective_size(weights))
    assert (np.abs(exact.cdf(quantiles(values, weights, levels)) - levels) < 4 * errors).all()


@pytest.mark.parametrize("noise", [0, 1])
def test_the_samples_follow_an_exact_posterior_also_if_each_runs_likelihood_is_noisy(noise):
    generator = np.random.default_rng(0)

    def log_likelihood(places):
        logs = stats.binom.logpmf([300, 1], [1000, 40], places[:, :2]).sum(axis=1)
        return logs + noise * generator.normal(size=len(places))

    places, weights, power = sampled(log_likelihood, 3)
    assert power == 1
    for column, exact in enumerate([stats.beta(301, 701), stats.beta(2, 40), stats.uniform()]):
        assert_follows(places[:, column], weights, exact)


def test_two_parameters_of_which_the_data_tell_only_the_product_keep_their_whole_ridge():
    places, weights, power = sampled(lambda p: stats.norm.logpdf(p.prod(axis=1), 0.2, 0.003), 2)
    assert power == 1
    assert_follows(places[:, 0], weights, stats.loguniform(0.2, 1))


def test_too_few_runs_give_a_wider_interval_and_not_a_wrong_one():
    places, weights, power = sampled(lambda p: stats.norm.logpdf(p[:, 0], 0.3, 1e-4), 1, rounds=2)
    low, high = quantiles(places[:, 0], weights, [0.05, 0.95])
    assert power < 1
    assert effective_size(weights) >= SAMPLES
    assert low < 0.3 - 2e-4 < 0.3 + 2e-4 < high


def test_draws_follow_the_weights():
    rows, repeats = resampled(np.array([0.5, 0, 0.2, 0.3]), 10, np.random.default_rng(0))
    assert (rows.tolist(), repeats.tolist()) == ([0, 2, 3], [5, 2, 3])
