"""Random models, as the text of a model file. A failing one shrinks by losing declarations."""

import random
import textwrap
from dataclasses import dataclass, replace

from hypothesis import strategies as st

from tests.reference.random_expressions import TO_ONE, Writer

CLASSES = """\
import random
from enum import Enum
import numpy as np
from bharatsim_graph import *
from bharatsim_graph.expressions.tree import lift as as_term

Health, Mood = Enum("Health", "S E I R"), Enum("Mood", "CALM WORRIED HIDING")
(S, E, I, R), (CALM, WORRIED, HIDING) = Health, Mood

class House(Network):
    risk: Attr[float]
    dirt: Attr[float] = 0.5
    visits: Attr[int] = 0

class Office(Network):
    closed: Attr[bool] = False
    contact_probability: Attr[float] = {contact}

class Person(Agent):
    age: Attr[int]
    weight: Attr[float | None]
    doses: Attr[int | None]
    job: Attr[str | None]
    masked: Attr[bool | None]
    score: Attr[int] = 0
    level: Attr[float] = 0.0
    health: Attr[Health] = S
    temper: Attr[Mood] = CALM
    home = Link(House, "STAYS_AT")
    office = Link(Office, "WORKS_AT")
    {friends}

class Fly(Agent):
    carrier: Attr[bool]
    load: Attr[float] = 0.1
    home = Link(House, "BREEDS_AT")
    shed = Link(Office, "FEEDS_AT")
    {brushes}

def populate(sim):
    pick = random.Random({seed}).choice
    ids, houses, offices = range(3, 3 + {people} * {gap}, {gap}), range(1, 21), range(1, 5)
    def rows(ids, **options):
        return {{"id": list(ids)}} | {{k: [pick(v) for _ in ids] for k, v in options.items()}}
    sim.ingest(Nodes(House), source=rows(houses, risk=[0.1, 0.3, 0.7, 1e-9]))
    sim.ingest(Nodes(Office), source=rows(offices))
    people = rows(
        ids, age=range(90), weight=[0.3, 1.0, 2.5, None], doses=[0, 1, 2, None], home=houses,
        job=["clerk", "nurse", "pupil", None], masked=[True, False, None], office=range(5),
    )
    sim.ingest(Nodes(Person, home="home", office=Column("office", optional=True)), source=people)
    flies = rows(range(12), carrier=[True, False], home=houses, shed=offices)
    sim.ingest(Nodes(Fly, home="home", shed="shed"), source=flies)
    if hasattr(Person, "friends"):
        sim.ingest(Relations(Person.friends, "a", "b"), source=rows(ids, a=ids, b=ids))

def define(sim):
    sim.days_per_tick, sim.start = {days_per_tick}, "2019-12-29"
    populate(sim)
    alarm, tally = sim.variable("alarm", 0.5), sim.variable("tally", 0)
    dose, until = sim.variable("dose", 0.0, per=Person), sim.variable("until", 0, per=Person)
    mood = {mood}
    ill, coin = Person.health == I, chance(0.6)
    health, moods = sim.state_machine(Person.health), sim.state_machine(mood)
    sim.at_start(Person, Person.health.set(I), when=chance(0.25), name="seed")
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1), agent=Person)
    sim.schedule(Schedule(1).add(House, 0, 0), agent=Fly)
    sim.intervention(IntervalBasedIntervention("first", 3, 6))
    sim.intervention(OffsetBasedIntervention("second", count(ill) % 3 == 0, 2, repeats=True))
    sim.report("alarm", alarm)
    sim.report("tally", tally)
"""
STATES = {"health": ["S", "E", "I", "R"], "moods": ["CALM", "WORRIED", "HIDING"]}
SCHEDULES = (
    "Schedule(1).add(House, 0, 0)",
    "Schedule(1).add(Office, 0, 0)",
    "Schedule(3).add(Office, 0, 1).add(None, 2, 2)",
    "Schedule(4, 2).add(Schedule(2).add(Office, 0, 0).add(House, 1, 1), 0, 0).add(House, 1, 1)",
)


