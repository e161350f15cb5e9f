"""A model as declared."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from types import CodeType
from typing import Any

from bharatsim_graph.errors import InputError, ModelError, did_you_mean
from bharatsim_graph.expressions.tree import Expression, walk
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.modelling.actions import Action, ForEach, Write
from bharatsim_graph.modelling.attributes import Attr, entry_of
from bharatsim_graph.modelling.binding import Binder
from bharatsim_graph.modelling.clock import clock
from bharatsim_graph.modelling.interventions import Intervention
from bharatsim_graph.modelling.links import Relate
from bharatsim_graph.modelling.meetings import whereabouts
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.random_contacts import RandomContacts
from bharatsim_graph.modelling.schedules import Schedule, link_to
from bharatsim_graph.modelling.scopes import Mentions, Scope
from bharatsim_graph.modelling.states import StateMachine
from bharatsim_graph.modelling.terms import HerePlace, HereSum, calls_function, count
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.planning.timetables import Timetable
from bharatsim_graph.timeline import Timeline, as_date


@dataclass(eq=False)
class ScheduleRule:
    schedule: Schedule
    when: Expression
    priority: float
    agent: Any
    timetable: Timetable | None = None


@dataclass(frozen=True, eq=False)
class BoundIntervention:
    declared: Intervention
    when: Expression
    until: Expression
    first_time: list[Action]
    while_active: list[Action]


@dataclass(eq=False)
class Definition:
    original: "Definition | None" = None  # of the run that this one is to fork
    tick: Fraction = Fraction(1, 2)  # days
    start: date | None = None
    run_start: date | None = None  # that a run was given in its place
    about: dict[str, Any] = field(default_factory=lambda: {"model": None, "parameters": {}})
    binder: Binder = field(default_factory=Binder)
    sources: list[tuple[Any, Sequence[Any]]] = field(default_factory=list)
    schedules: list[ScheduleRule] = field(default_factory=list)
    setup: list[ForEach] = field(default_factory=list)
    behaviours: list[ForEach] = field(default_factory=list)
    machines: list[StateMachine] = field(default_factory=list)
    interventions: dict[str, BoundIntervention] = field(default_factory=dict)
    conditional: list[tuple[Expression, list[Action]]] = field(default_factory=list)
    stops: list[Expression] = field(default_factory=list)
    listeners: list[Any] = field(default_factory=list)
    reports: dict[str, Expression] = field(default_factory=dict)
    outputs: dict[str, tuple[Any, Any, int]] = field(default_factory=dict)  # spec, at, every
    idle_decorators: dict[Any, type] = field(default_factory=dict)  # that got no function yet
    declared_in: set[CodeType] = field(default_factory=set)  # the code that called the simulation
    warned: set[str] = field(default_factory=set)

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.tick, self.run_start or self.start)

    @property
    def ticks_per_day(self) -> Any:
        return self.timeline.ticks_per_day

    @property
    def variables(self) -> dict[str, Variable]:
        return self.binder.variables

    def starting(self, start: object) -> "Definition":
        """The same model for a run from that date; for None, itself."""
        if start is None:
            return self
        return replace(self, run_start=as_date(start, "The start", InputError))

    @property
    def mentions(self) -> list[Mentions]:
        """Of every expression in a rule or a table."""
        tables = (getattr(spec, "mentions", ()) for spec, *_ in self.outputs.values())
        return [*self.binder.mentions, *(each for table in tables for each in table)]

    @property
    def written_at_start(self) -> set[str]:
        """The attributes and links that `at_start` rules set, by name."""
        actions = [action for rule in self.setup for action in rule.actions]
        return {
            str(a.target if isinstance(a, Write) else a.link)
            for a in actions
            if isinstance(a, Write | Relate)
        }

    @property
    def runs_own_code(self) -> bool:
        """Whether the model has Python code, which may read and write anything."""
        is_declared = all(hasattr(spec, "mentions") for spec, *_ in self.outputs.values())
        is_plain = any(calls_function(each.root) for each in self.mentions)
        return bool(self.binder.functions or self.listeners) or is_plain or not is_declared

    def require_known(self, mentions: Mentions) -> None:
        """Refuses an expression that names what this model does not have."""
        reader, held = mentions.reader, self.binder.schema.attributes
        for name in (name for name in mentions.interventions if name not in self.interventions):
            hint = did_you_mean(name, self.interventions)
            raise ModelError(f"active({name!r}) names no intervention.{hint}")
        for variable in (each for each in mentions.variables if each.name not in self.variables):
            raise ModelError(f"{reader} reads {variable}, which belongs to another simulation.")
        for link in (getattr(part, "link", None) for part in walk(mentions.root)):
            if isinstance(link, RandomContacts) and link not in self.binder.random_contacts:
                raise ModelError(f"{reader} reads the {link} of another simulation.")
        for each in mentions.stored:
            kind = each.owner if isinstance(each, Attr) else each
            if kind not in held:
                raise ModelError(
                    f"{reader} reads {kind.__name__} nodes, but nothing declares them."
                )
            if isinstance(each, Attr) and each.field not in held[kind]:
                if (state := entry_of(each)) is not None:
                    raise ModelError(
                        f"{reader} reads {state}.days_in_state, which is kept only if a rule, a "
                        "report or a table of the model reads it as an expression."
                    )
                raise ModelError(f"{reader} reads {each}, which this simulation does not have.")
        for kind in mentions.kinds_that_meet:
            if all(rule.agent is not kind for rule in self.schedules):
                raise ModelError(f"{reader} reads `here`, but {kind.__name__} has no schedule.")

    def timetables(self) -> dict[Any, list[Timetable]]:
        """Each kind's schedules, the one that wins first."""
        tables: dict[Any, list[Timetable]] = {}
        ties: Counter[Any] = Counter()
        for rule in sorted(self.schedules, key=lambda rule: rule.priority):
            kind = rule.agent = rule.agent or self._only_agent()
            ties[kind, rule.priority] += 1
            if rule.timetable is None:
                self.binder.schema.add_kind(kind)
                name = f"{kind.__name__} schedule {rule.priority:g}.{ties[kind, rule.priority]}"
                when = self.binder.expression(rule.when, Scope(kind), name)
                if any(isinstance(part, HereSum | HerePlace) for part in walk(when)):
                    raise ModelError("A schedule's condition cannot read `here`, which it decides.")
                places = map(rule.schedule.place_at, range(rule.schedule.period))
                links = tuple(link_to(kind, place) for place in places)
                rule.timetable = Timetable(rule.schedule, when, links)
            tables.setdefault(kind, []).append(rule.timetable)
        return tables

    def whereabouts(self) -> dict[tuple[Any, int], list[Attr[Any]]]:
        """By kind and number of ticks: the attributes that `here.met()` reads. It declares them."""
        held, tables = {}, self.timetables()
        for link in self.binder.meetings:
            ticks = self.timeline.ticks_in(link.met.days)
            for kind in (link.source, link.target):
                if kind not in tables:
                    raise ModelError(f"A rule reads {link}, but {kind.__name__} has no schedule.")
                visited = {each.target for table in tables[kind] for each in table.links if each}
                for place in (each for each in link.met.places if each not in visited):
                    raise ModelError(
                        f"A rule reads {link}, but no schedule sends {kind.__name__} to "
                        f"{place.__name__}."
                    )
                held[kind, ticks] = whereabouts(self.binder.schema, kind, ticks)
        return held

    def state_columns(self) -> dict[str, Expression]:
        """A count for each state; a name that two machines share is prefixed by the attribute."""
        states = [(m.attribute, s) for m in self.machines for s in m.attribute.type.members]
        uses = Counter(["Step", *self.reports, *(member_text(state) for _, state in states)])
        columns = {}
        for attribute, state in states:
            name = member_text(state)
            columns[name if uses[name] == 1 else f"{attribute}.{name}"] = count(attribute == state)
        return columns

    def count_columns(self) -> dict[str, Expression]:
        """Those of `counts.csv` after the step."""
        columns = self.state_columns() | self.reports
        return {"Date": clock.date} | columns if self.timeline.start else columns

    def _only_agent(self) -> Any:
        agents = [kind for kind in self.binder.schema.kinds if issubclass(kind, Agent)]
        if len(agents) != 1:
            raise ModelError("Say whose schedule it is: sim.schedule(..., agent=Person).")
        return agents[0]
