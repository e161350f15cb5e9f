"""A CSV file read by pandas, and made into a graph by the mappers. Imports are not timed."""

from time import perf_counter

import pandas as pd


def by_pandas(path):
    started = perf_counter()
    people = len(pd.read_csv(path))
    return {"load": perf_counter() - started, "people": people}


def by_mappers(path):
    import pyarrow.csv  # noqa: F401 - else imported while timed

    from bharatsim_graph import Column, Nodes
    from bharatsim_graph.modelling.schema import Schema
    from bharatsim_graph.models.sir import Person
    from bharatsim_graph.population.ingestion import ingest

    places = {name: Column(name, optional=True) for name in ("office", "school")}
    mapper = Nodes(Person, age=Column("age", minimum=0), home="house", **places)
    started = perf_counter()
    store = ingest(Schema(), [(path, [mapper])], seed=0)
    return {"load": perf_counter() - started, "people": store.size(Person)}
