import pickle

import pytest
from matplotlib.figure import Figure

from bharatsim_graph import InputError, analysis, load_model, open_run, synthesise
from bharatsim_graph.palette import state_colours


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out, first = tmp_path_factory.mktemp("shown") / "a&b", {"initial_infected": 0.1}
    return load_model("sir").run(agents=3e2, ticks=20, parameters=first, trace=True, out=out)


def html(shown):
    return shown._repr_html_()


def test_a_run_shows_its_main_figures_and_its_folder_as_text(result):
    for run in (result, open_run(result.folder)):
        assert f"<td>{result.counts['Infected'].max()}</td>" in html(run)
        assert "a&amp;b" in html(run)
        assert "still infected" in html(run)
    assert repr(result).startswith("<Run of sir, seed 0, 20 ticks (10 days), in ")


def test_a_model_shows_its_parameters():
    assert "<td>transmission, per day</td>" in html(load_model("sir"))


def test_the_summaries_show_their_totals(result):
    network, spread = analysis.network_summary(result), analysis.transmission_summary(result)
    assert f"<td>{network.pairs:,}</td>" in html(network)
    assert f"<td>{spread.reproduction_numbers['cases'].sum()}</td>" in html(spread)
    assert f"<td>{len(result.graph.fetch_nodes(person(result)))}</td>" in html(result.graph)


def person(result):
    return result.graph.world.store.schema.kind("Person")


def test_a_state_has_one_colour_in_the_curves_and_among_the_contacts(result):
    (curve,) = open_run(result.folder).plot("Infected").axes[0].lines
    legend = analysis.draw(analysis.neighbourhood(result, 1, depth=2)).legends[0]
    keys = zip(legend.texts, legend.legend_handles, strict=True)
    colours = {text.get_text(): mark.get_color() for text, mark in keys}
    del colours["A place"]
    assert colours == state_colours(colours)
    assert curve.get_color() == colours["Infected"]
    assert colours["Infected"] in html(analysis.contact_network(result))


def test_every_plot_draws_on_the_axes_that_it_is_given(result):
    subjects = analysis.network_summary, analysis.transmission_summary, analysis.transmission_tree
    plots = [result.plot, synthesise(300).report.figure]
    plots += [lambda ax, each=each: analysis.draw(each(result), ax=ax) for each in subjects]
    for plot in plots:
        used, other = (figure := Figure()).subplots(2)
        assert plot(ax=used) is figure
        assert (used.has_data(), other.has_data()) == (True, False)
        assert used.get_title() + used.get_title("left")
        assert used.get_xlabel()
    with pytest.raises(InputError, match="must be Matplotlib Axes"):
        result.plot(ax=Figure())


def test_a_second_run_on_the_same_axes_is_dashed_and_all_of_it_is_in_sight(result):
    result.plot("Removed", ax=(axes := Figure().subplots()))
    result.plot(ax=axes)
    assert [line.get_linestyle() for line in axes.lines] == ["-", "-", "-", "--"]
    assert axes.get_ylim()[1] >= result.counts["Susceptible"].max()


def test_a_graph_is_still_shown_when_it_was_changed_or_pickled(result):
    for graph in (analysis.neighbourhood(result, 1), analysis.transmission_tree(result)):
        graph.remove_node(next(iter(graph)))
        graph.add_edge("a", "b")
        assert "<iframe" in html(pickle.loads(pickle.dumps(graph)))
        graph.add_nodes_from(range(3000))
        assert "too large" in html(graph)
