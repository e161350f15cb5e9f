"""What a run knows at a whole tick besides its graph, and how it takes that up again."""

from collections.abc import Mapping
from typing import Any

from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import checked_value
from bharatsim_graph.runs.resuming.checkpoints import TickState
from bharatsim_graph.runs.resuming.fingerprint import given_name
from bharatsim_graph.runs.resuming.timers import moved_timers, timer_names
from bharatsim_graph.tables.table_files import TableFile


class TickStates:
    def __init__(self, ticker: Ticker, files: Mapping[str, TableFile]) -> None:
        self._ticker, self._files, self._timers = ticker, files, timer_names(ticker.definition)
        self._variables = {given_name(each): each for each in ticker.definition.variables.values()}
        self._values = {name: ticker.rules.python_value(v) for name, v in self._variables.items()}

    def now(self) -> TickState:
        state, variables = self._ticker.state, {}
        for name, value in self._values.items():
            variables[name] = (
                member_text(value()) if self._variables[name].type.is_enum else value()
            )
        marks = {name: file.mark for name, file in self._files.items()}
        active, ended = state.active_since.copy(), state.periods.copy()
        return TickState(
            state.step, state.links_since, variables, active, ended, marks, self._timers
        )

    def carry_on(self, saved: TickState, schedules: Any, unedited: Store | None) -> bool:
        """In place of `Ticker.start`, and then what follows that tick's commit. False if it stops.

        A changed model's new variables have their first values. `unedited` is the graph as that
        tick left it, if Cypher has changed it since.
        """
        ticker, world = self._ticker, self._ticker.graph.world
        evaluator, state, committer = ticker.evaluator, ticker.state, ticker.committer
        evaluator.go_to(saved.tick)
        evaluator.date_changes(saved.tick)
        ticker.rules.context.step, committer.has_begun = saved.tick, True
        state.links_since, state.periods = saved.links_since, list(saved.periods)
        for name in self._variables.keys() & saved.variables.keys():
            variable = self._variables[name]
            value = world.store.texts.encode(
                variable.type, checked_value(variable, saved.variables[name])
            )
            evaluator.inputs.variables[variable.name].set(value)
        for name, since in saved.active_since.items():
            if name in ticker.definition.interventions:
                ticker.interventions.activate(name, since)
            else:
                state.periods.append((name, since, saved.tick + 1))
        if ticker.tracer:
            ticker.tracer.recall(schedules, unedited)
        if saved.timers != self._timers:
            world.pending.updates += moved_timers(ticker.definition, world.store, saved.timers)
            committer.apply()
        if unedited:
            committer.enter_changed_states(unedited)
        for machine in ticker.machines:
            machine.start_missing_timers()
        committer.apply()
        ticker.persist(True)
        ticker.tell("on_simulation_resume" if saved.tick else "on_simulation_start")
        return not saved.tick or ticker.after_commit()
