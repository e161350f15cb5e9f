"""State machines over an enum attribute."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from types import FunctionType
from typing import Any, ClassVar, NamedTuple, TypeVar

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import choice
from bharatsim_graph.expressions.tree import Constant, Expression, walk
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER, ValueType, member_text
from bharatsim_graph.modelling.actions import Act, Acts, ForEach, Quota
from bharatsim_graph.modelling.attributes import (
    REQUIRED,
    Attr,
    checked_value,
    declare_attribute,
    entry_of,
)
from bharatsim_graph.modelling.binding import Binder
from bharatsim_graph.modelling.hooks import warn_of_misspelt_hooks
from bharatsim_graph.modelling.nodes import NodeAccess, declared_attributes, location_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.modelling.scopes import Scope
from bharatsim_graph.modelling.terms import Sum, Term, term

_HOOKS = "enter_action", "per_tick_action"
_Method = TypeVar("_Method", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Transition:
    name: str
    when: Expression
    to: Expression
    rate: Expression | None
    duration: Expression | None
    timer: Attr[Any] | None  # holds the step at which the duration is over
    quota: ForEach | None = None  # one object for all the transitions that share it
    actions: ForEach | None = None


class StateMachine:
    """The states of a disease and the ways between them. `Simulation.state_machine` makes one.

    In each tick a node runs its state's per-tick actions, and takes the first transition that
    holds. The transitions that have a rate compete, in the place of the first of them. See
    docs/semantics.md.

    Example:
        >>> disease.transition(S, I, rate=0.9 * here.exposure(ill))
        >>> disease.transition(I, R, after=4)
        >>> by_day(count(ill), days=8)
        [1, 1, 2, 3, 2, 2, 1, 0, 0]
    """

    def __init__(self, attribute: Attr[Any], binder: Binder) -> None:
        if not isinstance(attribute, Attr) or not attribute.type.is_enum or attribute.type.optional:
            raise ModelError(f"A state machine needs an enum attribute, not {attribute}.")
        for name, member in attribute.type.base.__members__.items():  # type: ignore[attr-defined]
            if name != member.name:
                raise ModelError(f"The states {member.name} and {name} have the same value.")
        self.attribute = attribute
        states = attribute.type.members
        self.transitions: dict[Enum, list[Transition]] = {state: [] for state in states}
        self.enter_rules: dict[Enum, list[ForEach]] = {state: [] for state in states}
        self.tick_rules: dict[Enum, list[ForEach]] = {state: [] for state in states}
        self.transmissions: dict[tuple[Enum, Enum], Expression | None] = {}
        self.timers: list[Attr[Any]] = []
        self.as_written: dict[Transition, dict[str, Expression]] = {}  # before the draws are bound
        self._binder = binder
        self._quotas: dict[int, tuple[Quota, ForEach]] = {}  # as given, and as bound
        self._entries: dict[tuple[Enum, str], tuple[Expression, Expression]] = {}
        self.classes: dict[Enum, type[State]] = {}

    def transition(
        self,
        source: Enum,
        to: Term,
        *,
        rate: Term = None,
        after: Term = None,
        when: Term = True,
        name: str | None = None,
        quota: Quota | None = None,
        actions: Acts = None,
    ) -> None:
        """Adds a way out of a state: at a rate, after a duration, or as soon as `when` holds.

        Args:
            source: The state that is left.
            to: A state, a dict of states and their shares, an expression or a function.
            rate: Per day. Its chance in a tick is the rate times the days in a tick.
            after: The days spent in `source`: a number, or a draw, which is made on entry. They are
                rounded to whole ticks, at least one.
            when: A condition that must hold too.
            name: Keys its draws, so that they stay as they are if you rewrite it.
            quota: Its capacity. Those whom it turns away go on to the later transitions.
                Transitions that are given the same `Quota` object share its limit.
            actions: What those who take it do.

        Example:
            >>> disease.transition(I, {R: 0.9, S: ...}, after=gamma(6, 2))
            >>> disease.transition(S, R, when=Person.age >= 60, actions=Person.doses.add(1))
            >>> by_person(Person.status == R, days=1)
            [False, False, True, False, False]
        """
        source = checked_value(self.attribute, source)
        if rate is not None and after is not None:
            raise ModelError("A transition takes a rate or a duration (after), not both.")
        target = term(choice(to) if isinstance(to, Mapping) else to, self.attribute.type, "A state")
        targets = list(to) if isinstance(to, Mapping) else [to] if isinstance(to, Enum) else []
        label = " or ".join(member_text(checked_value(self.attribute, each)) for each in targets)
        name = name or f"{self._name(source)} to {label or 'another state'}"

        leaving, written = Scope(self.attribute.owner), {}

        def bound(value: Term, expected: ValueType, role: str) -> Expression:
            expression = written[role] = term(value, expected, f"The {role} of {name!r}")
            if isinstance(expression, Constant) and expected == NUMBER:
                if expression.value is None:
                    raise ModelError(f"The {role} of {name!r} is missing or not a number.")
                if expression.value < 0:
                    raise ModelError(f"The {role} of {name!r} cannot be negative: {expression}.")
            # A plain condition that tosses a coin makes the very draw that a rate would.
            stream = name if role == "condition" and rate is None else f"{name}/{role}"
            scope = Scope(leaving.kind) if role == "duration" else leaving  # drawn in another tick
            return self._binder.expression(expression, scope, stream)

        if rate is not None:
            self._binder.claim(name)
        transition = Transition(
            name,
            bound(when, BOOLEAN, "condition"),
            bound(target, self.attribute.type, "target"),
            None if rate is None else bound(rate, NUMBER, "rate"),
            None if after is None else bound(after, NUMBER, "duration"),
            None if after is None else self._timer(source),
            None if quota is None else self._quota(quota, name, leaving),
            None
            if actions is None
            else self._binder.rule(ForEach(leaving.kind, actions), f"{name}/actions", leaving),
        )
        self.transitions[source].append(transition)
        self.as_written[transition] = written

    def transmission(self, source: Enum, to: Enum, exposure: Expression | None) -> None:
        """Tells a traced run that a transition is an infection, and by whom.

        It changes no state. A transition whose rate counts the ill needs none.

        Args:
            source, to: The states before and after.
            exposure: An expression that counts those who may have caused it; or None, to say that
                it is no infection.

        Example:
            >>> disease.transition(S, I, when=lambda person, context: person.id == 2)
            >>> disease.transmission(S, I, here.exposure(ill))
            >>> analysis.cases(sim.run(days=1, trace=True))[["id", "place", "offspring"]]
               id  place  offspring
            0   1    NaN          1
            1   2  House          0
        """
        pair = checked_value(self.attribute, source), checked_value(self.attribute, to)
        if exposure is not None:
            if not isinstance(exposure, Expression) or not any(
                isinstance(part, Sum) for part in walk(exposure)
            ):
                raise ModelError(
                    "transmission() needs an expression that counts the infectious, such as "
                    f"here.exposure(infected), not {exposure!r}."
                )
            stream = f"{self._name(source)} to {member_text(pair[1])}/exposure"
            exposure = self._binder.expression(exposure, Scope(self.attribute.owner), stream)
        self.transmissions[pair] = exposure

    def on_enter(self, state: Enum, *actions: Act, name: str | None = None) -> None:
        """Has a node act in the tick in which it enters a state, or starts or is born in it.

        Args:
            state: That state.
            *actions: What it does.
            name: Keys the draws.

        Example:
            >>> disease.on_enter(I, Person.doses.add(1))
            >>> by_person(Person.doses, days=3)
            [1, 0, 0, 0, 0]
        """
        self._add(self.enter_rules, state, actions, name or f"{self._name(state)} enter")

    def on_tick(self, state: Enum, *actions: Act, name: str | None = None) -> None:
        """Has a node act in every tick that it begins in a state.

        Args:
            state, actions, name: As for `on_enter`.

        Example:
            >>> disease.on_tick(I, Person.doses.add(1))
            >>> by_person(Person.doses, days=3)
            [3, 0, 0, 0, 0]
        """
        self._add(self.tick_rules, state, actions, name or f"{self._name(state)} tick")

    def entered(self, state: Enum, where: Term = True, *, cumulative: bool = False) -> Expression:
        """How many entered a state in the last tick: the incidence.

        Args:
            state: That state. Those who start in it count as entering before step 1.
            where: A pattern that they must meet. It is asked as an enter action would be: of the
                node as it was at the start of the tick.
            cumulative: Whether to count the whole run so far.

        Example:
            >>> disease.transition(I, R, after=2)
            >>> by_day(disease.entered(R), days=3)
            [0, 0, 1, 0]
        """
        pattern = term(where, BOOLEAN, "The condition")
        if (
            key := (state := checked_value(self.attribute, state), pattern.key)
        ) not in self._entries:
            number = 1 + sum(counted is state for counted, _ in self._entries)
            name = f"{self._name(state)} entries{f' {number}' * (number > 1)}"
            ever, before = (self._binder.variable(name + role, 0) for role in ("", " before"))
            counting = ForEach(self.attribute.owner, ever.add(1), pattern)
            self.enter_rules[state].append(self._binder.rule(counting, name))
            self._binder.openings.append(self._binder.action(before.set(ever), Scope(), name))
            self._entries[key] = ever, ever - before
        return self._entries[key][not cumulative]

    def add_state(self, state: type[State]) -> None:
        """Adds the data, actions and transitions of `state`, a subclass of `State`."""
        if not (declared := declaration_of(state)):
            raise ModelError(f"{state.__name__} needs of= and value= to be a state of its own.")
        attribute, value, data, for_agent = declared
        if attribute.name != self.attribute.name:
            raise ModelError(f"{state.__name__} is a state of {attribute}, not {self.attribute}.")
        name, self.classes[value] = self._name(value), state
        if data:
            resets = [each.set(first) for each, first in data]
            self.on_enter(value, *resets, name=f"{name} data")
        if state.enter_action is not State.enter_action:
            self.on_enter(value, for_agent(state.enter_action))
        if state.per_tick_action is not State.per_tick_action:
            self.on_tick(value, for_agent(state.per_tick_action))
        for method_name, (to, given, owner) in marked_methods(state).items():
            if given and owner is not state:  # each state draws for itself
                given = f"{name} {given}"
            when = for_agent(method := getattr(state, method_name))
            label = method.__name__ if owner is state else method_name
            self.transition(value, to, when=when, name=given or f"{name} {label}")

    def _name(self, state: Enum) -> str:
        return f"{self.attribute}: {member_text(checked_value(self.attribute, state))}"

    def _add(self, rules: dict[Enum, list[ForEach]], state: Enum, actions: Any, name: str) -> None:
        rule = self._binder.rule(ForEach(self.attribute.owner, actions), name)
        rules[checked_value(self.attribute, state)].append(rule)

    def _quota(self, quota: Quota, name: str, scope: Scope) -> ForEach:
        if id(quota) not in self._quotas:
            rule = ForEach(self.attribute.owner, None, quota=quota)
            if self._binder.queues.setdefault(id(quota), self.attribute) is not self.attribute:
                raise ModelError(f"{name!r} cannot share a Quota with another state machine.")
            self._quotas[id(quota)] = quota, self._binder.rule(rule, name, scope)
        return self._quotas[id(quota)][1]

    def _timer(self, source: Enum) -> Attr[Any]:
        """A node is in one state at a time, so the states share their timers."""
        position = sum(each.timer is not None for each in self.transitions[source])
        if position == len(self.timers):
            field = timer_field(self.attribute, position)
            timer = declare_attribute(self.attribute.owner, field, ValueType(int, optional=True))
            self._binder.schema.add_attribute(timer)
            self.timers.append(timer)
        return self.timers[position]


def entry_tick(machine: StateMachine, schema: Schema) -> Attr[Any] | None:
    """The attribute that `days_in_state` reads, if the model uses that."""
    held = schema.attributes[machine.attribute.owner].values()
    return next((each for each in held if entry_of(each) is machine.attribute), None)


def timer_field(attribute: Attr[Any], position: int) -> str:
    return f"{attribute.field}_due" + (f"_{position + 1}" if position else "")


class StateDeclaration(NamedTuple):
    attribute: Attr[Any]
    value: Enum
    data: list[tuple[Attr[Any], Term]]  # each with its value on entry
    for_agent: Callable[[Callable[..., Any]], Callable[..., Any]]  # a method as a plain function


class State:
    """One state's data, actions and transitions as a class, in BharatSim's style.

    The class names the attribute that it is a state `of`, and its `value`. Its `Attr` fields are
    its own data, kept for each agent and reset on entry to their defaults, which may be drawn.
    Methods marked with `transition` are tried in the order they are written.

    A subclass inherits the data, the actions and the transitions, which come before its own. A
    class without `value` serves only as such a base.

    Example:
        >>> class Ill(State, of=Person.status, value=I):
        ...     pills: Attr[int] = 0
        ...
        ...     def per_tick_action(self, person, context):
        ...         self.update_param("pills", self.pills + 3)
        ...
        ...     @transition(to=R)
        ...     def cured(self, person, context):
        ...         return self.pills >= 6
        >>> disease.add_state(Ill)
        >>> by_day(count(ill), days=4)
        [1, 1, 1, 0, 0]
    """

    _of: ClassVar[Any]  # the attribute
    _value: ClassVar[Enum]
    _declared: ClassVar[dict[str, tuple[ValueType, Any]]] = {}
    _data: ClassVar[list[tuple[Attr[Any], Term]]]
    _values: NodeAccess
    _row: int

    def __init_subclass__(cls, *, of: Attr[Any] | None = None, value: Enum | None = None) -> None:
        warn_of_misspelt_hooks(cls, _HOOKS, used=marked_methods(cls))
        for name, member in vars(cls).items():
            if getattr(member, "__qualname__", None) == "transition.<locals>.mark":
                raise ModelError(f"{cls.__name__}.{name} needs a state: @transition(to=...).")
        declared: dict[str, tuple[ValueType, Any]] = {}
        for base in reversed(cls.__bases__):
            declared |= getattr(base, "_declared", {})
        defaults = {n: (t, vars(cls)[n]) for n, (t, _) in declared.items() if n in vars(cls)}
        cls._declared = declared | defaults | declared_attributes(cls)
        if of is not None:
            cls._of = of
        if value is None and not hasattr(cls, "_value"):
            return
        if not hasattr(cls, "_of"):
            raise ModelError(f"{cls.__name__} needs the attribute that it is a state of: of=...")
        cls._value, cls._data = checked_value(cls._of, cls._value if value is None else value), []
        for name, (value_type, default) in cls._declared.items():
            field, optional = f"{cls._value.name.lower()}_{name}", ValueType(value_type.base, True)
            data = declare_attribute(cls._of.owner, field, optional)
            cls._data.append((data, None if default is REQUIRED else default))
            setattr(cls, name, data)

    def __init__(self, agent: Any) -> None:
        held = self.__dict__  # past `__setattr__`
        held["_values"], held["_row"] = location_of(agent)

    def __setattr__(self, name: str, value: object) -> None:
        raise ModelError(
            f"{type(self).__name__}.{name} cannot be assigned, since writes land at the end of "
            f"the tick. Declare it as an Attr and call self.update_param({name!r}, value)."
        )

    def enter_action(self, agent: Any, context: Any) -> None:
        """Runs, with the `context`, in the tick in which `agent` enters this state."""

    def per_tick_action(self, agent: Any, context: Any) -> None:
        """Runs, with the `context`, in every tick that `agent` begins in this state."""

    def update_param(self, name: str, value: object) -> None:
        """Gives this state's own attribute of that `name` a new `value`, at the end of the tick."""
        self._values.write(self._row, f"{self._value.name.lower()}_{name}", value, False)

    @classmethod
    def _for_agent(cls, method: Callable[..., Any]) -> Callable[..., Any]:
        # Stored fingerprints know this function by its qualified name and its closure.
        return lambda agent, context: method(cls(agent), agent, context)

    @classmethod
    def _declaration(cls) -> StateDeclaration | None:
        if not hasattr(cls, "_value"):
            return None
        return StateDeclaration(cls._of, cls._value, cls._data, cls._for_agent)


