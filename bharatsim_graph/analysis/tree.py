"""Who infected whom, as a NetworkX graph."""

from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.analysis.graphs import LIMIT, agent_label, known_values, require_size
from bharatsim_graph.analysis.reading import with_own_ids
from bharatsim_graph.analysis.shown_graphs import DiGraph
from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import camel_case
from bharatsim_graph.runs.reading.case_records import NO_PARENT, cases
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.tables.text_ids import id_of
from bharatsim_graph.timeline import Timeline


def transmission_tree(
    run: Run,
    agent: int | str | None = None,
    *,
    label: str | None = None,
    attribute: str | None = None,
    largest: bool = False,
    first: int | None = None,
    limit: int = LIMIT,
) -> Any:
    """Who infected whom, as a NetworkX DiGraph with an edge to each case from its source.

    Args:
        run: A traced run.
        agent: An id, to keep to its cases, the chains that led to them, and all that they led to.
        label: That agent's kind, if there are several.
        attribute: The state attribute of one strain to keep to.
        largest: Whether to keep to the one tree that has the most cases.
        first: Only so many of the earliest cases, beside the chains that lead to `agent`.
            `graph.graph["omitted"]` counts the rest.
        limit: As for `contact_network`.

    Example:
        >>> tree = analysis.transmission_tree(outbreak(), largest=True)
        >>> tree.number_of_nodes(), tree.number_of_edges()
        (44, 43)
    """
    data = read_run(run)
    found = cases(data)
    parents = found["parent"].to_numpy()
    wanted, chains = np.ones(len(found), bool), np.zeros(len(found), bool)
    if first is not None and first < 1:
        raise InputError(f"A tree needs at least one case, not {first}.")
    if attribute is not None:
        known = [disease["attribute"] for disease in data.outline["diseases"]]
        attribute = {camel_case(field): field for field in known}.get(attribute, attribute)
        if attribute not in known:
            raise InputError(f"{attribute!r} is not transmitted.{did_you_mean(attribute, known)}")
        wanted &= (found["attribute"] == attribute).to_numpy()
    if agent is not None:
        label = agent_label(data, label)
        wanted &= ((found["type"] == label) & (found["id"] == id_of(agent))).to_numpy()
        if not wanted.any():
            raise InputError(f"No {label} with id {agent} was infected in this run.")
        rows = np.flatnonzero(wanted)
        while len(rows := rows[rows != NO_PARENT]):
            chains[rows], rows = True, parents[rows]
        wanted = wanted[_highest(parents, stop_at=wanted)] | chains
    about = {}
    if largest and wanted.any():
        roots = _highest(parents, stop_at=np.zeros_like(wanted))
        about["largest_of"] = len(np.unique(roots[wanted]))
        wanted &= roots == np.bincount(roots[wanted]).argmax()
    kept = wanted & (chains | (np.cumsum(wanted) <= (first or len(found))))
    has_parent = kept & (parents != NO_PARENT) & kept[parents]
    advice = "Name an agent, take the first cases only"
    require_size(int(kept.sum()), int(has_parent.sum()), limit, advice)

    graph = DiGraph(omitted=int(wanted.sum() - kept.sum()), **about)
    if agent is not None:
        graph.graph["centre"] = f"{label}:{id_of(agent)}"
    shown = found[kept].assign(
        day=lambda rows: Timeline.of(data.ticks_per_day).days_in(rows["tick"])
    )
    names = _names(shown)
    graph.add_nodes_from(zip(names, known_values(shown.drop(columns="parent")), strict=True))
    children = found[has_parent]
    values = children[["tick", "attribute", "place", "place_id"]].assign(relation="INFECTED")
    ends = names.loc[children["parent"]], names.loc[children.index]
    graph.add_edges_from(zip(*ends, known_values(values), strict=True))
    return with_own_ids(data, graph)


def _highest(parents: Array, *, stop_at: Array) -> Array:
    """For each case, the nearest in `stop_at` on its way up, else its first case."""
    above = np.where(stop_at | (parents == NO_PARENT), np.arange(len(parents)), parents)
    while not np.array_equal(above, further := above[above]):
        above = further
    return above


def _names(rows: pd.DataFrame) -> "pd.Series[str]":
    who = rows["type"] + ":" + rows["id"].astype(text_dtype())
    return who + ":" + rows["attribute"] + ":" + rows["tick"].astype(text_dtype())
