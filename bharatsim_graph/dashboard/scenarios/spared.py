"""Who was infected in one run and not in another."""

import math
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard import run_tables
from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.outbreaks import SUSCEPTIBLE, infects_once
from bharatsim_graph.dashboard.run_results import RunResults
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.reading import case_records
from bharatsim_graph.runs.reading.states import coded_states_of
from bharatsim_graph.timeline import Timeline, exact

DIFFERENCE = "Difference in infected per 100"


class Fates:
    """Of those who were there at the start, by their first infection up to day `until`."""

    def __init__(self, runs: dict[str, RunResults], until: float) -> None:
        first, second = runs.values()
        self._names = list(runs)
        for name, run in runs.items():
            if not run.diseases:
                raise InputError(f"The model of {name} has no infections to follow.")
        if not _have_one_population(first.record, second.record):
            raise InputError("The two runs have different people, so nobody can be followed.")
        disease = first.diseases[0]
        self._label, self._attribute = disease["type"], disease["attribute"]
        before, after = (self._infections(name, run, until) for name, run in runs.items())
        known = pd.concat([self._traits(second), self._traits(first)])
        people = before.index.intersection(after.index)
        self._people = known[~known.index.duplicated()].reindex(people)
        self._before, self._after = before.loc[people], after.loc[people]
        self._data = first.data
        self._notes = [f"Up to day {until:,g}."] * (until < math.inf)
        self._notes += [f"Of {self._label}.{self._attribute}."] * (len(first.diseases) > 1)

    @property
    def has_wards(self) -> bool:
        return "ward" in self._people and bool(self._people["ward"].notna().any())

    def outcome_names(self) -> list[str]:
        return ["Spared", f"Infected only in {self._names[1]}"]

    def by_age(self) -> Content:
        before, after = self._before["infected"], self._after["infected"]
        spared, added = self.outcome_names()
        table = pd.DataFrame({spared: before & ~after, added: after & ~before})
        ages = pd.Series("All", table.index, name="Age")
        if "age" in self._people:
            ages = run_tables.age_bands(self._people["age"])
        sums = table.groupby(ages, dropna=False, observed=True).sum().reset_index()
        note = (
            f"{table[spared].sum():,} were infected in {self._names[0]} and spared in "
            f"{self._names[1]}; for {table[added].sum():,} it was the other way round."
        )
        return Content(sums, notes=(note, *self._notes))

    def spared(self) -> Content:
        is_spared = self._before["infected"] & ~self._after["infected"]
        table = self._people.join(self._before.drop(columns="infected"))[is_spared]
        table = table.sort_values("day", kind="stable") if "day" in table else table
        where = f"in {self._names[0]}"
        names = {"day": f"Day infected {where}", "place": "Where", "age": "Age", "ward": "Ward"}
        table = table.rename(columns=names).rename_axis(self._label).reset_index()
        table = self._data.keys_for(table[self._label]).in_frame(table, [self._label])
        return Content(table, notes=tuple(self._notes))

    def by_ward(self) -> Content:
        change = self._after["infected"].astype(int) - self._before["infected"].astype(int)
        shares = (100 * change.groupby(self._people["ward"], observed=True).mean()).round(2)
        note = f"Ever infected in {self._names[1]}, less those in {self._names[0]}."
        return Content(shares.reset_index(name=DIFFERENCE), notes=(note, *self._notes))

    def _infections(self, name: str, run: RunResults, until: float) -> pd.DataFrame:
        data, timeline = run.data, Timeline.of_run(run.record)
        if not any(
            (d["type"], d["attribute"]) == (self._label, self._attribute) for d in run.diseases
        ):
            raise InputError(f"The model of {name} has no disease {self._label}.{self._attribute}.")
        last_step = run.tables["counts"]().table["Step"].max()
        ticks = (
            last_step - 1
            if until == math.inf
            else min(int(exact(until) / timeline.tick), last_step - 1)
        )
        if data.is_traced and ticks <= data.ticks:
            people = coded_states_of(data, self._label, self._attribute, 1).index
            cases = case_records.cases(data)
            is_own = (cases["type"] == self._label) & (cases["attribute"] == self._attribute)
            cases = cases[is_own & (cases["tick"] <= ticks)].drop_duplicates("id").set_index("id")
            days = timeline.days_in((cases["tick"] - 1).clip(lower=0)) // 1
            found = pd.DataFrame({"day": days, "place": cases["place"].fillna("First case")})
            return found.reindex(people).assign(infected=people.isin(cases.index))
        if infects_once(run.record) and data.saved_tick == ticks:
            states = data.nodes(self._label, [self._attribute]).set_index("id")[self._attribute]
            return pd.DataFrame({"infected": states != SUSCEPTIBLE})
        if data.is_traced:
            raise InputError(f"This can be shown once {name} has ended.")
        raise InputError(f"To tell who was infected, {name} must be run with --trace.")

    def _traits(self, run: RunResults) -> pd.DataFrame:
        columns = ["age"] * ("age" in run.data.attributes(self._label))
        traits = run.data.nodes(self._label, columns).set_index("id")
        if run_tables.ward_holder(run.run.graph, self._label):
            traits["ward"] = run_tables.wards_of(run.run, run.data, self._label)
        return traits


def _have_one_population(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """The hash also tells models and seeds apart, so one source counts too."""
    sources = [
        [each.get("source", {}).get(key) for key in ("population", "files")]
        for each in (one, other)
    ]
    is_one_source = bool(sources[0][0]) and sources[0] == sources[1]
    return is_one_source or one["population"]["hash"] == other["population"]["hash"]
