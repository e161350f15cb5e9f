"""Gives a link, for each tick, the pairs that a log has in it."""

import math
from datetime import date

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Rewiring
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.modelling.replays import DAY_SECONDS, WEIGHT, Replay
from bharatsim_graph.timeline import Timeline


class Replayer:
    def __init__(self, store: Store, replay: Replay, timeline: Timeline) -> None:
        self._store, self._link, self._log = store, replay.link, replay.log
        self._tick, self._period = timeline.tick * DAY_SECONDS, replay.period
        origin = replay.origin
        if origin is None and timeline.start:
            origin = (timeline.start - date(1970, 1, 1)).days * DAY_SECONDS
        elif origin is None:
            origin = self._log.seconds[0] // DAY_SECONDS * DAY_SECONDS
        self._seconds = np.round(self._log.seconds - origin, 6)  # as 0.1 days are 8640 seconds

    def rewirings(self, step: int) -> list[Rewiring]:
        """Those that land before the tick after `step`. Whoever has died is left out."""
        store, link, log = self._store, self._link, self._log
        if not step:
            self._require_fit()
        rows = self._rows_between(float(step * self._tick), float((step + 1) * self._tick))
        ends = [
            store.find(link.source, log.sources[rows]),
            store.find(link.target, log.targets[rows]),
        ]
        if link.symmetric:
            ends = [np.minimum(*ends), np.maximum(*ends)]
        lives = (ends[0] != NO_ROW) & (ends[1] != NO_ROW)
        packed = ends[0][lives].astype(np.int64) << 32 | ends[1][lives]
        pairs, positions = np.unique(packed, return_inverse=True)
        sums = np.bincount(positions, log.weights[rows[lives]])
        values = {WEIGHT: sums} if WEIGHT in link.attributes else {}
        changes = (
            Rewiring(link, *self._ids(*store.relations[link]), True),
            Rewiring(link, *self._ids(pairs >> 32, pairs & 0xFFFFFFFF), False, values),
        )
        return [each for each in changes if len(each.source_ids)]

    def _ids(self, sources: Array, targets: Array) -> tuple[Array, Array]:
        store, link = self._store, self._link
        return store.ids(link.source)[sources], store.ids(link.target)[targets]

    def _rows_between(self, start: float, end: float) -> Array:
        seconds, period, shifts = self._seconds, self._period, [0.0]
        if period:
            first = max(math.floor((start - seconds[-1]) / period), 0)
            shifts = [n * period for n in range(first, math.ceil((end - seconds[0]) / period))]
        spans = (np.arange(*seconds.searchsorted([start - each, end - each])) for each in shifts)
        return np.concatenate([np.arange(0), *spans])

    def _require_fit(self) -> None:
        link, log = self._link, self._log
        if self._seconds[-1] < 0 and not self._period:
            raise InputError(
                f"The log of {link} ends {-self._seconds[-1] / DAY_SECONDS:.3g} days before the "
                "run begins. Give another start date, or origin=."
            )
        for kind, ids in ((link.source, log.sources), (link.target, log.targets)):
            if len(unknown := np.unique(ids[self._store.find(kind, ids) == NO_ROW]).tolist()):
                raise InputError(
                    f"The log of {link} names {len(unknown):,} whom the population lacks, such as "
                    f"{kind.__name__} {log.keys.get(unknown[0], unknown[0])}."
                )
