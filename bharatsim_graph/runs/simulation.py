"""A simulation: all that a model declares, and the way to run it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar, overload

from bharatsim_graph.engine.listeners import CsvSpec, Listener, Moment
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Constant, Expression
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER, ValueType, base_of
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.modelling.actions import Act, Action, ForEach, Quota, Write, as_actions
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.interventions import Intervention
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import Links, as_key
from bharatsim_graph.modelling.nodes import Agent, Node
from bharatsim_graph.modelling.pairing import DUE, Pair
from bharatsim_graph.modelling.schedules import Schedule, require_whole
from bharatsim_graph.modelling.scopes import Scope
from bharatsim_graph.modelling.states import State, StateMachine
from bharatsim_graph.modelling.terms import Term, require_subject, term
from bharatsim_graph.modelling.variables import Variable, node_variable
from bharatsim_graph.planning.checks import check
from bharatsim_graph.planning.definition import BoundIntervention, Definition, ScheduleRule
from bharatsim_graph.planning.source_checks import calling_code
from bharatsim_graph.population.batches import Mapper, mapping_of
from bharatsim_graph.runs.driver import Options
from bharatsim_graph.runs.providers import chosen_graph
from bharatsim_graph.runs.replaying import replay_of
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.resuming.restoring import Resumption
from bharatsim_graph.runs.saved_run import open_resumable
from bharatsim_graph.runs.starting import DEFAULT_TICKS, run_definition
from bharatsim_graph.runs.trace_files import TRACE_TABLES
from bharatsim_graph.timeline import as_date, exact

_Function = TypeVar("_Function", bound=Callable[..., None])
_SETTINGS = "ticks_per_day", "days_per_tick", "start"


class Simulation:
    """Collects what a model declares, and runs it.

    It shares nothing with any other simulation, and can be run again. Its three settings can also
    be assigned afterwards.

    Args:
        ticks_per_day: The steps in a day; by default 2. Rates and durations are always in days.
        days_per_tick: In its place, for ticks such as a week.
        start: The date of day 0.

    Example:
        >>> weekly = Simulation(days_per_tick=7)
        >>> weekly.ingest(Nodes(Person), source=people[["id", "age"]])
        >>> weekly.state_machine(Person.status).transition(S, R, after=14)
        >>> weekly.run(days=21).over_time()["Removed"].to_dict()
        {0.0: 0, 7.0: 0, 14.0: 5, 21.0: 5}
    """

    def __init__(
        self,
        *,
        ticks_per_day: int | None = None,
        days_per_tick: float | None = None,
        start: date | str | None = None,
    ) -> None:
        self._definition = Definition(start=None if start is None else as_date(start, "The start"))
        self._binder = self._definition.binder
        if days_per_tick is None:
            self.ticks_per_day = 2 if ticks_per_day is None else ticks_per_day
        elif ticks_per_day is None:
            self.days_per_tick = days_per_tick
        else:
            raise ModelError("Give ticks_per_day or days_per_tick, not both.")

    def __setattr__(self, name: str, value: object) -> None:
        if type(self) is Simulation and name not in _SETTINGS and not name.startswith("_"):
            raise ModelError(
                f"A simulation has no setting {name!r}. It has {', '.join(_SETTINGS)}; for a "
                "value of your own, use sim.variable()."
            )
        super().__setattr__(name, value)

    @property
    def ticks_per_day(self) -> Any:
        """Rates and durations are in days; a tick is this part of one. Below 1 for long ticks."""
        return self._definition.ticks_per_day

    @ticks_per_day.setter
    def ticks_per_day(self, ticks: int) -> None:
        if not isinstance(ticks, int) or ticks < 1:
            raise ModelError(
                f"ticks_per_day must be a whole number, 1 or more, not {ticks!r}. For longer "
                "ticks, set days_per_tick."
            )
        self._definition.tick = Fraction(1, ticks)

    @property
    def days_per_tick(self) -> float:
        """The length of a tick, such as 7, or 365.25 / 12."""
        return self._definition.timeline.dt

    @days_per_tick.setter
    def days_per_tick(self, days: float) -> None:
        if base_of(days) not in (int, float) or not 1e-5 < days < math.inf:
            raise ModelError(f"days_per_tick must be a number above 0, not {days!r}.")
        self._definition.tick = exact(float(days))

    @property
    def start(self) -> date | None:
        """The date of day 0, unless the run is given another."""
        return self._definition.start

    @start.setter
    def start(self, start: date | str | None) -> None:
        self._definition.start = None if start is None else as_date(start, "The start")

    def ingest(self, *mappers: Mapper, source: Any = None) -> None:
        """Says how to make nodes and relations from a table.

        Args:
            *mappers: Each a `Nodes`, `Relations` or `Rows`.
            source: A file, a frame or a dict of columns, as for `read_table`. By default it is the
                population that the run is given.

        Example:
            >>> baby = {"id": [6], "age": [0], "house": [2]}
            >>> sim.ingest(Nodes(Person, home="house"), source=baby)
            >>> by_person(Person.age)
            [8, 35, 70, 12, 41, 0]
        """
        self._definition.declared_in.add(calling_code())
        for mapper in mappers:
            for kind in mapping_of(mapper).held_kinds:
                self._binder.schema.add_kind(kind)
        self._definition.sources.append((source, mappers))

    def schedule(
        self,
        schedule: Schedule,
        *,
        when: Term = True,
        priority: float | None = None,
        agent: type[Agent] | None = None,
    ) -> None:
        """Gives some agents a schedule. In each tick, each follows one of those that it meets.

        Args:
            schedule: A `Schedule`.
            when: A pattern of those who follow it.
            priority: The lowest wins, then the first declared. By default it is 0 with a condition,
                and last without.
            agent: The kind that it is for. It is needed only where neither the condition nor the
                model leaves just one.

        Example:
            >>> sim.schedule(Schedule(1).add(School, 0, 0), when=Person.age < 18)
            >>> sim.schedule(Schedule(1).add(None, 0, 0), when=ill, priority=-1)  # isolation
            >>> by_person(here.count(Person))
            [0, 2, 2, 1, 1]
        """
        require_whole(schedule)
        self._binder.callers.add(calling_code())
        pattern = term(when, BOOLEAN, "A schedule's condition")
        if priority is None:
            priority = math.inf if when is True else 0
        rule = ScheduleRule(schedule, pattern, priority, agent or pattern.subject)
        self._definition.schedules.append(rule)

    def random_contacts(
        self,
        kind: type[Agent],
        daily: Term,
        *,
        when: Term = True,
        per: Term = None,
        name: str = "RANDOM",
    ) -> Links[Any]:
        """Gives mutual `Links` that are drawn anew each day, to count over and to follow.

        See docs/mixing.md.

        Args:
            kind: The kind of agent.
            daily: How many contacts each has, on average.
            when: A pattern of those who take part.
            per: A value or a link. Contacts are made among those who have the same. One who has
                none meets nobody.
            name: Keys the draws, and is where a traced infection took place.

        Example:
            >>> strangers = sim.random_contacts(Person, 2)
            >>> by_person(strangers.count(ill))
            [0, 0, 1, 1, 0]
        """
        if not isinstance(kind, type):
            raise ModelError(f"Name the kind first: random_contacts(Person, 10), not {kind!r}.")
        number = term(daily, NUMBER, "The number of contacts")
        if isinstance(number, Constant) and not (number.value is not None and number.value >= 0):
            raise ModelError(f"The number of contacts must be 0 or more, not {daily}.")
        pattern, group = term(when, BOOLEAN, "The condition"), as_key(0 if per is None else per)
        if per is not None and not group.varies:
            raise ModelError(
                f"per= must tell each agent's group, as Person.ward does, not {group}."
            )
        return self._binder.contacts(kind, name, daily=number, when=pattern, per=group)

    def state_machine(self, attribute: Attr[Any], *states: type[State]) -> StateMachine:
        """Gives a new `StateMachine`. The counts get a column for each of its states.

        Args:
            attribute: The enum attribute that holds the state.
            *states: Any subclasses of `State`, as for `StateMachine.add_state`.

        Example:
            >>> other = Simulation(ticks_per_day=1)
            >>> other.ingest(Nodes(Person))
            >>> other.state_machine(Person.status).transition(S, R, when=Person.age >= 40)
            >>> other.run(people[["id", "age"]], days=1).counts
               Step  Susceptible  Infected  Removed
            0     1            5         0        0
            1     2            3         0        2
        """
        self._definition.declared_in.add(calling_code())
        machine = StateMachine(attribute, self._binder)
        if any(other.attribute is attribute for other in self._definition.machines):
            raise ModelError(f"{attribute} already has a state machine.")
        self._binder.schema.add_kind(attribute.owner)
        self._definition.machines.append(machine)
        for state in states:
            machine.add_state(state)
        return machine

    @overload
    def behaviour(
        self, kind: type[Node], /, *, when: Term = ..., quota: Quota | None = ..., name: str = ...
    ) -> Callable[[_Function], _Function]: ...
    @overload
    def behaviour(
        self,
        kind: type[Node],
        /,
        *actions: Act,
        when: Term = ...,
        quota: Quota | None = ...,
        name: str = ...,
    ) -> None: ...
    def behaviour(
        self,
        kind: type[Node],
        /,
        *actions: Act,
        when: Term = True,
        quota: Quota | None = None,
        name: str = "",
    ) -> Any:
        """Has nodes act in every tick.

        Args:
            kind: Their kind.
            *actions: What each does: actions, or plain functions. Without any, this is a decorator
                for such a function.
            when: A pattern that picks them.
            quota: A `Quota` on their number.
            name: Keys the draws, so that they stay as they are if you rewrite the rule.

        Example:
            >>> sim.behaviour(Person, Person.doses.add(1), when=ill)
            >>> @sim.behaviour(House)
            ... def spray(house, context):
            ...     house.update_param("sprayed", house.get_connection_count("HOUSES", ill) > 0)
            >>> by_day(count(House.sprayed), days=1)
            [0, 1]
        """

        self._definition.declared_in.add(calling_code())

        def decorate(function: _Function) -> _Function:
            self._definition.idle_decorators.pop(decorate, None)
            self.behaviour(kind, function, when=when, quota=quota, name=name)
            return function

        if not actions:
            self._definition.idle_decorators[decorate] = kind
            return decorate
        rule = ForEach(kind, actions, when, quota)
        self._definition.behaviours.append(self._binder.rule(rule, name or _name_of(rule)))
        return None

    def at_start(
        self,
        kind: type[Node],
        /,
        *actions: Act,
        when: Term = True,
        quota: Quota | None = None,
        name: str = "",
    ) -> None:
        """Has nodes act once, before step 1. Each such rule sees what those before it did.

        Args:
            kind, actions, when, quota, name: As for `behaviour`.

        Example:
            >>> sim.at_start(Person, Person.status.set(R), when=~ill, quota=Quota(2))
            >>> by_day(count(Person.status == R), days=0)
            [2]
        """
        rule = ForEach(kind, actions, when, quota)
        self._definition.setup.append(self._binder.rule(rule, name or f"start {_name_of(rule)}"))

    def pair(
        self,
        link: Links[Any],
        /,
        *sides: Term,
        mean: Term,
        lasts: Term,
        most: int | None = None,
        by: Term = 0,
        **values: Term,
    ) -> None:
        """Forms partnerships, before step 1 and in every tick, and ends them.

        See docs/changing-networks.md.

        Args:
            link: Mutual `Links`, which hold them.
            *sides: Those who meet one pattern pair among themselves; of two, each pairs with the
                other.
            mean: How many partners a person has at a time, on average.
            lasts: The days that a partnership lasts. It is worked out for the partner on the second
                side, and `own()` reads the first.
            most: The most partners at a time.
            by: Those who pair in a tick are ranked by this number, and matched rank by rank.
            **values: For the link's attributes, worked out as `lasts` is.

        Example:
            >>> sim.pair(Person.friends, Person.age >= 18, mean=2, most=2, lasts=exponential(300))
            >>> by_person(Person.friends.count(), days=5)
            [1, 2, 2, 1, 2]
        """
        pair = Pair(link, sides, mean, lasts, most, by, values)
        if DUE in self._binder.schema.link_attributes.get(link, link.attributes):
            raise ModelError(
                f"{link} has an attribute {DUE!r} already, which pair() keeps for itself. Use a "
                "link of its own for each call of pair()."
            )
        self._binder.schema.add_link_attribute(LinkAttr(link, DUE, ValueType(int, optional=True)))
        self.at_start(link.source, pair, name=f"start pair {link}")
        self.behaviour(link.source, pair, name=f"pair {link}")

    def replay(
        self,
        link: Links[Any],
        log: Any,
        /,
        *,
        unit: float | None = None,
        origin: float | None = None,
        repeat: float | None = None,
    ) -> None:
        """Has a link follow a measured contact log: in each tick it holds just the pairs that met.

        See docs/changing-networks.md.

        Args:
            link: The `Links`. Their attribute `weight`, if they have one, gets the sum of the
                pair's weights.
            log: What `read_contacts` gives or takes.
            unit: The seconds in one unit of the log's times: 60 for minutes, 86400 for days. By
                default 1.
            origin: The log's time at which the run begins. By default 0; for timestamps, the run's
                start date or else the log's first midnight.
            repeat: The log begins again every so many days. Without it, nobody meets after its last
                row.

        Example:
            >>> log = {"source": [1, 1, 1], "target": [2, 3, 5], "time": [0, 1, 1]}
            >>> sim.replay(Person.friends, log, unit=86400)
            >>> by_day(count(Person.friends.count(ill) > 0), days=2)
            [1, 2, 0]
        """
        action, name = replay_of(link, log, unit, origin, repeat), f"replay {link}"
        if any(rule.name == name for rule in self._definition.behaviours):
            raise ModelError(f"{link} replays a log already. Join the logs, or use two links.")
        self.at_start(link.source, action, name=f"start {name}")
        self.behaviour(link.source, action, name=name)

    def intervention(self, intervention: Intervention) -> None:
        """Adds an `intervention`. They are looked at in the order in which they are added.

        Example:
            >>> spray = for_each(House, House.sprayed.set(True))
            >>> sim.intervention(Intervention("spraying", clock.on(1), first_time=spray))
            >>> by_day(count(House.sprayed), days=2)
            [0, 0, 2]
        """
        name = intervention.name
        if name in self._definition.interventions:
            raise ModelError(f"Two interventions are named {name!r}.")
        scope = Scope()
        self._definition.interventions[name] = BoundIntervention(
            intervention,
            self._binder.expression(intervention.when, scope, f"{name}/when"),
            self._binder.expression(intervention.until, Scope(), f"{name}/until"),
            self._bound(intervention.first_time, scope, f"{name}/first time"),
            self._bound(intervention.while_active, scope, f"{name}/while active"),
        )

    @overload
    def variable(self, name: str, initial: object) -> Variable: ...
    @overload
    def variable(self, name: str, initial: object, *, per: type[Node]) -> Attr[Any]: ...
    def variable(self, name: str, initial: object, *, per: type[Node] | None = None) -> Any:
        """Gives a new variable of the model: an expression that has `set` and `add`, as `Attr` has.

        What an intervention writes to it is seen at once; other writes land at the end of the tick.

        Args:
            name: Its name.
            initial: Its first value, which also sets its type.
            per: A kind of node, if each of them is to have its own.

        Example:
            >>> days_lost = sim.variable("days_lost", 0)
            >>> sim.behaviour(Person, days_lost.add(1), when=ill)
            >>> by_day(days_lost, days=3)
            [0, 1, 2, 3]
        """
        if per is not None:
            self._binder.schema.add_attribute(attribute := node_variable(name, initial, per))
            return attribute
        return self._binder.variable(name, initial)

    def action_when(self, condition: Term, *actions: Act, name: str) -> None:
        """Acts after each tick that ends with a condition true. The writes land with the next tick.

        Args:
            condition: About the whole simulation.
            *actions: As those of an intervention.
            name: Keys the draws.

        Example:
            >>> def alert(context):
            ...     print("cases in step", context.step)
            >>> sim.action_when(count(ill) > 0, alert, name="alert")
            >>> result = sim.run(days=2)
            cases in step 1
            cases in step 2
        """
        scope = Scope()
        test = self._binder.expression(term(condition, BOOLEAN, "A condition"), scope, name)
        bound = self._bound(as_actions(actions), scope, f"{name}/do")
        self._definition.conditional.append((test, bound))

    def stop_when(self, condition: Term) -> None:
        """Ends the run after the first tick that ends with `condition` true.

        Example:
            >>> disease.transition(I, R, after=2)
            >>> sim.stop_when(count(ill) == 0)
            >>> by_day(count(ill), days=100)
            [1, 1, 0]
        """
        stream = f"stop {len(self._definition.stops) + 1}"
        test = self._binder.expression(term(condition, BOOLEAN, "A condition"), Scope(), stream)
        self._definition.stops.append(test)

    def listen(self, listener: Listener) -> None:
        """Adds a `listener`, whose hooks are called after those of any added before it.

        `Listener` has an example.
        """
        if not isinstance(listener, Listener):
            raise ModelError(f"{listener!r} is not an instance of a class that extends Listener.")
        self._definition.listeners.append(listener)

    def report(self, name: str, value: Expression) -> None:
        """Adds a column to the counts, and so to `counts.csv`.

        Args:
            name: Its header.
            value: One value for the whole simulation, such as a count or a variable.

        Example:
            >>> sim.report("Ill children", count(ill & (Person.age < 18)))
            >>> sim.run(days=1).counts["Ill children"].tolist()
            [1, 1]
        """
        require_subject(value, None, f"The column {name!r}")
        if name in self._definition.reports:
            raise ModelError(f"Two columns are named {name!r}.")
        self._definition.reports[name] = self._binder.expression(value, Scope(), f"report {name}")

    def output(self, name: str, spec: CsvSpec, *, at: Moment = "tick", every: int = 1) -> None:
        """Adds a table to the run's results.

        Args:
            name: Its name in `Result.tables`, and of its CSV file.
            spec: What `counts_table`, `values_table` or `nodes_table` gives, or a `CsvSpec`.
            at: When it gets rows: at each "tick", at the "start" or at the "end".
            every: Only the steps that this divides have rows, and the first and the final state.

        Example:
            >>> sim.output("weekly", values_table({"Ill": count(ill)}), every=7)
            >>> sim.run(days=15).tables["weekly"]["Step"].tolist()
            [1, 7, 14, 16]
        """
        taken = [each.casefold() for each in ("counts", *TRACE_TABLES, *self._definition.outputs)]
        if not re.fullmatch(r"\w[\w -]*", name) or name.casefold() in taken:
            raise ModelError(f"{name!r} cannot name a table: it is taken, or not a plain word.")
        if at not in ("tick", "start", "end") or every < 1:
            raise ModelError("A table is written at 'tick', 'start' or 'end', every 1 or more.")
        self._definition.outputs[name] = spec, at, every

    def run(
        self,
        population: Any = None,
        *,
        agents: int | None = None,
        ticks: int | None = None,
        days: float | None = None,
        start: date | str | None = None,
        seed: int = 0,
        graph: GraphProvider | str | None = None,
        out: str | Path | None = None,
        trace: bool | None = None,
        checkpoint_every: float | None = None,
        keep_checkpoints: Collection[int] = (),
        threads: int | None = None,
        progress: bool | None = None,
        profile: bool = False,
        name: str | None = None,
        replace: bool = False,
        sync_every: int | None = None,
    ) -> Result:
        """Runs the model, and gives its `Result`.

        Args:
            population: A file, a `PopulationFile`, a frame, or "neo4j" for the stored one. By
                default it is a made-up town.
            agents: The size of that town.
            ticks: The most ticks to run; by default 200.
            days: In their place, the most days.
            start: The date of day 0, in place of the simulation's own.
            seed: Decides every draw.
            graph: "memory", the default; "neo4j"; or a `GraphProvider`.
            out: A new folder for the run's files. Without one, nothing is written.
            trace: Whether to record infections and history; by default on Neo4j only.
            checkpoint_every: The seconds between checkpoints in `out`; by default 60.
            keep_checkpoints: Ticks whose checkpoints stay, beside the last.
            threads: By default one for each core. It changes no result.
            progress: Whether to show a bar; by default in a notebook only.
            profile: If set, `record["profile"]` has the seconds of each rule.
            name: Neo4j keeps the run as a scenario of this name.
            replace, sync_every: With `graph="neo4j"`, as for `Neo4jProvider`.

        Example:
            >>> disease.transition(I, R, after=2)
            >>> sim.run(days=2, seed=1).counts
               Step        Date  Susceptible  Infected  Removed
            0     1  2020-03-01            4         1        0
            1     2  2020-03-02            4         1        0
            2     3  2020-03-03            4         0        1
        """
        definition = self._definition.starting(start)
        ticks = definition.timeline.ticks_to_run(ticks, days, DEFAULT_TICKS)
        graph = chosen_graph(graph, sync_every, replace)
        options = Options(
            ticks, graph, out, checkpoint_every, keep_checkpoints, threads, progress, profile, name
        )
        return run_definition(definition, population, agents, seed, trace, options)

    def explain(self) -> str:
        """The plan as text: each step, what it reads, and the Cypher that Neo4j would get.

        Example:
            >>> disease.transition(I, R, after=2, name="recovery")
            >>> "recovery" in sim.explain()
            True
        """
        from bharatsim_graph.planning.explain import explain

        check(self._definition)
        return explain(self._definition)

    def resume(
        self,
        folder: str | Path,
        *,
        ticks: int | None = None,
        days: float | None = None,
        graph: GraphProvider | str | None = None,
        out: str | Path | None = None,
        from_tick: int | None = None,
        accept_changed_model: bool = False,
        population: Any = None,
        checkpoint_every: float | None = None,
        keep_checkpoints: Collection[int] = (),
        threads: int | None = None,
        progress: bool | None = None,
        name: str | None = None,
        replace: bool = False,
        sync_every: int | None = None,
    ) -> Result:
        """Carries on a run from its checkpoint, or forks it, and gives its `Result`.

        See docs/resuming.md.

        Args:
            folder: The run's folder.
            ticks, days: How long it is to last in all; by default as was planned.
            out: A new folder for a fork. The run is then left as it is.
            from_tick: The checkpoint to fork at; by default the last.
            accept_changed_model: Whether to go on although the model has changed.
            population: Needed only if no tick was saved and it was no file.
            name: A run keeps its name; a fork has only the one that it is given.
            graph, checkpoint_every, keep_checkpoints, threads, progress, replace, sync_every: As
                for `run`.

        Example:
            >>> first = sim.run(days=2, out="first")
            >>> sim.resume("first", days=4).counts["Step"].tolist()
            [1, 2, 3, 4, 5]
        """
        record = open_resumable(folder).record
        start, original = record.get("start"), self._definition.original
        definition = self._definition.starting(start)
        ticks = definition.timeline.ticks_to_run(ticks, days)
        if graph == "neo4j" and sync_every is None:
            sync_every = record.get("sync_every")
        graph = chosen_graph(graph, sync_every, replace)
        options = Options(
            ticks, graph, out, checkpoint_every, keep_checkpoints, threads, progress, name=name
        )
        models = definition, original.starting(start) if original else definition
        return Resumption(
            *models, Path(folder), population, from_tick, accept_changed_model, options
        ).run()

    def _bound(self, actions: list[Act], scope: Scope, name: str) -> list[Action]:
        return [
            self._binder.action(action, scope, f"{name} {position + 1}")
            for position, action in enumerate(actions)
        ]


def definition_of(simulation: Simulation) -> Definition:
    return simulation._definition  # noqa: SLF001


def _name_of(rule: ForEach) -> str:
    if not rule.actions:
        raise ModelError("A rule needs at least one action.")
    first = rule.actions[0]
    if isinstance(first, Write):
        return f"write {first.target}"
    return f"{rule.kind.__name__}.{getattr(first, '__name__', type(first).__name__.lower())}"
