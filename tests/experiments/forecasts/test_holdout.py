import numpy as np
import pytest
from scipy import stats

from bharatsim_graph.experiments.forecasts.holdout import flat_forecast, interval_score
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.saved_forecast import LEVELS

SHARES = np.array(list(LEVELS.values()))


def weeks(days, counts):
    return Observations("n", "new", np.array(days), np.full(len(days), 7), np.array(counts), None)


@pytest.mark.parametrize("observed", [0.0, 48.0, 61.0, 200.0])
def test_the_score_is_the_weighted_sum_of_the_interval_scores(observed):
    found = stats.gamma(9, scale=6).ppf(SHARES)
    score = abs(observed - found[11]) / 2
    for alpha, low, high in zip(2 * SHARES[:11], found, found[::-1], strict=False):
        outside = max(low - observed, 0) + max(observed - high, 0)
        score += alpha / 2 * (high - low + 2 / alpha * outside)
    assert interval_score(found[:, None], np.array([observed])) == pytest.approx([score / 11.5])


def test_the_flat_forecast_stays_at_the_last_count_and_widens_by_the_past_changes():
    found = flat_forecast(weeks([7, 14, 21], [10, 20, 30]), weeks([28, 49], [0, 0]), seed=0)
    assert found[[0, 11, -1]] == pytest.approx(np.array([[20, 0], [30, 30], [40, 70]]))
