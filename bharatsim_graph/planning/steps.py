"""What a plan is made of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import Any

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.modelling.states import StateMachine, Transition


class Verb(StrEnum):
    """The comments give a step's `reads`, and then its `detail`."""

    RULE = auto()  # its body is one rule, whose writes are queued together
    SELECT = auto()  # among all nodes of the kind: a pattern
    FILTER = auto()  # among the nodes at hand: a pattern
    QUOTA = auto()  # a pattern, the limit, the priority, the tie and any group; the quota
    QUEUE = auto()  # as FILTER, but its steps wait until the quota is served: a pattern; the quota
    SERVE = auto()  # as QUOTA, among those who queue; the quota
    FOLLOW = auto()  # nothing; the link
    SET = auto()  # a value
    ADD = auto()  # a value
    MOVE = auto()  # a state; the transition
    TIME = auto()  # the step at which a duration ends, or began; any transition
    HOLD = auto()  # a value for later steps; the transition, if it is its duration
    CALL = auto()  # a plain function, which may read and write anything
    CONNECT = auto()  # an id, then a value for each attribute that it writes; the link
    AMEND = auto()  # a value for an attribute of the relation; whether it is an increment
    DISCONNECT = auto()  # an id; the link
    PAIR = auto()  # the mean, the rank, the duration, the sides, then values as CONNECT; the action
    REPLAY = auto()  # nothing; the action
    REMEMBER = auto()  # nothing, since it writes each agent's place to one of its attributes
    CREATE = auto()  # the number of copies, then the values; the kind and the values' names
    DELETE = auto()
    READ = auto()  # what a schedule, an intervention or a table asks


@dataclass(frozen=True, eq=False)
class Step:
    """It is about nodes of `kind`, or about the simulation.

    One that chooses nodes runs `body` for them, and `otherwise` for those at hand who are left.
    """

    verb: Verb
    rule: str
    kind: Any
    reads: tuple[Expression, ...]
    writes: tuple[Any, ...]  # attributes, variables, links, and kinds that gain or lose nodes
    detail: Any = field(default=None, kw_only=True)
    body: tuple["Step", ...] = field(default=(), kw_only=True)
    otherwise: tuple["Step", ...] = field(default=(), kw_only=True)


def flat(steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        yield from flat((*step.body, *step.otherwise))


@dataclass(frozen=True)
class Triggered:
    """An intervention, an `action_when` or a `stop_when`."""

    conditions: Step  # `when`, and for an intervention `until`
    first_time: tuple[Step, ...] = ()
    while_active: tuple[Step, ...] = ()

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.conditions, *self.first_time, *self.while_active


@dataclass(frozen=True)
class MachinePlan:
    machine: StateMachine
    ticks: dict[Enum, Step]  # for each state that has actions or exits
    entries: dict[Enum, tuple[Step, ...]]  # for those who enter it
    durations: dict[Transition, tuple[Step, ...]]  # the part of an entry that starts one timer
    quotas: list[Step]  # which follow the ticks of all states

    @property
    def steps(self) -> list[Step]:
        entries = (step for each in self.entries.values() for step in each)
        return [*self.ticks.values(), *self.quotas, *entries]


@dataclass(frozen=True)
class Plan:
    start: list[Step]
    tables: list[Step]
    openings: list[Step]
    interventions: dict[str, Triggered]
    schedules: list[Step]
    behaviours: list[Step]
    machines: list[MachinePlan]
    conditional: list[Triggered]
    stops: list[Triggered]

    def sections(self) -> dict[str, list[Step]]:
        """In the order in which they run."""
        after = (*self.conditional, *self.stops)
        return {
            "Before step 1": self.start,
            "Tables": self.tables,
            "After the rows": self.openings,
            "Interventions": [step for each in self.interventions.values() for step in each.steps],
            "Schedules": self.schedules,
            "Behaviours": self.behaviours,
            **{f"The states of {each.machine.attribute}": each.steps for each in self.machines},
            "After the commit": [step for each in after for step in each.steps],
        }

    @property
    def steps(self) -> list[Step]:
        return [step for section in self.sections().values() for step in flat(section)]
