"""Performs actions for many nodes at once."""

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.plain import PlainCalls
from bharatsim_graph.engine.quotas import Shortlist, first, first_of_each, tie_break
from bharatsim_graph.engine.writing import Writer, storable
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.randomness import pair_ids
from bharatsim_graph.expressions.tree import Expression, all_of, conjuncts, lift, own_parts
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Rewiring
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.actions import Act, Action, Call, Create, ForEach, Relate, Write
from bharatsim_graph.modelling.attributes import Attr

NO_NODE = Rows(None, np.zeros(1, ROW))  # stands for the simulation, which acts once


class Performer:
    def __init__(self, evaluator: TickEvaluator, calls: PlainCalls, writer: Writer) -> None:
        self.evaluator, self.calls, self.writer = evaluator, calls, writer
        self._shortlists: dict[str, Shortlist] = {}

    def run(self, action: Act, nodes: Rows = NO_NODE) -> None:
        """Performs `action` as one rule."""
        pending, drawn = self.evaluator.graph._pending, self.calls.passes_that_drew
        before = len(pending.rewirings)
        self._perform(action, nodes)
        self.writer.end_rule()
        if len(pending.rewirings) > before and (
            self.calls.passes_that_drew > drawn or _relates_by_chance(action)
        ):
            self._watch_removals(pending.rewirings[before:])

    def _watch_removals(self, rewirings: list[Rewiring]) -> None:
        removals = [each for each in rewirings if each.remove and each.link.symmetric]
        for link in dict.fromkeys(each.link for each in removals):
            ends = ((r.source_ids, r.target_ids) for r in removals if r.link is link)
            self.evaluator.warnings.of_both_ends(
                link, *map(np.concatenate, zip(*ends, strict=True))
            )

    def _watch_pairs(self, rule: ForEach, pairs: Rows) -> None:
        """Those who toss for a mutual link."""
        sure = all_of(part for part in conjuncts(rule.when) if not self.evaluator.draws(part))
        tossing = self.evaluator.filter(pairs, sure)
        assert tossing.origin is not None
        ends = map(self.evaluator.row_numbers, (tossing.origin, tossing))
        self.evaluator.warnings.of_both_ends(rule.link, *ends)

    def _watch_write(self, action: Write, nodes: Rows, values: Array) -> None:
        """A value that is set from itself, by several nodes."""
        target, value = action.target, action.value
        is_shared = nodes.origin is not None or not isinstance(target, Attr)
        if action.increment or not is_shared or len(values) < 2 or not _reads(value, target):
            return
        rows = self.evaluator.row_numbers(nodes) * isinstance(target, Attr)
        order = np.argsort(rows, kind="stable")
        is_repeated = np.diff(rows[order]) == 0
        if value.name not in ("+", "-", "*", "/"):  # such as a maximum, which may be repeated
            is_repeated &= values[order][1:] != values[order][:-1]
        if is_repeated.any():
            self.evaluator.warnings.of_lost_updates(target)

    def values_for(self, target: Expression, value: Expression, nodes: Rows) -> Array:
        """`value` for `nodes`, as the column of `target` holds it."""
        if nodes.kind is None:
            values = np.full(len(self.evaluator.row_numbers(nodes)), self.evaluator.single(value))
        else:
            values = self.evaluator.values(value, nodes)
        return storable(target, value, values, lambda: self._ids(nodes))

    def _ids(self, nodes: Rows) -> Array:
        return self.evaluator.draw_ids(Rows(nodes.kind, nodes.rows))

    def _perform(self, action: Act, nodes: Rows) -> None:
        evaluator = self.evaluator
        if isinstance(action, ForEach):
            chosen = self._choose(action, nodes)
            for each in action.actions if len(evaluator.row_numbers(chosen)) else ():
                self._perform(each, chosen)
        elif isinstance(action, Call):
            results = self.calls.call(action.function, action.stream, nodes)
            kinds = set(map(type, results))
            if any(issubclass(kind, Action) for kind in kinds):
                raise ModelError(
                    f"The function of {action.stream!r} returns an action, which does nothing "
                    "there. Use update_param(), context.create() or context.delete()."
                )
            if kinds & {int, float} and getattr(action.function, "__name__", "") != "<lambda>":
                evaluator.warnings.warn(
                    f"The function of {action.stream!r} returns a number, which nothing reads. "
                    "To change an attribute, use update_param()."
                )
        elif isinstance(action, Write):
            values = self.values_for(action.target, action.value, nodes)
            self._watch_write(action, nodes, values)
            writers = evaluator.row_numbers(nodes.origin or nodes)
            rows = evaluator.row_numbers(nodes)
            self.writer.write(action.target, writers, rows, values, action.increment)
        elif isinstance(action, Relate):
            targets = evaluator.values(action.target, nodes)
            rewiring = Rewiring(action.link, self._ids(nodes), targets, action.remove)
            evaluator.graph._pending.rewirings.append(rewiring)
        elif isinstance(action, Create):
            self._create(action, nodes)
        else:
            evaluator.graph._pending.deaths.append((nodes.kind, self._ids(nodes)))

    def _choose(self, rule: ForEach, nodes: Rows) -> Rows:
        evaluator = self.evaluator
        if rule.link is not None:
            pairs = evaluator.follow(rule.link, nodes)
            if rule.link.symmetric and nodes.origin is None and _relates_by_chance(rule):
                self._watch_pairs(rule, pairs)
            return evaluator.filter(pairs, rule.when)
        if nodes.kind is not None:  # a state's action, for those who are in the state
            return nodes
        if rule.limit is None:
            return Rows(rule.kind, evaluator.select(rule.kind, rule.when))
        if rule.name not in self._shortlists:
            self._shortlists[rule.name] = Shortlist(evaluator, rule)
        candidates = Rows(rule.kind, self._shortlists[rule.name].candidates())
        return self._within_quota(rule, rule.limit, candidates)

    def _within_quota(self, rule: ForEach, limit: Expression, nodes: Rows) -> Rows:
        evaluator, size = self.evaluator, len(self.evaluator.row_numbers(nodes))
        assert rule.priority is not None
        limits = evaluator.values(limit, nodes) if limit.varies else evaluator.single(limit)
        if not np.all(limits >= 0):
            raise ModelError(f"The quota of {rule.name!r} is negative or missing.")
        limits = np.floor(limits + 1e-9)  # 0.29 * 100 is 29 people, not 28
        priorities = self.values_for(_PRIORITY, rule.priority, nodes)
        ties = evaluator.values(tie_break(rule), nodes)
        if rule.per is None or not size:
            sizes, chosen = np.array([size]), first(priorities, ties, np.max(limits, initial=0))
        else:
            groups = evaluator.values(rule.per, nodes)
            _, groups, counts = np.unique(groups, return_inverse=True, return_counts=True)
            sizes, limits = counts[groups], np.broadcast_to(limits, size)
            chosen = first_of_each(priorities, ties, groups, limits)
        if rule.exact and np.any(sizes < limits):
            raise ModelError(f"The rule {rule.name!r} has too few candidates for its quota.")
        return nodes.at(chosen)

    def _create(self, action: Create, parents: Rows) -> None:
        evaluator, kind = self.evaluator, action.kind
        copies = self.values_for(_COPIES, action.copies, parents)
        if copies.min() < 0:
            raise ModelError(f"create() cannot make {copies.min()} copies of {kind.__name__}.")
        positions = np.repeat(np.arange(len(copies)), copies)
        births = np.arange(len(positions)) - (np.cumsum(copies) - copies)[positions]
        pending = evaluator.graph._pending
        ids = pending.next_id(evaluator.store, kind) + np.arange(len(positions))
        # Each child draws for itself, keyed by its parent and its place among its siblings.
        mothers = parents.at(positions)
        keys = evaluator.draw_ids(parents)[positions]
        children = Rows(mothers.kind, mothers.rows, mothers.origin, pair_ids(keys, births), keys)
        columns = {"id": ids}
        for field, value in action.values.items():
            target = Expression(f"{kind.__name__}.{field}", kind._field_type(field))
            values = storable(target, value, evaluator.values(value, children), lambda: ids)
            if field in kind._links:
                pending.rewirings.append(Rewiring(kind._links[field], ids, values))
            else:
                columns[field] = values
        pending.add_births(kind, columns)


def _relates_by_chance(rule: Act) -> bool:
    if not isinstance(rule, ForEach):
        return False
    relates = any(isinstance(each, Relate) and each.link.symmetric for each in rule.actions)
    return relates and any(isinstance(part, Draw) for part in own_parts(rule.when))


def _reads(value: Expression, target: Expression) -> bool:
    return any(part.key == target.key for part in own_parts(value))


_PRIORITY = Expression("A quota's priority", lift(0.0).type)
_COPIES = Expression("The number of copies", lift(0).type)
