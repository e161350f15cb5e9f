"""A copy of what the database holds, which tells how far the mirror has moved on."""

from collections.abc import Iterator, Sequence
from typing import Any

from bharatsim_graph.graph.neo4j import writing
from bharatsim_graph.graph.neo4j.trace_writing import traced_changes
from bharatsim_graph.graph.neo4j.writing import Turnover, Write
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import NO_ROW, Store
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

    def changes(
        self, records: Sequence[Record], turnover: Turnover | None, chunk: int
    ) -> Iterator[Write]:
        """The writes that make the database hold the mirror and `records`."""
        stored, touched = self._stored, None if self._is_restructured() else self._touched()
        if touched is None and chunk < writing.CHUNK:
            # A place that goes may have more relations than a small write can take with it.
            stored = self._without_relations_of_the_removed()
            yield from writing.all_changes(self._stored, stored, chunk)
        yield from traced_changes(stored, self._mirror, touched, records, chunk, turnover)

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

    def _without_relations_of_the_removed(self) -> Store:
        store = self._stored.copy()
        for link in store.schema.links:
            sources, targets = store.pairs(link)
            sources, targets = store.ids(link.source)[sources], store.ids(link.target)[targets]
            goes = self._mirror.find(link.source, sources) == NO_ROW
            goes |= self._mirror.find(link.target, targets) == NO_ROW
            store.unrelate(link, sources[goes], targets[goes])
        return store

    def _note_versions(self) -> None:
        self._structure, self._versions = self.mirror_version()

    def _is_restructured(self) -> bool:
        return self._structure != self._mirror.structure

    def _touched(self) -> list[Attr[Any]]:
        noted = zip(self._attributes, self._versions, strict=True)
        return [each for each, version in noted if self._mirror.version(each) != version]
