"""Actions whose effects reach beyond one partition."""

import math
from contextlib import nullcontext

import numpy as np

from bharatsim_graph.engine.performing import Performer
from bharatsim_graph.engine.quotas import tie_break
from bharatsim_graph.engine.writing import VariableWrite, Writer
from bharatsim_graph.errors import ModelError
from bharatsim_graph.experiments.partitions.evaluation import PartitionEvaluator
from bharatsim_graph.experiments.partitions.quotas import Key, lowest
from bharatsim_graph.experiments.partitions.survey import (
    is_agent,
    leaves_partition,
    needs_everyone,
)
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import INTEGER, NUMBER, Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.actions import Act, Create, ForEach, Write


class PartitionPerformer(Performer):
    evaluator: PartitionEvaluator

    def _perform(self, action: Act, nodes: Rows) -> None:
        if isinstance(action, Write):
            self._write(action, nodes)
        elif isinstance(action, ForEach) and needs_everyone(action):
            chosen = self._choose(action, nodes)
            for each in action.actions:
                if needs_everyone(each) or len(self.evaluator.row_numbers(chosen)):
                    self._perform(each, chosen)
        else:
            super()._perform(action, nodes)

    def _write(self, action: Write, nodes: Rows) -> None:
        evaluator, target = self.evaluator, action.target
        is_counter = target.name in evaluator.survey.counters
        if is_counter and nodes.kind:
            nodes = self._owned(nodes)
        values = self.values_for(target, action.value, nodes)
        if is_counter and not nodes.kind and evaluator.peers.rank:
            values = np.zeros_like(values)  # the first partition writes for the simulation
        writers = evaluator.draw_ids(nodes.origin or nodes)  # ids, since some have no row here
        self.writer.write(target, writers, evaluator.row_numbers(nodes), values, action.increment)

    def _owned(self, nodes: Rows) -> Rows:
        """Without the copies of places that another partition counts."""
        if is_agent(nodes.kind):
            return nodes
        return nodes.at(self.evaluator.sharing.owned(nodes.kind, self.evaluator.row_numbers(nodes)))

    def _choose(self, rule: ForEach, nodes: Rows) -> Rows:
        if rule.link is None or not leaves_partition(rule):
            return super()._choose(rule, nodes)
        reached = self._in_every_copy(rule, self.evaluator.follow(rule.link, nodes))
        return self.evaluator.filter(reached, rule.when)

    def _in_every_copy(self, rule: ForEach, reached: Rows) -> Rows:
        """The places here that were reached from any partition, in the order of who did."""
        evaluator, origin = self.evaluator, reached.origin
        assert origin is not None
        actors, rows = evaluator.draw_ids(origin), evaluator.row_numbers(reached)
        shared, messages = evaluator.sharing.rows(rule.kind), {}
        for peer, held in shared.items():
            positions = np.full(evaluator.store.size(rule.kind), NO_ROW, ROW)
            positions[held] = np.arange(len(held))
            is_shared = (positions := positions[rows]) != NO_ROW
            messages[peer] = actors[is_shared], positions[is_shared]
        evaluator.meet(rule.name, None)
        received = evaluator.peers.swap(messages)
        actors = np.concatenate([actors, *(ids for ids, _ in received.values())])
        rows = np.concatenate([rows, *(shared[peer][at] for peer, (_, at) in received.items())])
        order = np.argsort(actors, kind="stable")
        actors = actors[order]
        return Rows(rule.kind, rows[order], Rows(origin.kind, actors, draw_ids=actors))

    def _within_quota(self, rule: ForEach, limit: Expression, nodes: Rows) -> Rows:
        if not is_agent(rule.kind):  # every partition has all such places, and chooses alike
            return super()._within_quota(rule, limit, nodes)
        evaluator = self.evaluator
        assert rule.priority is not None
        if not (allowed := evaluator.single(limit)) >= 0:
            raise ModelError(f"The quota of {rule.name!r} is negative or missing.")
        most = math.floor(min(allowed + 1e-9, 2**62))
        priorities = self.values_for(_PRIORITY, rule.priority, nodes)
        groups, sizes = self._groups(rule, nodes)
        if rule.exact and min(sizes, default=0) < most:
            raise ModelError(f"The rule {rule.name!r} has too few candidates for its quota.")

        def ids(positions: Array) -> Array:
            return evaluator.draw_ids(nodes.at(positions))

        def ties(positions: Array) -> Array:
            return evaluator.values(tie_break(rule), nodes.at(positions))

        keys: list[Key] = [priorities.__getitem__, ties, ids]
        keys = keys if rule.priority.varies else keys[1:]
        return nodes.at(lowest(evaluator.peers, groups, sizes, most, keys))

    def _groups(self, rule: ForEach, nodes: Rows) -> tuple[Array, Array]:
        """Each candidate's group, numbered alike in all partitions, and each group's whole size."""
        evaluator, size = self.evaluator, len(self.evaluator.row_numbers(nodes))
        if rule.per is None:
            return np.zeros(size, np.int8), np.array([sum(evaluator.meet(rule.name, size))])
        names, numbers, counts = np.unique(
            evaluator.values(rule.per, nodes), return_inverse=True, return_counts=True
        )
        if rule.per.type.base is str:  # each partition has its own codes for texts
            names = np.array([*map(repr, evaluator.store.decode(rule.per.type, names))], str)
        found = evaluator.meet(rule.name, (names, counts))
        every_name = np.unique(np.concatenate([each for each, _ in found]))
        sizes = np.zeros(len(every_name), np.int64)
        for their_names, their_counts in found:
            sizes[np.searchsorted(every_name, their_names)] += their_counts
        return np.searchsorted(every_name, names).astype(ROW)[numbers], sizes

    def _create(self, action: Create, parents: Rows) -> None:
        """New places have only their defaults, so every partition can make them all."""
        evaluator, kind = self.evaluator, action.kind
        copies = self.values_for(_COPIES, action.copies, self._owned(parents))
        if copies.min(initial=0) < 0:
            raise ModelError(f"create() cannot make {copies.min()} copies of {kind.__name__}.")
        births = sum(evaluator.meet(f"create({kind.__name__})", int(copies.sum())))
        pending = evaluator.graph._pending
        pending.add_births(kind, {"id": pending.next_id(evaluator.store, kind) + np.arange(births)})


class PartitionWriter(Writer):
    _evaluator: PartitionEvaluator

    def land(self, writes: list[VariableWrite], updates: list[Update]) -> None:
        """A counter is the first partition's value and what the others have added since."""
        evaluator = self._evaluator
        counters, variables = sorted(evaluator.survey.counters), evaluator.state.variables
        with evaluator.changing() if self.in_intervention else nullcontext():
            if evaluator.peers.rank:
                variables.update(dict.fromkeys(counters, 0))
            super().land(writes, updates)
        if counters:
            parts = evaluator.peers.gather([variables[name] for name in counters])
            variables.update(zip(counters, map(sum, zip(*parts, strict=True)), strict=True))


_PRIORITY = Expression("A quota's priority", NUMBER)
_COPIES = Expression("The number of copies", INTEGER)
