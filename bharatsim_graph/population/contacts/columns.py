"""Which columns of a table say who met whom, when, and for how long."""

from __future__ import annotations

import re
import warnings
from ast import literal_eval
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from bharatsim_graph.deferred import pd, text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.known_columns import CONTACT_ROLES, fold, header_role
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.cells import RowsOf
from bharatsim_graph.tables.reading.columnar import frame_cells

# Two headers are twins if they differ in just one of these, as `user_a` and `user_b` do.
_SIDES = {
    **{"source": "target", "src": "dst", "from": "to", "who": "whom", "ego": "alter"},
    **{"caller": "callee", "sender": "recipient", "1": "2", "a": "b", "i": "j", "u": "v"},
}
_OF_A_PERSON = re.compile(
    "(agent|ind|individual|node|p|participant|person|tag|user|v|vertex)?(id|name|pid|uid)?"
)
_TIMES = ("time", "t", "timestamp", "timestep", "contacttime", "datetime", "start", "starttime")
_TIMES_TOO = ("onset", "begin", "tick", "step")
_DAYS = ("date", "day")
_ENDS = ("end", "endtime", "stop", "terminus")
_WEIGHTS = ("weight", "w", "duration", "minutes", "seconds", "hours", "count", "n", "contacts")
_WEIGHTS_TOO = ("strength", "frequency", "value", "beta")
_SAMPLE_ROWS = 100_000
_LIKE_A_TIMESTAMP = 10**8  # seconds since 1970


def is_of_contacts(table: Table) -> bool:
    """Whether its rows are contacts, and not people."""
    chosen = table.names.overrides
    if table.contacts is not None or "id" in chosen:
        return False
    if not table.cells.has_header and not chosen and len(table.columns) > 1:
        return with_attributes_apart(table) is not table or _cannot_be_people(table)
    is_of_people = {"age", "house"} & {*table.roles()}
    return "source" in chosen or bool(_named_ends(table) and not is_of_people)


def contact_columns(table: Table) -> dict[str, str]:
    """The column of `source` and `target`, and of any `time`, `day`, `end` and `weight`."""
    overrides = table.names.overrides
    chosen = {
        role: table.names.header(overrides[role]) for role in CONTACT_ROLES if role in overrides
    }
    if ("source" in chosen) != ("target" in chosen):
        raise InputError(f"{table.name}: name both the source and the target, or neither.")
    if not table.cells.has_header:
        return chosen if "source" in chosen else _by_values(table, chosen)
    left = [header for header in table.columns if header not in chosen.values()]
    found = {
        "time": _first(left, *_TIMES, *_TIMES_TOO, *_DAYS),
        "weight": _first(left, *_WEIGHTS, *_WEIGHTS_TOO),
    }
    if found["time"] and "time" not in chosen:
        found["day"] = _first((header for header in left if header != found["time"]), *_DAYS)
    if not found["weight"] and "weight" not in chosen and (found["time"] or "time" in chosen):
        found["end"] = _first(left, *_ENDS)
    if "source" not in chosen:
        left = [header for header in left if header not in found.values()]
        found["source"], found["target"] = _named_ends(table) or _only_two(table, left)
    return {role: header for role, header in found.items() if header} | chosen


def as_contacts(table: Table) -> Table:
    """The table, or a graph's edges, known from now on to be of contacts."""
    if table.contacts is not None:
        return table
    found = contact_columns(table := with_attributes_apart(table))
    roles = ("source", "target") if table.cells.has_header else found
    return table.with_roles({role: found[role] for role in roles})


def with_attributes_apart(table: Table) -> Table:
    """NetworkX's lines `1 2 {'weight': 3}` get a column for each attribute."""
    if len(table.columns) != 3 or table.cells.has_header or not len(table):
        return table
    one, other, last = table.columns
    if not "".join(table.part(0, 1).texts(last, optional=True)[1]).startswith("{"):
        return table
    (codes, texts), attributes = table.texts(last), []
    for code, text in enumerate(texts):
        try:
            attributes.append(dict(literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))))
        except (SyntaxError, TypeError, ValueError):
            row = int(np.argmax(codes == code))
            raise table.error(row, last, f"{text!r} is not a dict of plain values.") from None
    ends = {"source": table.own_ids(one).to_pylist(), "target": table.own_ids(other).to_pylist()}
    cells = frame_cells(pd.DataFrame(attributes).take(codes).reset_index(drop=True).assign(**ends))
    return Table(RowsOf(cells, table.cells, np.arange(len(table))))


def twins(headers: Iterable[str]) -> dict[tuple[str, str], str]:
    """Each two headers that say one thing of either person, with what they have in common."""
    by_words = {_words(header): header for header in headers}
    found = {}
    for words, header in by_words.items():
        for at, word in enumerate(words):
            if other := by_words.get((*words[:at], _SIDES.get(word, ""), *words[at + 1 :])):
                found[header, other] = "".join(words[:at] + words[at + 1 :])
    return found