@dataclass(frozen=True)
class Declarer(Writer):
    """Each method of `DECLARATIONS` writes one declaration."""

    name: str = "''"
    in_state: bool = False

    def plain(self, text):
        return not self.splittable and text

    def condition(self):
        asked = replace(self, draws=False)
        nodes = "p, " * bool(self.kind)
        return self.pick(
            *[self.test] * 4,
            "True",
            self.plain(
                lambda: f"lambda {nodes}c: c.value({asked.test()}) and c.biased_coin_toss(0.7)"
            ),
        )

    def stored(self, kind):
        return {
            "whole": lambda: f"{self.whole()}.fill_missing(1) % 9",
            "number": lambda: f"{self.number()}.fill_missing(0.2) % 3",
        }[kind]()

    def write(self):
        whole, number = (lambda: self.stored("whole")), (lambda: self.stored("number"))
        either = self.pick("set", "add")
        shared = [f"tally.add({whole()})"]
        if not (self.splittable and self.kind):
            shared += [f"tally.set({whole()})", f"alarm.{either}({number()})"]
        own = {
            None: [],
            "Person": [
                lambda: f"Person.score.{either}({whole()})",
                lambda: f"Person.level.{either}({number()})",
                lambda: f"Person.doses.{either}({self.whole()} % 4)",
                lambda: f"Person.weight.set(abs({self.number()}) % 3)",
                lambda: f"Person.masked.set(where({self.test()}, {self.test()}, None))",
                lambda: f"Person.job.set(where({self.test()}, 'nurse', 'zookeeper'))",
                lambda: f"dose.{either}({number()})",
                lambda: f"until.set(step + {whole()})",
                *[not self.in_state and f"Person.health.set({self.pick(*STATES['health'])})"] * 2,
                not self.in_state and f"mood.set({self.pick(*STATES['moods'])})",
            ],
            "House": [
                lambda: f"House.visits.{either}({whole()})",
                lambda: f"House.dirt.set({number()})",
            ],
            "Office": [
                lambda: f"Office.closed.set({self.test()})",
                lambda: f"Office.contact_probability.set({self.share()})",
            ],
            "Fly": [lambda: f"Fly.carrier.set({self.test()})", lambda: f"Fly.load.add({number()})"],
        }
        return self.pick(self.pick(*shared), *own[self.kind])

    def over_link(self):
        link, kind = self.random.choice(list((TO_ONE.get(self.kind, {}) | self.links).items()))
        origin = None if self.splittable else self.origin or self.kind
        inner = self.about(kind, origin=origin, depth=min(self.depth - 1, 2))
        return f"{link}.each({inner.action()}, when={inner.condition()})"

    def function(self):
        asked = self.about("Person", draws=False)
        return self.pick(
            lambda: (
                f"lambda p, c: p.increment_param('level', c.value({asked.share()}) + c.uniform())"
            ),
            "lambda p, c: p.home and p.home.update_param('visits', p.id)",
            "lambda p, c: c.add(tally, p.get_connection_count(Person.friends, ill))",
            "lambda p, c: p.update_param('level', c.value(gamma(2, 1) + here.count(ill)))",
            "lambda p, c: [o.update_param('score', p.age) for o in p.friends if c.uniform() < 0.5] and None",
            "lambda p, c: (at := c.place_of(p)) and p.update_param('score', at.id)",
        )

    def action(self):
        follows = self.kind and self.depth > 0 and not (self.splittable and self.in_state)
        is_plain = self.kind == "Person" and not self.splittable
        return self.pick(*[self.write] * 4, follows and self.over_link, is_plain and self.function)

    def rule(self):
        """The arguments of a behaviour, after its kind."""
        actions = ", ".join(self.action() for _ in range(self.random.randint(1, 3)))
        quota = self.pick("None", "None", self.kind == "Person" and self.quota)
        return f"{actions}, when={self.condition()}, quota={quota}"

    def quota(self):
        per = self.pick(
            "None", "None", "Person.job", "Person.age // 30", "Person.office.get(Office.id)"
        )
        by_group = per == "Person.age // 30" and not self.splittable and "1 + Person.age // 30"
        limit = self.pick("1", "2", "5", "0.1 * count(ill)", by_group)
        priority = self.pick("0", "-Person.age", lambda: self.stored("whole"))
        if "Office" in per:
            limit = self.pick(limit, "Person.office.get(Office.id + Office.closed).fill_missing(1)")
        return f"Quota({limit}, priority={priority}, per={per})"

    def of_any_kind(self):
        return replace(self, kind=self.pick("Person", "Person", "Person", "House", "Office", "Fly"))

    def behaviour(self):
        writer = self.of_any_kind()
        method = self.pick("behaviour", "behaviour", "behaviour", "at_start")
        return f"sim.{method}({writer.kind}, {writer.rule()}, name={self.name})"

    def ration(self):
        when = self.pick("True", "Person.health != R", "chance(0.8)")
        return f"sim.behaviour(Person, Person.score.add(1), when={when}, quota={self.quota()}, name={self.name})"

    def hazard(self):
        """A rate that the place alone decides, and something that keeps changing the places."""
        changing, factor = self.pick(
            (
                f"sim.behaviour(House, House.dirt.set(uniform(0, 3)), when=chance(0.5), name={self.name})",
                "here.get(House.dirt).fill_missing(0.1)",
            ),
            (
                f"sim.behaviour(Office, Office.closed.set(chance(0.5)), name={self.name})",
                "where(here.get(Office.closed), 0.1, 3)",
            ),
            *[
                (
                    f"sim.schedule({SCHEDULES[1]}, when=chance(0.5), agent=Fly, priority=-1)",
                    "here.count(Fly)",
                )
            ]
            * 2,
        )
        way = self.pick(
            "health.transition(S, I", "moods.transition(CALM, WORRIED", "health.transition(I, R"
        )
        return f"{changing}\n{way}, rate=here.fraction(Person.health != S) * {factor}, name={self.name} + ' hazard')"

    def transition(self):
        machine = self.pick("health", "health", "moods")
        source, *others = self.random.sample(STATES[machine], 3)
        to = self.pick(
            *others,
            source,
            f"{{{others[0]}: 0.3, {others[1]}: ...}}",
            lambda: f"choice({{{others[0]}: {self.inner.share()}, {others[1]}: ...}})",
            lambda: f"where({self.test()}, {others[0]}, {others[1]})",
        )
        durations = "1", "2", "lognormal(2, 1)", lambda: f"3 * {self.share()}"
        how = self.pick(
            lambda: f"rate={self.rate()}",
            lambda: f"rate={self.rate()}, when={self.condition()}",
            lambda: f"after={self.pick(*durations)}",
            lambda: f"after={self.pick(*durations)}, when={self.condition()}",
            lambda: f"when={self.inner.test()} & chance(0.4)",
            self.plain(
                self.pick("rate=lambda p, c: p.age / 90", "after=lambda p, c: 3 * c.uniform()")
            ),
        )
        how += self.pick(
            " ",
            " ",
            " ",
            " ",
            " ",
            ", quota=Quota(2, per=Person.office)",
            lambda: f", quota={self.quota()}",
        )
        return f"{machine}.transition({source}, {to}, {how}, name={self.name})"

    def capacity(self):
        """Two states that share a quota."""
        first, second, to = self.random.sample(STATES["health"], 3)
        lines = [
            f"    health.transition({source}, {to}, {self.pick('rate=0.7', 'after=1', 'when=coin')}, "
            f"quota=beds, actions=dose.add(coin * 1), name={self.name} + '{source}')"
            for source in (first, second)
        ]
        return "\n".join(["if 'beds' not in locals():", f"    beds = {self.quota()}", *lines])

    def by_matrix(self):
        """An infection by a contact matrix."""
        by = self.pick("Person.age, ages=[0, 20, 60]", "Person.score % 3")
        options = self.pick(" ", ", weight=Person.weight", ", density=True")
        options += self.pick(" ", self.plain(", here=True"), self.plain(", here=True"))
        mixing = f"Mixing([[3, 0.5, 0], [1, 2, 0.1], [0.2, 0, 1]], by={by})"
        rate = f"0.3 * {mixing}.exposure({self.inner.pattern()}{options})"
        return f"health.transition(S, E, rate={rate}, name={self.name})"

    def strangers(self):
        if self.splittable:
            return self.by_matrix()
        own, other = replace(self, here=False, depth=1), self.about("Person", origin="Person")
        daily = self.pick("2", "6", "3", "step % 5", "draws.poisson(2)", "Person.age / 30")
        per = self.pick("None", "None", "Person.office", "Person.home", "Person.job")
        met = self.pick("count(ill)", "total(Person.weight, ill)", f"count({other.pattern()})")
        return (
            f"met = sim.random_contacts(Person, {daily}, when={self.pick('True', own.test)}, "
            f"per={per}, name={self.name})\n"
            f"health.transition(S, I, rate=0.2 * met.{met}, name={self.name})\n"
            f"sim.behaviour(Person, met.each(Person.score.add(1), when=coin), when=ill, "
            f"name={self.name} + ' tracing')"
        )

    def in_numpy(self):
        if self.splittable:
            return self.by_matrix()
        return f"""\
@vectorised(Person.health, Person.doses, Person.job, as_term({self.inner.share()}), step)
def risk(health, doses, job, share, now, context):
    dosed = np.nan_to_num(doses) * context.biased_coin_toss(0.5) + now % 2
    return (health != R) * share * np.where(job == "nurse", context.uniform(), 0.5) + dosed / 9
sim.behaviour(Person, Person.level.set(risk), dose.add(risk), when=risk > 0.3, name={self.name})
health.transition(S, E, rate=risk * here.exposure(ill), name={self.name} + ' risk')"""

    def infection(self):
        return f"health.transition(S, {self.pick('E', 'I')}, rate={self.rate()}, name={self.name})"

    def contagion(self):
        """Over links, where each pair draws."""
        passes = self.pick("ill & chance(0.5)", "lambda p, c: p.health == I and c.uniform() < 0.5")
        link = self.pick(
            "Person.friends.count({})", "Person.home.get(Person.home.inverse.count({}))"
        )
        when = "here.count(ill & chance(0.3))" if self.splittable else link.format(passes)
        return f"health.transition(S, I, when={when} > 0, name={self.name})"

    def state_action(self):
        machine = self.pick("health", "moods")
        state, hook = self.pick(*STATES[machine]), self.pick("on_enter", "on_enter", "on_tick")
        onward = {
            "E": "mood.set(WORRIED)",
            "I": "Person.health.set(where(coin, I, R))",
            "WORRIED": "mood.set(HIDING)",
        }
        action = self.pick(*[replace(self, in_state=True).action] * 2, onward.get(state))
        return f"{machine}.{hook}({state}, {action}, name={self.name})"

    def state_class(self):
        if self.splittable:
            return self.state_action()
        state = self.pick(*STATES["health"])
        return f"""\
if not health.classes:
    class Counting(State, of=Person.health):
        days: Attr[int] = 0
        def per_tick_action(self, p, c):
            self.update_param("days", self.days + 1)
        @transition(to=R)
        def ends(self, p, c):
            return self.days > 1 and c.biased_coin_toss(0.5)
    class Counted(Counting, value={state}): ...
    health.add_state(Counted)"""

    def schedule(self):
        writer = replace(self, kind=self.pick("Person", "Person", "Fly"), here=False)
        schedule, priority = self.pick(*SCHEDULES), self.random.randrange(3)
        return f"sim.schedule({schedule}, when={writer.test()}, agent={writer.kind}, priority={priority})"

    def whole_run_action(self):
        writer = self.of_any_kind()
        return self.pick(
            replace(self, kind=None).write,
            lambda: f"for_each({writer.kind}, {writer.rule()})",
            lambda: f"for_each(Person, mood.set({self.pick(*STATES['moods'])}), when=chance(0.2))",
            lambda: (
                f"for_each(Person, {self.pick('until.set(step + 1)', 'dose.add(0.1)')}, when=chance(0.3))"
            ),
        )

    def intervention(self):
        run, act = replace(self, kind=None), self.whole_run_action
        kind, times = self.pick(
            lambda: ("Intervention", f"{run.condition()}, {run.test()}"),
            lambda: ("SingleInvocationIntervention", f"{run.condition()}, {run.test()}"),
            lambda: ("OffsetBasedIntervention", f"{run.test()}, days=1.75, repeats=True"),
            (
                "IntervalBasedIntervention",
                self.pick("'2019-12-30', '2020-01-02'", "start_day=0.5, end_day=2"),
            ),
        )
        return (
            f"sim.intervention({kind}({self.name}, {times}, "
            f"first_time={act()}, while_active=[{act()}, {act()}]))"
        )

    def after_commit(self):
        run = replace(self, kind=None)
        return self.pick(
            *[
                lambda: (
                    f"sim.action_when({run.condition()}, {self.whole_run_action()}, name={self.name})"
                )
            ]
            * 3,
            lambda: f"sim.stop_when((step > 5) & {run.test()})",
        )

    def life(self):
        """Births, deaths and moves."""
        rarely = f"when={self.inner.test()} & chance(0.1), name={self.name}"
        house = "1 + floor(uniform(0, 20))"
        baby = (
            "age=floor(uniform(0, 3)), home=Person.home.get(House.id), masked=coin, level=uniform()"
        )
        return self.pick(
            f"sim.behaviour(Person, delete(), {rarely})",
            f"sim.behaviour(Person, Person.home.connect({house}), {rarely})",
            f"sim.behaviour(Person, Person.office.disconnect(1 + Person.age % 4), {rarely})",
            self.plain(
                f"sim.behaviour(Person, create(Person, 1 + Person.age % 2, {baby}), dose.set(coin * 1), {rarely})"
            ),
            self.plain(
                f"sim.behaviour(Person, lambda p, c: c.create(Person, age=1, health=E, home=p.home), {rarely})"
            ),
            self.plain(
                f"sim.action_when(True, create(Fly, 2, carrier=lambda c: c.uniform() < 0.5, home={house}), name={self.name})"
            ),
            self.plain(
                f"sim.behaviour(Person, Person.friends.each(Person.friends.disconnect(own(Person.id)), when=chance(0.5)), {rarely})"
            ),
            self.plain(
                f"sim.behaviour(Person, Person.home.each(Person.home.inverse.each(Person.friends.connect(own(Person.id)))), {rarely})"
            ),
        )

    def friendship(self):
        """Links that have attributes."""
        if self.splittable:
            return self.life()
        other = self.about("Person", origin="Person", depth=1)
        bond, visits = "Person.friends.bond", "Person.friends.visits"
        action = self.pick(
            f"Person.friends.each({bond}.set({other.stored('number')}), {visits}.add(1), when={other.test()})",
            f"Person.friends.each({visits}.set(step), Person.level.add({bond}), when={bond} < uniform())",
            f"Person.friends.each(Person.friends.each({bond}.add(0.25)), when={visits}.is_missing())",
            f"Person.home.each(Person.home.inverse.each(Person.friends.connect(own(Person.id), bond={other.stored('number')})))",
            f"Person.friends.each(lambda p, c: p.increment_param('level', c.value({bond})))",
        )
        rate = f"Person.friends.total({bond}, ill & ({visits} != 2))"
        return (
            f"sim.behaviour(Person, {action}, when=chance(0.3), name={self.name})\n"
            f"health.transition(S, E, rate={rate}, name={self.name} + ' bond')"
        )

    def picked(self, kind):
        other = self.about(kind, origin=self.kind, depth=1, draws=False)
        same = f"{kind}.id % 3 == own(Person.age % 4)" if self.kind == "Person" else "True"
        weight = self.pick("1", lambda: other.stored("number"), f"{kind}.id")
        priority = self.pick("0", "0", lambda: f"{other.whole()} % 3")
        return f"pick({kind}, {self.pick('True', same, other.test)}, weight={weight}, priority={priority})"

    def picking(self):
        rule = f"when=chance(0.4), name={self.name}"
        baby = f"age=0, home=Person.home, office={self.picked('Office')}, masked=coin"
        return self.pick(
            f"sim.behaviour(Person, Person.office.connect({self.picked('Office')}), {rule})",
            f"sim.behaviour(Person, Person.doses.set({self.picked('House')}), when=pick(House) < 9, name={self.name})",
            f"sim.schedule({SCHEDULES[0]}, when={self.picked('House')} > 9, agent=Person, priority=0)",
            self.plain(
                f"sim.behaviour(Person, give_birth(Person, 1 + Person.age % 2, {baby}), when=chance(0.05), name={self.name})"
            ),
            self.plain(
                f"sim.behaviour(Person, Person.friends.each(Person.doses.set({self.picked('Person')})), {rule})"
            ),
        )

    def tracing(self):
        if self.splittable:
            return self.picking()
        kind = self.pick("Person", "Person", "Fly")
        other = self.about(kind, origin="Person", depth=1)
        met = f"here.met({self.pick(0.5, 1, 2.5)}, at={self.pick('()', 'House', '[House]')})"
        action = f"{met}.each({other.write()}, when={other.test()}, kind={kind})"
        return self.pick(
            f"sim.behaviour(Person, {action}, when=chance(0.2), name={self.name})",
            f"sim.action_when(True, for_each(Person, {action}, when=ill), name={self.name})",
        )

    def partnership(self):
        if self.splittable:
            return self.picking()
        sides = self.pick("", "Person.age > 9, ", "Person.age % 3 == 0, Person.age % 3 == 1, ")
        mean, most = self.pick(
            ("0.6", 1), ("1", 1), ("Person.age / 45", 2), ("Person.age / 25", None)
        )
        by = self.pick("0", "Person.age", "Person.age + normal(0, 5)")
        lasts = self.pick("1", "exponential(2)", "own(Person.age) / 30")
        return (
            f"if 'paired' not in dir(): paired = sim.pair(Person.friends, {sides}mean={mean}, "
            f"most={most}, by={by}, lasts={lasts}, bond=uniform(0, Person.age))"
        )

    def contact_log(self):
        if self.splittable:
            return self.picking()
        log = "{'source': [3, 10, 5] * 9, 'target': [10, 3, 3] * 9, 'time': range(0, 27)}"
        return (
            f"if 'replayed' not in dir(): replayed = sim.replay(Fly.brushes, {log}, unit=7200, "
            f"repeat={self.pick(None, 2.5)})\n"
            f"sim.behaviour(Fly, Fly.load.add(Fly.brushes.total(Fly.brushes.weight)), name={self.name})"
        )

    def listener(self):
        if self.splittable:
            return self.report()
        hook = self.pick("on_step_start", "on_step_end", "on_simulation_start")
        body = self.pick(
            "c.add(alarm, c.uniform())",
            "c.set(tally, c.count(ill))",
            "[p.update_param('health', E) for p in c.nodes(Person, Person.age % 9 == step)]",
            "c.graph.update_nodes(Person, [p.id for p in c.nodes(Person, Person.age % 9 == step)], "
            f"health={self.pick(*STATES['health'])}, score=5); c.graph.commit()",
        )
        return f"class Meddler(Listener):\n    def {hook}(self, c): {body}\nsim.listen(Meddler())"

    def report(self):
        run = replace(self, kind=None, draws=False)
        group = replace(self, draws=False, depth=1)
        return self.pick(
            lambda: (
                f"sim.report({self.name}, health.entered({self.pick(*STATES['health'])}, {group.test()}))"
            ),
            f"sim.report({self.name}, moods.entered(WORRIED, cumulative=True))",
            lambda: f"sim.report({self.name}, {run.sum(is_whole=self.random.random() < 0.5)})",
            lambda: (
                f"sim.output({self.name}, counts_table(Person.health, {{'a': Person.job, 'b': {group.whole()} % 3}}))"
            ),
        )


