"""Switches interventions on and off, and asks the conditions that follow a commit."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.executors import Executor, Executors
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.graph.derived.selection import SIMULATION
from bharatsim_graph.modelling.interventions import ticks_active
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.steps import Plan, Triggered


class _Bound(NamedTuple):
    conditions: list[Callable[[], Any]]
    first_time: Executor
    while_active: Executor


class Interventions:
    def __init__(
        self,
        definition: Definition,
        plan: Plan,
        evaluator: TickEvaluator,
        executors: Executors,
        writer: Writer,
    ) -> None:
        def bound(each: Triggered) -> _Bound:
            conditions = list(map(evaluator.single, each.conditions.reads))
            return _Bound(
                conditions, executors.of(each.first_time), executors.of(each.while_active)
            )

        self._state, self._inputs, self._writer = evaluator.state, evaluator.inputs, writer
        declared = {name: each.declared for name, each in definition.interventions.items()}
        self._interventions = [
            (name, declared[name], ticks_active(declared[name], definition.timeline), bound(each))
            for name, each in plan.interventions.items()
        ]
        self._conditional = list(map(bound, plan.conditional))
        self._stops = [bound(each).conditions[0] for each in plan.stops]

    def run(self) -> None:
        state, self._writer.in_intervention = self._state, True
        for name, declared, ticks, ((when, until), first_time, while_active) in self._interventions:
            if (since := state.active_since.get(name)) is None:
                is_spent = not declared.repeats and any(each[0] == name for each in state.periods)
                if not is_spent and when():
                    self.activate(name, state.step)
                    first_time(SIMULATION)
            elif until() if ticks is None else state.step - since >= ticks:
                state.periods.append((name, state.active_since.pop(name), state.step))
                self._inputs.set(self._inputs.active[name], False)
            if name in state.active_since:
                while_active(SIMULATION)
            self._writer.end_rule()  # of a plain condition
        self._writer.in_intervention = False

    def activate(self, name: str, since: int) -> None:
        self._state.active_since[name] = since
        self._inputs.set(self._inputs.active[name], True)

    def after_commit(self) -> bool:
        """False if the run is to stop."""
        for (condition,), actions, _ in self._conditional:
            if condition():
                actions(SIMULATION)
        for stop in self._stops:  # noqa: SIM110
            if stop():
                return False
        return True
