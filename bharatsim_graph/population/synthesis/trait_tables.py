"""Survey samples and tables of prevalence."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.labels import (
    AGE_COLUMNS,
    parse_band,
    parse_column,
    parse_sex,
    require_column,
)
from bharatsim_graph.population.synthesis.traits import Prevalence, Survey
from bharatsim_graph.tables.reading import MISSING_INTEGER, Table


def read_survey(table: Table) -> Survey:
    age, sex = require_column(table, ("age",)), require_column(table, ("sex", "gender"))
    weight = table.find("SampleWeight")
    sexes = parse_column(table, sex, parse_sex)
    weights = table.numbers(weight, minimum=0) if weight else np.ones(len(table))
    return Survey(
        table.name,
        table.numbers(age, minimum=0, maximum=150).astype(np.int64),
        np.array([each == 1 for each in sexes]),
        np.where([each is None for each in sexes], 0, weights),
        pd.DataFrame({name: _answers(table, name) for name in _others(table, age, sex, weight)}),
    )


def read_prevalence(table: Table) -> Prevalence:
    age, sex = require_column(table, AGE_COLUMNS), table.find("sex")
    bands = parse_column(table, age, parse_band)
    sexes: list[Any] = (
        parse_column(table, sex, parse_sex, beside=bands) if sex else [slice(None)] * len(table)
    )
    shares = {}
    for name in _others(table, age, sex):
        if table.kind(name) is str and not any(
            text[0].isdigit() for text in table.texts(name, optional=True)[1]
        ):
            warnings.warn(f"{table.name}: {name!r} holds no shares, and is left out.", stacklevel=3)
            continue
        shares[name], is_covered = Prevalence.unknown(), Prevalence.unknown() > 0
        for row, share in enumerate(table.numbers(name, optional=True, minimum=0)):
            if (band := bands[row]) is None or sexes[row] is None:
                continue
            if share > 1:
                raise table.error(row, name, f"{share:g} must be a share from 0 to 1.")
            if is_covered[band.span, sexes[row]].any():
                raise table.error(row, age, f"{band} overlaps a band above it.")
            shares[name][band.span, sexes[row]] = share
            is_covered[band.span, sexes[row]] = True
    return Prevalence(table.name, shares)


def _others(table: Table, *used: str | None) -> list[str]:
    if not len(table):
        raise InputError(f"{table.name} has no rows.")
    if not (others := [name for name in table.columns if name not in used]):
        raise InputError(f"{table.name} has no column to draw, beside age and sex.")
    return others


def _answers(table: Table, name: str) -> Any:
    """The column in a small type that allows gaps. Yes and no become 1 and 0, as in BharatSim."""
    kind = table.kind(name)
    if kind is float:
        return table.numbers(name, optional=True)
    if kind is bool:
        truths = table.booleans(name, optional=True)
        return pd.arrays.IntegerArray(truths, truths < 0)
    if kind is int:
        whole = table.integers(name, optional=True)
        missing = whole == MISSING_INTEGER
        small: Any = pd.to_numeric(np.where(missing, 0, whole), downcast="integer")
        return pd.arrays.IntegerArray(small, missing)
    if doubt := table.doubt(name):
        warnings.warn(doubt, stacklevel=2)
    codes, texts = table.texts(name, optional=True)
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=text_dtype()))