DECLARATIONS = (
    *(
        "transition",
        "transition",
        "transition",
        "infection",
        "contagion",
        "state_action",
        "state_class",
    ),
    *("behaviour", "behaviour", "behaviour", "ration", "hazard", "hazard", "life", "schedule"),
    *("intervention", "after_commit", "listener", "report", "friendship"),
    *("capacity", "by_matrix", "strangers", "in_numpy"),
    *("picking", "tracing", "partnership", "contact_log"),
)


@dataclass(frozen=True, repr=False)
class RandomModel:
    source: str
    splittable: bool
    seed: int

    def __repr__(self):
        return self.source


def random_model(seed, splittable, declarations):
    """`declarations` are seeds too, one for each."""
    pick = random.Random(seed).choice
    source = CLASSES.format(
        seed=seed,
        people=pick([9, 70, 70]),
        gap=pick([1, 7]),
        contact=pick([1.0, 0.6]),
        days_per_tick=pick(["1", "1 / 2", "1 / 3", "1.5"]),
        mood=pick(["Person.temper", "sim.variable('mood', CALM, per=Person)"]),
        brushes=""
        if splittable
        else 'brushes = Links("Fly", "BRUSHES", inverse="BRUSHES", weight=Attr[float])',
        friends=""
        if splittable
        else 'friends = Links("Person", "KNOWS", inverse="KNOWS", bond=Attr[float](0.5), visits=Attr[int | None])',
    )
    for position, own in enumerate(declarations):
        chooser = random.Random(f"{seed} {own}")
        declarer = Declarer(chooser, "Person", splittable, name=repr(f"rule {own} {position}"))
        source += textwrap.indent(getattr(declarer, chooser.choice(DECLARATIONS))(), "    ") + "\n"
    if "days_in_state" in source:  # which is not kept for plain functions alone
        source += "    sim.report('days', total(Person.health.days_in_state))\n"
    return RandomModel(source, splittable, seed)


SEEDS = st.integers(0, 2**32)
random_models = st.builds(
    random_model, SEEDS, st.booleans(), st.lists(SEEDS, min_size=6, max_size=20, unique=True)
)
