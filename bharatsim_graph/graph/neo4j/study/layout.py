"""Where in a graph the columns of its population are, and whether two populations are the same."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from bharatsim_graph.tables.known_columns import fold, role_of


class Location(NamedTuple):
    """A property of the agent; or with a `relation`, of the `place` that this leads to."""

    property: str
    relation: str = ""
    place: str = ""


def column_key(name: str) -> str:
    """The same for all spellings of a column."""
    return role_of(name) or fold(name)


@dataclass(frozen=True)
class Layout:
    """The Run node's `population`. A population is a table with a row for each `agent`."""

    agent: str = ""
    columns: Mapping[Location, str] = field(default_factory=dict)  # with the name of each
    left_out: tuple[str, ...] = ()  # columns of the file that were not stored
    hashes: tuple[str, ...] = ()  # of the runs' populations, which depend on the model too
    digests: Mapping[str, str] = field(default_factory=dict)  # of what was read, by part
    final: Mapping[str, str] = field(default_factory=dict)  # the same, when the run had ended

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> Self:
        columns = {Location(*location): name for name, *location in plain.get("columns", ())}
        parts: dict[str, Any] = {
            name: tuple(plain.get(name, ())) for name in ("left_out", "hashes")
        }
        parts |= {name: plain.get(name, {}) for name in ("digests", "final")}
        return cls(plain.get("agent", ""), columns, **parts)

    @classmethod
    def of_node(cls, properties: Mapping[str, Any]) -> Self:
        return cls.of(json.loads(properties.get("population", "{}")))

    def as_plain(self) -> dict[str, Any]:
        columns = [[name, *location] for location, name in self.columns.items()]
        return asdict(replace(self, columns={})) | {"columns": columns}

    def as_text(self) -> str:
        return json.dumps(self.as_plain(), ensure_ascii=False)

    @property
    def changed(self) -> list[str]:
        """The parts that the run itself has changed."""
        ended = self.digests.items() if self.final else ()
        return [part for part, digest in ended if self.final.get(part) != digest]

    def differences(self, other: "Layout") -> list[str]:
        """The parts in which they are not the same population."""
        if {*self.hashes} & {*other.hashes}:
            return []
        shared = {self.agent, other.agent, *(self.digests.keys() & other.digests.keys())}
        return sorted(each for each in shared if self.digests.get(each) != other.digests.get(each))

    def joined(self, later: "Layout") -> "Layout":
        columns = {**self.columns, **later.columns}
        stored = set(map(column_key, columns.values()))
        left_out = dict.fromkeys((*self.left_out, *later.left_out))
        is_as_read = all(self.digests.get(k, new) == new for k, new in later.digests.items())
        return Layout(
            later.agent,
            columns,
            tuple(name for name in left_out if column_key(name) not in stored),
            tuple(dict.fromkeys((*self.hashes, *later.hashes))),
            {**(self.digests if is_as_read else {}), **later.digests},
        )
