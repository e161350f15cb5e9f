"""Each agent's state at a past tick."""

from typing import Any

import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.sources import Run, read_run

_COLUMNS = ["type", "id", "attribute", "state"]


def states_at(run: Run, tick: int) -> pd.DataFrame:
    """As `analysis.states_at`, with whole numbers for all ids."""
    data = read_run(run)
    parts = [
        states_of(data, label, attribute, tick)
        .rename("state")
        .reset_index()
        .assign(type=label, attribute=attribute)[_COLUMNS]
        for label, attributes in data.outline["states"].items()
        for attribute in attributes
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)


def states_of(data: RunData, label: str, attribute: str, tick: int) -> "pd.Series[str]":
    """One attribute's states during `tick`, by id."""
    return coded_states_of(data, label, attribute, tick).astype(text_dtype())


def coded_states_of(data: RunData, label: str, attribute: str, tick: int) -> "pd.Series[Any]":
    """As `states_of`, with the categories of `history_of`."""
    if not 0 <= tick <= data.ticks + 1:
        raise InputError(f"This run has the ticks 0 to {data.ticks + 1}, and no tick {tick}.")
    saved = data.nodes(label, [attribute]).set_index("id")[attribute].astype("category")
    if not data.is_traced and tick == data.saved_tick + 1:
        return saved
    changes = history_of(data, label, attribute)
    saved = saved.cat.set_categories(changes["after"].cat.categories)
    landed = changes["tick"] < tick
    # The saved graph of a run that is still going lags behind, so it is asked last.
    answers: pd.Series[Any] = pd.concat(
        [
            changes[landed].set_index("id")["after"].iloc[::-1],
            changes[~landed].set_index("id")["before"],
            saved,
        ]
    )
    return answers[~answers.index.duplicated()].dropna().sort_index()


def history_of(data: RunData, label: str, attribute: str) -> pd.DataFrame:
    """`tick`, `id`, `before` and `after` of an attribute's changes, in the order they landed."""
    if (key := ("history", label, attribute)) not in data.derived:
        history = data.coded_table("history")
        own = history[(history["type"] == label) & (history["attribute"] == attribute)]
        ends = {end: own[end].cat for end in ("before", "after")}
        states = [*data.outline["states"][label][attribute]]
        states += sorted({*ends["before"].categories, *ends["after"].categories} - {*states})
        recoded = {end: column.set_categories(states) for end, column in ends.items()}
        data.derived[key] = own[["tick", "id"]].assign(**recoded)
    return data.derived[key]
