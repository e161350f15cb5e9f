"""A graph as dicts and sets, and the value of an expression for one node in it."""

import math
import operator
from collections import namedtuple
from datetime import date
from enum import Enum

from bharatsim_graph.expressions.axes import Bands
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.lookups import Cell, Entry
from bharatsim_graph.expressions.tree import Constant, IsIn, Operation, own_parts
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.clock import ClockValue
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import Follow, Linked, LinkSum
from bharatsim_graph.modelling.meetings import Meeting
from bharatsim_graph.modelling.mixing import Mixed
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.modelling.picks import Pick
from bharatsim_graph.modelling.random_contacts import RandomContacts
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Own, Plain, Total
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.modelling.vectorised import Vectorised
from tests.reference import chance
from tests.reference.calendar import clock_value
from tests.reference.mixing import contacts_of_the_day, mixed_sum
from tests.reference.vectorised import vectorised_value

# A node, or the simulation. `drawer` keys its draws; `origin` is where a link was followed from,
# and `pair` the ends of the last relation on the way.
At = namedtuple("At", "kind id drawer origin parent pair", defaults=[None, None, None])
SIMULATION = At(None, 0, 0)


def node(kind, id):
    return At(kind, id, id)


def reached(at, link, id):
    origin = at.origin or at
    return At(link.target, id, chance.pair(origin.drawer, id), origin, None, ends(link, at.id, id))


def ends(link, source, target):
    """As the relation is kept."""
    pair = (source, target) if link.stored is link else (target, source)
    return tuple(sorted(pair)) if link.symmetric and target is not None else pair


def divide(a, b):
    return a / b if b else math.copysign(math.inf, a) * math.copysign(1, b) if a else None


COMPARISONS = {"==": operator.eq, "<": operator.lt, "<=": operator.le}
COMPARISONS |= {">": operator.gt, ">=": operator.ge}
ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
    "//": lambda a, b: a // b if b else None,
    "%": lambda a, b: a % b if b else None,
    "power": lambda a, b: math.pow(a, b) if a >= 0 or b == int(b) else None,
    "abs": abs,
    "minimum": min,
    "maximum": max,
    "floor": lambda a: math.floor(a) if abs(a) < 9e18 else None,
    "exp": math.exp,
    "log": lambda a: math.log(a) if a > 0 else -math.inf if a == 0 else None,
    "sqrt": lambda a: math.sqrt(a) if a >= 0 else None,
    "normal": chance.normal,
    "gamma": chance.gamma,
    "poisson": chance.poisson,
    "binomial": chance.binomial,
    "sin": math.sin,
    "cos": math.cos,
    "asin": math.asin,
}


def as_type(value_type, value):
    if value is None or value != value:
        return None
    if value_type.base is int:
        return (int(value) + 2**63) % 2**64 - 2**63
    return float(value) if value_type.base is float else value


def cell(axes, keys):
    """By going through the keys of each axis."""
    number = 0
    for axis, key in zip(axes, keys, strict=True):
        if isinstance(key, Enum):
            key = list(type(key)).index(key)
        key, listed = key.toordinal() if isinstance(key, date) else key, list(axis.keys)
        if isinstance(axis, Bands):
            ends = [*listed[1:], math.inf] if axis.ends is None else axis.ends
            found = [at for at, lower in enumerate(listed) if lower <= key < ends[at]]
        else:
            found = [at for at, each in enumerate(listed) if each == key]
        if not found:
            return -1
        number = number * len(listed) + found[0]
    return number


def operate(part, values):
    if part.name == "is_missing":
        return values[0] is None
    if part.name == "fill_missing":
        return values[values[0] is None]
    if part.name == "where":
        return values[1] if values[0] else values[2]
    if part.name in ("and", "or", "not"):
        return {"and": all(values), "or": any(values), "not": not values[0]}[part.name]
    if isinstance(part, IsIn):
        return values[0] in part.values
    if part.name in COMPARISONS:
        return None not in values and COMPARISONS[part.name](*values)
    if None in values:
        return None
    if isinstance(part, Cell):
        return cell(part.axes, values)
    if isinstance(part, Entry):
        return part.values.tolist()[values[0]]
    return ARITHMETIC[part.name](*(float(v) if part.type.base is float else v for v in values))


