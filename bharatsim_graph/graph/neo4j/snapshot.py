"""A copy of what the database holds, which tells how far the mirror has moved on."""

from collections.abc import Iterator, Sequence
from typing import Any

from bharatsim_graph.graph.neo4j.trace_writing import traced_changes
from bharatsim_graph.graph.neo4j.writing import Write
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr


class Snapshot:
    """Made when the database holds exactly what `mirror` does."""

    def __init__(self, mirror: Store) -> None:
        self._mirror, self._stored = mirror, mirror.copy()
        self._attributes = [a for each in mirror.schema.attributes.values() for a in each.values()]
        self._note_versions()

    def is_behind(self, *, variables: bool = True) -> bool:
        touched = (variables or not attribute.is_variable for attribute in self._touched())
        return self._is_restructured() or any(touched)

    def changes(self, records: Sequence[Record], chunk: int) -> Iterator[Write]:
        touched = None if self._is_restructured() else self._touched()
        return traced_changes(self._stored, self._mirror, touched, records, chunk)

    def mirror_version(self) -> tuple[int, list[int]]:
        return self._mirror.structure, [self._mirror.version(each) for each in self._attributes]

    def catch_up(self) -> None:
        """Call it when `changes` have landed."""
        if self._is_restructured():
            self._stored = self._mirror.copy()
        for attribute in self._touched():
            self._stored.column(attribute)[:] = self._mirror.column(attribute)
        self._note_versions()

    def restore_mirror(self) -> None:
        self._mirror.adopt(self._stored.copy())
        self._note_versions()

    def _note_versions(self) -> None:
        self._structure, self._versions = self.mirror_version()

    def _is_restructured(self) -> bool:
        return self._structure != self._mirror.structure

    def _touched(self) -> list[Attr[Any]]:
        noted = zip(self._attributes, self._versions, strict=True)
        return [each for each, version in noted if self._mirror.version(each) != version]
