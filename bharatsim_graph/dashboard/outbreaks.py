"""What a health officer asks of a run: new cases, the infected, those in hospital, and deaths."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard.projects import COLUMNS, Widget
from bharatsim_graph.timeline import Timeline

NEW, INFECTIONS, ILL = "New cases a day", "Infections so far", "Currently infected"
HOSPITAL, DEATHS = "People in hospital", "Deaths so far"
SUSCEPTIBLE = "Susceptible"
FALL = f"Fall in {SUSCEPTIBLE} a day"
FALL_NOTE = (
    f"These are the new cases only if nobody leaves or enters {SUSCEPTIBLE} in another way. "
    "Run with --trace to count them."
)
RATES = (NEW, FALL)
# In these nobody leaves Susceptible but by infection, and nobody comes back.
_INFECTING_ONCE = ("sir", "well_mixed", "seir", "sair", "sird", "lattice", "covid")
_IN_HOSPITAL = re.compile(r"(in.?)?(hospital(i[sz]ed)?|icu|intensive.?care)|critical", re.I)
_STILL = "Still infected"
_DEAD = re.compile("dead|deceased|died", re.I)


def infects_once(record: Mapping[str, Any]) -> bool:
    """Whether those who are not Susceptible are known to be the cases so far."""
    return record.get("source", {}).get("model") in _INFECTING_ONCE


def state_columns(
    record: Mapping[str, Any], machine: Mapping[str, Any], counts: pd.DataFrame
) -> dict[str, str]:
    """The column of each state. States that share a name have their type and attribute too."""
    prefix = f"{machine['type']}.{machine['attribute']}."
    members = next(
        each["members"]
        for each in record["states"]
        if all(each[key] == machine[key] for key in ("type", "attribute"))
    )
    named = {state: prefix * (prefix + state in counts) + state for state in members}
    return {state: column for state, column in named.items() if column in counts}


@dataclass(frozen=True)
class Outbreak:
    """One disease. `levels` has a row for each step, by day, and `states` what its columns sum."""

    suffix: str  # tells it from the run's other diseases
    levels: pd.DataFrame
    states: dict[str, list[str]]
    people: int
    timeline: Timeline

    @classmethod
    def of(
        cls,
        record: Mapping[str, Any],
        disease: Mapping[str, Any],
        counts: pd.DataFrame,
        infections: "pd.Series[Any] | None" = None,
    ) -> "Outbreak":
        """`infections` are those so far by `Step`, if the run's records tell them."""
        columns, timeline = state_columns(record, disease, counts), Timeline.of_run(record)
        by_day = counts.set_index(pd.Index(timeline.days_in(counts["Step"] - 1), name="Day"))
        groups = {
            ILL: [columns[state] for state in disease["infected"] if state in columns],
            HOSPITAL: [columns[state] for state in columns if _IN_HOSPITAL.fullmatch(state)],
            DEATHS: [columns[state] for state in columns if _DEAD.fullmatch(state)],
        }
        states = {name: own for name, own in groups.items() if own}
        sums = {name: by_day[own].sum(axis="columns") for name, own in states.items()}
        levels = pd.DataFrame(sums, by_day.index)
        everyone = by_day[list(columns.values())].sum(axis="columns")
        if infections is not None:
            levels[INFECTIONS] = by_day["Step"].map(infections)
        elif SUSCEPTIBLE in columns:
            left = by_day[columns[SUSCEPTIBLE]]
            if infects_once(record):
                levels[INFECTIONS] = everyone - left
            elif left.is_monotonic_decreasing and not record["trace"]:
                levels[FALL] = -left
        is_one = len(record["outline"]["diseases"]) == 1
        suffix = "" if is_one else f", {disease['type']}.{disease['attribute']}"
        people = int(everyone.iloc[0]) if len(everyone) else 0
        return cls(suffix, levels.astype("float64"), states, people, timeline)

    def until(self, day: float) -> "Outbreak":
        return replace(self, levels=self.levels[self.levels.index <= day])

    def curves(self) -> dict[str, "pd.Series[float]"]:
        """By day. The new cases are of whole days, or the mean a day of a longer tick."""
        levels, found = self.levels, {}
        for name, total in ((NEW, INFECTIONS), (FALL, FALL)):
            if total in levels:
                so_far = levels[total].dropna()
                if self.timeline.tick.numerator == 1:
                    so_far = so_far[so_far.index % 1 == 0]
                rises = so_far.diff() / so_far.index.to_series().diff()
                found[name] = rises.shift(-1).iloc[:-1]
        rest = (name for name in (ILL, HOSPITAL, DEATHS) if name in levels)
        return found | {name: levels[name] for name in rest}

    def totals(self) -> Iterator[tuple[str, float, str]]:
        """Each measure with its value and a few words on it."""
        curves = {name: curve for name, curve in self.curves().items() if len(curve)}
        if INFECTIONS in self.levels and len(so_far := self.levels[INFECTIONS].dropna()):
            share = 100 * so_far.iloc[-1] / max(self.people, 1)
            words = f"{float(f'{share:.3g}'):,g} per 100, by {self._day(so_far.index[-1])}"
            yield f"Infections{self.suffix}", so_far.iloc[-1], words
        for name, measure in (
            (NEW, "Most cases in a day"),
            (ILL, "Most infected at once"),
            (HOSPITAL, "Most in hospital"),
        ):
            if name in curves:
                top = curves[name].max()
                when = f"on {self._day(curves[name].idxmax())}" if top else ""
                yield measure + self.suffix, round(top, 1), when
        for name, measure in ((DEATHS, "Deaths"), (ILL, _STILL)):
            if name in curves:
                when = f"{'by' if name == DEATHS else 'on'} {self._day(curves[name].index[-1])}"
                yield measure + self.suffix, curves[name].iloc[-1], when

    def _day(self, day: Any) -> str:
        if not self.timeline.start:
            return f"day {int(day):,}"
        return f"{(when := self.timeline.date_of(day)).day} {when:%b %Y}"


def unfinished(totals: Iterable[Mapping[str, tuple[float, str]]]) -> list[str]:
    """A note, if any of these runs' totals will still grow."""
    is_going = any(name.startswith(_STILL) and each[name][0] for each in totals for name in each)
    return ["Some are still infected, so the totals are not final."] * is_going


def totals_widget(source: str, diseases: int) -> Widget:
    columns: dict[str, Any] = {"x": "Measure", "value": "Value", "y": ["About"]}
    return Widget("totals", "Totals", source, width=COLUMNS, height=min(1 + diseases, 8), **columns)


def day_title(record: Mapping[str, Any]) -> str:
    start = Timeline.of_run(record).start
    return f"Days since {start.day} {start:%b %Y}" if start else "Day"
