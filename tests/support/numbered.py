"""The values of an expression for nodes that have nothing but an id."""

import numpy as np

from bharatsim_graph import Agent, Nodes, Simulation, nodes_table


class Item(Agent): ...


def values(expression, ids, seed=0, **settings):
    """`ids` may be their number."""
    sim = Simulation(**settings)
    sim.ingest(Nodes(Item), source={"id": np.arange(ids) if isinstance(ids, int) else ids})
    sim.output("values", nodes_table(Item, {"value": expression}), at="start")
    column = sim.run(ticks=0, seed=seed).tables["values"]["value"]
    return column.astype(object).where(column.notna(), None).tolist()
