"""Two runs side by side: totals, curves, the map of the difference, and who was spared."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard.figures import View, grouped
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.outbreaks import unfinished
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.dashboard.results import parameter_text
from bharatsim_graph.dashboard.run_results import RunResults
from bharatsim_graph.dashboard.scenarios.bands import curve_cards
from bharatsim_graph.dashboard.scenarios.courses import Course
from bharatsim_graph.dashboard.scenarios.spared import DIFFERENCE, Fates
from bharatsim_graph.dashboard.views import Card, card, draw
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError

_MAP = "Map of the difference"


def comparison(folders: Mapping[str, Workspace]) -> list[Card]:
    """The second against the first, up to the last day that both have reached."""
    if len(folders) != 2:
        raise InputError("Choose two different runs.")
    runs = {name: _run_of(name, each) for name, each in folders.items()}
    courses = {name: Course.of(each) for name, each in runs.items()}
    until = min(each.known_until for each in courses.values())
    first, second = folders.values()

    @cache
    def fates() -> Fates:
        return Fates(runs, until)

    def shown(title: str, content: Callable[[], Content], width: int) -> Card:
        return card(Widget("table", title, width=width), lambda widget: draw(widget, content()))

    def by_age(widget: Widget) -> View:
        names = fates().outcome_names()
        colours = dict(zip(names, ("#1b64a8", "#b5281b"), strict=True))
        return draw(replace(widget, y=names, colours=colours), fates().by_age())

    def difference(widget: Widget) -> View:
        widget, content = _map(widget, runs, fates)
        return draw(widget, content, areas=second.maps(widget) or first.maps(widget))

    periods = [
        replace(period, text=name if name == period.text else f"{name}: {period.text}")
        for name, course in courses.items()
        for period in course.periods
    ]
    ages = Widget("bar", "Who was spared, by age", x="Age", y_title="People", height=5)
    areas = Widget("choropleth", _MAP, region="ward", scale="Diverging", names=True, height=5)
    return [
        shown("Totals", lambda: _totals(courses, until), width=7),
        shown("What differs", lambda: _settings(courses), width=5),
        *curve_cards({name: [course] for name, course in courses.items()}, periods),
        card(areas, difference),
        card(ages, by_age),
        shown("The spared", lambda: fates().spared(), width=12),
    ]


def _run_of(name: str, folder: Workspace) -> RunResults:
    folder.state()
    if not isinstance(folder.results, RunResults):
        raise InputError(f"{name} is not one run. Open it to see what it holds.")
    return folder.results


def _totals(courses: Mapping[str, Course], until: float) -> Content:
    before, after = (each.totals(until) for each in courses.values())
    if not (before or after):  # no disease, so the counts as they ended
        before, after = (
            {
                name: (curve.loc[:until].iloc[-1], "")
                for name, curve in each.curves.items()
                if len(curve)
            }
            for each in courses.values()
        )
    rows = []
    for measure in (measure for measure in before if measure in after):
        (one, _), (other, _) = before[measure], after[measure]
        share = f"{(other - one) / one:+.1%}" if one and other != one else ""
        rows.append([measure, grouped(one), grouped(other), grouped(other - one, "+"), share])
    notes = unfinished([before, after])
    if any(each.last_day > until for each in courses.values()):
        notes.insert(0, f"Both are counted up to day {until:,g}, where the shorter run ends.")
    seeds = {each.record["seed"] for each in courses.values()}
    notes.append(
        "The seeds differ, so some of the difference is chance."
        if len(seeds) > 1
        else "This is one seed; another gives other figures."
    )
    headers = ["Measure", *courses, "Difference", "In per cent"]
    return Content(pd.DataFrame(rows, columns=headers), notes=tuple(notes))


def _settings(courses: Mapping[str, Course]) -> Content:
    before, after = (_described(each.record) for each in courses.values())
    names = [name for name in before | after if before.get(name) != after.get(name)]
    rows = [[name, before.get(name, ""), after.get(name, "")] for name in names]
    notes = () if rows else ("They have the same model, parameters, people and seed.",)
    return Content(pd.DataFrame(rows, columns=["Setting", *courses]), notes=notes)


def _described(record: dict[str, Any]) -> dict[str, str]:
    people = record.get("source", {}).get("population") or {}
    facts = {
        "Model": record["model"],
        "Seed": record["seed"],
        "Population": f"{people['agents']:,} made up" if "agents" in people else people.get("file"),
        "Start": record.get("start"),
        "Changed after tick": ", ".join(str(each["tick"]) for each in record.get("changes", [])),
    }
    known = {name: str(value) for name, value in facts.items() if value is not None}
    return known | {name: parameter_text(value) for name, value in record["parameters"].items()}


def _map(
    widget: Widget, runs: Mapping[str, RunResults], fates: Callable[[], Fates]
) -> tuple[Widget, Content]:
    """Of all who were infected, by ward; or else of what both runs' own maps show, by day."""
    refusal = InputError("The two runs have no wards and no map in common.")
    try:
        if fates().has_wards:
            return replace(widget, value=DIFFERENCE), fates().by_ward()
    except InputError as error:
        refusal = error
    own, other = (
        [each for each in run.overview() if each.kind in ("choropleth", "heatmap")]
        for run in runs.values()
    )
    if not own or own != other:
        raise refusal
    (widget,), (first, second) = own, runs
    places = [widget.region] if widget.region else [widget.x, *widget.y]
    before, after = (
        run.tables[widget.source.partition("/")[2]]()
        .table.groupby(["Day", *places])[widget.value]
        .sum()
        for run in runs.values()
    )
    change = after.sub(before, fill_value=None if widget.region else 0).dropna().reset_index()
    for each in (before, after):
        change = change[change["Day"].isin(each.index.get_level_values("Day"))]
    note = f"{widget.value} in {second}, less that in {first}."
    return replace(widget, scale="Diverging"), Content(change, notes=(note,))
