"""Two runs side by side: totals, curves, the map of the difference, and who was spared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import pandas as pd

from bharatsim_graph.dashboard.figures import View, grouped
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.outbreaks import unfinished
from bharatsim_graph.dashboard.projects import Widget
from bharatsim_graph.dashboard.results import parameter_text, rounded
from bharatsim_graph.dashboard.run_results import RunResults
from bharatsim_graph.dashboard.scenarios.bands import Scenarios, SeedResults, counted, curve_cards
from bharatsim_graph.dashboard.scenarios.courses import Course, courses_in
from bharatsim_graph.dashboard.scenarios.spared import DIFFERENCE, Fates
from bharatsim_graph.dashboard.views import Card, card, draw
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError
from bharatsim_graph.timeline import Timeline

_MAP = "Map of the difference"


def comparison(folders: Mapping[str, Workspace]) -> list[Card]:
    """The second against the first, up to the last day that both have reached.

    Either may be a set of seeds, and then there are only totals and curves.
    """
    if len(folders) != 2:
        raise InputError("Choose two different runs.")
    scenarios = {name: _courses_of(name, each) for name, each in folders.items()}
    until = min(each.known_until for courses in scenarios.values() for each in courses)
    periods = [
        replace(period, text=name if name == period.text else f"{name}: {period.text}")
        for name, (course, *other_seeds) in scenarios.items()
        for period in ([] if other_seeds else course.periods)
    ]
    return [
        _table("Totals", lambda: _totals(scenarios, until), 7),
        _table("What differs", lambda: _settings(scenarios), 5),
        *curve_cards(scenarios, periods),
        *_people_cards(folders, until),
    ]


def _table(title: str, content: Callable[[], Content], width: int) -> Card:
    return card(Widget("table", title, width=width), lambda widget: draw(widget, content()))


def _people_cards(folders: Mapping[str, Workspace], until: float) -> list[Card]:
    runs = {n: each.results for n, each in folders.items() if isinstance(each.results, RunResults)}
    if len(runs) < 2:
        return []
    first, second = folders.values()

    @cache
    def fates() -> Fates:
        return Fates(runs, until)

    def by_age(widget: Widget) -> View:
        names = fates().outcome_names()
        colours = dict(zip(names, ("#1b64a8", "#b5281b"), strict=True))
        content = fates().by_age()
        if len(content.table) > 1:
            return draw(replace(widget, y=names, colours=colours), content)
        figures = replace(content, table=content.table[names].melt())
        return draw(replace(widget, kind="totals", x="variable", value="value"), figures)

    def difference(widget: Widget) -> View:
        widget, content = _map(widget, runs, fates)
        return draw(widget, content, areas=second.maps(widget) or first.maps(widget))

    ages = Widget("bar", "Who was spared", x="Age", y_title="People", height=5)
    areas = Widget("choropleth", _MAP, region="ward", scale="Diverging", names=True, height=5)
    spared = _table("The spared", lambda: fates().spared(), 12)
    is_mapped = any(_own_maps(run) or run.has_wards for run in runs.values())
    if not is_mapped:
        return [card(replace(ages, width=4, height=4), by_age), spared | {"width": 8}]
    return [card(areas, difference), card(ages, by_age), spared]


def _courses_of(name: str, folder: Workspace) -> Sequence[Course]:
    folder.state()
    if not isinstance(folder.results, RunResults | SeedResults):
        raise InputError(f"{name} is no run. Open it to see what it holds.")
    courses = counted(courses_in(folder.folder))
    if not courses[0].has_begun:
        raise InputError(f"{name} has no results yet.")
    return courses


def _totals(scenarios: Scenarios, until: float) -> Content:
    before, after = (
        pd.DataFrame({each.record["seed"]: _figures(each, until) for each in courses})
        for courses in scenarios.values()
    )
    is_paired = before.columns.equals(after.columns)
    has_seeds = len(before.columns) > 1 or len(after.columns) > 1
    rows = []
    for measure in before.index.intersection(after.index):
        one, other = before.loc[measure].mean(), after.loc[measure].mean()
        share = f"{(other - one) / one:+.1%}" if one and other != one else ""
        figures = [
            grouped(rounded(one)),
            grouped(rounded(other)),
            grouped(rounded(other - one), "+"),
        ]
        if is_paired and has_seeds:
            changes = after.loc[measure] - before.loc[measure]
            figures[-1] += f" ({grouped(changes.min(), '+')} to {grouped(changes.max(), '+')})"
        rows.append([measure, *figures, share])
    every = [each for courses in scenarios.values() for each in courses]
    notes = unfinished(each.totals(until) for each in every)
    if any(each.last_day > until for each in every):
        notes.insert(0, f"Both are counted up to day {until:,g}, as far as both are known.")
    notes += ["These are means over the seeds."] * has_seeds
    if not is_paired:
        notes.append("The seeds differ, so some of the difference is chance.")
    elif has_seeds:
        notes.append("In brackets is the range of the differences, seed by seed.")
    else:
        notes.append("This is one seed; another gives other figures.")
    headers = ["Measure", *scenarios, "Difference", "In per cent"]
    return Content(pd.DataFrame(rows, columns=headers), notes=tuple(notes))


def _figures(course: Course, until: float) -> "pd.Series[float]":
    """The totals; or without a disease, the counts as they ended."""
    found = {measure: value for measure, (value, _) in course.totals(until).items()}
    return pd.Series(found or {n: curve.loc[:until].iloc[-1] for n, curve in course.curves.items()})


def _settings(scenarios: Scenarios) -> Content:
    before, after = map(_described, scenarios.values())
    names = [name for name in before | after if before.get(name) != after.get(name)]
    rows = [[name, before.get(name, ""), after.get(name, "")] for name in names]
    notes = () if rows else ("They have the same model, parameters, people and seed.",)
    return Content(pd.DataFrame(rows, columns=["Setting", *scenarios]), notes=notes)


def _described(courses: Sequence[Course]) -> dict[str, str]:
    record = courses[0].record
    people = record.get("source", {}).get("population") or {}
    facts = {
        "Model": record["model"],
        "Seed": ", ".join(str(each.record["seed"]) for each in courses),
        "Population": f"{people['agents']:,} made up" if "agents" in people else people.get("file"),
        "Start": record.get("start"),
        "Changed on day": ", ".join(
            f"{Timeline.of_run(record).days_in(each['tick']):g}"
            for each in record.get("changes", [])
        ),
    }
    known = {name: str(value) for name, value in facts.items() if value is not None}
    return known | {name: parameter_text(value) for name, value in record["parameters"].items()}


def _own_maps(run: RunResults) -> list[Widget]:
    return [each for each in run.overview() if each.kind in ("choropleth", "heatmap")]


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
    own, other = map(_own_maps, runs.values())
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
