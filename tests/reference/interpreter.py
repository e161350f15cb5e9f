"""`docs/semantics.md`, agent by agent. It shares only the declarations with the engine."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.modelling.actions import Call, ForEach, Write
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.births import Create
from bharatsim_graph.modelling.link_attributes import Amend
from bharatsim_graph.modelling.links import Relate
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.modelling.pairing import Pair
from bharatsim_graph.modelling.replays import Replay
from bharatsim_graph.modelling.states import entry_tick
from tests.reference import chance
from tests.reference.pairing import pair_up
from tests.reference.plain import Context, Node
from tests.reference.world import (
    SIMULATION,
    World,
    as_type,
    ends,
    node,
    reached,
    without_whereabouts,
)


@dataclass
class Waiting:
    """What lands with the next commit."""

    writes: list = field(default_factory=list)  # target, id, value, whether it is an increment
    births: list = field(default_factory=list)
    links: list = field(default_factory=list)
    deaths: list = field(default_factory=list)
    # By attribute and id: the state that was last written, and whether by a transition.
    unentered: dict = field(default_factory=lambda: defaultdict(dict))
    entered: dict = field(default_factory=dict)


class Interpreter:
    def __init__(self, definition, store, seed):
        self.definition, self.dt = definition, float(definition.tick)
        self.world = World(definition, store, seed, self.call)
        self.waiting, self.of_rule = Waiting(), []
        self.moment = 0  # the tick that a change belongs to
        self.in_intervention, self.spent = False, set()
        self.counts, self.tables, self.history = [], defaultdict(dict), []
        self.seen = self.states()

    # The tick

    def run(self, ticks):
        for rule in self.definition.setup:
            self.rule(rule)
            self.apply()
        for machine in self.definition.machines:
            self.enter_present(machine, self.world.ids(machine.attribute.owner))
        self.commit()
        self.tell("on_simulation_start")
        while self.world.step < ticks and self.tick():
            pass
        self.commit()
        self.go_to(self.world.step + 1)
        self.write_rows()
        return self

    def tick(self):
        self.go_to(self.world.step + 1)
        self.tell("on_step_start")
        self.write_rows()
        self.moment = self.world.step
        for action in self.definition.binder.openings:
            self.rule(action)
        self.intervene()
        for rule in self.definition.behaviours:
            self.rule(rule)
        for machine in self.definition.machines:
            queuing = [each for s in machine.transitions for each in self.run_state(machine, s)]
            self.serve(machine, queuing)
            self.enter_written(machine)
        places = self.world.places() if self.definition.binder.meetings else {}
        self.commit()
        self.world.past.append(places)
        self.tell("on_step_end")
        for condition, actions in self.definition.conditional:
            for action in actions if self.world.value(condition, SIMULATION) else ():
                self.rule(action)
        return not any(self.world.value(stop, SIMULATION) for stop in self.definition.stops)

    def go_to(self, step):
        self.world.step, self.world.sums = step, {}

    def tell(self, hook):
        met = Counter()
        for listener in self.definition.listeners:
            met[name := type(listener).__name__] += 1
            name += f" {met[name]}" * (met[name] > 1)
            self.rule(Call(getattr(listener, hook), f"{name}.{hook}"))

    def write_rows(self):
        world = self.world
        columns = self.definition.count_columns().values()
        row = [world.step, *(world.value(each, SIMULATION) for each in columns)]
        self.counts.append([str(each) if isinstance(each, date) else each for each in row])
        for name, (spec, _, _) in self.definition.outputs.items():
            if getattr(spec, "is_summed", False):
                columns = [each.root for each in spec.mentions]
                people = [node(columns[-1].owner, id) for id in world.ids(columns[-1].owner)]
                cells = (tuple(world.value(e, at) for e in columns) for at in people)
                self.tables[name][world.step] = Counter(cells)

    def intervene(self):
        world, self.in_intervention = self.world, True
        for name, each in self.definition.interventions.items():
            actions, lasts = [], each.declared.ticks or getattr(each.declared, "days", 0) / self.dt
            if name not in world.active:
                if name not in self.spent and world.value(each.when, SIMULATION):
                    world.active[name], actions = world.step, each.first_time
            elif (
                world.step - world.active[name] >= lasts
                if lasts
                else world.value(each.until, SIMULATION)
            ):
                del world.active[name]
                self.spent |= set() if each.declared.repeats else {name}
            world.sums = {}
            for action in [*actions, *each.while_active] if name in world.active else ():
                self.rule(action)
        self.in_intervention = False

    # Rules

    def call(self, function, stream, at):
        context = Context(self, stream, at)
        return function(Node(context, at.kind, at.id), context) if at.kind else function(context)

    def rule(self, action, actors=(SIMULATION,)):
        """Increments follow assignments, and the writer with the higher id comes later."""
        self.perform(action, actors)
        writes, self.of_rule = (
            [w[1:] for w in sorted(self.of_rule, key=lambda w: (w[-1], w[0]))],
            [],
        )
        writes = with_added_variables(writes)
        is_variable = [not isinstance(w[0], Attr) or w[0].is_variable for w in writes]
        at_once = [
            w for w, yes in zip(writes, is_variable, strict=True) if yes and self.in_intervention
        ]
        self.queue(
            w
            for w, yes in zip(writes, is_variable, strict=True)
            if not (yes and self.in_intervention)
        )
        for target, id, value, increment in at_once:  # what still waits must not undo them
            earlier = [w[3] for w in self.waiting.writes if w[0] is target and w[1] == id]
            if earlier and not (increment and all(earlier)):
                self.queue([(target, id, value, increment)])
        if at_once:
            self.land_at_once(at_once)

    def write(self, at, target, id, value, increment):
        self.of_rule.append(
            ((at.origin or at).id, target, id, as_type(target.type, value), increment)
        )

    def queue(self, writes, is_transition=False):
        for target, id, value, increment in writes:
            self.waiting.writes.append((target, id, value, increment))
            self.waiting.unentered[target.name][id] = value, is_transition

    def perform(self, action, actors, name=""):
        value = self.world.value
        if isinstance(action, ForEach):
            chosen = self.choose(action, actors)
            for each in action.actions:
                self.perform(each, chosen, action.name)
            return
        if isinstance(action, Pair):
            pair_up(self, action, actors, name)
            return
        if isinstance(action, Replay):
            self.replay(action)
            return
        for at in actors:
            if isinstance(action, Call):
                self.call(action.function, action.stream, at)
            elif isinstance(action, Write):
                id = at.id if isinstance(action.target, Attr) else 0
                self.write(at, action.target, id, value(action.value, at), action.increment)
            elif isinstance(action, Relate):
                values = {name: value(each, at) for name, each in action.values.items()}
                self.relate(action.link, at.id, value(action.target, at), action.remove, values)
            elif isinstance(action, Amend):
                change = action.target, at.pair, value(action.value, at), action.increment
                self.waiting.links.append(partial(self.amend, *change))
            elif isinstance(action, Create):
                for copy in range(value(action.copies, at)):
                    child = at._replace(drawer=chance.pair(at.drawer, copy), parent=at.drawer)
                    self.give_birth(
                        action.kind, {k: value(v, child) for k, v in action.values.items()}
                    )
            else:
                self.waiting.deaths.append((at.kind, at.id))

    def choose(self, rule, actors):
        world = self.world
        if rule.link:
            link = rule.link
            actors = [reached(at, link, id) for at in actors for id in world.linked(link, at.id)]
        elif list(actors) == [SIMULATION]:
            actors = [node(rule.kind, id) for id in world.ids(rule.kind)]
        chosen = [at for at in actors if world.value(rule.when, at)]
        return chosen if rule.limit is None else self.ration(rule, chosen)

    def ration(self, rule, chosen):
        world, taken, served = self.world, Counter(), []
        tie = Draw(f"{rule.name}/ties")
        for at in sorted(
            chosen, key=lambda at: (world.value(rule.priority, at), world.value(tie, at))
        ):
            taken[group := None if rule.per is None else world.value(rule.per, at)] += 1
            served += [at] * (taken[group] <= world.value(rule.limit, at) + 1e-9)
        return sorted(served, key=lambda at: at.id)

    def give_birth(self, kind, values):
        id = values.get("id", self.world.next_ids[kind])
        coming = [born["id"] for its_kind, born in self.waiting.births if its_kind is kind]
        while id in self.world.nodes[kind] or id in coming:
            id += 1
        self.world.next_ids[kind] = max(self.world.next_ids[kind], id + 1)
        attributes = self.definition.binder.schema.attributes[kind]
        given = values | {"id": id}
        born = {name: as_type(a.type, given.get(name, a.default)) for name, a in attributes.items()}
        self.waiting.births.append((kind, without_whereabouts(born)))
        for name, link in fields_of(kind).links.items():
            if name in values:
                self.relate(link, id, values[name])
        return id

    # Links

    def relate(self, link, source, target, remove=False, values=None):
        pairs, pair = self.world.relations[link.stored], ends(link, source, target)
        attributes = self.definition.binder.schema.link_attributes[link.stored]

        def land():
            if link.stored.to_one and not remove:
                for old in [each for each in pairs if each[0] == pair[0]]:
                    del pairs[old]
            if remove:
                pairs.pop(pair, None)
            elif target is not None:
                held = pairs.setdefault(pair, {name: a.default for name, a in attributes.items()})
                held |= {k: as_type(attributes[k].type, v) for k, v in (values or {}).items()}

        self.waiting.links.append(land)

    def replay(self, action):
        """For a log that counts from 0."""
        world, link, weights = self.world, action.link, Counter()
        for pair in world.relations[link]:
            self.relate(link, *pair, remove=True)
        length = self.definition.tick * 86400
        for time, source, target, weight in zip(*action.log[:4], strict=True):
            while time < (world.step + 1) * length:
                are_there = (
                    source in world.nodes[link.source] and target in world.nodes[link.target]
                )
                if time >= world.step * length and are_there:
                    weights[ends(link, int(source), int(target))] += weight
                time += action.period or math.inf
        for pair, weight in weights.items():
            self.relate(
                link, *pair, values={"weight": weight} if "weight" in link.attributes else {}
            )

    def amend(self, attribute, pair, value, increment):
        if held := self.world.relations[attribute.link].get(pair):
            self.store(held, attribute.field, attribute, value, increment)

    # State machines

    def run_state(self, machine, state):
        world, attribute = self.world, machine.attribute
        members = [node(attribute.owner, id) for id in world.ids(attribute.owner)]
        members = [at for at in members if world.value(attribute, at) is state]
        for rule in machine.tick_rules[state]:
            self.rule(rule, members)
        exits = machine.transitions[state]
        return self.leave(machine, [(at, self.ways_out(exits, at)) for at in members])

    def leave(self, machine, leaving):
        """Each takes the next of its ways out. Gives those for whom that has a quota."""
        found = [(at, ways, next(ways, None)) for at, ways in leaving]
        self.move(machine, [(at, way) for at, _, way in found if way and not way.quota])
        return [(at, ways, way) for at, ways, way in found if way and way.quota]

    def move(self, machine, movers):
        for way in machine.as_written:
            actors = [at for at, its in movers if its is way]
            moves = [
                (machine.attribute, at.id, self.world.value(way.to, at), False) for at in actors
            ]
            self.queue(moves, is_transition=True)
            if way.actions and actors:
                self.rule(way.actions, actors)

    def serve(self, machine, queuing):
        """A quota is served once nobody can still be turned away to it."""
        quotas = list({way.quota: None for way in machine.as_written if way.quota})
        lines = [[way.quota for way in in_turn(each)] for each in machine.transitions.values()]
        while quotas:
            later = {q for line in lines for q in [each for each in line if each in quotas][1:]}
            quotas.remove(quota := next(each for each in quotas if each not in later))
            own = [each for each in queuing if each[2].quota is quota]
            served = self.ration(quota, [at for at, *_ in own])
            self.move(machine, [(at, way) for at, _, way in own if at in served])
            queuing += self.leave(machine, [(at, ways) for at, ways, _ in own if at not in served])

    def ways_out(self, transitions, at):
        rivals = [each for each in transitions if each.rate is not None]
        for each in transitions:
            if each.rate is None:
                is_due = each.timer is None or self.world.value(each.timer, at) <= self.world.step
                if is_due and self.world.value(each.when, at):
                    yield each
            elif each is rivals[0] and (winner := self.compete(rivals, at)):
                yield winner

    def compete(self, rivals, at):
        value, rivals = self.world.value, sorted(rivals, key=lambda each: each.name)
        chances = [
            value(each.rate, at) * self.dt if value(each.when, at) else 0.0 for each in rivals
        ]
        room = max(sum(chances), 1.0)
        for each, own in zip(rivals, chances, strict=True):
            if own and value(Draw(each.name), at) < own / room:
                return each
            room -= own
        return None

    def enter_written(self, machine):
        """True if any state was written since the last time."""
        attribute, nodes = machine.attribute, self.world.nodes[machine.attribute.owner]
        written, entering = self.waiting.unentered.pop(attribute.name, {}), {}
        for id, (state, is_transition) in written.items():
            before = self.waiting.entered.get((attribute.name, id), nodes[id][attribute.field])
            self.waiting.entered[attribute.name, id] = state
            entering |= {id: state} if is_transition or state is not before else {}
        self.enter(machine, entering)
        return bool(written)

    def enter_present(self, machine, ids):
        nodes = self.world.nodes[machine.attribute.owner]
        self.enter(machine, {id: nodes[id][machine.attribute.field] for id in ids if id in nodes})

    def enter(self, machine, states):
        for state, transitions in machine.transitions.items():
            members = [
                node(machine.attribute.owner, id) for id in sorted(states) if states[id] is state
            ]
            timed = {each.timer.field: each for each in transitions if each.timer is not None}
            for at, timer in ((at, timer) for at in members for timer in machine.timers):
                due = None
                if timer.field in timed:
                    days = self.world.value(timed[timer.field].duration, at)
                    due = self.moment + max(1, math.floor(days / self.dt + 0.5))
                self.queue([(timer, at.id, due, False)])
            if (since := entry_tick(machine, self.definition.binder.schema)) is not None:
                self.queue((since, at.id, self.moment, False) for at in members)
            for rule in machine.enter_rules[state]:
                self.rule(rule, members)

    # Commits

    def commit(self):
        while any([self.enter_written(machine) for machine in self.definition.machines]):  # noqa: C419
            pass
        births = self.waiting.births
        self.apply()
        if births:
            for machine in self.definition.machines:
                kind = machine.attribute.owner
                self.enter_present(machine, [born["id"] for its, born in births if its is kind])
            self.commit()
        now = self.states()
        changed = (key for key in {*self.seen, *now} if self.seen.get(key) is not now.get(key))
        self.history += [(self.moment, *key, self.seen.get(key), now.get(key)) for key in changed]
        self.seen = now

    def land_at_once(self, writes):
        aside = self.waiting, self.of_rule, self.in_intervention
        self.waiting, self.of_rule, self.in_intervention = Waiting(), [], False
        for target, id, value, increment in writes:
            if isinstance(target, Attr):
                self.queue([(target, id, value, increment)])
            else:
                self.store(self.world.variables, target.name, target, value, increment)
        self.commit()
        self.waiting, self.of_rule, self.in_intervention = aside

    def states(self):
        return {
            (m.attribute.owner.__name__, id, m.attribute.field): values[m.attribute.field]
            for m in self.definition.machines
            for id, values in self.world.nodes[m.attribute.owner].items()
        }

    def store(self, holder, name, target, value, increment):
        if increment:
            value = None if None in (holder[name], value) else holder[name] + value
        holder[name] = as_type(target.type, value)

    def apply(self):
        world, waiting, self.waiting = self.world, self.waiting, Waiting()
        for target, id, value, increment in waiting.writes:
            if isinstance(target, Attr):
                self.store(world.nodes[target.owner][id], target.field, target, value, increment)
            else:
                self.store(world.variables, target.name, target, value, increment)
        for kind, born in waiting.births:
            world.nodes[kind][born["id"]] = born
        for land in waiting.links:
            land()
        for kind, id in waiting.deaths:
            world.nodes[kind].pop(id, None)
            for link, pairs in world.relations.items():
                for pair in list(pairs):
                    if (kind, id) in ((link.source, pair[0]), (link.target, pair[1])):
                        del pairs[pair]
        world.sums = {}


def in_turn(transitions):
    """Those with a rate stand where the first of them does."""
    first = next((at for at, each in enumerate(transitions) if each.rate is not None), 0)
    return sorted(
        transitions, key=lambda each: transitions.index(each) if each.rate is None else first
    )


def with_added_variables(writes):
    """What one rule adds to a variable of the model is one exact sum."""
    added, others = defaultdict(list), []
    for target, id, value, increment in writes:
        if increment and not isinstance(target, Attr):
            added[target.name].append((target, value))
        else:
            others.append((target, id, value, increment))
    for terms in added.values():
        target, values = terms[0][0], [value for _, value in terms]
        others.append((target, 0, (math.fsum if target.type.base is float else sum)(values), True))
    return others
