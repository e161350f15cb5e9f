import pandas as pd

from bharatsim_graph.runs.results import Result


def plotted(counts, *periods):
    interventions = [dict(zip(("name", "start", "end"), each, strict=True)) for each in periods]
    tables = {"counts": pd.DataFrame({"Step": [1, 2, 3, 4], **counts})}
    return Result(tables, {"ticks_per_day": 1, "interventions": interventions}, None, None).plot()


def test_each_intervention_has_a_tint_of_its_own():
    (axes,) = plotted({"Ill": [1, 2, 3, 4]}, ("a", 1, 2), ("b", 2, 3), ("a", 3, 4)).axes
    first, second, third = (band.get_facecolor() for band in axes.patches)
    assert first == third != second


def test_small_counts_are_drawn_again_in_their_own_colours():
    whole, small = plotted({"Well": [900] * 4, "Never": [0] * 4, "Ill": [1, 9, 4, 0]}).axes
    (line,) = small.lines
    assert (list(line.get_ydata()), line.get_color()) == ([1, 9, 4, 0], whole.lines[2].get_color())
