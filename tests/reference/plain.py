"""What the reference gives a plain function: a node and a context."""

from bharatsim_graph import count
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import rewrite
from bharatsim_graph.modelling.nodes import fields_of
from tests.reference.world import node


class Node:
    def __init__(self, context, kind, id):
        self._context, self.node_kind, self.node_id = context, kind, id
        self._values, self._row = self, 0  # what a `State` reads and writes through

    def __getattr__(self, name):
        if link := fields_of(self.node_kind).links.get(name):
            linked = self.get_connections(link)
            return next(iter(linked), None) if link.to_one else linked
        return self[name][0]

    def __getitem__(self, name):
        return [self._context.world.nodes[self.node_kind][self.node_id][name]]

    def write(self, _row, name, value, increment):
        run = self._context.run
        if link := fields_of(self.node_kind).links.get(name):
            run.relate(link, self.node_id, getattr(value, "id", value))
        else:
            attribute = run.definition.binder.schema.attribute(self.node_kind, name)
            run.write(self._context.at, attribute, self.node_id, value, increment)

    def update_param(self, name, value):
        self.write(0, name, value, False)

    def increment_param(self, name, amount=1):
        self.write(0, name, amount, True)

    def get_connections(self, link):
        ids = self._context.world.linked(link, self.node_id)
        return [Node(self._context, link.target, id) for id in ids]

    def get_connection_count(self, link, where=True):
        return self._context.value(link.count(where), self)


class Context:
    def __init__(self, run, stream, at):
        self.run, self.world, self.stream, self.at = run, run.world, stream, at
        self.step, self.dt, self.graph = run.world.step, run.dt, self
        self._draws, self._own_writes = 0, []

    def _next_draw(self):
        self._draws += 1
        return Draw(self.stream, self._draws - 1)

    def uniform(self):
        return self.world.value(self._next_draw(), self.at)

    def biased_coin_toss(self, probability):
        return self.uniform() < probability

    def value(self, expression, other=None):
        bound = rewrite(
            expression, lambda part: self._next_draw() if isinstance(part, Draw) else part
        )
        return self.world.value(bound, node(other.node_kind, other.node_id) if other else self.at)

    def count(self, what, where=True):
        return self.value(count(what, where))

    def is_active(self, name):
        return name in self.world.active

    def set(self, variable, value):
        self.run.write(self.at, variable, 0, value, False)

    def add(self, variable, amount=1):
        self.run.write(self.at, variable, 0, amount, True)

    def nodes(self, kind, where=True):
        everyone = [Node(self, kind, id) for id in self.world.ids(kind)]
        return [each for each in everyone if where is True or self.value(where, each)]

    def place_of(self, agent):
        place = self.world.place(agent.node_kind, agent.node_id)
        return place and Node(self, *place)

    def create(self, kind, **values):
        return self.run.give_birth(kind, {k: getattr(v, "id", v) for k, v in values.items()})

    def delete(self, other):
        self.run.waiting.deaths.append((other.node_kind, other.node_id))

    def update_nodes(self, kind, ids, **values):
        """The graph's; it must be followed by `commit`."""
        schema = self.run.definition.binder.schema
        self._own_writes += [
            (schema.attribute(kind, k), id, v) for k, v in values.items() for id in ids
        ]

    def commit(self):
        writes, self._own_writes = self._own_writes, []
        self.run.land_at_once([(target, id, value, False) for target, id, value in writes])
