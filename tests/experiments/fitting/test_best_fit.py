import numpy as np

from bharatsim_graph.experiments.fitting.best_fit import in_step
from bharatsim_graph.experiments.fitting.parameter_search import best_but_for_luck


def test_a_lucky_trial_does_not_win_over_the_trend_of_its_neighbours():
    points = np.linspace(0, 1, 21)[:, None]
    misses = np.column_stack([points - 0.5, np.ones(21)])
    misses[18, 1] = 0.9
    assert (misses**2).sum(axis=1).argmin() == 18
    assert best_but_for_luck(points, misses) == 10


def test_runs_that_die_out_or_start_late_are_not_averaged():
    def wave(peak_day):
        return 300 * np.exp(-((np.arange(20) - peak_day) ** 2) / 8)

    runs = np.array([np.zeros(20), wave(7.1), wave(12), wave(6.9), np.zeros(20), wave(4), wave(7)])
    chosen, misses = in_step(runs, 3, lambda mean: mean - wave(7))
    assert chosen.tolist() == [1, 3, 6]
    assert np.abs(misses).max() < 1
