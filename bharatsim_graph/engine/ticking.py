"""The tick loop."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bharatsim_graph.engine.committing import Committer
from bharatsim_graph.engine.cypher_conditions import holders
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.executors import Executors
from bharatsim_graph.engine.interventions import Interventions
from bharatsim_graph.engine.listeners import HOOKS, Listener, TableOutput, stream_names
from bharatsim_graph.engine.machines import MachineRunner
from bharatsim_graph.engine.profiling import Profile
from bharatsim_graph.engine.provider_totals import ProviderTotals
from bharatsim_graph.engine.python_rules import PythonRules
from bharatsim_graph.engine.tracing.tracer import Tracer
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.graph.derived.selection import SIMULATION
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.records import Record
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.model_warnings import idle_interventions, unread_intervention
from bharatsim_graph.planning.planner import plan_of

_MOST_PREPARED = 200  # steps whose phases are bound before the first; later ones when they come


class Ticker:
    """Runs a definition's plan on a graph that holds its population.

    `persist(final)` is called after each commit, to make it last.
    """

    def __init__(
        self,
        definition: Definition,
        graph: GraphProvider,
        listeners: Sequence[Listener],
        seed: int,
        *,
        threads: int = 1,
        trace: Callable[[Sequence[Record]], None] | None = None,
        exchange: Exchange | None = None,
        profile: Profile | None = None,
    ) -> None:
        self.definition, self.graph, self._exchange = definition, graph, exchange or Exchange()
        self.persist: Callable[[bool], None] = lambda final: None
        plan, world, exchange, counter = (
            plan_of(definition),
            graph.world,
            self._exchange,
            graph.counter(),
        )
        totals = ProviderTotals(counter) if counter else exchange.totals()
        self.evaluator = evaluator = TickEvaluator(definition, world.store, totals, seed, threads)
        evaluator.holders = partial(holders, graph)
        self.state, self._writer = evaluator.state, Writer(world, evaluator.inputs)
        self.rules = PythonRules(definition, graph, evaluator, self._writer, exchange)
        executors = Executors(world, evaluator, self._writer, self.rules, exchange, profile)
        self.machines = [
            MachineRunner(each, world, evaluator, executors, exchange) for each in plan.machines
        ]
        self.tracer = Tracer(definition, evaluator, self.machines, graph, trace) if trace else None
        self.committer = Committer(
            world, evaluator, self._writer, self.machines, self.tracer, exchange
        )
        self.interventions = Interventions(definition, plan, evaluator, executors, self._writer)
        self._start = [executors.of([step]) for step in plan.start]
        self._openings = executors.of(plan.openings)
        self._behaviours = executors.of(plan.behaviours)
        self._states = [each.attribute for each in self.machines]
        timed: Any = profile.timed if profile else lambda _, function: function
        self._hooks = {
            hook: [timed(name, call) for name, call in self._calls(listeners, hook)]
            for hook in HOOKS
        }
        self._land = timed("the commit", self._commit)
        self._prepare(listeners)

    def start(self) -> None:
        if self.tracer:
            self.tracer.begin()
        if not self.definition.runs_own_code:
            self._warn_of_absent_texts()
        for rule in self._start:
            rule(SIMULATION)
            self.committer.apply()
            self.rules.context.per_tick_cache.clear()
        self.committer.has_begun = True
        for machine in self.machines:
            machine.enter_first_states()
        self.evaluator.warnings.of_rounding()
        self._commit(True)
        self.tell("on_simulation_start")

    def tick(self) -> bool:
        """The five parts of `docs/semantics.md`. False if the run is to stop."""
        self._go_to(self.state.step + 1)
        self.tell("on_step_start")
        self.evaluator.date_changes(self.state.step)

        self._openings(SIMULATION)
        self.interventions.run()
        for kind in self.evaluator.presence.without_default:
            self.evaluator.presence.chosen(kind, self.state.step)
        if self.tracer:
            self.tracer.note_schedules()

        self._behaviours(SIMULATION)
        for machine in self.machines:
            machine.tick()

        self._land(False)
        return self.after_commit()

    def after_commit(self) -> bool:
        self.tell("on_step_end")
        return self.interventions.after_commit()

    def finish(self, *, is_whole_run: bool = True) -> None:
        """Only a run that was not resumed has seen all that its code reads and writes."""
        self._commit(True)
        self._go_to(self.state.step + 1)
        self.tell("on_simulation_end")
        self.evaluator.go_to(self.state.step - 1)
        self._commit(True)
        self.evaluator.warnings.of_rounding()
        if is_whole_run and self.definition.runs_own_code:
            self._warn_of_absent_texts()
            for name in idle_interventions(self.definition) if self.state.step else ():
                if name not in self.rules.interventions_read:
                    self.evaluator.warnings.warn(unread_intervention(name))

    def close(self) -> None:
        """Leaves the graph to itself."""
        self.graph.world.door = None
        self.graph.rollback()
        self.evaluator.close()

    def tell(self, hook: str) -> None:
        for call in self._hooks[hook]:
            call()

    def _go_to(self, step: int) -> None:
        self.evaluator.go_to(step)
        self.rules.context.step = step
        self.graph.begin_tick(self._states)

    def _commit(self, final: bool) -> None:
        self.committer.land()
        self.rules.context.per_tick_cache.clear()
        self.persist(final)

    def _calls(
        self, listeners: Sequence[Listener], hook: str
    ) -> list[tuple[str, Callable[[], None]]]:
        calls: list[tuple[str, Callable[[], None]]] = []
        for name, listener in zip(stream_names(listeners), listeners, strict=True):
            if getattr(type(listener), hook) is not getattr(Listener, hook):
                shown, tell = f"the listener {name}", self.rules.tell
                if isinstance(listener, TableOutput):
                    shown = f"the table {listener.name!r}"
                    tell = tell if listener.may_draw else self.rules.tell_table
                calls.append((shown, partial(tell, getattr(listener, hook), name, hook)))
        return calls

    def _prepare(self, listeners: Sequence[Listener]) -> None:
        """Binds, and if need be compiles, all that the plan can ask."""
        evaluator, presence = self.evaluator, self.evaluator.presence
        for phase in dict.fromkeys(
            map(presence.phase_at, range(min(presence.period, _MOST_PREPARED)))
        ):
            evaluator.phase = phase
            for table in (each for each in listeners if isinstance(each, TableOutput)):
                table.prepare(self.rules.context)
            evaluator.bind_all()
        evaluator.go_to(0)
        evaluator.keep_all(for_ever=self._exchange.is_split)

    def _warn_of_absent_texts(self) -> None:
        self.rules.absent_texts.written_by_code |= self.committer.written_by_code
        messages = self.rules.absent_texts.messages()
        for key in set(messages).intersection(*self._exchange.gather("the warnings", [*messages])):
            self.evaluator.warnings.warn(messages[key])
