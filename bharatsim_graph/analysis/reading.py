"""The public ones among the functions that read a run. They give the population's own ids."""

from typing import Any

import networkx as nx
import pandas as pd

from bharatsim_graph.runs.reading import case_records, states
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.sources import Run, read_run

__all__ = ["cases", "read_run", "states_at"]

_IDS = ("id", "place_id")


def cases(run: Run) -> pd.DataFrame:
    """The line list of a traced `run`: a row for each infection, in the order of time.

    Whoever is infected twice has two rows. `type`, `attribute` and `id` say who caught what, and
    `tick` and `state` when, and which state they entered. A `first` case has no recorded source: it
    was seeded, imported or born infected. The others have `place` and `place_id`, and `parent` is
    the row of the source's own case, or -1 if it has none. `offspring` counts the infections that a
    case caused, and `unfinished` says that it could still cause more when the run ended.

    Example:
        >>> analysis.cases(outbreak())[["id", "tick", "first", "offspring"]].head(3)
            id  tick  first  offspring
        0   76     0   True          1
        1  166     0   True          2
        2  219     0   True          6
    """
    data = read_run(run)
    return _frame_with_own_ids(data, case_records.cases(data))


def states_at(run: Run, tick: int) -> pd.DataFrame:
    """A frame of the `type`, `id`, `attribute` and `state` of all who exist during a tick.

    Args:
        run: A traced run.
        tick: As in the row `Step == tick` of the counts. Tick 0 is the population as it was read,
            and the tick after the last is the final state.

    Example:
        >>> analysis.states_at(outbreak(), 40)["state"].value_counts().to_dict()
        {'Susceptible': 245, 'Removed': 35, 'Infected': 20}
    """
    data = read_run(run)
    return _frame_with_own_ids(data, states.states_at(data, tick))


def _frame_with_own_ids(data: RunData, frame: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in _IDS if name in frame]
    keys = data.keys_for(value for name in names for value in frame[name].dropna())
    return keys.in_frame(frame, names)


def with_own_ids(data: RunData, graph: Any) -> Any:
    """The graph, with keys for the ids in its values and in names such as "Person:12"."""
    holders = [*graph.nodes.values(), *(values for *_, values in graph.edges(data=True))]
    places = [(values, name) for values in holders for name in _IDS if name in values]
    numbers = [values[name] for values, name in places]
    if not (keys := data.keys_for(numbers)):
        return graph
    own = dict(zip(numbers, keys.own_ids(numbers), strict=True))
    for values, name in places:
        values[name] = own[values[name]]

    def renamed(node: str) -> str:
        label, number, *rest = node.split(":")
        return ":".join([label, str(own.get(int(number), number)), *rest])

    if "centre" in graph.graph:
        graph.graph["centre"] = renamed(graph.graph["centre"])
    return nx.relabel_nodes(graph, renamed)