def declaration_of(state: type) -> StateDeclaration | None:
    """None for a class that is only a base of states, or no state at all."""
    return state._declaration() if issubclass(state, State) else None  # noqa: SLF001


def marked_methods(state: type) -> dict[str, tuple[Term, str | None, type]]:
    """By name: its target, its `name=` and the class that marks it. One set to None is dropped."""
    marked: dict[str, Any] = {
        name: (*method._transition, owner)  # noqa: SLF001
        for owner in reversed(state.__mro__)
        for name, method in vars(owner).items()
        if isinstance(method, FunctionType) and hasattr(method, "_transition")
    }
    return {name: each for name, each in marked.items() if getattr(state, name) is not None}


def transition(to: Term, *, name: str | None = None) -> Callable[[_Method], _Method]:
    """Marks a method of a `State` as the condition for leaving it.

    The method takes `(agent, context)`, and returns True or False.

    Args:
        to, name: As for `StateMachine.transition`.

    Example:
        >>> class Ill(State, of=Person.status, value=I):
        ...     @transition(to=R)
        ...     def recovers(self, person, context):
        ...         return context.biased_coin_toss(0.5 * context.dt)
        >>> disease.add_state(Ill)
        >>> by_day(count(ill), days=4)
        [1, 1, 0, 0, 0]
    """

    def mark(method: _Method) -> _Method:
        method._transition = to, name  # type: ignore[attr-defined]  # noqa: SLF001
        return method

    return mark
