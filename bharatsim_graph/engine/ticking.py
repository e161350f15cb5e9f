"""The tick loop."""

from collections.abc import Callable, Sequence

from bharatsim_graph.engine.committing import Committer
from bharatsim_graph.engine.definition import BoundIntervention, Definition
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.failures import naming_rule
from bharatsim_graph.engine.listeners import Listener, stream_names
from bharatsim_graph.engine.model_warnings import idle_interventions, unread_intervention
from bharatsim_graph.engine.performing import NO_NODE, Performer
from bharatsim_graph.engine.plain import PlainCalls
from bharatsim_graph.engine.state import RunState
from bharatsim_graph.engine.tracing import Tracer
from bharatsim_graph.engine.transitions import MachineRunner
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.records import Record
from bharatsim_graph.modelling.actions import Action
from bharatsim_graph.modelling.attributes import checked_value


class Ticker:
    """Runs a definition on a graph that holds its population."""

    # A run that is split over workers, or that keeps checkpoints, puts its own in their place.
    evaluator_type: type[TickEvaluator] = TickEvaluator
    writer_type: type[Writer] = Writer
    calls_type: type[PlainCalls] = PlainCalls
    performer_type: type[Performer] = Performer
    _is_new = True  # else it has not seen all that the run has read and written

    def __init__(
        self,
        definition: Definition,
        graph: GraphProvider,
        listeners: Sequence[Listener],
        about: dict[str, object],
        seed: int,
        threads: int,
        trace: Callable[[Sequence[Record]], None] | None = None,
    ) -> None:
        self._definition, self._graph = definition, graph
        self._listeners = list(zip(stream_names(listeners), listeners, strict=True))
        self._about, dt = about, 1 / definition.ticks_per_day
        self.state = RunState(seed)
        for name, variable in definition.variables.items():
            initial = checked_value(variable, variable.initial)
            self.state.variables[name] = graph._store.encode_one(variable.type, initial)
        self._evaluator = self.evaluator_type(
            graph, self.state, definition.timetables(), lambda *a: self._calls.evaluate(*a), threads
        )
        self._writer = self.writer_type(self._evaluator)
        self._calls: PlainCalls = self.calls_type(self._evaluator, self._writer, definition)
        self._performer = self.performer_type(self._evaluator, self._calls, self._writer)
        self._machines = [MachineRunner(each, self._performer, dt) for each in definition.machines]
        self._tracer = Tracer(definition, self._evaluator, self._machines, trace) if trace else None
        self._committer = graph._door = Committer(
            graph, self.state, self._writer, self._machines, self._tracer, self._apply
        )
        if any(each.attribute._is_variable for each in definition.machines):
            self._writer.enter_at_once = self._committer.land_at_once

    def start(self) -> None:
        if self._tracer:
            self._tracer.begin()
        if not self._definition.runs_own_code:
            self._warn_of_absent_texts()
        for rule in self._definition.setup:
            self._perform(rule)
            self._apply()
        self._committer.has_begun = True
        for machine in self._machines:
            machine.try_durations()
            machine.enter_first_states()
        self._evaluator.warnings.of_rounding()
        self._commit(final=True)
        self._tell("on_simulation_start")

    def tick(self) -> bool:
        """One tick. False if the run is to stop."""
        self._next_step()
        self._tell("on_step_start")
        self.state.moment = self.state.step
        self._intervene()
        self._evaluator.presence.require_schedules()
        if self._tracer:
            self._tracer.note_schedules()
        for rule in self._definition.behaviours:
            self._perform(rule)
        for machine in self._machines:
            with naming_rule(str(machine.attribute), self.state.step):
                machine.tick()
        self._commit()
        return self._after_commit()

    def finish(self) -> None:
        self._commit(final=True)
        self._next_step()
        self._tell("on_simulation_end")
        self.state.step -= 1
        self._commit(final=True)
        self._evaluator.warnings.of_rounding()
        if self._is_new and self._definition.runs_own_code:
            self._warn_of_absent_texts()
            for name in idle_interventions(self._definition):
                if name not in self._calls.interventions_read and self.state.step:
                    self._evaluator.warnings.warn(unread_intervention(name))

    def _warn_of_absent_texts(self) -> None:
        for message in self._agreed(self._calls.absent_texts.messages()):
            self._evaluator.warnings.warn(message)

    def _agreed(self, messages: dict[str, str]) -> list[str]:
        return list(messages.values())

    def _after_commit(self) -> bool:
        self._tell("on_step_end")
        for condition, actions in self._definition.conditional:
            for action in actions if self._evaluator.single(condition) else ():
                self._perform(action)
        return not any(self._evaluator.single(condition) for condition in self._definition.stops)

    def _perform(self, action: Action, name: str = "") -> None:
        with naming_rule(name or getattr(action, "name", "action_when"), self.state.step):
            self._performer.run(action)

    def _next_step(self) -> None:
        self._calls.context.step = self.state.step = self.state.step + 1
        self._evaluator.epoch += 1
        self._graph._begin_tick([machine.attribute for machine in self._machines])

    def _tell(self, hook: str) -> None:
        for name, listener in self._listeners:
            if getattr(type(listener), hook) is not getattr(Listener, hook):
                self._calls.call(getattr(listener, hook), f"{name}.{hook}", NO_NODE, name)
                self._writer.end_rule()

    def _intervene(self) -> None:
        self._writer.in_intervention = True
        for name, intervention in self._definition.interventions.items():
            if name not in self.state.active_since:
                self._activate(name, intervention)
            elif self._is_over(intervention, self.state.active_since[name]):
                self.state.periods.append(
                    (name, self.state.active_since.pop(name), self.state.step)
                )
                self._evaluator.epoch += 1
            for action in intervention.while_active if name in self.state.active_since else ():
                self._perform(action, name)
        self._writer.in_intervention = False

    def _activate(self, name: str, intervention: BoundIntervention) -> None:
        is_spent = not intervention.declared.repeats and any(
            period[0] == name for period in self.state.periods
        )
        if not is_spent and self._evaluator.single(intervention.when):
            self.state.active_since[name] = self.state.step
            self._evaluator.epoch += 1
            for action in intervention.first_time:
                self._perform(action, name)

    def _is_over(self, intervention: BoundIntervention, since: int) -> bool:
        if intervention.declared.ticks is not None:
            return self.state.step - since >= intervention.declared.ticks
        return bool(self._evaluator.single(intervention.until))

    def _commit(self, *, final: bool = False) -> None:
        self._committer.land()
        self._persist_moment(final=final)

    def _persist_moment(self, *, final: bool) -> None:
        moment = {"tick": self.state.step, "linksSince": self.state.links_since}
        self._persist({**self._about, **moment}, final)

    def _persist(self, run: dict[str, object], final: bool) -> None:
        self._graph._persist(run, final=final)

    def _apply(self) -> None:
        self._writer.end_rule()
        pending = self._graph._pending
        self._calls.absent_texts.written_by_code.update(
            each.attribute.name for each in pending.updates if id(each) in pending.authors
        )
        self._graph._apply()
        self._writer.land_variables()
        self._calls.context.per_tick_cache.clear()