class World:
    """`call(function, stream, at)` gives what a plain function returns."""

    def __init__(self, definition, store, seed, call):
        self.definition, self.seed, self.call = definition, seed, call
        self.step, self.active = 0, {}
        self.variables = {name: each.initial for name, each in definition.variables.items()}
        self.next_ids = dict(store.next_ids)
        self.nodes, self.relations = read(store)
        self.past = []  # for each tick, where each agent was
        self.sums = {}  # to be emptied at every change

    def ids(self, kind):
        return sorted(self.nodes[kind])

    def linked(self, link, id):
        if isinstance(link, Meeting):
            return self.met(link, id)
        if isinstance(link, RandomContacts):
            if link not in self.sums:
                self.sums[link] = contacts_of_the_day(
                    self, link, [node(link.source, each) for each in self.ids(link.source)]
                )
            return sorted(self.sums[link][id])
        pairs = self.relations[link.stored]
        forward = {target for source, target in pairs if source == id}
        backward = {source for source, target in pairs if target == id}
        if link.symmetric:
            return sorted(forward | backward)
        return sorted(forward if link.stored is link else backward)

    def place(self, kind, id):
        """The kind and id of the place that an agent is in; None for nowhere."""
        rules = sorted(self.definition.schedules, key=lambda rule: rule.priority)
        rule = next(
            r for r in rules if r.agent is kind and self.value(r.timetable.when, node(kind, id))
        )
        going = rule.schedule.place_at(self.step)
        links = [each for each in fields_of(kind).links.values() if going in (each, each.target)]
        return next(((each.target, to) for each in links for to in self.linked(each, id)), None)

    def places(self):
        kinds = {rule.agent for rule in self.definition.schedules}
        return {(kind, id): self.place(kind, id) for kind in kinds for id in self.ids(kind)}

    def met(self, link, id):
        found = set()
        for places in self.past[-math.ceil(link.met.days / self.definition.tick - 1e-9) :]:
            place = places.get((link.source, id))
            if place and place[0] in (link.met.places or place[:1]):
                found |= {(kind, other) for (kind, other), its in places.items() if its == place}
        found.discard((link.source, id))
        return [other for other in self.ids(link.target) if (link.target, other) in found]

    def present(self, kind, place):
        if kind not in self.sums:
            self.sums[kind] = {id: self.place(kind, id) for id in self.ids(kind)}
        return [node(kind, id) for id, its in self.sums[kind].items() if place and its == place]

    def value(self, part, at):
        return as_type(part.type, self._value(part, at))

    def _value(self, part, at):
        if isinstance(part, Constant):
            return part.value
        if isinstance(part, Pick):
            return self.picked(part, at)
        if isinstance(part, Operation):
            return operate(part, [self.value(operand, at) for operand in part.operands])
        if isinstance(part, Attr):
            return self.nodes[at.kind][at.id][part.field]
        if isinstance(part, LinkAttr):
            return self.relations[part.link][at.pair][part.field]
        if isinstance(part, Variable):
            return self.variables[part.name]
        if isinstance(part, ClockValue):
            timeline = self.definition.timeline
            return clock_value(part, timeline.tick, timeline.start, self.step)
        if isinstance(part, Active):
            return part.intervention in self.active
        if isinstance(part, Draw):
            drawer = at.parent if part.of_parent else at.drawer
            return chance.draw(
                self.seed, part.stream, self.moment(part.stream), part.number, drawer
            )
        if isinstance(part, Vectorised):
            return vectorised_value(self, part, node(at.kind, at.id))
        if isinstance(part, Mixed):
            place = isinstance(part, HereSum) and self.place(at.kind, at.id)
            everyone = [node(part.kind, id) for id in self.ids(part.kind)]
            met = self.present(part.kind, place) if isinstance(part, HereSum) else everyone
            return mixed_sum(self, part, node(at.kind, at.id), place, met)
        if isinstance(part, Plain):
            return self.call(part.function, part.stream, at)
        if isinstance(part, Own):
            return self.value(part.operands[0], at.origin)
        if isinstance(part, Linked):
            return bool(self.linked(part.link, at.id))
        if isinstance(part, Follow):
            found = [node(part.link.target, id) for id in self.linked(part.link, at.id)]
            return self.value(part.operands[0], found[0]) if found else None
        if isinstance(part, LinkSum):
            return self.add_up(part, self.over_link(part, at))
        if isinstance(part, HerePlace):
            return self.of_place(part, self.place(at.kind, at.id))
        if isinstance(part, HereSum):
            place = self.place(at.kind, at.id)
            return self.add_up_once(part, place, lambda: self.present(part.kind, place))
        if isinstance(part, Total):
            return self.add_up_once(
                part, None, lambda: [node(part.kind, id) for id in self.ids(part.kind)]
            )
        assert part.name == "step", f"The reference does not know {part}."
        return self.step

    def picked(self, part, at):
        draw, (pattern, weight, priority) = part.operands[0], part.operands[1].operands
        options = [At(part.kind, id, id, at) for id in self.ids(part.kind)]
        options = [
            (self.value(priority, each), self.value(weight, each), each.id)
            for each in options
            if self.value(pattern, each)
        ]
        options = [each for each in options if each[0] is not None and each[1]]
        first = min(options, default=[None])[0]
        options = [each for each in options if each[0] == first]
        left = self.value(draw, at) * sum(share for _, share, _ in options)
        for _, share, id in options:
            if (left := left - share) < 0:
                return id
        return None

    def moment(self, stream):
        """What keys a draw: the step, or for random contacts the day."""
        is_daily = stream.startswith("random contacts ")
        return math.floor(max(self.step - 1, 0) * self.definition.tick) if is_daily else self.step

    def of_place(self, part, place):
        if part.operands:
            is_its_kind = place and place[0] is part.operands[0].subject
            return self.value(part.operands[0], node(*place)) if is_its_kind else None
        probability = place[0].contact_probability if place else 0.0
        return (
            self.value(probability, node(*place)) if isinstance(probability, Attr) else probability
        )

    def over_link(self, total, at):
        """A plain function of a node that is in only one such sum draws for that node."""
        ids = self.linked(total.link, at.id)
        parts = [part for operand in total.operands for part in own_parts(operand)]
        if total.link.inverse.to_one and not any(isinstance(p, Own | Draw) for p in parts):
            return [node(total.kind, id) for id in ids]
        return [reached(node(at.kind, at.id), total.link, id) for id in ids]

    def add_up(self, total, members):
        counted = [each for each in members if self.value(total.pattern, each)]
        if total.weight is None:
            return len(counted)
        terms = [term for each in counted if (term := self.value(total.weight, each)) is not None]
        return math.fsum(terms) if total.type.base is float else sum(terms)

    def add_up_once(self, total, place, members):
        if (total.key, place) not in self.sums:
            self.sums[total.key, place] = self.add_up(total, members())
        return self.sums[total.key, place]


def without_whereabouts(values):
    """The reference has its own way to remember where agents were."""
    return {name: each for name, each in values.items() if not name.startswith("place_")}


def read(store):
    """The nodes of a store, by kind and id, and the attributes of each pair of ids."""
    nodes = {}
    for kind, attributes in store.schema.attributes.items():
        columns = {name: store.decode(a.type, store.column(a)) for name, a in attributes.items()}
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        nodes[kind] = {row["id"]: without_whereabouts(row) for row in rows}
    relations = {}
    for link in store.schema.links:
        sources, targets = store.pairs(link)
        ids = store.ids(link.source)[sources].tolist(), store.ids(link.target)[targets].tolist()
        columns = {
            name: store.decode(a.type, store.link_columns[link][name][store.edges(link)])
            for name, a in store.schema.link_attributes[link].items()
        }
        relations[link] = {
            ends(link, *pair): {name: column[at] for name, column in columns.items()}
            for at, pair in enumerate(zip(*ids, strict=True))
        }
    return nodes, relations
