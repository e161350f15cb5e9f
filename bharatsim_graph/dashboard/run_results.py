"""A run's sources with the dashboard that it opens on."""

from dataclasses import replace
from functools import partial
from typing import Any

from bharatsim_graph.dashboard.outbreaks import (
    DEATHS,
    HOSPITAL,
    ILL,
    SUSCEPTIBLE,
    day_title,
    totals_widget,
)
from bharatsim_graph.dashboard.projects import Annotation, Widget
from bharatsim_graph.dashboard.results import filled
from bharatsim_graph.dashboard.run_sources import RunSources
from bharatsim_graph.dashboard.run_tables import (
    BY_AGE,
    BY_PLACE,
    ILL_SHARE,
    NEW_CASES,
    RT,
    STATES_BY_AGE,
    TOTALS,
    WARDS,
)


class RunResults(RunSources):
    def overview(self) -> list[Widget]:
        return _overview(self)


def _overview(results: RunSources) -> list[Widget]:
    """First the totals, the new cases, the hospitals and the map; then the rest."""
    line = partial(Widget, "line", x="Day", x_title=day_title(results.record), width=4, height=5)
    counted = results.measures("counts")
    every = results.state_names()
    states = [name for name in counted if name in every] or counted
    groups = [outbreak.states for outbreak in results.counted_outbreaks]
    ill = {state for each in groups for name in (ILL, DEATHS) for state in each.get(name, [])}
    large = [name for name in states if (name not in ill if ill else name == SUSCEPTIBLE)]
    curves = line("Epidemic curves", "run/counts", y=states, hidden=large, y_title="People")
    leading = []
    if rates := results.rate_names():
        title = rates[0].removesuffix(results.counted_outbreaks[0].suffix)
        source = f"run/{results.headlines[NEW_CASES]}"
        leading.append(line(title, source, y=rates, y_title="People a day"))
    if beds := [state for each in groups for state in each.get(HOSPITAL, [])]:
        leading.append(line(HOSPITAL, "run/counts", y=beds, y_title="People"))
    rest = _breakdowns(results)
    if len(leading) < 2:
        leading.append(curves)
    else:
        rest.insert(0, replace(curves, width=8))
    if others := [name for name in counted if name not in states and name != ILL]:
        rest.append(line("Other counts", "run/counts", y=others, y_title="Count", height=4))
    widgets = [*filled([*leading, *_maps(results)]), *filled(rest)]
    if not groups:
        return widgets
    return [totals_widget(f"run/{results.headlines[TOTALS]}", len(groups)), *widgets]


def _breakdowns(results: RunSources) -> list[Widget]:
    group = "Disease" if len(results.diseases) > 1 else ""
    bar = partial(Widget, "bar", y=["Infections"], group=group, width=4)
    rt = Widget("line", "Reproduction number", x="Day", y=["Rt"], low="Low", high="High", width=4)
    widgets = {
        RT: replace(
            rt,
            group=group,
            x_title=day_title(results.record),
            annotations=[Annotation(1, axis="y")],
        ),
        BY_PLACE: bar("Infections by place", x="Place", width=3),
        BY_AGE: bar("Infections by age", x="Age"),
        STATES_BY_AGE: bar(
            "States by age, as last saved",
            x="Age",
            y=["People"],
            group="State",
            stacked=True,
            width=5,
        ),
    }
    return [
        replace(w, source=f"run/{name}") for name, w in widgets.items() if name in results.tables
    ]


def _maps(results: RunSources) -> list[Widget]:
    shape: dict[str, Any] = {"time": "Day", "width": 4, "height": 5}
    if "map" in results.tables:
        counts = results.measures("map")
        if {"latitude", "longitude"} < set(counts):
            value = next(name for name in counts if name not in ("latitude", "longitude"))
            place: dict[str, Any] = {"x": "longitude", "y": ["latitude"], "value": value}
            return [Widget("heatmap", "Map", "run/map", **place, **shape)]
    if WARDS not in results.tables:
        return []
    if WARDS in results.run.table_names:
        if "ward" not in (table := results.tables[WARDS]().table) or table["ward"].isna().all():
            return []
        counts = [name for name in results.measures(WARDS) if name != "ward"]
    elif len(results.diseases) == 1:
        counts = [ILL_SHARE]
    else:
        counts = results.record["states"][0]["members"]
    value = ILL_SHARE if ILL_SHARE in counts else next(iter(counts), "")
    wards = Widget("choropleth", "Wards", f"run/{WARDS}", region="ward", value=value, **shape)
    return [replace(wards, names=True)]
