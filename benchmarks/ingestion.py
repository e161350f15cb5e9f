"""A CSV file read by pandas, and made into a graph by the mappers. Imports are not timed."""

from time import perf_counter

import pandas as pd


def by_pandas(path):
    started = perf_counter()
    people = len(pd.read_csv(path))
    return {"load": perf_counter() - started, "people": people}


def write_with_text_ids(source, target):
    """People become `P00000012` and places `H00000004`, with an empty cell for none."""
    from pyarrow import compute as pc
    from pyarrow import csv

    from bharatsim_graph.tables.known_columns import ID_ROLES, role_of

    town = csv.read_csv(source)
    for at, name in enumerate(town.column_names):
        if (role := role_of(name)) in ID_ROLES:
            digits = pc.utf8_lpad(town[name].cast("string"), 8, "0")
            text = pc.binary_join_element_wise("P" if role == "id" else role[0].upper(), digits, "")
            is_none = pc.and_(pc.equal(town[name], 0), role not in ("id", "house"))
            town = town.set_column(at, name, pc.if_else(is_none, None, text))
    csv.write_csv(town, target, csv.WriteOptions(quoting_style="none"))
    return {}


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
    seconds, nodes = perf_counter() - started, [store.size(kind) for kind in store.schema.kinds]
    return {"load": seconds, "people": store.size(Person), "nodes": nodes}
