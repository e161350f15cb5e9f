"""From the arguments of `Simulation.replay` to its action."""

import math
import warnings
from typing import Any

import numpy as np

from bharatsim_graph.deferred import is_of_pandas, pd
from bharatsim_graph.errors import InputError, ModelError, ModelWarning
from bharatsim_graph.expressions.types import Array, base_of
from bharatsim_graph.modelling.links import Links, require_values
from bharatsim_graph.modelling.replays import DAY_SECONDS, WEIGHT, Log, Replay
from bharatsim_graph.population.contacts.logs import read_contacts
from bharatsim_graph.tables.known_columns import CONTACT_ROLES
from bharatsim_graph.tables.text_ids import id_of

_LIKE_A_TIMESTAMP = 10**8  # seconds since 1970
_SHORTEST = 1000  # seconds; a log that is shorter probably counts in another unit


def replay_of(
    link: Any, source: Any, unit: float | None, origin: float | None, repeat: float | None
) -> Replay:
    if not isinstance(link, Links) or link.stored is not link:
        raise ModelError(f"replay() needs Links, such as Person.contacts, not {link!r}.")
    require_values(link, link.attributes.keys() & {WEIGHT})
    if WEIGHT in link.attributes and link.attributes[WEIGHT].type.base is not float:
        raise ModelError(f"{link.attributes[WEIGHT]} must be Attr[float].")
    for name, value, lowest in (
        ("unit", unit, 0),
        ("repeat", repeat, 0),
        ("origin", origin, -math.inf),
    ):
        if value is not None and not (base_of(value) in (int, float) and lowest < value < math.inf):
            raise ModelError(f"{name}= must be a number{' above 0' * (not lowest)}, not {value!r}.")
    log = _log(source, unit or 1)
    span = log.seconds[-1] - log.seconds[0]
    if repeat and span >= repeat * DAY_SECONDS:
        raise ModelError(
            f"The log lasts {span / DAY_SECONDS:.3g} days, so it cannot repeat every {repeat:g}."
        )
    if unit is None and 0 < span < _SHORTEST:
        warnings.warn(
            f"The log of {link} lasts only {span:g} seconds. Give the seconds in a unit of its "
            "times, such as unit=86400 for days, or unit=1.",
            ModelWarning,
            stacklevel=3,
        )
    if origin is not None:
        origin *= unit or 1
    elif log.seconds[0] < _LIKE_A_TIMESTAMP:
        origin = 0
    return Replay(link, log, origin, repeat and repeat * DAY_SECONDS)


def _log(source: Any, unit: float) -> Log:
    is_read = is_of_pandas(source) and list(source.columns[:4]) == list(CONTACT_ROLES)
    if not is_read or source[list(CONTACT_ROLES)].isna().any(axis=None):
        source = read_contacts(source)
    rows = source[source["source"] != source["target"]].sort_values("time", kind="stable")
    if rows["time"].dtype.kind not in "iuf":
        rows = read_contacts(rows).sort_values("time", kind="stable")
    if rows.empty or rows["time"].isna().any():
        raise InputError(
            "replay() needs contacts that have times. If their column was not found, name it: "
            'read_contacts(file, columns={"time": "NAME"}). For fixed links, use Relations.'
        )
    keys: dict[int, str] = {}

    def ids(end: str) -> Array:
        positions, names = pd.factorize(rows[end])
        found = [id_of(name) for name in names]
        keys.update((i, name) for i, name in zip(found, names, strict=True) if type(name) is str)
        return np.array(found, np.int64)[positions]

    seconds, weights = rows["time"].to_numpy(float) * unit, rows["weight"].to_numpy(float)
    return Log(seconds, ids("source"), ids("target"), weights, keys)