def _words(header: str) -> tuple[str, ...]:
    parted = re.sub("(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    return tuple(re.findall(r"source|target|\d+|[^\W\d_]+", parted))


def _named_ends(table: Table) -> tuple[str, str] | None:
    found = [pair for pair, stem in twins(table.columns).items() if _OF_A_PERSON.fullmatch(stem)]
    is_unnamed = any(fold(header) == "v3" for header in table.columns)  # R's V1, V2, V3
    return found[0] if len(found) == 1 and not is_unnamed else None


def _only_two(table: Table, left: list[str]) -> tuple[str, str]:
    """Above whole numbers, whatever stands there is surely a header."""
    if len(left) == 2 and all(
        table.kind(each) is int and header_role(each) != "age" for each in left
    ):
        return left[0], left[1]
    raise InputError(
        f"{table.name}: which columns say who met whom? It has: {', '.join(table.columns)}. Name "
        "them with --column source=NAME --column target=NAME, or give --no-header if that is data."
    )


def _first(headers: Iterable[str], *names: str) -> str | None:
    """A unit may follow the name, as in `time_s` and `duration (min)`."""
    unit = "(in)?(s|secs?|seconds|mins?|minutes|h|hours|days)?"
    folded = {fold(header): header for header in headers}
    for name in names:
        for header in folded:
            if re.fullmatch(name + unit * (len(name) > 3), header):
                return folded[header]
    return None


def _cannot_be_people(table: Table) -> bool:
    """Nobody has two rows, and the columns of a person do not hold each other's ids."""
    sample = _sample(table)
    if sample.iloc[:, 0].is_unique:
        return sample.shape[1] > 2 and _is_surely_a_log(sample)
    return any(_overlap(sample, at) >= 0.2 for at in range(min(sample.shape[1] - 1, 2)))


def _by_values(table: Table, chosen: dict[str, str]) -> dict[str, str]:
    """Logs have the time and then two ids; edge lists two ids, and then a weight or a time."""
    sample = _sample(table).drop(columns=list(chosen.values()))
    names = list(sample.columns)
    if len(names) < 2 or len(names) == len(table) > 5:
        shape = "one column" if len(names) < 2 else "the shape of a matrix"
        raise InputError(f"{table.name} has {shape}, not a row for each contact.")
    if len(names) > 2 and not chosen and _is_surely_a_log(sample):
        return dict(zip(("time", "source", "target"), names, strict=False))
    is_log = len(names) > 2 and not chosen and _begins_with_times(sample)
    found = dict(zip(("time",) * is_log + ("source", "target"), names, strict=False)) | chosen
    numbers = [] if is_log or chosen else [n for n in names[2:4] if sample[n].dtype.kind in "if"]
    for name in numbers:
        values = sample[name]
        repeat = len(numbers) == 1 and sample.duplicated(names[:2]).any()
        is_time = values.min() >= _LIKE_A_TIMESTAMP or (repeat and _ascends(values))
        found.setdefault("time" if is_time else "weight", name)
    if is_log or numbers:
        options = " ".join(f"--column {role}={column}" for role, column in found.items())
        warnings.warn(
            f"{table.name} has no header, so it is read as with {options}. Give those to say so, "
            "or others if that is wrong.",
            stacklevel=2,
        )
    return found


def _sample(table: Table) -> pd.DataFrame:
    return table.part(0, min(len(table), _SAMPLE_ROWS)).to_frame()


def _is_surely_a_log(sample: pd.DataFrame) -> bool:
    is_in_order = _ascends(sample.iloc[:, 0])
    return is_in_order and _overlap(sample, 1) >= 0.5 and _overlap(sample, 0) <= 0.1


def _begins_with_times(sample: pd.DataFrame) -> bool:
    first, second, third = (sample.iloc[:, at] for at in range(3))
    if third.dtype.kind == "f" or second.dtype.kind != third.dtype.kind:
        return False
    if first.dtype.kind != second.dtype.kind or _overlap(sample, 1) > _overlap(sample, 0):
        return True
    with suppress(TypeError):
        return bool(first.min() > max(second.max(), third.max()) and _ascends(first))
    return False


def _ascends(values: pd.Series[int]) -> bool:
    return values.is_monotonic_increasing and values.nunique() > 1


def _overlap(sample: pd.DataFrame, at: int) -> float:
    """The share of ids that a column shares with the next. Few are paired with themselves."""
    one, other = (sample.iloc[:, each].astype(text_dtype()) for each in (at, at + 1))
    ones, others = set(one), set(other)
    return len(ones & others) / len(ones | others) * float(np.mean(one != other))
