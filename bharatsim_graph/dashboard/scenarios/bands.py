"""The curves and totals of scenarios, each of which has one seed or several."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from bharatsim_graph.dashboard.figures import grouped
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.outbreaks import (
    FALL,
    FALL_NOTE,
    RATES,
    day_title,
    totals_widget,
    unfinished,
)
from bharatsim_graph.dashboard.projects import COLUMNS, Annotation, Widget
from bharatsim_graph.dashboard.results import Results, ticks_by_id
from bharatsim_graph.dashboard.scenarios.courses import Course, courses_in
from bharatsim_graph.dashboard.views import Card, card, draw

Scenarios = Mapping[str, Sequence[Course]]  # by name; the last is the one in question

_MOST_CHARTS = 8
_EARLIER, _OWN = "#8d98a3", "#0072b2"


class SeedResults(Results):
    """A folder of runs that differ only in their seed."""

    origin = "seeds"

    def __init__(self, folder: Path) -> None:
        every = courses_in(folder)
        self._scenarios = scenarios = {folder.name: counted(every)}
        record, statuses = every[0].record, [each.record["status"] for each in every]
        self.about = f"{Path(record['model'] or 'A model').name}, {len(every)} seeds"
        self.status = next((each for each in statuses if each != "finished"), "finished")
        self.runs = ticks_by_id(*(each.record for each in every))
        self.settings, self.own_files = record["parameters"], set()
        self.tables = {"totals": partial(totals, counted(every))}
        self.tables |= {name: partial(band, scenarios, name) for name in _curve_names(scenarios)}

    def overview(self) -> list[Widget]:
        (courses,) = self._scenarios.values()
        return [*_totals_widgets(courses), *curve_widgets(self._scenarios)]


def counted(courses: Sequence[Course]) -> Sequence[Course]:
    """A seed that has not ended would cut the band short."""
    return [each for each in courses if each.record["status"] == "finished"] or courses[:1]


def band(scenarios: Scenarios, name: str) -> Content:
    """`Day`, `Scenario`, and over its seeds that curve's median, `Lowest` and `Highest`."""
    parts, notes = [], [FALL_NOTE] * name.startswith(FALL)
    for scenario, courses in scenarios.items():
        own = [each for each in courses if name in each.curves]
        seeds = pd.DataFrame({at: each.curves[name] for at, each in enumerate(own)}).sort_index()
        for at in (at for at, each in enumerate(own) if each.is_over):
            seeds[at] = seeds[at].fillna(0) if name.startswith(RATES) else seeds[at].ffill()
        seeds = seeds.dropna()
        ends = {"Lowest": seeds.min(axis="columns"), "Highest": seeds.max(axis="columns")}
        parts.append(pd.DataFrame({"Scenario": scenario, name: seeds.median(axis=1), **ends}))
        if len(own) > 1:
            whose = f"{scenario}: the" if len(scenarios) > 1 else "The"
            notes.append(f"{whose} median and the range of {len(own)} seeds.")
    return Content(pd.concat(parts).rename_axis("Day").reset_index(), notes=tuple(notes))


def totals(courses: Sequence[Course]) -> Content:
    until = min(each.known_until for each in courses)
    own, rows = [each.totals(until) for each in courses], []
    for measure, (value, words) in own[0].items():
        values = pd.Series([each[measure][0] for each in own if measure in each])
        spread = f"{grouped(values.min())} to {grouped(values.max())}"
        rows.append([measure, *((values.median(), spread) if len(own) > 1 else (value, words))])
    notes = [f"The median and the range of {len(own)} seeds."] * (len(own) > 1)
    notes += unfinished(own)
    return Content(pd.DataFrame(rows, columns=["Measure", "Value", "About"]), notes=tuple(notes))


def curve_widgets(scenarios: Scenarios) -> list[Widget]:
    *earlier, own = scenarios
    colours = dict.fromkeys(earlier, _EARLIER) | {own: _OWN}
    line = partial(Widget, "line", x="Day", group="Scenario", colours=colours)
    ends = ["Lowest", "Highest"] if any(len(each) > 1 for each in scenarios.values()) else ["", ""]
    names = _curve_names(scenarios)[:_MOST_CHARTS]
    return [
        line(
            name,
            f"seeds/{name}",
            y=[name],
            low=ends[0],
            high=ends[1],
            x_title=day_title(scenarios[own][0].record),
            y_title="People a day" if name.startswith(RATES) else "People",
            width=COLUMNS if len(names) % 2 and name == names[-1] else 6,
        )
        for name in names
    ]


def curve_cards(scenarios: Scenarios, periods: Sequence[Annotation]) -> list[Card]:
    return [
        card(widget, lambda each: draw(each, band(scenarios, each.title), periods))
        for widget in curve_widgets(scenarios)
    ]


def totals_cards(courses: Sequence[Course]) -> list[Card]:
    return [card(w, lambda each: draw(each, totals(courses))) for w in _totals_widgets(courses)]


def _totals_widgets(courses: Sequence[Course]) -> list[Widget]:
    diseases = len(courses[0].outbreaks)
    return [totals_widget("seeds/totals", diseases)] * bool(diseases)


def _curve_names(scenarios: Scenarios) -> list[str]:
    """Those that every scenario has."""
    first, *others = (courses[0].curves for courses in scenarios.values())
    return [name for name in first if all(name in each for each in others)]
