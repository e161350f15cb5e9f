"""A widget and its data, as what the page draws."""

from collections.abc import Callable, Sequence
from typing import Any

from bharatsim_graph.dashboard import charts, maps
from bharatsim_graph.dashboard.figures import View
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.dashboard.projects import Annotation, Widget
from bharatsim_graph.errors import BharatSimError, InputError
from bharatsim_graph.palette import States

Card = dict[str, Any]  # a view with its title and size, for a page on which nothing is arranged


def draw(
    widget: Widget,
    content: Content,
    periods: Sequence[Annotation] = (),
    areas: Sequence[Geography] = (),
    states: States | None = None,
) -> View:
    """`periods` are shaded, a choropleth is of one of `areas`, and `states` decide colours."""
    table = content.table
    if table.empty and widget.kind != "table":
        raise InputError("There are no rows to draw.")
    match widget.kind:
        case "line":
            view = charts.line_chart(table, widget, periods, states)
        case "bar":
            view = charts.bar_chart(table, widget, periods, states)
        case "histogram":
            view = charts.histogram(table, widget, states)
        case "heatmap":
            view = maps.heat_map(table, widget)
        case "choropleth":
            view = maps.choropleth(table, widget, areas)
        case "table":
            view = charts.table_view(table)
        case "totals":
            view = charts.totals_view(table, widget)
        case "graph":
            from bharatsim_graph.dashboard.graphs import graph_of_columns, graph_view

            returned = not widget.x and content.graph
            view = graph_view(returned or graph_of_columns(table, widget), states)
    told = {"origin": content.origin, "warning": content.warning}
    return view | {"notes": [*view["notes"], *content.notes]} | {n: t for n, t in told.items() if t}


def card(widget: Widget, view_of: Callable[[Widget], View]) -> Card:
    """What cannot be drawn says why, and the other cards still show."""
    try:
        view = view_of(widget)
    except BharatSimError as error:
        view = {"error": str(error)}
    return {"title": widget.title, "width": widget.width, "height": widget.height, "view": view}
